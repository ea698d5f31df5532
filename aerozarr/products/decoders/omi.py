"""OMI's AOD: NASA's own in OMAERUV, and ours in the files of `aerozarr near-uv retrieve`."""

import numpy as np

from aerozarr.core.geometry.angles import scattering_angle
from aerozarr.core.timescales import as_datetimes
from aerozarr.core.variables import ANGLES
from aerozarr.products import plausibility
from aerozarr.products.catalog import Layer
from aerozarr.products.decoders.pixel_list import utc_seconds
from aerozarr.products.formats import File
from aerozarr.products.omaeruv import Swath
from aerozarr.products.pixels import Pixels

_HIGHEST = plausibility.AOD_RANGE[1]


def omaeruv_pixels(file: File, layer: Layer) -> Pixels:
    swath = Swath(file)
    passes = (swath.plain(str(layer.flag), 0, 254) <= layer.passing[1]) & ~swath.row_anomaly()
    aod = swath.aod(550)
    sun, view = swath.plain("SolarZenithAngle", 0, 180), swath.plain("ViewingZenithAngle", 0, 90)
    return Pixels(
        aod=np.where(passes & (aod <= _HIGHEST) & np.isfinite(swath.seconds)[:, None], aod, np.nan),
        lat=swath.lat,
        lon=swath.lon,
        time=as_datetimes(swath.seconds)[:, None],
        solar_zenith=sun,
        sensor_zenith=view,
        scattering_angle=scattering_angle(sun, view, swath.relative_azimuth()),
        simulated=bool(swath.simulated),
    )


def retrieved_pixels(file: File, layer: Layer) -> Pixels:
    aod, flag = file.require(layer.aod).values(), file.require(str(layer.flag)).stored
    plausibility.check_shape(str(layer.flag), flag.shape, aod.shape)
    seconds = utc_seconds(file.require("time"))
    plausibility.check_shape("time", seconds.shape, aod.shape)
    return Pixels(
        aod=np.where((flag <= layer.passing[1]) & np.isfinite(seconds), aod, np.nan),
        time=as_datetimes(seconds),
        simulated=bool(file.text("simulated")),
        **{name: file.require(name).values() for name in ("lat", "lon", *ANGLES)},
    )
