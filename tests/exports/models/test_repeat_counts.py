"""The export for unmarked."""

import pandas as pd
import pytest

import lekdb
from lekdb.model.frames import RECORD_TYPES, typed
from lekdb.model.rules import PeakRules
from lekdb.standard.repeats import repeat_visits
from tests.exports.models.conftest import read
from tests.helpers import SHARED, needs_real_data, rows, write

COLUMNS = ["y2010_1", "y2010_2", "y2010_3", "y2010_4", "y2011_1", "y2011_2"]


def sage_creek(folder, matrix):
    wide = read(f"{folder}/{matrix}.csv").merge(read(f"{folder}/leks.csv"))
    return list(rows(wide[wide["source_id"] == "Sage Creek"], *COLUMNS)[0])


def test_visits_lie_in_date_order_within_each_year(store):
    store.export("unmarked", "out", years="2010:", coordinates=True)
    assert list(read("out/males.csv")) == ["lek", *(f"y{year}_{n}" for year in (2010, 2011) for n in (1, 2, 3, 4))]
    # The two sites of 1 April add up. The blank count and the afternoon visit are no visits.
    assert sage_creek("out", "males") == [12 + 5, 0, 9, 2, 7, None]
    assert sage_creek("out", "day_of_year") == [91, 100, 110, None, 92, None]
    # Sunrise there was at 06:51, 06:20 and 06:50.
    assert sage_creek("out", "minutes_after_sunrise") == [9, None, 20, None, 10, None]
    assert "longitude" in read("out/leks.csv")


def test_later_visits_can_be_left_out(store):
    done = store.export("unmarked", "out", years=2010, max_visits=2)
    assert rows(read("out/males.csv"), "y2010_1", "y2010_2")[3] == (17, 0)
    assert list(read("out/males.csv")) == ["lek", "y2010_1", "y2010_2"]
    assert "2 of 10 visits come after a year's first 2" in done.cautions[1]


def test_the_highest_visit_is_the_peak(store):
    store.export("unmarked", "out")
    highest = read("out/visits.csv").merge(read("out/leks.csv")).groupby(["lek_id", "year"])["males"].max()
    trend = store.dataset("trend").set_index(["lek_id", "year"])["males"]
    assert highest[trend.index].tolist() == trend.tolist()


def test_minutes_tell_nothing_of_the_place_within_a_cell(db):
    # Two leks in one cell, whose sunrises are 55 seconds apart, visited at every minute of a quarter of an hour.
    sites = write("sites.csv", "Lek ID,Longitude,Latitude\nA,-108.49,43.1\nB,-108.26,43.1\n")
    lines = [f"{lek},{2000 + n}-04-15,06:{30 + n},ground count,5\n" for lek in "AB" for n in range(15)]
    db.ingest("WY", [write("counts.csv", "Lek ID,Date,Time,Method,Males\n" + "".join(lines)), sites], accept=True)
    db.release("r")
    assert "rounded to 10" in db.export("unmarked", "coarse").cautions[0]
    db.export("unmarked", "exact", coordinates=True)
    coarse, exact = (read(f"{name}/minutes_after_sunrise.csv").set_index("lek") for name in ("coarse", "exact"))
    assert coarse.loc[1].tolist() == coarse.loc[2].tolist()
    assert exact.loc[1].tolist() != exact.loc[2].tolist()
    assert (coarse % 10 == 0).all(axis=None)
    assert (coarse - exact).abs().max(axis=None) <= 6
    assert list(read("coarse/leks.csv")) == ["lek", "lek_id", "state", "source_id", "status"]


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ([3, 1], [(1, 6), (3, 5)]),
        ([2, 2], [(2, 6)]),
        ([9001, 0], [(1, 6), (2, 5)]),
        ([None, 2], [(1, 6), (2, 5)]),
        ([None, None], [(1, 6)]),
    ],
)
def test_undated_visits(numbers, expected):
    records = pd.DataFrame({"state": "MT", "source_id": "A", "year": 2010, "males": [5, 6], "visit": numbers})
    records = typed(records, RECORD_TYPES).assign(lek_id="MT:A", minutes_after_sunrise=float("nan"))
    assert rows(repeat_visits(records, PeakRules()), "visit", "males") == expected


@needs_real_data
@pytest.mark.slow
def test_montanas_visits_keep_their_numbers(db):
    file = SHARED / "data/mt_repeat_counts/lekCountData.csv"
    db.ingest("MT", file, adapter=write("mt.toml", lekdb.draft_adapter(file).toml), accept=True)
    db.release("r", keep_unlocated=True)
    done = db.export("unmarked", "out")
    sent = pd.read_csv(file).dropna(subset="Count")
    active = (sent.groupby(["Site", "Year"])["Count"].max() >= 2).groupby("Site").sum()
    # A few visit numbers come twice.
    sent = sent[sent["Site"].map(active) >= 2].groupby(["Site", "Year", "Survey"], as_index=False)["Count"].max()
    wide = read("out/males.csv").drop(columns="lek").set_axis(read("out/leks.csv")["source_id"])
    cells = wide.astype(float).stack().dropna().to_dict()
    assert cells == {(row.Site, f"y{row.Year}_{row.Survey}"): row.Count for row in sent.itertuples()}
    assert f"{len(sent):,} of {len(sent):,} visits have no day_of_year" in done.cautions[0]
    assert "have the same visit number" in done.cautions[2]
