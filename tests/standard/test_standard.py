import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod
from scipy.sparse.csgraph import connected_components

from lekdb.geo.zones import time_zones
from lekdb.model.frames import RECORD_TYPES, SITE_TYPES, typed
from lekdb.model.rules import MergeRules, RuleSet, SunriseRule
from lekdb.model.vocabulary import METHODS, STATUSES
from lekdb.standard.merge import merge_sites
from lekdb.standard.pipeline import standardize
from lekdb.standard.sunrise import against_sunrise, sunrise_utc
from lekdb.standard.survey import near_sunrise
from tests.helpers import cases, rows

seeded = settings(derandomize=True, max_examples=20, deadline=None)


def east(metres):
    """A point this far along one geodesic."""
    return Geod(ellps="WGS84").fwd(-108.0, 43.0, 90, metres)[:2]


def run(counts, places=None, as_of=2020, rules=None, satellites=None, **more):
    """`counts` are (site, year or date, males[, time[, method]]); `places` metres east, by site. B:x is state B's."""
    records = pd.DataFrame(
        [(*count, None, None)[:5] for count in counts], columns=["key", "when", "males", "time", "method"]
    )
    when = records["when"].astype(str)
    records = records.assign(year=when.str[:4].astype(int), date=pd.to_datetime(when.where(when.str.len() > 4)))
    records = records.assign(fingerprint=range(len(records)), method=records["method"].fillna("ground count"))
    places = places or {key: 5000 * n for n, key in enumerate(sorted(set(records["key"])))}
    points = [(key, *(east(m) if m is not None else (None, None))) for key, m in places.items()]
    sites = pd.DataFrame(points, columns=["key", "longitude", "latitude"])
    sites["main_site"] = sites["key"].map(satellites or {})
    for frame in (records, sites):
        frame["source_id"] = frame["key"].str[-1]
        frame["state"] = frame["key"].str[:-2].replace("", "WY")
    return standardize(typed(records, RECORD_TYPES), typed(sites, SITE_TYPES), RuleSet(**rules or {}), as_of, **more)


def merged(metres, apart=(), together=(), **rules):
    longitude, latitude = np.array([east(m) for m in metres]).T
    return merge_sites(longitude, latitude, MergeRules(**rules), together, apart).tolist()


@pytest.mark.parametrize("centre", [(-108, 43), (180, 0), (20, -89.9)])
def test_groups_are_those_of_all_distances_and_scipy(centre):
    rng, earth = np.random.default_rng(0), Geod(ellps="WGS84")
    longitude, latitude, _ = earth.fwd(
        *np.full((400, 2), centre).T, rng.uniform(0, 360, 400), 5500 * rng.random(400) ** 0.5
    )
    metres = earth.inv(*np.broadcast_arrays(longitude, latitude, longitude[:, None], latitude[:, None]))[2]
    labels = connected_components(metres <= 500)[1]
    assert 20 < labels.max() < 200
    wanted = np.unique(labels, return_index=True)[1][labels]
    assert merge_sites(longitude, latitude, MergeRules()).tolist() == wanted.tolist()


def test_five_hundred_metres_is_included():
    assert [merged([0, m]) for m in (499.99, 500, 500.01)] == [[0, 0], [0, 0], [0, 1]]
    assert merged([0, 500], limit_included=False) == [0, 1]
    assert merged([0, 1100], distance_m=1200) == [0, 0]


def test_merging_is_transitive_unless_told_otherwise():
    assert merged([0, 400, 750]) == [0, 0, 0]
    assert merged([0, 400, 750], transitive=False) == [0, 1, 1]


def test_a_forbidden_pair_does_not_merge_through_a_third_site():
    assert merged([0, 100, 400], apart=[(0, 2)]) == [0, 0, 2]
    assert merged([0, 9000], together=[(1, 0)]) == [0, 0]


def test_long_chains_are_reported():
    result = run([(site, year, 5) for site in "abcd" for year in (2019, 2020)], {"a": 0, "b": 400, "c": 800, "d": 1200})
    assert cases(result, "wide_lek", "source_id", "message") == [("a", "4 sites span 1,200 m.")]


def test_declared_satellites_merge_at_any_distance():
    counts = [(site, year, males) for site, males in (("a", 9), ("b", 3)) for year in (2019, 2020)]
    assert rows(run(counts, satellites={"b": "a"}).leks, "lek_id", "sites") == [("WY:a", 2)]
    assert len(run(counts, satellites={"b": "a"}, rules={"merge": {"declared_satellites": False}}).leks) == 2


@pytest.mark.parametrize(("b", "main"), [([2, 2, 2], "b"), ([2, 51], "b"), ([2, 50], "a"), ([1, 99], "a")])
def test_main_site_has_most_active_years_then_highest_count_then_first_id(b, main):
    counts = [("a", 2018, 50), ("a", 2019, 2), *(("b", 2018 + n, males) for n, males in enumerate(b))]
    leks = run(counts, {"a": 0, "b": 100}).leks
    assert rows(leks, "source_id", "longitude") == [(main, east(100 * (main == "b"))[0])]


PEAK_COUNTS = [
    *(("a", "2018-04-01", 10), ("a", "2018-04-01", 12), ("b", "2018-04-01", 3), ("b", "2018-04-02", 14)),
    *(("a", 2019, 6), ("b", 2019, 5), ("a", "2019-04-01", 9)),
    *(("a", "2020-04-01", 10), ("b", "2020-04-01", 2), ("MT:c", "2020-04-01", 11)),
]


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({}, [15, 11, 12]),
        ({"undated": "max"}, [15, 9, 12]),
        ({"states": "sum"}, [15, 11, 23]),
        ({"sites": "max"}, [14, 9, 11]),
    ],
)
def test_peak_adds_sites_of_one_state_on_one_date(rules, expected):
    result = run(PEAK_COUNTS, {"a": 0, "b": 100, "MT:c": 200}, rules={"peak": rules})
    assert rows(result.lek_years, "males") == expected
    assert cases(result, "listed_by_two_states", "message") == ["Merged: MT:c, WY:a, WY:b."]


@pytest.mark.parametrize(
    ("years", "status"),
    [
        ((2011, 2020), "active"),
        ((2010, 2011), "pending_new"),
        ((1990, 2020), "pending_new"),
        ((2001, 2010), "inactive"),
        ((2001, 2010, 2020), "inactive"),
        ((2000, 2001), "pending_old"),
        ((1999, 2000), "historic"),
        ((1999, 2000, 2010, 2020), "historic"),
        ((2020, 2021), None),
    ],
)
def test_status_at_ten_and_twenty_years(years, status):
    result = run([*(("a", year, 2) for year in years), ("a", 2015, 1)])
    assert rows(result.leks, "status") == ([status] if status else [])
    assert cases(result, "candidate_lek", "source_id") == ([] if status else ["a"])


def test_each_record_gets_its_first_reason():
    counts = [
        ("a", 2019, 5),
        ("a", 2020, 0),
        ("a", 2018, 5),
        ("a", 2017, None),
        ("a", 2021, 5),
        ("b", 2020, 5),
        ("c", 2020, 5),
    ]
    reasons = [None, None, None, "no male count", "after the as-of year", "no coordinates", "too few active years"]
    assert rows(run(counts, {"a": 0, "b": None, "c": 9000}).records, "left_out") == reasons


def test_season_includes_both_ends():
    days = ["2020-02-29", "2020-03-01", "2019-05-31", "2019-06-01", 2018]
    assert rows(run([("a", day, 5) for day in days]).records, "failed_rule") == [1, None, None, 1, None]
    strict = run([("a", day, 5) for day in days], rules={"season": {"no_date": "drop"}})
    assert rows(strict.records, "failed_rule")[-1] == 1


def test_sunrise_window_includes_both_limits():
    visits = pd.DataFrame({"date": "2020-04-01", "time": "06:00", "minutes_after_sunrise": [-30.02, -30, 90, 90.02]})
    assert near_sunrise(visits, SunriseRule()).tolist() == [False, True, True, False]


def test_whole_minutes_either_side_of_each_sunrise_limit():
    noon = pd.DatetimeIndex(["2020-04-15 12:00"], tz="America/Denver")
    sunrise = pvlib.solarposition.sun_rise_set_transit_spa(noon, 43, -108)["sunrise"].iloc[0].floor("min")
    times = [*(f"{sunrise + pd.Timedelta(minutes=m):%H:%M}" for m in (-30, -29, 90, 91)), None]
    counts = [*(("a", "2020-04-15", 5, time) for time in times), ("a", 2019, 5, "12:00")]
    assert rows(run(counts).records, "failed_rule") == [2, None, None, 2, None, None]
    assert rows(run(counts, rules={"sunrise": {"no_time": "drop"}}).records, "failed_rule")[-2:] == [2, 2]
    unlocated = {"merge": {"keep_unlocated": True}}
    assert rows(run(counts, {"a": None}, rules=unlocated).records, "failed_rule") == [None] * 6


def test_sunrise_agrees_with_nrel_within_a_minute():
    rng = np.random.default_rng(1)
    days = np.datetime64("1948-01-01") + rng.integers(0, 30_000, 4000)
    longitude, latitude = rng.uniform(-124, -96, 4000), rng.uniform(33, 52, 4000)
    ours = sunrise_utc(days, longitude, latitude).astype("int64").astype(float)
    midnight = days.astype("datetime64[s]").astype("int64").astype(float)
    theirs = pvlib.spa.transit_sunrise_sunset(midnight, latitude, longitude, 60, 1)[1]
    assert np.abs(ours - theirs).max() < 10


@pytest.mark.parametrize("change", ["1975-02-23", "1986-04-27", "1987-04-05", "2006-04-02", "2007-03-11"])
def test_the_days_on_which_clocks_changed(change):
    visits = pd.DataFrame(
        {"date": pd.Timestamp(change) + pd.to_timedelta([-1, 0, 0], "D"), "time": ["07:00", "07:00", "01:00"]}
    )
    visits = visits.assign(longitude=-108.0, latitude=43.0, time_zone="America/Denver")
    before, on_the_day, in_the_night = against_sunrise(visits)["minutes_after_sunrise"]
    # The clock goes forward an hour, and the sun rises one to two minutes earlier.
    assert 58 < before - on_the_day < 59
    assert on_the_day - in_the_night == pytest.approx(300)
    assert 1 < np.diff(against_sunrise(visits, "standard")["minutes_after_sunrise"])[0] < 2


def test_states_split_by_time_zones():
    zones = time_zones(
        pd.Series([-117.5, -120.5, -116.5, -114.0, -103.5, -99.0, None]), pd.Series([43, 43, 47.5, 43, 45, 45, None])
    )
    names = ["Boise", "Los_Angeles", "Los_Angeles", "Boise", "Denver", "Chicago"]
    assert zones.dropna().tolist() == [f"America/{name}" for name in names]


def test_rule_3_keeps_ground_surveys_only_where_the_state_is_excepted():
    counts = [(site, 2000 + n, 5, None, method) for site in ("MT:a", "b") for n, method in enumerate(METHODS)]
    records = run(counts, extra_methods={"WY": ["ground survey"]}).records
    assert rows(records[records["failed_rule"] == 3], "state", "method") == [
        *(("MT", "ground survey"), ("MT", "aerial survey"), ("MT", "other"), ("WY", "aerial survey"), ("WY", "other")),
    ]


def test_rules_5_and_6_count_active_years_within_each_dataset():
    counts = [("a", year, 2) for year in (1959, 1960, 1989, 1990, 1991, 1992)] + [("a", 1993, 0)]
    counts += [("b", year, 2) for year in (1959, 1990, 1991, 1992, 1993)] + [
        ("c", year, 2) for year in range(1989, 1995)
    ]
    years = run(counts).lek_years
    assert years[years["trend"]].groupby("lek_id")["year"].agg(["min", "size"]).to_dict("index") == {
        "WY:a": {"min": 1960, "size": 6},
        "WY:c": {"min": 1989, "size": 6},
    }
    assert rows(years[years["warning"]], "lek_id", "year") == [("WY:c", year) for year in range(1990, 1995)]


@pytest.mark.parametrize(
    ("setting", "males"),
    [("separate", [4, 0, None, None]), ("add", [7, 3, 3, None]), ("when_no_males", [4, 3, 3, None])],
)
def test_birds_of_unknown_sex(setting, males):
    from lekdb.standard.screen import males_counted

    records = pd.DataFrame({"males": [4, 0, None, None], "unknown_sex": [3, 3, 3, 0]}, dtype="Int64")
    assert rows(males_counted(records, RuleSet(counts={"unknown_sex": setting}).counts).to_frame("m"), "m") == males


_SITES = ["a", "b", "c", "MT:d", "MT:e"]
_COUNTS = st.lists(
    st.tuples(
        st.sampled_from(_SITES),
        st.tuples(st.integers(1985, 2022), st.sampled_from(["", "-04-10", "-04-11", "-07-01"])).map(
            "{0[0]}{0[1]}".format
        ),
        st.none() | st.integers(0, 4),
        st.sampled_from([None, "06:30", "13:00"]),
        st.sampled_from(["ground count", "aerial survey", "no data"]),
    ),
    min_size=25,
    max_size=70,
)
_PLACES = st.fixed_dictionaries({site: st.sampled_from([None, 0, 300, 500, 900, 1401, 9000]) for site in _SITES})


@seeded
@given(_COUNTS, _PLACES)
def test_statuses_cover_every_lek_exactly_once(counts, places):
    result = run(counts, places)
    assert result.leks["lek_id"].is_unique
    assert set(result.leks["lek_id"]) == set(result.records.loc[result.records["left_out"].isna(), "lek_id"])
    for lek_id, status in rows(result.leks, "lek_id", "status"):
        ages = [
            2020 - y
            for lek, y, peak in rows(result.lek_years, "lek_id", "year", "status_peak")
            if lek == lek_id and peak >= 2
        ]
        recent, middle, old = (sum(low <= age <= high for age in ages) for low, high in ((0, 9), (10, 19), (20, 999)))
        fits = [recent >= 2, middle >= 2, old >= 2, recent == 1 and middle + old >= 1, middle == 1 and old == 1]
        assert status == STATUSES[fits.index(True)]


@seeded
@given(_COUNTS, _PLACES, st.randoms(use_true_random=False))
def test_results_ignore_the_order_of_rows(counts, places, random):
    first = run(counts, places)
    second = run(random.sample(counts, len(counts)), dict(random.sample(list(places.items()), len(places))))
    for table in ("leks", "lek_years", "sites", "attrition"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table))


@seeded
@given(_COUNTS, _PLACES, st.booleans())
def test_no_rule_adds_records(counts, places, keep_unlocated):
    result = run(counts, places, rules={"merge": {"keep_unlocated": keep_unlocated}})
    assert len(result.records) == len(counts)
    for unit in ("leks", "rows"):
        left = result.attrition.pivot(index="state", columns="step", values=unit)
        for branch in "ab":
            steps = left[["standard", "rule1", "rule2", "rule3", "rule4", f"rule5{branch}", f"rule6{branch}"]]
            assert (np.diff(steps.to_numpy(), axis=1) <= 0).all()
        assert left.drop("total").sum().equals(left.loc["total"])
    assert left.loc["total", "standard"] == result.records["left_out"].isna().sum()
