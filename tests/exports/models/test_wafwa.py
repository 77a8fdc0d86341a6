"""The wafwa-2015 rule set, beside usgs-2021."""

import pytest

from tests.helpers import cli, counts_text, deliver, rows

# B lies 900 m north of A, and D 900 m north of C.
SITES = "Lek ID,Longitude,Latitude\nA,-108.5,43.1\nB,-108.5,43.1081\nC,-106,44\nD,-106,44.0081\nZ,-107,42\n"
Z = {1987: 4, 1988: 0, 1989: 0, 1990: 0, 1991: 0, 1992: 5, 1993: 0, 1996: 0, 1997: 1, 1998: 0}
Z |= dict.fromkeys(range(2000, 2004), 9)
ZEROS = "".join(f"Z,{year}-04-15,06:00,ground count,{males}\n" for year, males in Z.items())


@pytest.fixture
def both(db):
    deliver(db, counts_text("AB") + ZEROS, SITES)
    db.release("usgs")
    assert cli("release", "wafwa", "--rules", "wafwa-2015").code == 0
    return db


def ids(db, release):
    return rows(db.dataset("leks", release=release), "lek_id", "source_id")


def test_sites_within_1200_m_are_one_lek(both):
    assert rows(both.dataset("trend", release="usgs", years=2015), "lek_id", "males") == [("WY:A", 15), ("WY:B", 25)]
    assert rows(both.dataset("trend", release="wafwa", years=2015), "lek_id", "males") == [("WY:B", 40)]


@pytest.mark.parametrize(("dataset", "zeros"), [("trend", [1988, 1993, 1998]), ("warning", [1990, 1993, 1998])])
def test_only_the_first_zero_of_a_run_stays(both, dataset, zeros):
    kept = both.dataset(dataset, release="wafwa")
    assert rows(kept[kept["males"] == 0], "year") == zeros
    left = both.attrition("wafwa").set_index(["step", "state"])["rows"]
    assert left["rule6a" if dataset == "trend" else "rule6b", "total"] == len(kept)
    assert both.dataset("observations", release="wafwa")[f"in_{dataset}"].sum() == len(kept) + 6  # A's six counts


def test_usgs_keeps_every_zero_and_neither_loses_a_record(both):
    assert (both.dataset("trend", release="usgs")["males"] == 0).sum() == 7
    for release in ("usgs", "wafwa"):
        assert len(both.dataset("observations", release=release)) == 12 + len(Z)


def test_explain_and_diff_give_the_reasons(both):
    years = both.explain("Z", release="wafwa").years.set_index("year")
    assert years.loc[1990, "trend"] == "out by rule 6a: of a run of zeros only the first is kept"
    assert years.loc[1990, "warning"] == "in"
    found = cli("diff", "usgs", "wafwa", "--json").json
    assert "rule trend.zero_runs keep -> first" in found["inputs"]
    assert [(lek["lek_id"], lek["change"]) for lek in found["leks"]] == [("WY:A", "removed"), ("WY:B", "sites")]
    dropped = [row for row in found["lek_years"] if (row["lek_id"], row["dataset"]) == ("WY:Z", "trend")]
    assert [row["year"] for row in dropped] == [1989, 1990, 1991, 1996]
    assert all("trend.zero_runs" in row["why"] for row in dropped)


def test_a_release_cut_for_comparison_costs_no_lek_its_id(db):
    # A2, 100 m from A, becomes its lek's main site, so that only the register still knows the lek as A.
    sites = SITES + "A2,-108.5,43.0991\n"
    deliver(db, counts_text("AB"), sites)
    db.release("r1")
    deliver(db, counts_text(["A", "B"]) + counts_text(["A2"], range(2009, 2016)).split("\n", 1)[1], sites)
    db.release("r2")
    assert ids(db, "r2") == [("WY:A", "A2"), ("WY:B", "B")]
    db.release("wide", rules="wafwa-2015")
    assert len(ids(db, "wide")) == 1

    assert db.release("r3").previous == "r2"
    assert db.dataset("leks", release="r3").equals(db.dataset("leks", release="r2"))
    assert db.diff("r2", "r3").leks.empty
    assert db.release("wide2", rules="wafwa-2015").previous == "wide"
    assert ids(db, "wide2") == ids(db, "wide")


@pytest.mark.slow
def test_an_id_first_given_under_other_rules_lasts(both):
    sites = SITES + "C2,-106,43.9991\n"
    deliver(both, counts_text("ABC") + ZEROS, sites)
    both.release("wafwa2", rules="wafwa-2015")
    more = counts_text(["C2", "D"], range(2009, 2016)).split("\n", 1)[1]
    deliver(both, counts_text("ABC") + ZEROS + more, sites)
    both.release("usgs2")
    assert ids(both, "usgs2") == [("WY:A", "A"), ("WY:B", "B"), ("WY:C", "C2"), ("WY:D", "D"), ("WY:Z", "Z")]
