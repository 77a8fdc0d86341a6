"""A state's summary, against figures worked out by hand."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pvlib
import pytest

import lekdb
from lekdb.summary.visits import gpx
from tests.helpers import cli, rows, write
from tests.summary.fits import GROWTH, add_fits, add_trend, add_warnings

# The release is as of 2015, so its recent years are 2006 to 2015.
COUNTS = {
    "Steady": {2010: 10, 2013: 12, 2014: 20, 2015: 30},
    "Falling": {2011: 40, 2014: 30, 2015: 0},
    "Worse": {2013: 50, 2014: 10, 2015: 12},
    "Watched": {2012: 9, 2015: 100},
    "Lapsing": {2006: 8, 2009: 6, 2015: 1},
    "Holding": {2007: 8, 2009: 6, 2013: 0},
    "Lapsed": {2005: 7, 2008: 5, 2015: 0},
    "Too late": {1980: 7, 2006: 5, 2015: 0},
    "New": {2013: 3, 2015: 4},
    "Candidate": {2014: 9, 2015: 0},
    "Stale": {2005: 9},
    "Forgotten": {2010: 5, 2012: 25},
    "Old": {1990: 30, 1991: 30, 2005: 0},
    "Old but seen": {1990: 21, 1992: 17, 2006: 0},
    "Nowhere": {2014: 500, 2015: 900},
}
PLACES = {name: (round(-110 + n / 3, 4), 42.1 + n / 10) for n, name in enumerate(COUNTS) if name != "Nowhere"}
GPX = "{http://www.topografix.com/GPX/1/1}"


def send(db, folder, state, counts, places, more=""):
    lines = [f"{lek},{y}-04-15,06:45,ground count,{n}\n" for lek, years in counts.items() for y, n in years.items()]
    sites = "".join(f"{name},{x},{y}\n" for name, (x, y) in places.items())
    files = [
        write(folder / "counts.csv", "Lek ID,Date,Time,Method,Males\n" + "".join(lines) + more),
        write(folder / "sites.csv", "Lek ID,Longitude,Latitude\n" + sites),
    ]
    db.ingest(state, files, accept=True)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("summary")
    with lekdb.Database(folder / "store.sqlite") as db:
        # A count at noon shows that the lek was visited, and is no peak.
        send(db, folder, "WY", COUNTS, PLACES, "Watched,2014-04-15,12:00,ground count,70\n")
        send(db, folder, "MT", {"North": {2014: 100, 2015: 300}}, {"North": (-108.0, 47.0)})
        db.release("r")
    return folder / "store.sqlite"


@pytest.fixture
def db(released, tmp_path):
    with lekdb.Database(shutil.copy(released, tmp_path / "lekdb.sqlite")) as database:
        yield database


EVENTS = {"WY:Watched": "watch", "WY:Falling": "warning", "WY:Worse": "warning"}


def test_the_year_is_compared_on_leks_with_a_peak_in_both(db):
    pairs = db.summary("wy").facts["against_last_year"]
    assert pairs["sentence"] == "The 3 leks counted in both years had 42 males in 2015 and 60 in 2014: down 30.0%."
    assert (pairs["rose"], pairs["fell"]) == (2, 1)
    whole = db.summary("all").facts
    assert (whole["against_last_year"]["males_before"], whole["against_last_year"]["males_now"]) == (160, 342)
    assert [state["against_last_year"]["percent_change"] for state in whole["states"]] == pytest.approx([200, -30])


def test_status_changes_are_those_of_a_release_cut_a_year_earlier(db):
    facts = db.summary("WY").facts
    db.release("earlier", as_of=2014)
    before, now = (
        db.dataset("leks", release=name, state="WY").set_index("lek_id")["status"] for name in ("earlier", "r")
    )
    expected = {lek: (before.get(lek), status) for lek, status in now.items() if before.get(lek) != status}
    changes = {lek: (move["before"], move["now"]) for move in facts["statuses"]["changes"] for lek in move["leks"]}
    assert changes == expected
    assert (changes["WY:Lapsed"], changes["WY:New"]) == (("active", "pending_new"), (None, "active"))
    assert (facts["statuses"]["became_active"], facts["statuses"]["no_longer_active"]) == (1, 1)
    effort = {"leks": 12, "counted": 8, "counted_before": 4, "active": 8, "active_counted": 6, "unlocated": 1}
    assert {name: facts["effort"][name] for name in effort} == effort


def test_the_visit_list_is_ranked_by_reason(db):
    add_fits(db, EVENTS)
    visits = db.summary("WY").visits
    assert rows(visits, "rank", "lek_id", "reason") == [
        (1, "WY:Worse", "warning"),
        (2, "WY:Falling", "warning"),
        (3, "WY:Lapsing", "about to lose active status"),
        (4, "WY:Candidate", "needs a second year"),
        (5, "WY:Lapsed", "needs a second year"),
        (6, "WY:Watched", "watch"),
        (7, "WY:Forgotten", "long uncounted"),
        (8, "WY:Old", "long uncounted"),
    ]
    assert visits["why"][[0, 2, 3, 6]].tolist() == [
        "Warning, first given in 2014: from 2011 to 2015 it fell 30% a year, while its region rose 3% a year.",
        "It had 6 males in 2009. It stays active only with 2 or more males in 2016.",
        "It had 9 males in 2014. With 2 or more males in 2016 it becomes a lek.",
        "Not counted since 2012, when it had 25 males.",
    ]
    attention = db.summary("WY").facts["attention"]
    assert [lek["peaks"] for lek in attention["leks"][1:]] == [[40, None, None, 30, 0], [None, 9, None, None, 100]]


def test_the_ranked_list_orders_warnings_and_adds_lasting_losses(db):
    chances = {"WY:Falling": 0.9, "WY:Worse": 0.2, "WY:Holding": 0.999}
    add_warnings(db, EVENTS, chances=chances, from_prior=["WY:Watched"])
    summary = db.summary("WY")
    expected = [("WY:Falling", "warning"), ("WY:Worse", "warning"), ("WY:Holding", "lasting loss")]
    assert [(lek["lek_id"], lek["event"]) for lek in summary.facts["attention"]["leks"]] == expected
    whys = summary.visits.set_index("lek_id")["why"]
    assert whys["WY:Holding"] == "It is down. The chance of a lasting loss is over 99%."
    assert "WY:Watched" not in whys


def test_the_count_window_is_that_of_an_independent_sunrise(db):
    visit = db.summary("WY", coordinates=True, day="04-02").visits.iloc[0]
    days = pd.DatetimeIndex(["2016-04-02"], tz="America/Denver")
    sunrise = pvlib.solarposition.sun_rise_set_transit_spa(days, visit["latitude"], visit["longitude"])["sunrise"].iloc[
        0
    ]
    start, end = (pd.Timestamp(f"2016-04-02 {visit[name]}", tz=days.tz) for name in ("count_from", "count_until"))
    assert (visit["longitude"], visit["latitude"]) == pytest.approx(PLACES["Lapsing"])
    assert 28.8 < (sunrise - start).total_seconds() / 60 < 30.2
    assert 88.8 < (end - sunrise).total_seconds() / 60 < 90.2


def test_each_state_quotes_its_own_trend_and_the_range_only_a_joint_one(db):
    assert db.summary("WY").facts["trend"] is None
    add_trend(db, "WY")
    assert db.summary("WY").facts["trend"]["sentence"] == (
        "Males on leks in Wyoming fell 41% from 2010 to 2015, or 10.0% a year (95% interval: down 47% to down 34%)."
    )
    assert (db.summary("MT").facts["trend"], db.summary("all").facts["trend"]) == (None, None)


@pytest.mark.parametrize(
    ("later", "shown"),
    [
        ({}, "trend-2"),
        ({"first": 2012}, "trend-1"),
        ({"first": 2000, "last": 2014}, "trend-1"),
        ({"converged": False}, "trend-1"),
        ({"model": "usgs-2021"}, "trend-1"),
    ],
)
def test_a_look_at_fewer_years_does_not_displace_the_full_run(db, later, shown):
    add_trend(db, model="own")
    add_trend(db, **{"model": "own"} | later)
    assert db.summary("WY").facts["trend"]["result"] == shown


@pytest.mark.parametrize(
    ("given", "words", "has_figures"),
    [
        ({"converged": False}, "did not converge", False),
        ({"supported": False, "doubt": "too few leks"}, "cannot carry a trend for Wyoming: too few leks.", False),
        ({"growth": GROWTH | {"WY": 0.99}}, "show no clear change", True),
    ],
)
def test_no_trend_is_claimed_that_the_run_does_not_show(db, given, words, has_figures):
    add_trend(db, **given)
    trend = db.summary("WY", "out").facts["trend"]
    assert words in trend["sentence"]
    assert words in Path("out/report.html").read_text(encoding="utf-8")
    assert bool(trend["figures"]) == bool(trend["years"]) == has_figures


def test_warnings_that_did_not_converge_are_not_listed(db):
    add_warnings(db, EVENTS, converged=False)
    assert not db.summary("WY", "out").visits["reason"].isin(["warning", "watch"]).any()
    assert "The warnings of WY did not converge" in Path("out/report.html").read_text(encoding="utf-8")


def test_positions_are_written_only_on_request(db):
    def written():
        return {file.name: file.read_text(encoding="utf-8") for file in Path("out").iterdir()}

    assert "give away" in cli("summary", "WY", "-o", "out", "--coordinates").out
    assert {name for name, text in written().items() if "-108.6667" in text} == {"visits.csv", "visits.gpx"}
    points = ElementTree.parse("out/visits.gpx").findall(f"{GPX}wpt")
    assert [point.findtext(f"{GPX}name") for point in points] == list(pd.read_csv("out/visits.csv")["lek_id"])
    assert (float(points[0].get("lon")), float(points[0].get("lat"))) == pytest.approx(PLACES["Lapsing"])

    assert cli("summary", "WY", "-o", "out", "--json").json["year"] == 2015
    assert set(written()) == {"report.html", "visits.csv"}
    assert not any("-108.6667" in text or "count_from" in text for text in written().values())


def test_a_name_stays_text_in_gpx(db):
    visits = db.summary("WY", coordinates=True).visits.head(1).assign(lek_id='</name>&"<![CDATA[\x0b')
    [point] = ElementTree.fromstring(gpx(visits, "<t>")).findall(f"{GPX}wpt")
    assert point.findtext(f"{GPX}name") == '</name>&"<![CDATA[\ufffd'


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["CO"], "Choose from MT, WY, or all"),
        (["WY", "--day", "04-02"], "Add --coordinates"),
        (["WY", "--coordinates", "--day", "4/2"], "Write it as MM-DD"),
        (["WY", "--coordinates", "--day", "07-01"], "kept from 03-01 to 05-31"),
    ],
)
def test_wrong_usage_is_refused(db, arguments, words):
    run = cli("summary", *arguments, "-o", "out")
    assert (run.code, words in run.err, Path("out").exists()) == (2, True, False)
