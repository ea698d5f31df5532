"""The schemes side by side on some granules (Sogacheva et al. 2017, Table 2, Figures 4, 6, 7)."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from aerozarr.cloud.granule_maps import scheme_maps
from aerozarr.cloud.science import postprocess
from aerozarr.cloud.science.neighbors import Reason
from aerozarr.cloud.science.postprocess import Field, Thresholds
from aerozarr.cloud.settings import SCHEMES, CloudSettings, CompareSettings
from aerozarr.core.display import counted
from aerozarr.core.files import report_folder
from aerozarr.core.settings import GLOBE
from aerozarr.engine.job import Plan, Session, Step, job
from aerozarr.engine.result import Result
from aerozarr.errors import GranuleError, InputError, SettingsError
from aerozarr.products.granule import Granule
from aerozarr.products.reading import read_granule
from aerozarr.sources.choosing import Versions, by_granule
from aerozarr.sources.discovery import discover
from aerozarr.sources.fetching import Access, Fetcher
from aerozarr.sources.reference import Query, Reference, folders_of

MIN_PIXELS = range(1, 10)
MAX_STDS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
ALL_GRANULES = "all"
_SUMS = ["pixels", "high_pixels", "kept", "high_kept", "aod_sum"]
_FATES = (Reason.TOO_FEW_NEIGHBORS, Reason.TOO_VARIABLE, Reason.KEPT_AS_PLUME)
_GRANULES_A_TASK = 16


@dataclass(repr=False)
class Comparison(Result):
    """`schemes` has a row for each granule and scheme, and `sweep` for each pair of thresholds."""

    schemes: pd.DataFrame
    sweep: pd.DataFrame
    thresholds: dict[str, Thresholds]
    maps: Iterator[xr.Dataset]  # Each is made as it is asked for.
    out: str | None = None

    def _data(self) -> dict[str, Any]:
        rows = json.loads(self.schemes.to_json(orient="records"))
        return {
            "out": self.out,
            "simulated": self.simulated,
            "schemes": rows,
            "failed": self.failed,
        }

    def _closing(self) -> list[str]:
        return [f"The tables and figures are in {self.out}."] if self.out else []

    def _lines(self) -> list[str]:
        total = self.schemes[self.schemes.granule == ALL_GRANULES]
        high = f"kept above {self.thresholds['improved']['cpp_plume_aod']:g}"
        columns = {"kept_percent": "kept", "high_kept_percent": high, "mean_aod": "mean AOD"}
        table = total.set_index("scheme").rename_axis(None)[list(columns)].rename(columns=columns)
        percent, granules = "{:.1f}%".format, len(self.schemes) // len(total) - 1
        amount = f"{counted(total.pixels.iloc[0], 'retrieval')} in {counted(granules, 'granule')}."
        return [
            amount + " The data are simulated." * self.simulated,
            table.to_string(formatters=[percent, percent, "{:.3f}".format], na_rep="-"),
        ]


class _Task(NamedTuple):
    granules: list[Versions]
    options: CompareSettings
    access: Access


class _Counts(NamedTuple):
    file: Reference
    schemes: np.ndarray  # (scheme, _SUMS and _FATES)
    sweep: np.ndarray  # (scheme, MIN_PIXELS, MAX_STDS, _SUMS)
    simulated: bool


@job(CompareSettings)
def compare_job(options: CompareSettings, _: Session) -> Plan[Comparison]:
    """Apply every scheme to each granule whole, and count the retrievals within `bbox`.

    A threshold that is given holds for every scheme that has it. Maps are of the `maps` granules
    with the most high AOD.
    """
    folder = None if options.out is None else report_folder(options.out)
    if options.maps < 0:
        raise SettingsError(f"maps: should be 0 or more, not {options.maps}")
    access = Access.prepare(options)
    found = discover(options.inputs, Query(options.start, options.end, options.bbox), access)
    options = options.model_copy(update={"inputs": None})  # They travel with every task.
    granules, failed = _in_period(found.granules, options), dict(found.failed)
    access = access.covering(file for versions in granules for file in versions)
    tasks = [
        partial(_count_granules, _Task(granules[k : k + _GRANULES_A_TASK], options, access))
        for k in range(0, len(granules), _GRANULES_A_TASK)
    ]
    tallied: list[_Counts] = []

    def collect(_: object, answer: tuple[list[_Counts], dict[str, str]]) -> None:
        tallied.extend(answer[0])
        failed.update(answer[1])

    yield Step("Comparing", "tasks", tasks, len(tasks), collect, folders_of(found.granules))
    tallied.sort(key=lambda counts: (counts.file.identity.start, counts.file.identity))
    with_pixels = [counts for counts in tallied if counts.schemes[0, 0]]
    if not with_pixels:
        causes = "".join(f"; {url}: {reason}" for url, reason in list(failed.items())[:5])
        where = " with a retrieval" + " in the box" * (options.bbox != GLOBE) if tallied else ""
        raise InputError(f"no granules{where} to compare the schemes on{options.in_words}{causes}")
    shown = sorted(with_pixels, key=lambda counts: -counts.schemes[0, 1])[: options.maps]
    result = Comparison(
        _scheme_table(tallied),
        _sweep_table(tallied),
        _thresholds(options),
        _maps([counts.file for counts in shown], options, access, failed),
        failed=failed,
        simulated=any(counts.simulated for counts in tallied),
    )
    if folder:
        from aerozarr.cloud.reporting.schemes import write

        tables = result.schemes, result.sweep
        write(folder, *tables, result.thresholds, result.maps, simulated=result.simulated)
        result.out = str(folder)
    return result


def _in_period(files: list[Reference], options: CompareSettings) -> list[Versions]:
    by_product = defaultdict(list)
    for file in files:
        start, end = file.identity.start, file.identity.start + file.identity.span
        if end >= (options.start or 0) and start < (options.end or np.inf):
            file.identity.record.algorithm(options.algorithm)  # Refused before any is read.
            by_product[file.identity.record].append(file)
    return [versions for some in by_product.values() for versions in by_granule(some)]


def _thresholds(options: CompareSettings) -> dict[str, Thresholds]:
    return {
        scheme: CloudSettings.parse(
            {"cpp": scheme} | {name: getattr(options, name) for name in names}
        ).thresholds()
        for scheme, names in SCHEMES.items()
    }


def _read(file: Reference, options: CompareSettings, fetcher: Fetcher) -> Granule:
    algorithm = file.identity.record.algorithm(options.algorithm)
    with fetcher.local(file) as path:
        return read_granule(path, file.identity, algorithm, options.quality, skip_empty=True)


def _inside(granule: Granule, options: CompareSettings) -> np.ndarray:
    """The positions of the retrievals within the box."""
    west, south, east, north = options.bbox
    lat, lon = granule.where.lat.take(granule.index), granule.where.lon.take(granule.index)
    width = (east - west) % 360 or 360
    return np.flatnonzero((lat >= south) & (lat <= north) & ((lon - west) % 360 <= width))


def _count_granules(task: _Task) -> tuple[list[_Counts], dict[str, str]]:
    tallied, failed = [], {}
    with Fetcher(task.access, (versions[0] for versions in task.granules)) as fetcher:
        for versions in task.granules:
            for file in versions:
                try:
                    granule = _read(file, task.options, fetcher)
                except GranuleError as error:
                    failed[file.public] = str(error)
                    continue
                tallied.append(_Counts(file, *_count(granule, task.options), granule.simulated))
                break
    return tallied, failed


def _count(granule: Granule, options: CompareSettings) -> tuple[np.ndarray, np.ndarray]:
    field, inside = Field(granule.where, granule.index, granule.aod), _inside(granule, options)
    thresholds, aod = _thresholds(options), granule.aod[inside]
    high = aod > np.float32(thresholds["improved"]["cpp_plume_aod"])

    def passes(min_pixels: int, max_std: float) -> np.ndarray:
        limits = {"cpp_min_pixels": min_pixels, "cpp_max_std": max_std}
        return postprocess.is_kept(postprocess.judge(field, limits, among=inside))

    # The two tests are independent, so a pixel's rank in each settles every pair of thresholds.
    neighbors = sum(passes(count, np.inf) for count in MIN_PIXELS[1:])
    roughness = sum(~passes(1, max_std) for max_std in MAX_STDS)
    shape = len(MIN_PIXELS), len(MAX_STDS) + 1
    rows, sweep = [], []
    for limits in thresholds.values():
        reasons = postprocess.judge(field, limits, among=inside)
        kept = postprocess.is_kept(reasons)
        sums = len(aod), high.sum(), kept.sum(), high[kept].sum(), aod[kept].sum(dtype=float)
        rows.append([*sums, *(np.count_nonzero(reasons == fate) for fate in _FATES)])
        if limits:
            spared = postprocess.in_plume(field, inside, limits)
            ranks = np.where(spared, shape[0] - 1, neighbors) * shape[1] + roughness * ~spared
            tallies = [np.bincount(ranks, w, shape[0] * shape[1]) for w in (None, high, aod)]
            tally = np.stack(tallies, axis=-1).reshape(*shape, -1)
            passing = tally[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)[:, :-1]
            totals = np.broadcast_to(sums[:2], (*passing.shape[:2], 2))
            sweep.append(np.concatenate([totals, passing], axis=-1))
    return np.array(rows, float), np.array(sweep)


def _with_shares(sums: pd.DataFrame) -> pd.DataFrame:
    shares = sums.assign(
        kept_percent=100 * sums.kept / sums.pixels,
        high_kept_percent=100 * sums.high_kept / sums.high_pixels,
        mean_aod=sums.aod_sum / sums.kept,
    )
    counts = dict.fromkeys(sums.columns.drop("aod_sum"), int)
    return shares.drop(columns="aod_sum").astype(counts).reset_index()


def _name(file: Reference) -> str:
    return file.public.rpartition("/")[2]


def _scheme_table(tallied: list[_Counts]) -> pd.DataFrame:
    sums = np.array([counts.schemes for counts in tallied])
    names = [ALL_GRANULES, *(_name(counts.file) for counts in tallied)]
    index = pd.MultiIndex.from_tuples(product(names, SCHEMES), names=["granule", "scheme"])
    columns = [*_SUMS, *(fate.name.lower() for fate in _FATES)]
    return _with_shares(pd.DataFrame(np.vstack([sums.sum(axis=0), *sums]), index, columns))


def _sweep_table(tallied: list[_Counts]) -> pd.DataFrame:
    sums = np.sum([counts.sweep for counts in tallied], axis=0).reshape(-1, len(_SUMS))
    index = pd.MultiIndex.from_product(
        [[scheme for scheme, limits in SCHEMES.items() if limits], MIN_PIXELS, MAX_STDS],
        names=["scheme", "cpp_min_pixels", "cpp_max_std"],
    )
    return _with_shares(pd.DataFrame(sums, index, _SUMS))


def _maps(
    files: list[Reference], options: CompareSettings, access: Access, failed: dict[str, str]
) -> Iterator[xr.Dataset]:
    with Fetcher(access, files) as fetcher:
        for file in files:
            try:
                granule = _read(file, options, fetcher)
            except GranuleError as error:
                failed[file.public] = str(error)
                continue
            maps = scheme_maps(granule, _inside(granule, options), _thresholds(options))
            yield maps.assign_attrs(granule=_name(file), simulated=granule.simulated)
