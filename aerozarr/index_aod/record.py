"""What a stored record remembers, so that a later run needs only the new inputs."""

import json
import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from aerozarr.core.variables import AOD_NAME
from aerozarr.errors import AerozarrError
from aerozarr.gridding.daily.inputs import DaySource
from aerozarr.index_aod import terms
from aerozarr.index_aod.input_index import InputIndex, daily_settings
from aerozarr.index_aod.model import IndexModel, parse_model
from aerozarr.index_aod.science.chain import Source
from aerozarr.index_aod.settings import IndexBuildSettings, InputSettings
from aerozarr.sources.choosing import Exclusion
from aerozarr.sources.fetching import Access
from aerozarr.sources.reference import Reference
from aerozarr.store import ledger
from aerozarr.store.cube import Cube
from aerozarr.store.objects import Store
from aerozarr.store.reader import CubeReader
from aerozarr.store.schema import PER_AOD, Field, field_of, flag_field

NAME = "index_aod"
PATH = f"daily/{NAME}"
FIELDS = {
    "aod": field_of("aod")._replace(
        attrs={**field_of("aod").attrs, "ancillary_variables": "aod_uncertainty source"}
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
    "source": flag_field("how the cell got its value", [s.name.lower() for s in Source]),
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
        view = CubeReader(cube).group(PATH)
        complete, begun = (
            np.setdiff1d(view.periods, view.partial),
            np.union1d(view.periods, view.dirty),
        )
        return cls(cube.store, view.attrs, complete.tolist(), begun.tolist())

    def inherited_by(self, options: IndexBuildSettings) -> IndexBuildSettings:
        """The settings that were given, and the record's own for the rest."""
        left_out = {name: key for name, key in _INHERITED.items() if not options.given(name)}
        stored = IndexBuildSettings.parse(
            {n: self.attrs.get(k) or None for n, k in left_out.items()}
        )
        return options.model_copy(update={name: getattr(stored, name) for name in left_out})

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
        cubes = {str(source.stored.store) for source in held.files if source.stored}
        cubes.update(json.loads(self.attrs.get("input_cubes", "[]")))
        return {
            "model_toml": model.text(brief=True),
            "input_cubes": json.dumps(sorted(cubes)),
            "index_days": json.dumps(terms.as_runs({*self.index_days, *held.index()})),
        }


def stored_model(attrs: Mapping[str, Any]) -> IndexModel | None:
    text = attrs.get("model_toml")
    return parse_model("the record's model", text) if text else None
