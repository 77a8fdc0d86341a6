import pytest

from lekdb import DataError
from lekdb.releases.rules import load_rules
from tests.helpers import ROOT, cli, deliver, rows, write

COUNTS = """Lek ID,Year,Date,Time,Method,Males
A,2010,2010-04-10,06:45,ground count,10
A,2010,2010-04-20,06:45,ground survey,12
A,2010,2010-04-25,07:30,ground count,70
A,2010,2010-04-26,06:30,helicopter count,80
A,2010,2010-05-11,06:00,ground count,90
B,2010,2010-04-10,06:30,ground count,20
B,2010,2010-04-10,06:50,ground count,21
C,2010,,,ground count,5
A,2011,2011-04-10,06:45,ground count,14
A,2011,2011-04-20,06:45,helicopter count,15
B,2011,2011-04-10,06:30,ground count,0
B,2011,2011-04-20,06:30,ground count,0
A,2012,2012-04-10,06:45,ground count,16
B,2012,2012-04-10,06:45,ground count,22
"""
ADMITTED = [("A", 2010, 12), ("A", 2012, 16), ("B", 2011, 0), ("B", 2012, 22), ("C", 2010, 5)]


def peaks(frame):
    return rows(frame, "source_id", "year", "males")


def test_a_release_under_the_rule_set_and_its_explanation(db):
    deliver(db, COUNTS)
    assert cli("release", "g", "--rules", "garton-2011", "--json").json["rules"]["name"] == "garton-2011"
    assert peaks(db.dataset("trend")) == ADMITTED
    assert rows(db.dataset("observations").query("source_id == 'A'"), "failed_rule") == [
        *(None, None, 2, 3, 1),
        *(4, 3),
        None,
    ]
    story = db.explain("B")
    assert story.records["outcome"][0] == "dropped by rule 4: fewer than 2 visits that year"
    assert story.years["why"][0] == "Rule 4 needs 2 visits that pass rules 1 to 3, and there were fewer."
    assert story.years["why"][2].endswith("taken to be the season's maximum.")
    db.release("strict", rules=write("strict.toml", '[peak]\nmin_visits = 2\nseason_maximum = "drop"'))
    assert rows(db.explain("A").years, "year", "males") == [(2010, 90), (2011, 15), (2012, None)]


def test_zeros_that_are_lost_for_too_few_visits_are_counted(db):
    deliver(db, COUNTS + "C,2011,2011-04-10,06:30,ground count,0\n")
    db.release("g", rules="garton-2011")
    assert "1 lek-year(s) with no males had too few visits and are left out, against 1 " in " ".join(
        db.reconstruct().cautions
    )


def test_an_edited_copy_does_not_pass_for_the_rule_set():
    text = (ROOT / "schemas/rules/garton-2011.toml").read_text(encoding="utf-8")
    assert load_rules(write("copy.toml", text)).name == "garton-2011"
    assert load_rules(write("copy.toml", text.replace("= 60", "= 90"))).name == "garton-2011 (modified)"


@pytest.mark.slow
def test_the_rules_are_applied_to_any_release_unless_its_own_are_asked_for(db):
    deliver(db, COUNTS)
    db.release("g", rules="garton-2011")
    db.release("loose", rules=write("loose.toml", "[trend]\nactive_years = 1"))
    own, applied, loose = db.reconstruct(release="g"), db.reconstruct(), db.reconstruct(rules="release")
    assert peaks(own.tables["counts"]) == peaks(applied.tables["counts"]) == ADMITTED
    assert peaks(loose.tables["counts"]) == peaks(db.dataset("trend")) != ADMITTED
    assert own.headlines[-1].startswith("The release's own rule set, garton-2011, was used")
    assert "garton-2011 was applied to the records of this release, which was cut with loose" in applied.headlines[-1]
    assert rows(applied.tables["admission"], "outcome", "reason", "records") == [
        ("left out", "out of season", 1),
        ("left out", "outside the sunrise window", 1),
        ("left out", "method not admitted", 2),
        ("left out", "too few visits in the year", 3),
        ("admitted", "passed every rule", 7),
        ("flagged", "no date", 1),
        ("flagged", "no time", 1),
        ("flagged", "one count, taken as the season's maximum", 3),
    ]


def test_a_lek_needs_males_in_or_near_the_assessment_period(db):
    counts = "A,1960,9\nA,1966,8\nA,1970,7\nB,1961,2\nB,1966,0\nC,1960,2\nC,1966,1\n"
    deliver(db, "Lek ID,Year,Males\n" + counts)
    db.release("r")
    assert peaks(db.reconstruct(years="1966:1969").tables["counts"]) == [("A", 1966, 8), ("B", 1966, 0)]
    assert len(db.reconstruct(years="1960:").tables["counts"]) == 7
    with pytest.raises(DataError, match=r"admits no count \(7 outside the years 1967-1969\)"):
        db.reconstruct(years="1967:1969")


def test_numbered_visits_without_dates_are_not_season_maxima(db):
    adapter = 'state = "KS"\n[[layouts]]\nname = "routes"\n[layouts.columns]\n'
    adapter += 'source_id = "Route"\nyear = "Year"\nvisit = "Visit"\nmales = "Count"\n'
    counts = "Route,Year,Visit,Count\nA,2010,1,5\nA,2010,2,7\nB,2010,1,9\nA,2011,1,4\n"
    deliver(db, counts, None, "KS", adapter=write("ks.toml", adapter))
    db.release("g", rules="garton-2011")
    assert peaks(db.dataset("trend")) == [("A", 2010, 7)]


def test_a_rule_that_drops_much_gives_the_answer_both_ways(db):
    visits = [(lek, year, day) for lek in "ABC" for year in range(2000, 2016) for day in (10, 20)[: 1 + (lek == "A")]]
    rows = "".join(
        f"{lek},{year}-04-{day},06:30,ground count,{20 + year * ord(lek) % 19}\n" for lek, year, day in visits
    )
    deliver(db, "Lek ID,Date,Time,Method,Males\n" + rows)
    db.release("r")
    result, loose = db.reconstruct(paths=200), db.reconstruct(paths=200, rules="release")
    assert [result.tables[name]["leks"].item() for name in ("units", "units_without_rule")] == [1, 3]
    assert result.tables["index_without_rule"].equals(loose.tables["index"])
    assert "on 1 lek." in result.headlines[0]
    assert "on 3 leks." in result.headlines[0]
    assert "67% for too few visits" in result.headlines[1]
    assert "units_without_rule" not in loose.tables
