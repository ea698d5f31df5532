"""One group of a cube, cut to a period and a box, and read a few maps at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from aerozarr.core import times
from aerozarr.core.geometry.cutouts import Box, Window
from aerozarr.core.settings import unknown_name
from aerozarr.errors import AerozarrError, CubeError, InputError, SettingsError, cause_of
from aerozarr.output.settings import Choice
from aerozarr.store.lazy_arrays import by_chunk
from aerozarr.store.reader import states_of
from aerozarr.store.schema import DIMS, WITH_DATA, State

MAX_CELLS = 30_000_000
_CELLS_AT_ONCE = 2_000_000
_PERIODS_AT_ONCE = 512
_MAIN = ("aod", "aerosol_type", "aerosol_index", "co")
_NO_CLASS = ("none", "unknown", "no_data", "missing")


@dataclass(frozen=True)
class Selection:
    """`places` are the positions, on the group's time axis, of the chosen periods with data."""

    name: str
    data: xr.Dataset
    attrs: Mapping[str, Any]
    bounds: np.ndarray  # The start and end of every period of the axis, in seconds from 1970.
    places: np.ndarray
    dirty: np.ndarray
    window: Window

    @classmethod
    def of(cls, name: str, data: xr.Dataset, attrs: Mapping[str, Any]) -> "Selection":
        bounds = data["time_bnds"].values.astype("datetime64[s]").astype(np.int64)
        states = states_of(data)
        places = np.flatnonzero(np.isin(states, WITH_DATA))
        dirty = np.flatnonzero(states == State.DIRTY)
        places = places[np.argsort(bounds[places, 0])]
        return cls(name, data, attrs, bounds, places, dirty, _window(data))

    @property
    def simulated(self) -> bool:
        return "simulated" in self.attrs

    @property
    def unit(self) -> str:
        """What one period is called."""
        return {"1d": "day", "month": "month"}.get(self.attrs["step"], "slot")

    @property
    def variables(self) -> list[str]:
        """The maps, with the one that the group is about first."""
        names = sorted(str(name) for name, array in self.data.data_vars.items() if array.ndim == 3)
        return sorted(names, key=lambda name: _MAIN.index(name) if name in _MAIN else len(_MAIN))

    def variable(self, name: str | None) -> str:
        if name is not None and name not in self.variables:
            raise SettingsError(f"{self.name}: {unknown_name('variable', name, self.variables)}")
        return name or self.variables[0]

    def classes(self, name: str) -> dict[int, str]:
        """The meanings of a flag's values, less those that stand for no value."""
        attrs = self.data[name].attrs
        meanings = attrs.get("flag_meanings", "").split()
        flags = zip(attrs.get("flag_values", ()), meanings, strict=False)
        return {int(value): meaning for value, meaning in flags if meaning not in _NO_CLASS}

    def spell(self, place: int) -> str:
        """A period's name, such as 2020-09."""
        length = {"day": 10, "month": 7}.get(self.unit)
        return times.spell(self.bounds[place, 0])[:length]

    @property
    def period(self) -> str:
        first, last = self.spell(self.places[0]), self.spell(self.places[-1])
        return (first if first == last else f"{first} to {last}") + " UTC" * (self.unit == "slot")

    def cut(self, choice: Choice) -> "Selection":
        """The part that was chosen, even if it has no period with data."""
        part = self.during(*choice.time) if choice.time else self.between(choice.start, choice.end)
        return part.inside(choice.bbox)

    def between(self, start: int | None, end: int | None) -> "Selection":
        """The periods that begin in [start, end)."""
        begins = self.bounds[:, 0]
        return self._only((begins >= (start or 0)) & (begins < (end or np.inf)))

    def during(self, start: int, end: int) -> "Selection":
        """The periods that hold an instant, or some of a span."""
        return self._only((self.bounds[:, 1] > start) & (self.bounds[:, 0] < max(end, start + 1)))

    def _only(self, kept: np.ndarray) -> "Selection":
        places, dirty = (some[kept[some]] for some in (self.places, self.dirty))
        return replace(self, places=places, dirty=dirty)

    def at(self, *places: int) -> "Selection":
        return replace(self, places=np.array(places, int))

    def inside(self, box: Box | None) -> "Selection":
        window = self.window.within(box) if box else self.window
        if not window.size:
            raise InputError(f"the bbox lies outside {self.name}, {self.extent}")
        return self.on(window)

    def on(self, window: Window) -> "Selection":
        return replace(self, window=window)

    @property
    def extent(self) -> str:
        west, south, east, north = self.window.edges
        east -= 360 * (round(east, 6) > 180)
        return f"which covers {west:g} {south:g} {east:g} {north:g} (W S E N)"

    def latest(self, name: str) -> "Selection":
        """The last period in which a variable has a value, or no period."""
        backwards = (p for p in self.places[::-1] if np.isfinite(self.at(p).values(name)).any())
        return self.at(found) if (found := next(backwards, None)) is not None else self.at()

    def batches(self, cells: int | None = None) -> Iterator["Selection"]:
        """The periods in runs, each of a bounded size."""
        count = int(np.clip(_CELLS_AT_ONCE // (cells or self.window.size), 1, _PERIODS_AT_ONCE))
        main = self.data[self.variables[0]].variable
        if main.chunks is None:
            runs = np.split(self.places, range(count, len(self.places), count))
        else:  # Any less than a chunk would compute it several times.
            runs = by_chunk(main, self.places)
        yield from (replace(self, places=run) for run in runs if run.size)

    def check_size(self) -> None:
        if self.window.size > MAX_CELLS:
            raise SettingsError(
                f"a map of {self.window.size:,} cells is past the limit of {MAX_CELLS:,} "
                "(the globe at 0.05°); choose a part with bbox"
            )

    def read(self, name: str) -> np.ndarray:
        """A variable as xarray gives it, on (time, lat, lon) or on time."""
        self.check_size()
        array, rows = self.data[name].variable, self.window.rows
        across = {"lat": slice(rows[0], rows[-1] + 1)}

        def part(**where: slice) -> np.ndarray:
            return array.isel(where, missing_dims="ignore").transpose(*DIMS[: array.ndim]).values

        def run(time: slice) -> np.ndarray:
            columns = _runs(self.window.columns)[: None if array.ndim == 3 else 1]
            return np.concatenate([part(time=time, lon=lon, **across) for lon in columns], axis=-1)

        try:
            return np.concatenate([run(time) for time in _runs(self.places)])
        except (AerozarrError, MemoryError):
            raise
        except Exception as error:  # Each file system and codec has its own family of errors.
            raise CubeError(f"cannot read {self.name}/{name}: {cause_of(error)}") from error

    def values(self, name: str) -> np.ndarray:
        """A variable as floats, NaN wherever the cell has no value: counts and flags too."""
        values = self.read(name)
        if classes := self.classes(name):
            return np.where(np.isin(values, list(classes)), values, np.nan)
        counted = name.removesuffix("_count")
        counted = counted if counted in self.variables and counted != name else self.variables[0]
        if values.dtype.kind != "f" and name != counted:
            return np.where(np.isnan(self.values(counted)), np.nan, values)
        return values.astype(float, copy=False)


def _runs(positions: np.ndarray) -> list[slice]:
    parts = np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1)
    return [slice(int(part[0]), int(part[-1]) + 1) for part in parts]


def _window(data: xr.Dataset) -> Window:
    lat, lon, height = data["lat"].values, data["lon"].values, data.attrs["resolution"]
    width = data.attrs.get("lon_resolution", height)
    if not (lat.size and lon.size and np.allclose(np.diff(lat), height)) or not np.allclose(
        np.diff(lon), width
    ):
        raise CubeError("the tree's cells are no longer the cube's; select with bbox, or slices")
    return Window(np.arange(lat.size), np.arange(lon.size), lat, lon, height, width)
