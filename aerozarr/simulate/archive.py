"""A folder of simulated granules, laid out as an archive is."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from aerozarr.core.settings import Period, unknown_name
from aerozarr.errors import GranuleError, InputError, SettingsError
from aerozarr.products.formats import open_file
from aerozarr.simulate.errors import TABLE_3, Error
from aerozarr.simulate.instruments import INSTRUMENTS, Instrument
from aerozarr.simulate.scene import Observer
from aerozarr.simulate.writers.order import Order

MOST_HOURS = 366 * 24
# Table 3 has neither of the last two, so these are invented.
_DEFAULT_ERRORS = {**TABLE_3, "abi_g16_noaa": TABLE_3["abi_g16"], "aatsr": Error(0.0, 0.05)}


def simulate(
    folder: str | os.PathLike[str],
    start: object,
    hours: float,
    *,
    sensors: Iterable[str] = tuple(TABLE_3),
    coarsen: int = 1,
    errors: Mapping[str, tuple[float, float]] | None = None,
    seed: int = 0,
) -> list[Path]:
    """Write the granules that begin in the `hours` from `start` (UTC), and return their paths.

    They go to `folder/<product>/`. `sensors` defaults to the paper's six; there are also
    "abi_g16_noaa" and "aatsr". `coarsen` makes pixels that many times wider. `errors` replaces a
    sensor's (bias, RMSE) from Table 3, and `seed` draws other errors from the same distribution.

    A granule's values do not depend on the period asked for, and one that is already there with
    the same settings is kept. So a run can be resumed, or split by hours among processes.
    """
    first = Period.parse({"start": start}).start
    if first is None or not 0 < hours <= MOST_HOURS:
        raise SettingsError(f"a simulation needs a start, and hours above 0 and up to {MOST_HOURS}")
    if coarsen < 1 or seed < 0:
        raise SettingsError("coarsen must be at least 1, and seed at least 0")
    paths = []
    for observer in _observers(sensors, errors or {}, seed):
        instrument = INSTRUMENTS[observer.sensor]
        for order in _orders(instrument, observer, first, first + round(hours * 3600), coarsen):
            paths.append(Path(folder).expanduser() / order.product / order.name)
            if not _is_written(paths[-1], order):
                _write_whole(paths[-1], instrument, order)
    return paths


def _observers(
    sensors: Iterable[str], errors: Mapping[str, tuple[float, float]], seed: int
) -> list[Observer]:
    names = [sensors] if isinstance(sensors, str) else list(dict.fromkeys(sensors))
    for name in {*names, *errors} - INSTRUMENTS.keys():
        raise SettingsError(unknown_name("sensor", name, INSTRUMENTS))
    chosen = {**_DEFAULT_ERRORS, **errors}
    return [Observer(name, Error(*chosen[name]).checked(name), seed) for name in names]


def _orders(
    instrument: Instrument, observer: Observer, start: int, end: int, coarsen: int
) -> Iterator[Order]:
    label = (
        f"Simulated by aerozarr, not observed: bias {observer.error.bias:g}, "
        f"RMSE {observer.error.rmse:g}, seed {observer.seed}, pixels coarsened by {coarsen:g}"
    )
    for begun in instrument.starts(start, end):
        name, ended = instrument.name(begun), begun + instrument.duration
        yield Order(instrument.product, name, begun, ended, observer, coarsen, label)


def _is_written(path: Path, order: Order) -> bool:
    """Whether the granule is there already. A file that we did not simulate is never replaced."""
    if not path.exists():
        return False
    try:
        with open_file(str(path)) as file:
            label = file.text("simulated")
    except GranuleError:
        label = ""
    if not label:
        raise InputError(f"{path} is in the way and is no simulated granule; use another folder")
    return label == order.label


def _write_whole(path: Path, instrument: Instrument, order: Order) -> None:
    """Write under a hidden name first, so that an interruption leaves no half granule."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.part")
    try:
        instrument.write(partial, order)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
