"""A global day of `index-aod build`, against one plain convolution on the same grid."""

from functools import cache

import numpy as np
from scipy import ndimage

import aerozarr as az
from aerozarr.index_aod.science.eras import date_of, day_number
from aerozarr.simulate import index_years
from aerozarr.simulate.writers.level3 import write_day
from benchmarks.harness import WORK, apart, figure, fresh, in_turns, peak_megabytes, ratio, timed

FEW, MANY = 3, 30
_FIRST_YEARS = {"TOMSEPL3": 2000, "OMAEROe": 2005}
_GROUPS = {"TOMSEPL3": "toms_ep", "OMAEROe": "omaeroe"}
_GAP_DAYS = 6


@cache
def _maps(product):
    first = day_number(_FIRST_YEARS[product])
    years = index_years(date_of(first), date_of(first + 4), (-180, -90, 180, 90), clouds=0.55)
    return years["daily"][_GROUPS[product]].to_dataset()


def _files(product, count, year=None):
    """A year's first global days, simulated in the true format with over half of the sky hidden."""
    year = year or _FIRST_YEARS[product]
    folder = WORK / "index_aod" / f"{product}-{year}"
    for day in range(len(list(folder.glob("*"))), count):
        one = _maps(product).isel(time=day % _maps(product).sizes["time"])
        write_day(folder, product, day_number(year) + day, {name: one[name].values for name in one})
    return sorted(folder.glob("*"))[:count]


def _gap_inputs():
    """Six years, and half a day of climatology for each day, about as in the whole record."""
    years = [("TOMSEPL3", year) for year in (1999, 2000, 2001)]
    years += [("OMAEROe", year) for year in (2005, 2006, 2007)]
    donors = [file for product, year in years for file in _files(product, _GAP_DAYS, year)]
    return [*donors, *_files("OMAEROe", _GAP_DAYS // 2, 2008)]


def _seconds_a_day(inputs, **settings):
    """The whole job on one core: listing, reading, both fills, packing, writing and the ledger."""
    summaries = []
    seconds = timed(
        lambda: summaries.append(az.index_aod.build(inputs, fresh("ours"), workers=1, **settings))
    )
    assert summaries[0].exit_status == 0, summaries[0]
    return seconds / summaries[0].days


def _memory(days):
    inputs = [file for product in _FIRST_YEARS for file in _files(product, int(days))]
    _seconds_a_day(inputs, end="2000")
    return peak_megabytes()


def _memory_of_fit(days):
    maps = {name: np.full((720, 1440), 0.6) for name in ("aerosol_index", "aod")}
    later = write_day(fresh("later"), "OMAEROe", day_number(2009), maps)
    az.index_aod.fit([*_files("OMAEROe", int(days)), later], screen=False, workers=1)
    return peak_megabytes()


def index_aod():
    """A global day of AOD from the index, against scipy.ndimage.convolve with a 23 × 23 kernel"""
    toms, omi = _files("TOMSEPL3", MANY), _files("OMAEROe", MANY)
    around_gap = _gap_inputs()
    field = np.random.default_rng(0).random((720, 1440), np.float32)
    kernel = 1 / np.maximum(np.hypot(*np.ogrid[-11:12, -11:12]), 1).astype(np.float32)
    jobs = {
        "one TOMS day alone": lambda: _seconds_a_day(toms[:1]),
        "a TOMS day, with a climatology": lambda: _seconds_a_day([*toms[:10], omi[0]], end="2000"),
        "an OMAEROe day": lambda: _seconds_a_day(omi[:10]),
        "a gap day, from six years": lambda: _seconds_a_day(
            around_gap, start="2002", end=f"2002-01-{_GAP_DAYS}", omi_years=2008
        ),
    }
    _seconds_a_day(toms[:1])
    plain, *ours = in_turns(lambda: timed(ndimage.convolve, field, kernel), *jobs.values())
    for name, seconds in zip(jobs, ours, strict=True):
        ratio(f"{name} / a convolution", seconds, plain, most=1)
    lengths = (lambda count=count: _seconds_a_day(toms[:count]) for count in (MANY, FEW))
    ratio(f"time a day, {MANY} days / {FEW} days", *in_turns(*lengths), most=1.1)
    for job, function in (("build", _memory), ("fit", _memory_of_fit)):
        less, more = apart(function, FEW), apart(function, MANY)
        figure(f"{job}: peak of one process that plans and works, MB", more, most=1000)
        detail = f"({more:.0f} MB / {less:.0f} MB)"
        figure(f"{job}: peak, {MANY} days / {FEW} days", more / less, detail, most=1.1)
