import tomllib

import pytest

from lekdb import RuleSet, UsageError
from tests.helpers import ROOT, SITES, cases, cli, counts_text, deliver, rows, write

CLOSE = SITES.replace("B,-107.25,42.6", "B,-108.5,43.102")
WHY = {"reason": "Checked against the field form.", "by": "reviewer"}


def peaks(db, year, **choice):
    return dict(rows(db.dataset("trend", years=year, **choice), "lek_id", "males"))


def test_the_shipped_rule_set_spells_out_every_default():
    assert tomllib.loads((ROOT / "schemas/rules/usgs-2021.toml").read_text(encoding="utf-8")) == RuleSet().model_dump()


def test_an_analyst_changes_a_distance_or_a_window(db):
    deliver(db, sites=CLOSE)
    db.release("usual")
    assert peaks(db, 2015) == {"WY:B": 40, "WY:C": 35}
    release = db.release("tight", rules=write("tight.toml", "[merge]\r\ndistance_m\xa0= 100\r\n", "utf-16"))
    assert (release.rules.name, len(peaks(db, 2015))) == ("tight", 3)
    assert {why.split("; ")[0] for why in db.diff("usual", "tight").lek_years["why"]} == {
        "its sites were merged or parted"
    }
    assert db.release("late", rules=RuleSet(sunrise={"minutes_after": 0})).rules.name == "usgs-2021 (modified)"
    assert set(db.diff("usual", "late").lek_years["why"]) == {"rule changed: sunrise.minutes_after 90.0 -> 0.0"}
    with pytest.raises(UsageError, match=r"bad.toml: merge.distance: there is no such setting.*season.first_day"):
        db.release("bad", rules=write("bad.toml", '[merge]\ndistance = 1\n[season]\nfirst_day = "02-30"'))


def test_an_as_of_year_with_no_counts_is_reported(db):
    deliver(db)
    db.release("r", as_of=2051)
    assert cases(db.findings("r"), "thin_final_year", "state") == ["WY"]


@pytest.mark.sampled(2)
def test_corrections_carry_over_or_go_stale(any_db):
    db = any_db
    first = deliver(db).delivery
    db.correct("fix", "WY:A", record={"year": 2015}, changes={"males": "51"}, **WHY)
    db.correct("leave_out", "WY:B", record={"row": 13}, **WHY)
    assert db.release("one").tally.left_out == {"left out by a correction": 1}
    assert peaks(db, 2015) == {"WY:A": 51, "WY:C": 35}
    assert db.delivery(first.id) == first
    assert rows(db.dataset("records", release="one", years=2015), "males", "correction")[0] == (15, "C1")

    moved_down = counts_text(years=range(2009, 2017))
    assert cases(deliver(db, moved_down), "stale_correction", "value") == []
    db.release("two")
    assert peaks(db, 2015) == {"WY:A": 51, "WY:C": 35}

    assert cases(deliver(db, moved_down.replace("count,15", "count,52")), "stale_correction", "value") == ["C1"]
    db.withdraw("C2", **WHY)
    db.release("three")
    assert cases(db.findings("three"), "stale_correction", "value") == ["C1"]
    assert peaks(db, 2015) == {"WY:A": 52, "WY:B": 25, "WY:C": 35}


def test_corrections_that_name_no_single_record_are_refused(db):
    deliver(db)
    wrong = [
        ({"record": {}, "changes": {"males": 1}}, "6 records of WY:A fit"),
        ({"record": {"year": 1999}, "changes": {"males": 1}}, "No record"),
        ({"record": {"year": 2015}, "changes": {"males": -1}}, "males"),
        ({"record": {"year": 2015}, "changes": {"year": 2014}}, "disagree with the date"),
        ({"record": {"year": 2015}, "changes": {"date": "2015-02-30"}}, "YYYY-MM-DD"),
    ]
    for details, message in wrong:
        with pytest.raises(UsageError, match=message):
            db.correct("fix", "WY:A", **details, **WHY)
    with pytest.raises(UsageError, match="no site 'Z'"):
        db.correct("merge", "WY:A", other="Z", **WHY)
    assert db.corrections().empty


def test_a_lek_keeps_its_id_through_merging_and_parting(db):
    deliver(db)
    db.release("one")
    assert cli("correct", "merge", "WY:A", "WY:B", "--reason", "One lek that shifts.").code == 0
    db.release("two")
    assert rows(db.dataset("leks"), "lek_id", "former_ids", "sites") == [("WY:B", "WY:A", 2), ("WY:C", None, 1)]
    # A becomes the main site, and the id stays.
    deliver(db, counts_text() + "A,2016-04-15,06:30,ground count,9\n")
    db.release("three")
    assert rows(db.dataset("leks"), "lek_id", "source_id")[0] == ("WY:B", "A")
    assert cli("correct", "separate", "WY:B", "A", "--reason", "Two leks after all.").code == 0
    db.release("four")
    assert rows(db.dataset("leks"), "lek_id", "source_id") == [("WY:A", "A"), ("WY:B", "B"), ("WY:C", "C")]


def test_a_lek_keeps_its_id_through_renaming(db):
    deliver(db)
    db.release("one")
    db.correct("fix", "WY:A", record={"year": 2015}, changes={"males": 51}, **WHY)
    deliver(db, counts_text(["A2", "B2", "C"]), SITES.replace("A,-108.5", "A2,-108.6").replace("B,", "B2,"))
    db.correct("alias", "WY:A", other="A2", **WHY)
    db.release("two")
    assert rows(db.dataset("leks"), "lek_id", "source_id") == [("WY:A", "A2"), ("WY:B", "B2"), ("WY:C", "C")]
    assert peaks(db, 2015)["WY:A"] == 51
    assert rows(db.findings("two"), "kind", "source_id") == [("id_kept_by_position", "B2")]
    assert db.explain("A").lek_id == db.explain("A2").lek_id == "WY:A"


def test_a_reused_name_does_not_inherit_another_leks_id(db):
    deliver(db)
    db.release("one")
    deliver(db, counts_text(["A2", "B", "C"]), SITES.replace("A,", "A2,"))
    db.release("two")
    deliver(db, counts_text(["A2", "B", "C", "A"]), SITES.replace("A,", "A2,") + "A,-105,42\n")
    db.release("three")
    assert dict(rows(db.dataset("leks"), "source_id", "lek_id")) == {
        "A2": "WY:A",
        "A": "WY:A#2",
        "B": "WY:B",
        "C": "WY:C",
    }


def test_moving_a_site(db):
    deliver(db, sites=SITES.replace("-106.0", "106.0"))
    assert cli("correct", "move", "WY:C", "--longitude", "-106", "--latitude", "44", "--reason", "Sign lost.").code == 0
    db.release("one")
    assert rows(db.dataset("leks"), "longitude")[-1] == -106
    deliver(db, sites=SITES.replace("-106.0", "-106.2"))
    db.release("two")
    assert rows(db.dataset("leks"), "longitude")[-1] == -106.2
    assert cases(db.findings("two"), "stale_correction", "value") == ["C1"]


def test_diff_says_what_changed_and_why(db):
    deliver(db)
    db.release("one")
    deliver(db, counts_text(years=range(2010, 2017)).replace("count,24", "count,42"))
    assert cli("correct", "fix", "WY:A", "--date", "2012-04-15", "--set", "males=0", "--reason", "Wrong lek.").code == 0
    db.release("two", as_of=2025)
    found = db.diff("one", "two")
    assert [line.split()[0] for line in found.inputs] == ["as-of", "WY", "correction"]
    trend = found.lek_years[found.lek_years["dataset"] == "trend"]
    assert rows(trend[trend["change"] == "changed"], "lek_id", "year", "before", "after", "why") == [
        ("WY:A", 2012, 12, 0, "correction C1"),
        ("WY:B", 2014, 24, 42, "delivered counts changed"),
    ]
    assert rows(trend[trend["change"] == "added"], "year") == [2016] * 3
    assert rows(found.leks, "change", "before", "after") == [("status", "active", "inactive")] * 3
    assert all("as-of year 2015 -> 2025" in why for why in found.leks["why"])
    assert "delivered counts changed" in cli("diff", "one", "two").out
    same = cli("diff", "one", "one", "--json").json
    assert (same["inputs"], same["leks"], same["lek_years"]) == ([], [], [])


def test_explain_accounts_for_every_row(db):
    extra = [
        "A,2015-07-01,06:30,ground count,90",
        "A,2015-04-16,12:00,ground count,91",
        "A,2015-04-17,06:30,aerial survey,92",
    ]
    extra += ["A,2015-04-18,06:30,ground survey,39", "B,2015-04-19,,,", "Z,2015-04-19,,,4"]
    deliver(db, counts_text() + "\n".join(extra) + "\n", CLOSE)
    db.release("r")
    told = db.explain("A", 2015)
    assert (told.lek_id, told.status) == ("WY:A", "active")
    assert "6 recent (2006-2015)" in told.status_reason
    assert rows(told.sites, "why")[1] == "222 m from A; sites within 500 m merge."
    assert dict(rows(told.records, "row", "outcome")) == {
        7: "part of the year's peak of 40",
        13: "part of the year's peak of 40",
        20: "dropped by rule 1",
        21: "dropped by rule 2",
        22: "dropped by rule 3",
        23: "not the peak (rule 4), which is 40",
        24: "left out: no male count",
    }
    assert rows(told.years, "why")[0].startswith("25 at B + 15 at A, on 2015-04-15")
    printed = cli("explain", "WY:A", "--year", "2015").out
    assert "Lek ID: A | Date: 2015-04-16 | Time: 12:00" in printed
    assert "passes (ground survey, kept in WY)" in printed
    assert "no coordinates" in db.explain("Z").status_reason
    assert len(cli("explain", "B", "--json").json["records"]) == 17
    assert "no record for 1999" in cli("explain", "B", "--year", "1999").out
    with pytest.raises(UsageError, match="did you mean 'WY:A'"):
        db.explain("WY:AA")


def test_leaving_out_a_duplicate_keeps_the_original(db):
    deliver(db, counts_text() + "A,2015-04-15,06:30,ground count,15\n")
    assert "one of the 2 records" in cli("correct", "leave-out", "WY:A", "--row", 20, "--reason", "Entered twice.").out
    assert db.release("one").tally.left_out == {"left out by a correction": 1}
    deliver(db)
    db.release("two")
    assert peaks(db, 2015, release="one")["WY:A"] == peaks(db, 2015)["WY:A"] == 15
    assert cases(db.findings("two"), "stale_correction", "value") == ["C1"]


def test_fixing_an_unreadable_count_leaves_a_blank_one_blank(db):
    deliver(db, counts_text() + "A,2016-04-15,,,12?\nA,2016-04-15,,,\n")
    db.correct("leave_out", "WY:A", record={"row": 20}, **WHY)
    db.correct("fix", "WY:A", record={"row": 20}, changes={"males": 12}, **WHY)
    db.release("r")
    assert rows(db.dataset("observations", years=2016), "row", "males") == [(20, 12)]


def test_a_correction_is_held_to_what_a_delivery_is(db):
    deliver(db, counts_text("ABCD"))
    with pytest.raises(UsageError, match="in the future"):
        db.correct("fix", "WY:A", record={"year": 2014}, changes={"date": "2104-04-15"}, **WHY)
    with pytest.raises(UsageError, match="Western longitudes"):
        db.correct("move", "WY:A", position=(107.25, 43), **WHY)
    db.correct("merge", "WY:A", other="D", **WHY)
    db.release("r")
    assert cases(db.findings("r"), "stale_correction", "source_id") == ["D"]
