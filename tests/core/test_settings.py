from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from aerozarr.core import times
from aerozarr.errors import SettingsError, redact
from aerozarr.gridding.settings import BuildSettings


@pytest.mark.parametrize(
    "spelling",
    [
        "2019-09-06T08:30",
        " 2019/9/6 8:30 ",
        "2019-09-06 08:30:00 UTC",
        "2019-09-06T10:30+02:00",
        "20190906T0830Z",
        "2019-09-06 10:30 UTC+2",
        "2019-09-06 4:30 -0400",
        datetime(2019, 9, 6, 8, 30),
        datetime(2019, 9, 6, 8, 30, tzinfo=UTC),
        np.datetime64("2019-09-06T08:30"),
        pd.Timestamp("2019-09-06 04:30", tz="America/New_York"),
    ],
)
def test_an_instant_may_be_spelled_in_many_ways(spelling):
    assert times.iso(BuildSettings.parse({"start": spelling}).start) == "2019-09-06T08:30:00Z"


@pytest.mark.parametrize(
    ("end", "stops_before"),
    [
        ("2019-09-06", "2019-09-07"),
        (date(2019, 9, 6), "2019-09-07"),
        ("2020-02", "2020-03-01"),
        (2019, "2020-01-01"),
        (2100, "2101-01-01"),
    ],
)
def test_an_end_takes_in_its_whole_day_month_or_year(end, stops_before):
    assert times.iso(BuildSettings.parse({"end": end}).end) == f"{stops_before}T00:00:00Z"


def test_a_date_with_a_zone_is_that_zones_day():
    period = BuildSettings.parse({"start": "2019-09-06+02:00", "end": "2019-09-06 UTC-4"})
    assert period.in_words == " from 2019-09-05 22:00 to 2019-09-07 04:00"


@pytest.mark.parametrize("clock", ["T18.30", "-04:00", " 18-15", " 6:30 PM", "T18:30 EST"])
def test_a_time_that_could_be_misread_is_refused(clock):
    with pytest.raises(SettingsError, match="write 2019-09-06 or"):
        BuildSettings.parse({"start": f"2019-09-06{clock}"})


@pytest.mark.parametrize("step", ["60min", "1H", "1 hour", "3600s", timedelta(hours=1)])
def test_a_step_is_stored_in_one_spelling(step):
    assert BuildSettings.parse({"step": step}).step == "1h"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "06/09/2019"}, "day first or month first"),
        ({"start": "2019-02-30"}, "not a date"),
        ({"start": "1850"}, "outside the years"),
        ({"start": "2020", "end": "2019-06"}, "must be after start"),
        ({"step": "7min"}, "does not divide a day"),
        ({"step": "30"}, "not a duration"),
        ({"resolution": 0.7}, "does not divide 180"),
        ({"resolution": 0}, "not between"),
        ({"resolution": float("nan")}, "finite"),
        ({"bbox": (0, 50, 10, 40)}, "west south east north"),
        ({"bbox": (10, 0, 10, 5)}, "two longitudes"),
        ({"method": "nearest"}, "'fill', 'center' or 'area'"),
        ({"resoluton": 1}, "did you mean 'resolution'"),
        ({"workers": 0}, "workers"),
    ],
)
def test_a_bad_setting_is_explained(settings, message):
    with pytest.raises(SettingsError, match=message):
        BuildSettings.parse(settings)


def test_secrets_are_scrubbed_from_messages():
    text = "GET 'https://ada:p@ss@host/a.hdf?X-Amz-Signature=abc' with Bearer eyJhbGciOi.x failed"
    assert redact(text) == "GET 'https://host/a.hdf' with Bearer *** failed"
