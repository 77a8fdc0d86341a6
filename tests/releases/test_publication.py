"""What a release loses, and which release is the default."""

import pytest

import lekdb
from tests.helpers import cases, cli, counts_text, deliver, rows

MONTANA = "Lek ID,Longitude,Latitude\nA,-108.5,46.1\nB,-107.25,46.6\nC,-106.0,47.0\n"


def test_losses_by_state_and_step(db):
    counts = counts_text() + "A,2009-07-15,06:30,ground count,9\nB,2009-04-15,12:30,ground count,9\n"
    deliver(db, counts + "C,2009-04-15,06:30,other,9\nD,2015-04-15,06:30,ground count,9\n")
    db.release("first")
    deliver(db, counts.replace(",15\n", ",16\n") + "A,2016-04-15,06:30,ground count,9\n")
    lines = cli("release", "second").out.splitlines()
    first = db.balance("first").states
    assert rows(first, "counted", "no_position", "rule1", "rule2", "rule3", "kept") == [(22, 1, 1, 1, 1, 18)]
    assert lines[1] == (
        "WY keeps 19 of its 21 counted lek-years for trends (90%). Lost: 5% to rule 1 (season), 5% to rule 2 "
        "(sunrise). Since first: 1 lek-year added, 1 past peak changed, 0 statuses changed."
    )


@pytest.mark.sampled(2)
def test_a_state_that_vanishes_stops_the_release_until_that_is_allowed(any_db):
    deliver(any_db)
    deliver(any_db, sites=None, state="MT")
    with pytest.raises(lekdb.DataError, match=r"MT keeps 0 of its 18.*100% to no position.*--keep-unlocated"):
        any_db.release("r")
    assert any_db.releases().empty
    any_db.release("r", trial=True)
    with pytest.raises(lekdb.DataError, match="MT keeps 0"):
        any_db.publish("r")
    any_db.publish("r", allow_loss=True)
    assert rows(any_db.log(), "reason")[-1] == "[Loss allowed: MT]"
    any_db.release("next")
    assert cases(any_db.findings("next"), "state_lost", "state") == ["MT"]


def test_a_young_state_is_a_caution_and_its_empty_export_says_why(db):
    deliver(db)
    deliver(db, counts_text(years=[2015]), MONTANA, "MT")
    assert cli("release", "r", "--json").json["standing"] == "look first"
    assert cases(db.findings("r"), "state_young", "state") == ["MT"]
    said = cli("export", "trend", "-o", "t.csv", "--state", "MT").out
    assert "no row passes the choice of state" in said
    assert "100% to not a lek" in said
    assert "WY keeps" not in said


def test_trials_and_retired_releases_are_read_only_by_name(db):
    def default():
        return db.export("trend", "t.csv").release

    deliver(db)
    assert cli("release", "one", "--trial").out.endswith("Next: lekdb publish one\n")
    with pytest.raises(lekdb.UsageError, match=r"no published release.*lekdb publish one"):
        default()
    db.release("one")
    deliver(db, counts_text(years=range(2010, 2017)))
    db.release("two", trial=True)
    assert (default(), len(db.dataset("trend", release="two"))) == ("one", 21)
    assert cli("publish", "two").code == 0
    assert default() == "two"
    assert cli("retire", "two").code == 0
    assert default() == "one"
    assert rows(db.releases(), "name", "status") == [("one", "published"), ("two", "retired")]
    assert len(db.dataset("trend", release="two")) == 21
    assert db.balance(db.release("three").name).previous == "one"


def test_explain_tells_why_a_site_is_not_in_the_release(db):
    deliver(db, counts_text("ABCD"))
    assert cli("release", "r", "--json").json["standing"] == "look first"
    assert "25% to no position" in cases(db.findings("r"), "much_lost", "message")[0]
    waiting = deliver(db, counts_text("ABCDE"), accept=False).delivery.id
    assert "has no coordinates" in db.explain("D").status_reason
    with pytest.raises(lekdb.UsageError, match=f"{waiting} awaits review"):
        db.explain("WY:E")
