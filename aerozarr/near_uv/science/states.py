"""One pixel's reflectance in every state of one aerosol type."""

from typing import NamedTuple

import numpy as np

from aerozarr.core.jit import subroutine
from aerozarr.near_uv.science.axes import Weights, add_rows, locate
from aerozarr.near_uv.science.clean_air import Conditions
from aerozarr.near_uv.science.table import Aerosol


class Scratch(NamedTuple):
    """Room for one pixel. Reflectances are held less that of clean air over the same ground."""

    by_harmonic: np.ndarray
    amounts: np.ndarray
    terms: np.ndarray  # (path, single, down, up and spherical albedo; state)
    states: np.ndarray  # (height, channel, absorption, AOD); the last height is the pixel's own
    rows: np.ndarray  # The same memory, as (height, the rest).


def scratch(aerosol: Aerosol) -> Scratch:
    along = aerosol.height, aerosol.absorption, aerosol.aod
    heights, absorptions, aods = (len(axis.nodes) for axis in along)
    states = np.zeros((heights + 1, 2, absorptions, aods), np.float32)
    return Scratch(
        np.zeros(aerosol.amounts.shape[-1], np.float32),
        np.zeros(len(aerosol.patterns), np.float32),
        np.zeros((5, aerosol.patterns.shape[-1]), np.float32),
        states,
        states.reshape(len(states), -1),
    )


@subroutine
def fill_states(
    aerosol: Aerosol,
    given: Conditions,
    ground: np.ndarray,
    pixel: int,
    height: float,
    room: Scratch,
) -> None:
    """`ground` is what the ground adds under clean air, and `height` a `height_coordinate`."""
    solar, sensor = np.radians(given.solar_zenith[pixel]), np.radians(given.sensor_zenith[pixel])
    azimuth = np.cos(np.radians(given.relative_azimuth[pixel]))
    mu0, mu = np.cos(solar), np.cos(sensor)
    sun, by_sun = locate(aerosol.zenith, given.solar_zenith[pixel])
    view, by_view = locate(aerosol.zenith, given.sensor_zenith[pixel])
    mean_zenith = np.degrees(np.arccos(min(2 * mu0 * mu / (mu0 + mu), 1.0)))
    mean, by_mean = locate(aerosol.zenith, mean_zenith)
    level, by_level = locate(aerosol.pressure, given.pressure[pixel])

    room.terms[:] = 0
    room.by_harmonic[:] = 0
    for p in range(min(len(aerosol.pressure.nodes), 4)):
        at, weight = level + p, by_level[p]
        for s in range(4):
            rows = aerosol.amounts[at, sun + s]
            add_rows(room.by_harmonic, rows, view, by_view, weight * by_sun[s])
        add_rows(room.terms[1], aerosol.single[at], mean, by_mean, weight / (mu0 + mu))
        add_rows(room.terms[2], aerosol.transmittance[at], sun, by_sun, weight)
        add_rows(room.terms[3], aerosol.transmittance[at], view, by_view, weight)
        total, row = room.terms[4], aerosol.spherical_albedo[at]
        for n in range(len(total)):
            total[n] += np.float32(weight) * row[n]
    _add_path(aerosol, azimuth, 1 / (mu0 + mu), room)
    scattering = np.sin(solar) * np.sin(sensor) * azimuth - mu0 * mu
    _combine(aerosol, scattering, given.albedo[pixel], ground[pixel], room)

    first, by_height = locate(aerosol.height, height)
    room.rows[-1] = 0
    add_rows(room.rows[-1], room.rows, first, by_height, 1.0)


@subroutine
def _add_path(aerosol: Aerosol, azimuth: float, scale: float, room: Scratch) -> None:
    amounts, count = room.amounts, len(room.amounts)
    amounts[:] = 0
    previous, harmonic = azimuth, 1.0
    for start in range(0, len(room.by_harmonic), count):
        for n in range(count):
            amounts[n] += np.float32(harmonic) * room.by_harmonic[start + n]
        previous, harmonic = harmonic, 2 * azimuth * harmonic - previous  # cos mφ, by Chebyshev
    for n in range(0, count, 4):
        four: Weights = (amounts[n], amounts[n + 1], amounts[n + 2], amounts[n + 3])
        add_rows(room.terms[0], aerosol.patterns, n, four, scale)


@subroutine
def _combine(
    aerosol: Aerosol, scattering: float, albedo: np.ndarray, ground: np.ndarray, room: Scratch
) -> None:
    steps = len(aerosol.phase_function) - 1
    place = np.arccos(min(max(scattering, -1.0), 1.0)) / np.pi * steps
    below = min(int(place), steps - 1)
    low, high = aerosol.phase_function[below], aerosol.phase_function[below + 1]
    heights, _, absorptions, aods = room.states.shape
    size = absorptions * aods
    for block in range(2 * (heights - 1)):
        channel, states = block % 2, room.states[block // 2, block % 2]
        a, clean = np.float32(albedo[channel]), np.float32(ground[channel])
        these = slice(block * size, (block + 1) * size)
        path, single = room.terms[0][these], room.terms[1][these]
        down, up, back = room.terms[2][these], room.terms[3][these], room.terms[4][these]
        for n in range(size):
            path[n] += a * down[n] * up[n] / (np.float32(1) - a * back[n]) - clean
        for k in range(absorptions):
            model = channel * absorptions + k
            phase = low[model] + np.float32(place - below) * (high[model] - low[model])
            states[k, 0] = 0
            for t in range(1, aods):
                states[k, t] = path[k * aods + t] + phase * single[k * aods + t]
