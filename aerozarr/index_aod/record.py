"""What a stored record remembers, so that a later run needs only the new inputs."""

import json
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

from aerozarr.errors import AerozarrError
from aerozarr.gridding.daily.inputs import DaySource
from aerozarr.gridding.granule_index import Exclusion
from aerozarr.index_aod import terms
from aerozarr.index_aod.input_index import InputIndex, daily_settings
from aerozarr.index_aod.model import IndexModel, parse_model
from aerozarr.index_aod.science.chain import Source
from aerozarr.index_aod.settings import InputSettings
from aerozarr.sources.fetching import Access
from aerozarr.sources.reference import Reference
from aerozarr.store import daily, ledger
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.schema import AOD_NAME, PER_AOD, QUANTITIES, Field, State
from aerozarr.store.series import Series

NAME = "index_aod"
PATH = f"daily/{NAME}"
FIELDS = {
    "aod": QUANTITIES["aod"]._replace(
        attrs={**QUANTITIES["aod"].attrs, "ancillary_variables": "aod_uncertainty source"}
    ),
    "aod_uncertainty": Field(
        "int16",
        1 / PER_AOD,
        {
            "long_name": "RMS error of aod in the fit's choice years, for this region and source",
            "standard_name": f"{AOD_NAME} standard_error",
            "units": "1",
        },
    ),
    "source": daily.flag_field("how the cell got its value", [s.name.lower() for s in Source]),
}
_INHERITED = {
    "bbox": "bbox",
    "smooth": "smooth",
    "omi_years": "omi_years",
    "toms_years": "toms_years",
    "regions": "regions_file",
}


class Record(NamedTuple):
    """`daily/index_aod` as it is stored; empty where there is none yet."""

    store: Store
    attrs: Mapping[str, Any]
    complete: list[int]
    begun: list[int]

    @classmethod
    def at(cls, out: str | os.PathLike[str]) -> "Record":
        cube = Cube.open_or_new(Store.at(out))
        if PATH not in cube.names:
            return cls(cube.store, {}, [], [])
        states = Series.load(cube.store, [cube.group(PATH)])[PATH]
        begun = states.where(State.PARTIAL, State.COMPLETE, State.DIRTY)
        return cls(cube.store, cube.attrs_of(PATH), states.where(State.COMPLETE), begun)

    def settings(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those given, and the record's own for the rest."""
        stored = {name: self.attrs.get(key) or None for name, key in _INHERITED.items()}
        return stored | {name: value for name, value in given.items() if value is not None}

    def model(self) -> IndexModel | None:
        return stored_model(self.attrs)

    @property
    def index_days(self) -> set[int]:
        """The days of index that it has ever been given."""
        return terms.from_runs(json.loads(self.attrs.get("index_days", "[]")))

    def recall(self, held: InputIndex, options: InputSettings) -> None:
        """Add the earlier runs' inputs that are still there."""
        for url in json.loads(self.attrs.get("input_cubes", "[]")):
            if self.index_days - held.index().keys():
                try:
                    held.add(InputIndex.find(url, options).files)
                except AerozarrError:
                    continue  # The caller tells of the days that are still missing.
        if not (missing := self.index_days - held.index().keys()):
            return
        exclusion = Exclusion(options.exclude)
        files = {
            Reference.from_record(record)
            for entry in ledger.read_days(self.store, PATH, missing & set(self.begun)).values()
            for record in entry.granules
            if "product" in record and not exclusion.drops(record["url"])
        }
        there = sorted(file for file in files if not file.is_local or os.path.isfile(file.url))
        access = Access.prepare(daily_settings(options)).covering(there)
        held.add(DaySource(file, access) for file in there)

    def memory(self, held: InputIndex, model: IndexModel) -> dict[str, str]:
        """The attributes from which the next run recalls this one."""
        cubes = {str(source.stored[0]) for source in held.files if source.stored}
        cubes.update(json.loads(self.attrs.get("input_cubes", "[]")))
        return {
            "model_toml": model.text(brief=True),
            "input_cubes": json.dumps(sorted(cubes)),
            "index_days": json.dumps(terms.as_runs({*self.index_days, *held.index()})),
        }


def stored_model(attrs: Mapping[str, Any]) -> IndexModel | None:
    text = attrs.get("model_toml")
    return parse_model("the record's model", text) if text else None
