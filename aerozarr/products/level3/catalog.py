"""The daily Level 3 products that aerozarr reads, each a frozen record."""

from dataclasses import dataclass
from typing import Any

from aerozarr.core.grid import Grid
from aerozarr.products.identity import Identity

# AOD variables at other wavelengths than 550 nm, with those in nm.
OMAEROE_BANDS = {"aod_342": 342.5, "aod_388": 388, "aod_442": 442, "aod_463": 463, "aod_483": 483.5}
OMAERUVD_BANDS = {"aod_388": 388.0, "aod_500": 500.0}
BANDS = OMAEROE_BANDS | OMAERUVD_BANDS

_DEGREE, _HALF_DEGREE = Grid.covering(1), Grid.covering(0.5)


@dataclass(frozen=True)
class DailyProduct:
    """One kind of daily file, which goes to `daily/<group>`."""

    name: str
    group: str
    title: str
    family: str  # Which decoder reads it.
    variables: tuple[str, ...] = ("aod",)
    grid: Grid = _DEGREE
    north_first: bool = False  # The order of rows in a file that has no coordinates.
    index_floor: float | None = None  # No lower aerosol index is stored.
    earthdata: tuple[str, ...] = ()  # Its short names in NASA's catalogue.
    version: str = ""  # The one to ask NASA for, where the others will not do.
    comment: str = ""
    real_files: str = ""  # Which real files the reader has met, if any.

    @property
    def sensor(self) -> str:
        """The group's path, which stands in an Identity where a granule's sensor does."""
        return f"daily/{self.group}"


def _toms(code: str, satellite: str, real_files: str = "") -> DailyProduct:
    name = f"TOMS{code}L3"
    return DailyProduct(
        name,
        f"toms_{code.lower()}",
        f"Aerosol index from TOMS on {satellite}",
        "toms",
        ("aerosol_index",),
        Grid.covering(1, lon_resolution=1.25),
        north_first=True,
        earthdata=(name, f"{name}daer"),
        real_files=real_files,
    )


def _nasa(name: str, group: str, title: str, family: str, **rest: Any) -> DailyProduct:
    return DailyProduct(name, group, title, family, earthdata=(name,), **rest)


_PRODUCTS = (
    _toms("N7", "Nimbus-7"),
    _toms("EP", "Earth Probe", "HDF4, version 8"),
    _nasa(
        "OMAEROe",
        "omaeroe",
        "Aerosol index and AOD from OMI's multi-wavelength algorithm",
        "omaeroe",
        variables=("aerosol_index", "aod", *OMAEROE_BANDS),
        grid=Grid.covering(0.25),
        comment="aod is extrapolated to 550 nm from the five wavelengths by Ångström's law.",
    ),
    _nasa(
        "OMTO3d",
        "omto3d",
        "Aerosol index from OMI's ozone algorithm",
        "omto3d",
        variables=("aerosol_index", "low_index"),
        index_floor=0.5,
        comment="The product stores no index below 0.5, so a mean of it is biased high.",
        real_files="version 3",
    ),
    _nasa(
        "OMAERUVd",
        "omaeruvd",
        "Aerosol index and AOD from OMI's near-UV algorithm",
        "omaeruvd",
        variables=("aerosol_index", "aod", *OMAERUVD_BANDS),
        comment="aod is extrapolated to 550 nm from 388 and 500 nm by Ångström's law.",
        real_files="2010 processing, which has no index",
    ),
    *(
        DailyProduct(
            f"ESACCI-AAI-GOME2{letter}",
            f"gome2{letter.lower()}",
            f"Absorbing aerosol index from GOME-2 on Metop-{letter}",
            "gome2",
            ("aerosol_index",),
            real_files="version 1.8" * (letter == "A"),
        )
        for letter in "ABC"
    ),
    *(
        _nasa(
            f"{prefix}08_D3",
            f"modis_{platform.lower()}_l3",
            f"Daily AOD from MODIS on {platform}, Dark Target",
            "modis",
            north_first=True,
            real_files="a subset of collection 6.1" * (platform == "Terra"),
        )
        for prefix, platform in (("MOD", "Terra"), ("MYD", "Aqua"))
    ),
    _nasa("MIL3DAEN", "misr", "Daily AOD from MISR", "misr", grid=_HALF_DEGREE),
    _nasa(
        "MIL3DAE",
        "misr",
        "Daily AOD from MISR",
        "misr_hdf",
        grid=_HALF_DEGREE,
        north_first=True,
        comment="aod is interpolated to 550 nm from 446 and 558 nm by Ångström's law.",
    ),
    _nasa("SWDB_L310", "seawifs", "Daily AOD from SeaWiFS", "seawifs", real_files="version 4"),
    _nasa("SWDB_L305", "seawifs", "Daily AOD from SeaWiFS", "seawifs", grid=_HALF_DEGREE),
    *(
        DailyProduct(
            f"ESACCI-L3C-{team}",
            f"{sensor.lower()}_l3",
            f"Daily AOD from {sensor}, ESA Aerosol_cci",
            "cci",
            real_files="version 2.6" * ((team, sensor) == ("ENS", "AATSR")),
        )
        for team in ("ENS", "ADV", "ORAC", "SU")
        for sensor in ("AATSR", "ATSR2")
    ),
    *(
        _nasa(
            name,
            "airs",
            "Column of carbon monoxide from AIRS, by day",
            "airs",
            variables=("co",),
            north_first=True,
            version="006",
            real_files="Giovanni's netCDF of version 6" * (name == "AIRX3STD"),
        )
        for name in ("AIRS3STD", "AIRX3STD")
    ),
)

DAILY_PRODUCTS = {(product.name, product.sensor): product for product in _PRODUCTS}
SHORT_NAMES = {short: product for product in _PRODUCTS for short in product.earthdata}


def product_of(identity: Identity) -> DailyProduct:
    return DAILY_PRODUCTS[identity.product, identity.sensor]


def find_product(name: str, group: str = "") -> DailyProduct | None:
    """The product of a name in any letter case, in some group if several have it."""
    named = (product for product in _PRODUCTS if product.name.upper() == name.upper())
    return next((product for product in named if group in ("", product.group)), None)
