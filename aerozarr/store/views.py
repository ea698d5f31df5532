"""The groups of a cube that hold AOD, as the analyses see them."""

import os
from typing import NamedTuple

import xarray as xr

from aerozarr.errors import CubeError
from aerozarr.store.reader import AnyCube, CubeReader, View
from aerozarr.store.schema import MERGED, is_sensor


class CubeView(NamedTuple):
    """The groups of a cube that hold AOD, by name: `abi_g16`, `daily/merged` and so on."""

    name: str
    simulated: bool
    groups: dict[str, View]
    sources: frozenset[str]  # The paths and URLs that its readers read, as far as they are known.

    @classmethod
    def of(cls, cube: AnyCube, start: int | None = None, end: int | None = None) -> "CubeView":
        if not isinstance(cube, str | os.PathLike | xr.DataTree):
            raise CubeError(
                "a cube is a path, a URL, or the tree from az.open_cube or az.grid, "
                f"not a {type(cube).__name__}"
            )
        reader = CubeReader(cube)
        names = [name for name in reader.attrs if {"aod", "processed"} <= reader.variables(name)]
        if not names:
            raise CubeError(f"{reader.name} has no group with an AOD at 550 nm")
        names.sort(key=lambda path: (path.endswith(MERGED), path))
        groups = reader.groups(names, only=("aod", "aod_uncertainty"))
        simulated = any("simulated" in view.attrs for view in groups.values())
        chosen = {path: view.within(start, end) for path, view in groups.items()}
        return cls(reader.name, simulated, chosen, reader.places)

    def level(self, folder: str = "") -> dict[str, View]:
        """The groups of slots, or those under `daily` or `monthly`, by sensor."""
        parts = ((path.rpartition("/"), view) for path, view in self.groups.items())
        return {leaf: view for (up, _, leaf), view in parts if up == folder}

    @property
    def only_daily(self) -> dict[str, View]:
        """The daily groups that come from no slots, but are ingested or derived."""
        slots = self.level()
        return {name: view for name, view in self.level("daily").items() if name not in slots}

    @property
    def sensors(self) -> list[str]:
        return [name for name, view in self.level().items() if is_sensor(name, view.attrs)]
