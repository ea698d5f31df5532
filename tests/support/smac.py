"""A plain SMAC, an equation to a line from a file's raw numbers, and inputs to try it on."""

import numpy as np
import pandas as pd
import xarray as xr

from aerozarr.core.grid import Grid
from aerozarr.store.schema import State

PAPER = {"vaa": 260.0, "pressure": 1013.0, "ozone": 0.35, "water_vapor": 2.5}


def pixels(count, seed=0):
    """Every input of `surface_reflectance`, each different at each pixel."""
    rng = np.random.default_rng(seed)
    spans = {"r_toa": (0.05, 0.7), "sza": (0, 70), "saa": (0, 360), "vza": (0, 55)}
    spans |= {"vaa": (0, 360), "pressure": (600, 1040), "aod550": (0, 1), "ozone": (0.2, 0.45)}
    return {
        name: rng.uniform(*span, count) for name, span in (spans | {"water_vapor": (0, 6)}).items()
    }


def plain_smac(path, r_toa, sza, saa, vza, vaa, pressure, aod550, ozone, water_vapor):
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    rows = [[float(word) for word in line.split()] for line in lines]
    s, t, (tau_r, _), d, (omega, g) = rows[7:12]
    f, c, e, h = rows[12] + rows[13], rows[14] + rows[15], rows[16], rows[17] + rows[18]

    def polynomial(factors, x):
        return np.polyval(factors[::-1], x)

    sun, view, azimuth = np.radians(sza), np.radians(vza), np.radians(saa - vaa)
    mu_s, mu_v, p, tau = np.cos(sun), np.cos(view), pressure / 1013.25, d[0] + d[1] * aod550
    m = 1 / mu_s + 1 / mu_v
    chi = np.clip(-(mu_s * mu_v + np.sin(sun) * np.sin(view) * np.cos(azimuth)), -1, 1)
    absorbed = rows[0][0] * (m * water_vapor) ** rows[0][1] + rows[1][0] * (m * ozone) ** rows[1][1]
    gases = np.exp(absorbed + sum(a * (m * p**q) ** n for a, n, q in rows[2:7] if a))
    down, up = (t[0] + t[1] * aod550 / mu + (t[2] * p + t[3]) / (1 + mu) for mu in (mu_s, mu_v))
    albedo = s[0] * p + s[1] * aod550 + s[2] * aod550**2 + s[3]
    x = tau_r * (0.7190443 * (1 + chi**2) + 0.0412742) / (mu_s * mu_v)
    rayleigh = p * x / 4 - polynomial(e, x)

    gamma, eta = 3 * (1 - omega * g), 3 * g * (1 - omega)
    kappa = np.sqrt((1 - omega) * gamma)
    beta, grown, shrunk = 2 * kappa / gamma, np.exp(kappa * tau), np.exp(-kappa * tau)
    n = omega * mu_s / (4 * (1 - kappa**2 * mu_s**2))
    q_plus = 2 + 3 * mu_s + eta * mu_s * (1 + 2 * mu_s)
    q_minus = (2 - 3 * mu_s - eta * mu_s * (1 - 2 * mu_s)) * np.exp(-tau / mu_s)
    n_per_d = n / ((1 + beta) ** 2 * grown - (1 - beta) ** 2 * shrunk)
    b1 = n_per_d * ((1 + beta) * q_plus * grown + (1 - beta) * q_minus)
    b2 = -n_per_d * ((1 - beta) * q_plus * shrunk + (1 + beta) * q_minus)
    v, phase = 3 * omega * g * mu_v, polynomial(f, np.degrees(np.arccos(chi)))
    terms = (
        (b1 * (1 - v * kappa / gamma), 1 / mu_v + kappa),
        (b2 * (1 + v * kappa / gamma), 1 / mu_v - kappa),
        (omega * phase / 4 - n * mu_s * (3 + eta) + v * n * (1 + eta * mu_s**2), m),
    )
    aerosol = sum(k * (1 - np.exp(-rate * tau)) / rate for k, rate in terms) / (mu_s * mu_v)
    aerosol -= polynomial(h, tau * m * chi)
    excess = r_toa - gases * (rayleigh + aerosol + polynomial(c, (tau + p * tau_r) * m * chi))
    return excess / (gases * down * up + albedo * excess)


def daily_group(aod, first="2006-06-01", box=(0, 20, 4, 24), resolution=1.0, **others):
    """A cube's daily group in memory, from AOD as (day, lat, lon) over a box."""
    grid = Grid.covering(resolution, box)
    aod = np.asarray(aod, float)
    shape = (len(aod), *grid.shape)
    maps = {
        name: (("time", "lat", "lon"), np.broadcast_to(values, shape).round(3))
        for name, values in {"aod": aod, **others}.items()
    }
    return xr.Dataset(
        {**maps, "processed": ("time", np.full(len(aod), State.COMPLETE))},
        {"time": pd.date_range(first, periods=len(aod)), "lat": grid.lat, "lon": grid.lon},
        {"step": "1d", "resolution": resolution},
    )


def tree(**groups):
    return xr.DataTree.from_dict({f"daily/{name}": group for name, group in groups.items()})


def almanac_sun(day, lat, hour=13.75):
    """Zenith and azimuth by the cosine rules and Spencer's (1971) series for the declination."""
    year = 2 * np.pi * (pd.Timestamp(day).day_of_year - 1 + (hour - 12) / 24) / 365
    terms = [(-0.399912, 0.070257), (-0.006758, 0.000907), (-0.002697, 0.00148)]
    delta = 0.006918 + sum(
        a * np.cos(k * year) + b * np.sin(k * year) for k, (a, b) in enumerate(terms, 1)
    )
    phi, angle = np.radians(lat), np.radians(15 * (hour - 12))
    zenith = np.arccos(np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.cos(angle))
    from_north = (np.sin(delta) - np.sin(phi) * np.cos(zenith)) / (np.cos(phi) * np.sin(zenith))
    azimuth = np.degrees(np.arccos(from_north))
    return {"sza": np.degrees(zenith), "saa": 360 - azimuth if hour > 12 else azimuth}
