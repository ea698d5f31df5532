"""SMAC against the same equations in whole-array NumPy."""

import tracemalloc

import numpy as np

import aerozarr as az
from aerozarr.simulate.smac import smac_coefficients
from aerozarr.smac.science import reflectance
from benchmarks.harness import ROOT, ROUNDS, figure, fresh, in_turns, ratio, timed
from tests.support.smac import pixels, plain_smac

REAL = ROOT.parent / "shared" / "data" / "smac" / "coef_NOAA18_VIS_CONT.dat"
MILLION = 1_000_000


def _temporary_megabytes(function, *arguments, **inputs):
    """The most memory in use, beyond the inputs and the result."""
    tracemalloc.start()
    result = function(*arguments, **inputs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - result.nbytes) / 1e6


def smac():
    """A million pixels, each with its own angles and atmosphere, on one core"""
    file = REAL if REAL.exists() else smac_coefficients(fresh("smac"))["vis"]
    band, inputs = az.smac.load_coefficients(file), pixels(MILLION)

    def ours(**given):
        return az.smac.surface_reflectance(coefficients=band, **given)

    error = np.abs(ours(**inputs) - plain_smac(file, **inputs)).max()
    figure(f"largest difference, with {band.name}", error, most=1e-9)
    plain, unblocked, blocked = in_turns(
        lambda: timed(plain_smac, file, **inputs),
        lambda: timed(reflectance.surface, band, **inputs),
        lambda: timed(ours, **inputs),
        rounds=ROUNDS + 4,
    )
    ratio("whole-array NumPy, as the equations read / ours", plain, blocked, least=1.5)
    ratio("whole-array NumPy, with our algebra / ours", unblocked, blocked, least=1.5)
    small, large = (_temporary_megabytes(ours, **pixels(n * MILLION)) for n in (1, 8))
    whole = _temporary_megabytes(plain_smac, file, **inputs)
    detail = f"({large:.2f} MB / {small:.2f} MB; whole-array: {whole:.0f} MB a million)"
    figure("temporary memory, 8 million pixels / 1 million", large / small, detail, most=1.05)
