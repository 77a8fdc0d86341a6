import json
import shutil
from pathlib import Path

import pytest

from lekdb import DataError, UsageError
from tests.helpers import ROOT, SITES, cases, cli, counts_text, deliver, rows, write

NEXT_YEAR = counts_text(years=range(2010, 2017))


def test_originals_come_back_byte_for_byte(any_db):
    sent = write("é counts.csv", counts_text().replace("\n", "\r\n"), "utf-16")
    delivery = any_db.ingest("wy", sent).delivery
    back, adapter = any_db.originals(delivery.id, "out")
    assert (back.name, back.read_bytes()) == (sent.name, sent.read_bytes())
    assert adapter.read_text(encoding="utf-8") == (ROOT / "adapters/wy.toml").read_text(encoding="utf-8")


@pytest.mark.sampled(2)
def test_the_same_files_twice_change_nothing(any_db):
    first = deliver(any_db)
    log = any_db.log()
    renamed = [write("b.csv", SITES), write("a.csv", counts_text())]
    for append in (False, True):
        again = any_db.ingest("WY", renamed, accept=True, append=append)
        assert (again.delivery.id, again.is_new) == (first.delivery.id, False)
    assert any_db.log().equals(log)
    deliver(any_db, NEXT_YEAR)
    assert deliver(any_db).status == "replaced"


def test_the_same_files_read_another_way_are_a_new_delivery(db):
    assert deliver(db).delivery.id != deliver(db, crs="EPSG:4267").delivery.id


def test_replace_append_and_releases_that_never_change(any_db):
    deliver(any_db)
    any_db.release("first")
    before = any_db.export("trend", "t.csv").path.read_bytes()
    deliver(any_db, counts_text().replace("ground count,15", "ground count,99"))
    deliver(any_db, counts_text(years=[2015, 2016]).replace("A,2015", "D,2015"), sites=None, append=True)
    assert rows(any_db.deliveries(), "status") == ["replaced", "accepted", "accepted"]
    release = any_db.release("second")
    assert (release.as_of, release.tally.left_out) == (2016, {"copy of a visit already held": 2, "no coordinates": 1})
    assert rows(any_db.dataset("trend", years="2015:"), "males") == [99, 16, 25, 26, 35, 36]
    assert any_db.export("trend", "t.csv", release="first").path.read_bytes() == before
    assert any_db.release("second") == release
    with pytest.raises(DataError, match="never changes"):
        any_db.release("first")


def test_locations_can_follow_the_counts(db):
    deliver(db, sites=None)
    with pytest.raises(DataError, match="--keep-unlocated"):
        db.release("r")
    with pytest.raises(DataError, match=r"no counts.*--append"):
        db.ingest("WY", write("sites.csv", SITES))
    db.ingest("WY", "sites.csv", append=True, accept=True)
    db.release("r")
    assert rows(db.dataset("leks"), "longitude") == [-108.5, -107.25, -106.0]


def test_a_refused_delivery_leaves_the_store_as_it_was(db):
    with pytest.raises(DataError):
        deliver(db, sites="Lek,X,Y\nA,500000,4700000\n")
    deliver(db, dry_run=True)
    assert not Path("lekdb.sqlite").exists()
    deliver(db)
    before = Path("lekdb.sqlite").read_bytes()
    with pytest.raises(DataError, match=r"15 of the 18 counted site-years.*--append.*--allow-loss"):
        deliver(db, counts_text(years=[2015]), report="refused.html")
    assert Path("lekdb.sqlite").read_bytes() == before
    assert "Stopped: much of the history is missing" in Path("refused.html").read_text(encoding="utf-8")


def test_losing_history_needs_an_override_which_is_logged(db):
    deliver(db)
    pending = deliver(db, sites=None, accept=False).delivery.id
    with pytest.raises(DataError, match="3 of the 3 site positions"):
        db.accept(pending)
    db.accept(pending, allow_loss=True, by="reviewer", reason="Locations withdrawn.")
    who, why = rows(db.log(), "by", "reason")[-1]
    assert (who, why[:36]) == ("reviewer", "Locations withdrawn. [Loss allowed: ")


def test_loss_is_judged_against_what_is_accepted_now(db):
    small = deliver(db, counts_text(years=[2015]), accept=False).delivery.id
    deliver(db)
    with pytest.raises(DataError, match="--allow-loss"):
        db.accept(small)


def test_rejecting_brings_back_what_was_replaced(db):
    first, second = deliver(db).delivery.id, deliver(db, NEXT_YEAR).delivery.id
    appended = deliver(db, counts_text(years=[2017]), append=True).delivery.id
    with pytest.raises(UsageError, match="Reject that first"):
        db.reject(second)
    db.reject(appended)
    db.reject(second, reason="Wrong export.")
    assert db.release("r").deliveries == [first]


def test_a_release_holds_one_species(db):
    deliver(db)
    deliver(db, counts_text(ids=["A"]), species="Gunnison Sage Grouse")
    with pytest.raises(UsageError, match=r"--species.*greater sage-grouse, gunnison sage-grouse"):
        db.release("r")
    assert db.release("r", species="gunnison sage-grouse").tally.read == 6
    assert db.release("s", species="Greater Sage-Grouse").tally.read == 18


def test_changes_since_the_last_delivery(db):
    ids = [*"ABC", *(f"S{n}" for n in range(9))]
    sites = SITES + "".join(f"S{n},-105.{n},42\n" for n in range(9))
    deliver(db, counts_text(ids), sites)
    counts = (
        counts_text(ids).replace("\nB,", "\nB new,").replace("count,12\n", "count,13\n").replace("Males", "Males,Wind")
    )
    counts = "".join(line for line in counts.splitlines(True) if not line.startswith(("S0,", "C,2010")))
    counts = counts.replace("A,2014-04-15,06:30", "A,2014-04-15,07:30") + "N,2016-04-15,06:30,ground count,4\n"
    result = deliver(db, counts, sites.replace("B,", "B new,").replace("44.0", "44.1").replace("S0,-105.0", "N,-109.0"))
    assert cases(result, "counts_changed", "row", "message") == [
        (4, "The males were 12, now 13."),
        (6, "The time was 06:30, now 07:30."),
    ]
    assert cases(result, "counts_gone", "source_id") == ["C", *["S0"] * 6]
    assert cases(result, "lek_renamed", "source_id", "value") == [("B new", "B")]
    assert cases(result, "columns_changed", "column") == ["Wind"]
    kinds = ("counts_added", "lek_new", "lek_gone", "lek_moved", "history_lost")
    assert [cases(result, kind, "source_id") for kind in kinds] == [["N"], ["N"], ["S0"], ["C"], []]


def test_checks_across_records_and_suites(db):
    extra = [
        "A,2015-04-15,06:30,ground count,15",
        "A,2014-04-15,06:30,ground count,9",
        "B,2016-04-15,06:30,ground count,260",
    ]
    extra += ["C,2016-04-15,23:10,ground count,30", "c,2016-04-15,06:30,ground count,3"]
    deliver(db, "Lek,Year,Males,Lon,Lat\nM,2010,5,-106.001,44\n", None, state="MT")
    result = deliver(db, counts_text() + "\n".join(extra) + "\n")
    found = {kind: cases(result, kind, "source_id", "row") for kind in result.findings["kind"]}
    assert {kind: set(some) for kind, some in found.items()} == {
        "duplicate_record": {("A", 20)},
        "conflicting_counts": {("A", 21)},
        "count_outlier": {("B", 22)},
        "night_count": {("C", 23)},
        "no_site": {("c", 24)},
        "similar_ids": {("C", 4), ("c", 24)},
        "listed_by_two_states": {("C", 4)},
    }


def test_clean_files_raise_nothing(db):
    assert deliver(db).findings.empty


def test_the_team_can_edit_the_suites(db, tmp_path):
    shutil.copytree(ROOT / "validation", "ours")
    path = tmp_path / "ours/observations.json"
    suite = json.loads(path.read_bytes())
    added = {"type": "expect_column_values_to_be_between", "kwargs": {"column": "males", "max_value": 34}}
    write(path, json.dumps(suite | {"expectations": [*suite["expectations"], added | {"meta": {"kind": "big"}}]}))
    assert cases(deliver(db, suites="ours", dry_run=True), "big", "severity", "row", "value") == [("error", 19, "35")]
    for wrong, message in (
        ({"kwargs": {"column": "mails", "max_value": 1}}, "mails"),
        ({"type": "expect_it"}, "not a valid"),
    ):
        write(path, json.dumps({"expectations": [added | wrong]}))
        with pytest.raises(UsageError, match=f"observations.json.*{message}"):
            deliver(db, suites="ours")


def test_an_adapter_cannot_change_the_rules_unnoticed(db):
    adapter = write("my.toml", '[rule_exceptions]\nmethods = ["aerial survey"]')
    assert "aerial survey" in cases(deliver(db, adapter=adapter), "rule_exception", "message")[0]


def test_command_line_round(location):
    files = [write("counts.csv", counts_text() + "A,2016-04-15,06:30,ground count,lots\n"), write("sites.csv", SITES)]
    run = cli("ingest", "WY", *files, "--db", location)
    assert run.code == 0
    assert "counts.csv, row 20, column 'Males', 'A', value 'lots'" in run.out
    assert "19 records read = 18 kept + 1 left out" in run.out
    assert "lekdb accept WY-" in cli("release", "r", "--db", location).err
    [listed] = cli("--db", location, "--json", "deliveries").json
    assert cli("accept", listed["id"], "--by", "reviewer", "--db", location).code == 0
    assert cli("release", "r", "--json", "--db", location).json["statuses"]["active"] == 3
    assert cli("export", "trend", "-o", "t.csv", "--years", "2015", "--json", "--db", location).json["rows"] == 3
    assert [step["action"] for step in cli("log", "--json", "--db", location).json] == ["ingest", "accept", "release"]


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["ingest", "WY", "absent.csv"], 2, "absent.csv"),
        (["ingest", "ZZ", "bad.csv"], 2, "adapter draft"),
        (["ingest", "bad.csv", "bad.csv"], 2, "not a state code"),
        (["ingest", "WY", "bad.csv", "--crs", "EPSG:1"], 2, "not a known coordinate system"),
        (["ingest", "WY", "bad.csv", "--date-order", "us"], 2, "'mdy', 'dmy' or 'ymd'"),
        (["ingest", "WY", "bad.csv", "--report", "bad.csv"], 2, "report.html"),
        (["ingest", "WY", "bad.csv"], 1, "bad.csv, row 2, column 'Year', value '3'"),
        (["accept", "WY-1"], 2, "lekdb deliveries"),
        (["release", "a/b"], 2, "cannot name a release"),
        (["release", "r", "--rules", "absent.toml"], 2, "absent.toml"),
        (["export", "trend", "-o", "t.txt"], 2, ".parquet"),
        (["export", "trends", "-o", "t.csv"], 2, "did you mean 'trend'"),
    ],
)
def test_exit_codes_and_messages(arguments, code, message):
    write("bad.csv", "Lek,Year,Males\nA,3,5\n")
    run = cli(*arguments)
    assert (run.code, run.out) == (code, "")
    assert message in run.err


def test_one_site_under_two_ids_is_reported_until_aliased(db):
    twice = counts_text() + counts_text(["A old"]).partition("\n")[2]
    assert cases(deliver(db, twice, SITES + "A old,-108.5,43.1\n"), "counted_twice", "source_id") == ["A"]
    db.correct("alias", "WY:A old", other="A", reason="One site.")
    assert cases(deliver(db, twice + "\n", SITES + "A old,-108.5,43.1\n"), "counted_twice", "source_id") == []
    db.release("r")
    assert rows(db.dataset("trend", years=2015), "males") == [15, 25, 35]


def test_appended_counts_that_overlap_the_held_ones(db):
    deliver(db)
    overlapping = (
        "Lek,Year,Date,Time,Males\nA,2015,2015-04-15,06:30,5\nB,2015,,,30\nC,2015,2015-04-15,,35\nC,2016,,,9\n"
    )
    result = deliver(db, overlapping, None, append=True, answers={"held-years": "as-written"})
    kinds = ("conflicting_counts", "peaks_repeated", "counts_repeated")
    assert [cases(result, kind, "row") for kind in kinds] == [[2], [3], [2, 4]]


def test_accepting_an_older_delivery_does_not_quietly_drop_a_later_append(db):
    deliver(db)
    waiting = deliver(db, NEXT_YEAR, accept=False).delivery.id
    deliver(db, counts_text(years=[2017]), None, append=True)
    with pytest.raises(DataError, match="3 counts that were accepted after it was checked"):
        db.accept(waiting)


def test_an_export_does_not_overwrite_a_delivered_file(db):
    deliver(db)
    with pytest.raises(UsageError, match="one of the delivered files"):
        db.export("records", "counts.csv")
