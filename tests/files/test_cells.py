import contextlib

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lekdb.files import dates
from lekdb.files.cells import BadCell, is_missing, parse_count, parse_ids
from lekdb.files.coordinates import parse_degrees, parse_metres, parse_zone
from lekdb.files.times import parse_time


@pytest.mark.parametrize(
    "text",
    [
        *(
            "06:30",
            "6:30",
            "630",
            "0630",
            "630.0",
            "6:30 AM",
            "6:30am",
            "6:30 a.m.",
            "06;30",
            "~0630",
            "`0630",
            "6:30`",
        ),
        *(
            "06:30:00",
            "6:30:45 AM",
            "0.270833333",
            "0.2708",
            "0,27083",
            "0630-0700",
            "6:30 to 7:00 AM",
            "06.30",
            "6h30",
        ),
        *("1899-12-30 06:30:00", "12/30/1899 6:30:00 AM", "0630 hrs", "6:30 MDT", "6:30\u202fAM", "6:30-12:15 PM"),
    ],
)
def test_ways_to_write_half_past_six(text):
    assert parse_time(text) == "06:30"


@pytest.mark.parametrize(
    ("text", "time"),
    [("6:30 PM", "18:30"), ("12:10 AM", "00:10"), ("12:10 PM", "12:10"), ("6:30-7:00 PM", "18:30"), ("6 am", "06:00")],
)
def test_twelve_hour_clock(text, time):
    assert parse_time(text) == time


@pytest.mark.parametrize("text", ["00:00", "0", "0000", "12:00:00 AM", "0.0", "1899-12-30"])
def test_midnight_is_no_time(text):
    assert parse_time(text) is None


@pytest.mark.parametrize("text", ["63:60", "05-Apr", "606:38:00", "365", "24:00:00", "07:??", "pm", "-530", "7", "6.5"])
def test_unreadable_times(text):
    with pytest.raises(BadCell):
        parse_time(text)


@pytest.mark.parametrize(
    ("text", "count"), [("0", 0), ("12", 12), ("12.0", 12), ("07", 7), ("1,204", 1204), ("1.2E+01", 12)]
)
def test_counts(text, count):
    assert parse_count(text) == count


@pytest.mark.parametrize(
    ("text", "kind"),
    [("-3", "negative"), ("2.5", "fractional"), ("2,5", "fractional")]
    + [(text, "unreadable") for text in ("none", "12+", "10-15", "1e99", "inf", "1_0", "TRUE")],
)
def test_bad_counts(text, kind):
    with pytest.raises(BadCell) as bad:
        parse_count(text)
    assert bad.value.kind == f"{kind}_count"


def test_a_thousand_or_one_is_not_guessed_where_commas_may_be_decimal():
    assert parse_count("12,0", decimal_comma=True) == 12
    for text in ("1.000", "1,000"):
        with pytest.raises(BadCell):
            parse_count(text, decimal_comma=True)


def test_missing_markers():
    assert all(map(is_missing, ["", "NA", "n/a", "-", "—", "#VALUE!", "#N/A", "NULL", "nan"]))
    assert not any(map(is_missing, ["0", "-1", "none"]))


def test_ids_stay_text():
    given_ids = ["007", "17", "17.10", "1E5", "NA", "Bob’s\xa0Draw", "e\u0301", "#REF!"]
    assert parse_ids(pd.Series(given_ids)).tolist() == ["007", "17", "17.10", "1E5", "NA", "Bob's Draw", "é", ""]
    assert parse_ids(pd.Series(["17.0", "", "4.0"])).tolist() == ["17", "", "4"]


@pytest.mark.parametrize(
    "text",
    [
        *("2015-04-05", "2015/4/5", "20150405", "4/5/2015", "04-05-2015", "5-Apr-2015", "05APR2015", "April 5, 2015"),
        *("Sunday, April 5th, 2015", "42099", "2015-04-05 00:00:00", "2015-04-05T00:00:00Z", "2015 Apr 5"),
    ],
)
def test_ways_to_write_a_date(text):
    assert dates.parse_date(text, "mdy") == dates.DateParts(2015, 4, 5)


@pytest.mark.parametrize(
    "text", ["2015-04-05 06:30", "2015-04-05T06:30:00.000-06:00", "4/5/2015 6:30 AM", "42099.270833", "4/5/2015 0630"]
)
def test_date_and_time_in_one_cell(text):
    assert dates.parse_date(text, "mdy") == dates.DateParts(2015, 4, 5, "06:30")


def test_a_utc_time_is_never_taken_for_local_unasked():
    text = "2015-04-05T12:30:00Z"
    with pytest.raises(dates.Ambiguous):
        dates.parse_date(text)
    assert dates.parse_date(text, utc_times="America/Denver").time == "06:30"
    assert dates.parse_date(text, utc_times="as written").time == "12:30"


@pytest.mark.parametrize(
    ("texts", "order"),
    [
        (["4/5/2015", "4/15/2015"], "mdy"),
        (["5.4.2015", "15.4.2015"], "dmy"),
        (["2015-04-05", "4/4/2015"], None),
        (["4/5/2015", "4/15/2015", "4/16/2015", "17/4/2015"], "mdy"),
    ],
)
def test_order_of_day_and_month(texts, order):
    assert dates.date_order(texts) == order


@pytest.mark.parametrize(
    "texts",
    [
        ["4/5/2015", "3/2/2015"],
        ["4/5/2015", "4/15/2015", "15/4/2015"],
        # One slip, among dates that are plainly all in April.
        ["4/1/2015", "4/2/2015", "4/7/2015", "4/9/2015", "4/11/2015", "14/4/2015"],
    ],
)
def test_order_that_cannot_be_told(texts):
    with pytest.raises(dates.Ambiguous):
        dates.date_order(texts)


@pytest.mark.parametrize(
    "text",
    [
        "-108.5125",
        "-108,5125",
        "(108.5125)",
        "108.5125-",
        "-１０８.５１２５",
        "108.5125 W",
        "W108.5125",
        "108°30'45\"W",
        "108 30 45 W",
        "-108:30:45",
        "-108° 30.75′",
    ],
)
def test_degrees(text):
    assert parse_degrees(text) == pytest.approx(-108.5125, abs=1e-9)


@pytest.mark.parametrize("text", ["108 61 00 W", "-43 10 N", "N43 W", "forty", "43.5 10"])
def test_bad_degrees(text):
    with pytest.raises(BadCell):
        parse_degrees(text)


def test_metres_and_zones():
    assert {parse_metres(text) for text in ("4712345.5", "4,712,345.5", "4.712.345,5", "4 712 345,5")} == {4712345.5}
    assert {parse_zone(text) for text in ("12", "12N", "12S", "Zone 12 T", "12.0")} == {12}


@settings(derandomize=True, max_examples=1500, deadline=None)
@given(st.text(max_size=30) | st.text("0123456789:/-.,; apmTZ°'e+", max_size=24))
def test_any_text_gives_a_value_or_a_finding(text):
    checks = {
        parse_count: lambda count: 0 <= count <= 1_000_000,
        parse_time: lambda time: time is None or "00:00" < time <= "23:59",
        parse_degrees: lambda degrees: abs(degrees) < float("inf"),
        parse_metres: lambda metres: abs(metres) < float("inf"),
        parse_zone: lambda zone: 1 <= zone <= 60,
        dates.parse_year: lambda year: 1800 <= year <= 9999,
        dates.parse_month: lambda month: 1 <= month <= 12,
        lambda cell: dates.parse_date(cell, "mdy", "America/Denver"): lambda parts: (parts.month or 1) <= 12,
    }
    for parse, is_sound in checks.items():
        with contextlib.suppress(BadCell):
            assert is_sound(parse(text))
