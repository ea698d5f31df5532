"""Each family's variables, under our names and in our units."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from aerozarr.core import landmap, times
from aerozarr.core.geometry.sun import subsolar_point
from aerozarr.errors import GranuleError
from aerozarr.products.formats import File, Variable
from aerozarr.products.level3.catalog import OMAEROE_BANDS, OMAERUVD_BANDS, DailyProduct
from aerozarr.products.level3.glint import glint_angle
from aerozarr.products.level3.placing import Placement
from aerozarr.products.level3.spectral import mean_at_550

Maps = dict[str, np.ndarray]

# OMTO3d has no index beyond these, whatever the aerosol.
_HIGHEST_SOLAR_ZENITH = 70
_LONGEST_PATH = 7
_WIDEST_GLINT = 20  # Degrees, over water.
_OMI_PACKING = {"ScaleFactor": "scale_factor", "Offset": "add_offset", "MissingValue": "_FillValue"}


class Source(NamedTuple):
    """An open file, and the variables wanted of it. A decoder may give more than those."""

    file: File
    product: DailyProduct
    day: int
    placement: Placement
    wanted: Collection[str]
    warnings: list[str]

    def variable(self, *names: str, group: str = "") -> Variable | None:
        forms = (*names, *(f"{self.product.name}_*_{name}" for name in names))
        variable = self.file.optional(*forms, group=group)
        if variable and self.file.attribute("ScaleFactor", variable.name) is not None:
            attrs = {
                cf: self.file.attribute(own, variable.name) for own, cf in _OMI_PACKING.items()
            }
            fills = variable.fills
            given = {name: value for name, value in attrs.items() if value is not None}
            variable = Variable(variable.name, variable.stored, given)
            variable.fills += fills
        return variable

    def required(self, *names: str, group: str = "") -> Variable:
        if variable := self.variable(*names, group=group):
            return variable
        raise GranuleError(f"it has no variable {' or '.join(names)}")

    def map(self, *names: str) -> np.ndarray:
        return self.placement.on_globe(self.required(*names).values(), names[0])

    def layer(self, variable: Variable, *index: int | slice) -> np.ndarray:
        """One map of a variable that has more dimensions."""
        if variable.stored.ndim != len(index):
            raise GranuleError(f"its {variable.name} has the shape {variable.stored.shape}")
        stored = variable.stored[index]
        values = variable.unpack(stored)
        values[~(variable.present(stored) & variable.in_range(stored))] = np.nan
        return self.placement.on_globe(values, variable.name)

    def nothing(self) -> np.ndarray:
        return np.full(self.product.grid.shape, np.nan)


def _plain(variable: str, *names: str) -> Callable[[Source], Maps]:
    return lambda source: {variable: source.map(*names)}


def _omaeroe(source: Source) -> Maps:
    maps = {}
    if "aerosol_index" in source.wanted:
        maps["aerosol_index"] = source.map("UVAerosolIndex")
    if set(source.wanted) - {"aerosol_index"}:
        aod, all_ = source.required("AerosolOpticalThicknessMW"), slice(None)
        if len(aod.stored) != len(OMAEROE_BANDS):
            raise GranuleError(f"its AOD has the shape {aod.stored.shape}, not five wavelengths")
        bands = [source.layer(aod, band, all_, all_) for band in range(len(OMAEROE_BANDS))]
        maps |= dict(zip(OMAEROE_BANDS, bands, strict=True))
    if "aod" in source.wanted:
        maps["aod"] = mean_at_550(bands, list(OMAEROE_BANDS.values()))
    return maps


def _omto3d(source: Source) -> Maps:
    """A cell with ozone and no index has a low one, unless the sun or the view ruled it out."""
    index, low = source.map("UVAerosolIndex"), np.zeros(source.product.grid.shape, bool)
    if "low_index" in source.wanted and source.variable("ColumnAmountO3"):
        low = np.isnan(index) & ~np.isnan(source.map("ColumnAmountO3"))
        sun, view = (
            source.map(name) if source.variable(name) else source.nothing()
            for name in ("SolarZenithAngle", "ViewingZenithAngle")
        )
        path = 1 / np.cos(np.radians(sun)) + 2 / np.cos(np.radians(view))
        lat, lon = source.product.grid.lat[:, None], source.product.grid.lon
        declination, _ = subsolar_point((source.day + 0.5) * times.DAY)
        glint = glint_angle(lat, declination, sun, view) < _WIDEST_GLINT
        glint &= landmap.surface_at(lat, lon) == landmap.WATER
        low &= ~((sun >= _HIGHEST_SOLAR_ZENITH) | (path >= _LONGEST_PATH) | glint)
    return {"aerosol_index": index, "low_index": low.astype(np.uint8)}


def _omaeruvd(source: Source) -> Maps:
    spellings = {
        name: (f"FinalAerosolExtOpticalDepth{nm:g}", f"FinalAerosolOpticalDepth{nm:g}")
        for name, nm in OMAERUVD_BANDS.items()
    } | {"aerosol_index": ("UVAerosolIndex",)}
    maps = {
        name: source.map(*forms) for name, forms in spellings.items() if source.variable(*forms)
    }
    if not maps:
        raise GranuleError("it has neither UVAerosolIndex nor FinalAerosolOpticalDepth500")
    for name in sorted(spellings.keys() - maps.keys()):
        maps[name] = source.nothing()
        if name in source.wanted:
            source.warnings.append(f"it has no {spellings[name][-1]}, so {name} stays empty")
    bands = [maps[name] for name in OMAERUVD_BANDS]
    return maps | {"aod": mean_at_550(bands, list(OMAERUVD_BANDS.values()))}


def _misr(source: Source) -> Maps:
    """The first range of optical depth is 'all'."""
    aod = source.required("Aerosol_Optical_Depth", group="Aerosol_Parameter_Average")
    if aod.stored.ndim == 2 or len(aod.stored) == 1:
        return {"aod": source.placement.on_globe(aod.values(), aod.name)}
    return {"aod": source.layer(aod, slice(None), slice(None), 0)}


def _misr_hdf(source: Source) -> Maps:
    """After the map come range of optical depth, band and particle type; 'all' is each's first."""
    aod, cells = source.required("Optical depth average"), (slice(None), slice(None))
    blue, green = (source.layer(aod, *cells, 0, band, 0) for band in (0, 1))
    return {"aod": mean_at_550([blue, green], [446, 558])}


def _airs(source: Source) -> Maps:
    names = ("TotCO_A", "CO_total_column_A")
    if not source.variable(*names):
        raise GranuleError("it has no TotCO_A, the CO column of the ascending (daytime) orbits")
    co = source.map(*names)
    co[co <= 0] = np.nan
    if (co < 1e16).sum() > (co >= 1e16).sum():
        raise GranuleError("its CO is far below any column in molecules per cm²; check its unit")
    return {"co": co}


DECODERS: dict[str, Callable[[Source], Maps]] = {
    "toms": _plain("aerosol_index", "Aerosol"),
    "omaeroe": _omaeroe,
    "omto3d": _omto3d,
    "omaeruvd": _omaeruvd,
    "gome2": _plain("aerosol_index", "absorbing_aerosol_index"),
    "modis": _plain(
        "aod", "Aerosol_Optical_Depth_Land_Ocean_Mean", "Optical_Depth_Land_And_Ocean_Mean"
    ),
    "misr": _misr,
    "misr_hdf": _misr_hdf,
    "seawifs": _plain("aod", "aerosol_optical_thickness_550_land_ocean"),
    "cci": _plain("aod", "AOD550_mean", "AOD550"),
    "airs": _airs,
}
