"""The two checks that choose levels."""

import numpy as np
import pandas as pd
import pytest

from lekdb.analyses.cluster.method.climate import climate_slopes, mean_slopes, steepest_level
from lekdb.analyses.cluster.method.closure import closure, smallest_closed_level
from lekdb.analyses.cluster.options import Settings
from lekdb.analyses.results import Result, store_result
from lekdb.model.errors import DataError, UsageError
from tests.analyses.cluster.ground import csv, degrees, release, row_of


def share(times, clusters, transmitter, **settings):
    fixes = pd.DataFrame({"bird": "x", "time": pd.to_datetime(times), "transmitter": transmitter})
    return closure(fixes, pd.DataFrame({1: list(clusters)}), Settings(**settings))["outside"].item()


def test_a_birds_year_starts_in_march():
    dates = ["2020-01-10", "2020-02-28", "2020-02-29", "2020-03-01", "2020-06-01"]
    assert share(dates, "aaabb", "VHF") == 0
    assert share(dates, "aaabb", "VHF", year_starts_month=1) == 0.4


def test_gps_fixes_count_for_the_time_they_stand_for():
    times = pd.Timestamp("2020-05-01") + pd.to_timedelta([0, 24, 48, 49, 50, 51], "h")
    assert share(times, "aaabbb", "GPS") == pytest.approx(2.5 / 51)
    assert share(times[::-1], "bbbaaa", "GPS") == pytest.approx(2.5 / 51)
    assert share(times, "aaabbb", "GPS", longest_gap_hours=6) == pytest.approx(2.5 / 15)
    assert share(times, "aaabbb", "GPS", weight_gps_by_time=False) == 0.5


def test_a_bird_found_once_shows_nothing():
    assert np.isnan(share(["2020-05-01"], "a", "VHF"))


def test_the_closed_level_is_under_both_limits():
    shares = pd.DataFrame(
        {"level": [1, 1, 2, 2, 3, 3], "outside": [0.04, 0.08, 0.04, 0.07, 0, 0], "limit": [0.05, 0.08] * 3}
    )
    assert (smallest_closed_level(shares), smallest_closed_level(shares[:2])) == (2, None)


@pytest.mark.reference
def test_the_mixed_model_is_that_of_nlme():
    """Recorded from nlme 3.1-162: lme(y ~ x, random = ~ x | group)."""
    k = np.arange(150)
    group = k % 6
    x = 5 + 0.4 * np.sin(k * 2.3) + 0.1 * group
    y = 0.1 * np.cos(group * 2.0) + (0.3 + 0.25 * np.sin(group * 1.3)) * (x - 5) + 0.15 * np.sin(k * k * 0.7)
    slope, variance = mean_slopes(x, y[:, None], group)
    assert (slope[0], np.sqrt(variance[0])) == pytest.approx((0.329947, 0.081074), abs=1e-5)


def test_the_level_at_which_rain_acts_is_chosen():
    """Growth follows the rain of level 2. The rain at one lek is a noisy measure of it, which flattens the slope."""
    random, leks = np.random.default_rng(0), np.arange(120)
    index = pd.MultiIndex.from_product([leks, range(25)], names=["lek_id", "year"])
    regional = random.normal(4, 0.3, (6, 25))[leks // 20].ravel()
    rain = index.to_frame(index=False).assign(precipitation=np.exp(regional + random.normal(0, 0.3, 3000)))
    growth = pd.DataFrame(0.4 * (regional[:, None] - 4) + random.normal(0, 0.1, (3000, 3)), index)
    slopes = climate_slopes(growth, rain, pd.DataFrame({1: leks, 2: leks // 20, 3: leks // 60}))
    assert slopes["slope"].tolist() == pytest.approx([0.2, 0.38, np.nan], abs=0.03, nan_ok=True)
    assert steepest_level(slopes) == 2
    assert steepest_level(slopes.assign(lower=-1.0)) is None

    unsure = growth + np.outer(regional - 4, [-0.3, 0, 0.3])
    wider = climate_slopes(unsure, rain, pd.DataFrame({2: leks // 20}))
    assert wider["lower"].item() < 0 < slopes.at[1, "lower"]


TWO_LEVELS = {
    "levels": [{"fewest": 2, "most": 2}, {"fewest": 6, "most": 6}],
    "neighborhood_level": 1,
    "climate_level": 2,
}


def test_closure_from_a_file(db):
    release(db, row_of(0, 2, 10, 12, 20, 22))
    longitude, latitude = degrees([0, 1, 5, 7, 21, 22, 900], [3] * 7)
    fixes = {"Bird ID": list("xxxxyyy"), "Date": pd.date_range("2020-05-01", periods=7), "Type": "vhf"}
    result = db.cluster(settings=TWO_LEVELS, telemetry=csv("birds.csv", fixes | {"Long": longitude, "Lat": latitude}))
    assert result.tables["closure"]["outside"].tolist() == pytest.approx([1 / 6, 0])
    assert result.summary["closed_level"] == 2
    assert "1 location(s) in birds.csv, over 200 km" in result.cautions[0]
    with pytest.raises(DataError, match="west of Greenwich"):
        db.cluster(telemetry=csv("birds.csv", fixes | {"Long": -longitude, "Lat": latitude}))


@pytest.mark.slow
def test_climate_from_files(db):
    release(db, row_of(0, 2, 10, 12, 20, 22))
    rows = pd.MultiIndex.from_product([list("ABCDEF"), range(2000, 2010)], names=["lek", "year"]).to_frame(index=False)
    rain = csv("rain.csv", rows.assign(ppt=rows["year"] % 7 * 10 + 20))
    growth = rows.assign(growth=0.5 * np.log(rows["year"] % 7 * 10 + 20) - 2)
    result = db.cluster(settings=TWO_LEVELS, precipitation=rain, growth=csv("growth.csv", growth))
    assert result.tables["climate"]["slope"].tolist() == pytest.approx([0.5, np.nan], nan_ok=True)
    assert "ignore its uncertainty" in result.cautions[0]
    with pytest.raises(DataError, match="natural logarithm"):
        db.cluster(precipitation=rain, growth=csv("growth.csv", growth.assign(growth=np.exp(growth["growth"]))))
    with pytest.raises(UsageError, match="--growth"):
        db.cluster(precipitation=rain)

    # A year's rain bears on the step to the next year.
    abundance = rows.assign(
        count=1, lek_id="WY:" + rows["lek"], median=np.exp(growth.groupby("lek")["growth"].cumsum() - growth["growth"])
    )
    trend = Result("trend", "", "r0", {}, 1, {"converged": False}, [], [], {"lek_abundance": abundance}, {})
    store_result(db._store, db._ledger(), trend, "analyst")
    result = db.cluster(settings=TWO_LEVELS, precipitation=rain)
    assert result.tables["climate"].loc[0, ["lek_years", "slope"]].tolist() == pytest.approx([54, 0.5])
    assert "trend-1, which did not converge" in result.cautions[1]
