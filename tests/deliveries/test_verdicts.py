"""Verdicts by what findings change, and acknowledging them."""

import pandas as pd
import pytest

import lekdb
from lekdb.deliveries.verdict import by_kind, verdict
from tests.deliveries.test_questions import SITES, TRUE, truth
from tests.helpers import cases, cli, deliver, rows, write


def judged(result):
    return verdict(result.findings, result.delivery.effects)


def with_rows(*lines):
    return TRUE.to_csv(index=False) + "".join(f"{line}\n" for line in lines)


def test_a_warning_that_changes_no_number_leaves_it_ready(db):
    result = deliver(db, with_rows("L0,2011,2011-07-20,06:00,3"), SITES)
    assert cases(result, "out_of_season", "peaks", "statuses") == [(0, 0)]
    assert judged(result)[3:] == ("ready", "63 lek-years added, 0 past peaks changed, 0 statuses changed.")


def test_findings_are_ranked_by_what_hangs_on_them(db):
    lower = [f"L1,{year},{year}-07-20,06:00,3" for year in range(2011, 2020)]
    pending = ["N,2018,2018-04-20,06:40,9", "N,2019,2019-04-20,06:40,l2"]
    sent = with_rows(*lower, "L2,2012,2012-05-01,06:10,310", *pending)
    result = deliver(db, sent, SITES.replace("L3,", "L9,") + "N,-106,44\n")
    ranked = [(kind["kind"], kind["peaks"], kind["statuses"]) for kind, _ in by_kind(result.findings)]
    assert ranked[:2] == [("no_site", 9, 1), ("unreadable_count", 1, 1)]
    assert ("count_outlier", 1, 0) in ranked[2:4]
    assert ("out_of_season", 0, 0) in ranked[3:]
    assert judged(result).standing == "look first"


def test_changed_history_is_counted(db):
    deliver(db, TRUE.to_csv(index=False), SITES)
    emptied = TRUE.assign(Males=TRUE["Males"].mask((TRUE["Lek"] == "L0") & (TRUE["Year"] > 2011), 0))
    result = deliver(db, pd.concat([emptied, truth(years=[2020])[1:]]).to_csv(index=False), SITES)
    assert judged(result).effects == "6 lek-years added, 9 lost, 0 past peaks changed, 1 status changed."
    result = deliver(db, TRUE.assign(Males=TRUE["Males"] + (TRUE["Year"] == 2012)).to_csv(index=False), SITES)
    assert (result.delivery.effects.peaks_changed, judged(result).standing) == (6, "look first")


def test_a_point_far_outside_the_state_is_never_ready(db):
    name = deliver(db, TRUE.to_csv(index=False), SITES.replace("-108.0,43", "-99,35")).delivery.id
    db.acknowledge(name)
    assert verdict(db.findings(name), db.delivery(name).effects).standing == "look first"
    assert cli("release", "r", "--json").json["verdict"] == "Look first: 1 site far outside the state"


@pytest.mark.sampled(2)
def test_year_two_shows_only_what_is_new(any_db):
    odd = ["L2,2012,2012-05-01,06:10,190", "L3,2013,2013-05-01,06:10,180"]
    first = deliver(any_db, with_rows(*odd), SITES).delivery.id
    with pytest.raises(lekdb.UsageError, match="It has: count_outlier"):
        any_db.acknowledge(first, kinds="outlier")
    any_db.acknowledge(first, site="L2", reason="checked")
    assert cases(any_db.findings(first), "count_outlier", "acknowledged") == [True, False]
    any_db.acknowledge(first, kinds="count_outlier")
    header, *lines = with_rows(*odd).splitlines(keepends=True)
    grown = header + truth(years=[2020]).to_csv(index=False, header=False) + "".join(reversed(lines))
    assert judged(deliver(any_db, grown, SITES)).headline == "Ready to accept: no new errors or warnings"
    edited = deliver(any_db, grown.replace("06:10,180", "06:15,180"), SITES)
    assert sorted(cases(edited, "count_outlier", "source_id", "acknowledged")) == [("L2", True), ("L3", False)]
    assert "mark" not in edited.findings
    assert rows(any_db.log().query("action == 'acknowledge'"), "reason")[0] == "checked [1 count_outlier]"


def test_the_command_line_leads_with_the_verdict_and_acknowledges(db):
    files = write("c.csv", with_rows("L2,2012,2012-05-01,06:10,190")), write("s.csv", SITES)
    assert cli("ingest", "WY", *files).out.startswith("Look first: 1 warning that can change a number.\n63 lek-years")
    assert cli("acknowledge", db.deliveries()["id"][0], "--json").json["acknowledged"] == 1
    again = cli("ingest", "WY", *files).out
    assert again.startswith("Ready to accept")
    assert "1  acknowledged and unchanged" in again
