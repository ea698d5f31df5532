"""AERONET files, version 3, all points, from sun photometers that look at the simulated truth."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from aerozarr.core import times
from aerozarr.core.geometry.sun import solar_zenith
from aerozarr.core.settings import Period
from aerozarr.errors import InputError, SettingsError
from aerozarr.simulate.archive import MOST_HOURS
from aerozarr.simulate.truth import true_aod

Sites = Mapping[str, tuple[float, float]]

_CHANNELS = (1020, 870, 675, 500, 440, 380)
_ANGSTROM = 1.3
_NOISE = 0.005
_SECONDS_APART = 600
_LARGEST_ZENITH = 82
_LABEL = "Simulated data from aerozarr, not observations."


def scattered_sites(count: int, bbox: tuple[float, float, float, float], seed: int = 0) -> Sites:
    """Invented sites in a box (west, south, east, north), as name: (latitude, longitude)."""
    west, south, east, north = bbox
    across, up = np.random.default_rng(seed).random((2, count))
    lat, lon = south + up * (north - south), west + across * ((east - west) % 360 or 360)
    places = np.column_stack([lat, (lon + 180) % 360 - 180]).round(4).tolist()
    return {f"Simulated_{n:03}": (north, east) for n, (north, east) in enumerate(places, 1)}


def simulate_aeronet(
    folder: str | os.PathLike[str], start: object, hours: float, sites: Sites, *, seed: int = 0
) -> Path:
    """Write one file of all sites, as the web service gives it, and return its path.

    Each site measures every 10 minutes of daylight in the `hours` from `start` (UTC). The truth is
    spread over the channels with an Ångström exponent of 1.3, and each gets noise of 0.005.
    """
    first = Period.parse({"start": start}).start
    if first is None or not 0 < hours <= MOST_HOURS:
        raise SettingsError(f"a simulation needs a start, and hours above 0 and up to {MOST_HOURS}")
    instants = np.arange(first + _SECONDS_APART // 2, first + round(hours * 3600), _SECONDS_APART)
    path = Path(folder).expanduser() / f"{times.instant(first):%Y%m%d_%H%M}_simulated.lev20"
    if path.exists() and _LABEL.encode() not in path.read_bytes()[:1000]:
        raise InputError(f"{path} is in the way and is no simulated file; use another folder")
    preamble = ["AERONET Data Download (Version 3 Direct Sun)", "AERONET Version 3;"]
    preamble += ["Version 3: AOD Level 2.0", _LABEL, "Contact: none"]
    rows = _rows(instants, sites, np.random.default_rng(seed))
    path.parent.mkdir(parents=True, exist_ok=True)
    text = rows.to_csv(index=False, float_format="%.6f", lineterminator="\n")
    path.write_text("\n".join([*preamble, text]), encoding="utf-8")
    return path


def _rows(instants: np.ndarray, sites: Sites, rng: np.random.Generator) -> pd.DataFrame:
    lat, lon = np.array(list(sites.values())).T
    zenith = np.array([solar_zenith(instant, lat, lon) for instant in instants.tolist()])
    site, nth = np.nonzero(zenith.T < _LARGEST_ZENITH)
    names, when = np.array(list(sites))[site], pd.to_datetime(instants[nth], unit="s")
    truth = true_aod(instants[nth], lat[site], lon[site]).astype(float)
    channels = {
        f"AOD_{nm}nm": truth * (nm / 550) ** -_ANGSTROM + rng.normal(0, _NOISE, len(truth))
        for nm in _CHANNELS
    }
    return pd.DataFrame(
        {
            "AERONET_Site": names,
            "Date(dd:mm:yyyy)": when.strftime("%d:%m:%Y"),
            "Time(hh:mm:ss)": when.strftime("%H:%M:%S"),
            "Day_of_Year": when.day_of_year,
            "Day_of_Year(Fraction)": when.day_of_year + instants[nth] % times.DAY / times.DAY,
            **channels,
            "Data_Quality_Level": "lev20",
            "AERONET_Site_Name": names,
            "Site_Latitude(Degrees)": lat[site],
            "Site_Longitude(Degrees)": lon[site],
            "Site_Elevation(m)": 0.0,
            "Solar_Zenith_Angle(Degrees)": zenith[nth, site],
        }
    )
