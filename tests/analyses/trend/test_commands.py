"""`lekdb trend` and `lekdb warnings` on synthetic counts with a known story."""

import base64
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lekdb
from lekdb.model.errors import DataError
from tests.helpers import cli, counts_text, deliver, rows, write

YEARS = np.arange(1996, 2016)
QUICK = {"settings": {"warmup": 50}, "draws": 100, "max_iterations": 26}
HOSTILE = "<b>$n0$"


def truth():
    """Troughs in 2001 and 2009. From 2012 all of the south crashes; in the north lek 0 and cluster n1 alone do."""
    n = np.outer(np.linspace(60, 120, 40), 0.98 ** (YEARS - 1996) * (1 - 0.3 * np.cos((YEARS - 2001) * np.pi / 4)))
    n[28:] *= 0.6 ** np.maximum(YEARS - 2011, 0)
    n[[0, 4, 5, 6, 7]] *= 0.4 ** np.maximum(YEARS - 2011, 0)
    return n


def groups_text(leks=range(40)):
    names = [HOSTILE, *(f"n{k}" for k in range(1, 10))]
    return "lek,cluster,climate\n" + "".join(f"L{k},{names[k // 4]},{'north' if k < 28 else 'south'}\n" for k in leks)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, males = tmp_path_factory.mktemp("trend"), np.random.default_rng(0).poisson(truth())
    with lekdb.Database(folder / "lekdb.sqlite") as db:
        for state, leks, west in (("WY", range(28), -109.1234), ("CO", range(28, 40), -108.1234)):
            lines = [
                f"L{k},{year}-04-15,ground count,{males[k, t]}\n"
                for k in leks
                for t, year in enumerate(YEARS)
                if (k, year) != (0, 2013)
            ]
            places = [f"L{k},{west + k / 20:.4f},{43.4321 if state == 'WY' else 40.4321}\n" for k in leks]
            counts = write(folder / "synthetic_counts.csv", "Lek ID,Date,Method,Males\n" + "".join(lines))
            sites = write(folder / "synthetic_sites.csv", "Lek ID,Longitude,Latitude\n" + "".join(places))
            db.ingest(state, [counts, sites], accept=True)
        db.release("r", as_of=2015)
    write(folder / "groups.csv", groups_text())
    return folder


@pytest.fixture
def store(folder, tmp_path):
    for name in ("lekdb.sqlite", "groups.csv"):
        shutil.copy(folder / name, tmp_path)
    with lekdb.Database(tmp_path / "lekdb.sqlite") as db:
        yield db


def text_of(page):
    """With the text of its figures."""
    figures = re.findall(r"base64,([^\"]+)", page)
    return re.sub(r"base64,[^\"]+", "", page), [base64.b64decode(figure).decode() for figure in figures]


def test_trends_recover_the_truth_and_are_stored(store):
    write("areas.csv", "lek,area\nL10,east\nL11,east\nL12,east\n")
    told = cli("trend", "-o", "out", "--groups", "groups.csv", "--areas", "areas.csv", "--seed", 4, "--json").json
    assert (told["summary"]["converged"], told["seed"], told["id"]) == (True, 4, "trend-1")
    trends, nadirs = pd.read_csv("out/trends.csv"), pd.read_csv("out/nadirs.csv")
    assert set(trends["level"]) == {"range", "climate", "state", "neighborhood", "area"}
    assert rows(nadirs[nadirs["group"] == "north"], "year") == [2001, 2009, 2015]
    for group, leks in (("range", range(40)), ("CO", range(28, 40)), ("east", range(10, 13))):
        row, n = trends.query(f"group == {group!r} and from_year == 2001 and to_year == 2015").squeeze(), truth()[leks]
        expected = (n[:, -1].sum() / n[:, 5].sum()) ** (1 / 14)
        for name in ("growth", "growth_from_medians", "growth_from_pairs"):
            assert row[name] == pytest.approx(expected, abs=0.015)
        assert row["lower"] < row["growth"] < row["upper"]

    stored = store.result("trend-1")
    lek = stored.tables["lek_abundance"].query("lek_id == 'WY:L0'").set_index("year")
    assert lek.index[lek["count"].isna()].tolist() == [2013]
    assert lek.loc[2013, "lower"] < truth()[0, -3] < lek.loc[2013, "upper"]
    assert set(stored.sensitive) == {f"report{state}_with_maps.html" for state in ("", "_CO", "_WY")}
    assert not list(Path("out").glob("*maps*"))
    for file in Path("out").iterdir():
        assert not re.search(r"43\.432|Longitude", "".join(map(str, text_of(file.read_text("utf-8")))))
    page, colorado = (stored.files[name].decode() for name in ("report.html", "report_CO.html"))
    assert ("&lt;b&gt;$n0$" in page, HOSTILE in page, "Synthetic data" in page) == (True, False, True)
    assert ("$n0$" in colorado, "onverged" in page, stored.states["report_CO.html"]) == (False, False, ["CO"])


def test_local_collapses_are_warned_of_and_a_shared_decline_is_not(store):
    result = store.warnings("out", groups="groups.csv")
    assert result.summary["converged"]
    warned = result.tables["attention"].query("event == 'warning'")
    assert set(warned["lek_id"].dropna()) == {f"WY:L{k}" for k in (0, 4, 5, 6, 7)}
    assert "n1" in set(warned["group"])
    for name in ("lek_signals", "neighborhood_signals"):
        assert set(result.tables[name].query("state == 'CO'")["warning"]) == {"none"}
    assert rows(warned.query("lek_id == 'WY:L0'"), "years_not_counted") == [1]
    page = text_of(Path("out/report.html").read_text("utf-8"))[0]
    assert page.index("WY:L0") < page.index("no count") < page.index("Earlier years")
    assert b"WY:L" not in result.files["report_CO.html"]


def test_early_abundance_that_comes_from_the_prior_is_cautioned(store):
    late = counts_text(range(9), range(2008, 2016)).partition("\n")[2]
    with lekdb.Database("late.sqlite") as other:
        deliver(other, counts_text("AB", range(1965, 2016)) + late, None)
        other.release("r", keep_unlocated=True)
        groups = write("one.csv", "lek,cluster\n" + "".join(f"{lek},all\n" for lek in [*"AB", *range(9)]))
        cautions = " ".join(other.trend(groups=groups, **QUICK).cautions)
    assert "In 1965 the leks that were counted had a mean of 20 males, and the other 9 are given" in cautions
    assert "prior" not in " ".join(store.trend(groups="groups.csv", **QUICK).cautions)


def test_the_bi_state_preset_has_its_own_model_years_and_thresholds(store):
    result = store.warnings(groups="groups.csv", preset="bi-state", state="WY", draws=400, max_iterations=400)
    assert result.title == "Annual warnings of r in WY"
    assert (result.summary["first_year"], list(result.summary["levels"])) == (1998, ["lek"])
    assert rows(result.tables["thresholds"], "lek_slow", "lek_fast") == [(0.004, 0.4557)]
    assert {"WY:L0", "WY:L5"} <= set(result.tables["attention"].query("event == 'warning'")["lek_id"])


@pytest.mark.parametrize("command", ["trend", "warnings"])
def test_an_unconverged_fit_says_so_in_every_table_and_figure(store, command):
    write("resilience.csv", "Lek,Resilience\nL0,High\nL1,\n")
    extra = (
        {"holdout": 2, "nadirs": "2000, 2010"}
        if command == "trend"
        else {"calibrate": True, "resilience": "resilience.csv"}
    )
    result = getattr(store, command)(groups="groups.csv", state="wy", **QUICK, **extra)
    assert result.cautions[0].startswith("NOT CONVERGED")
    assert result.headlines[0].startswith("NOT CONVERGED")
    assert not any(table["converged"].any() for table in result.tables.values())
    for page, figures in map(text_of, map(bytes.decode, result.files.values())):
        assert page.count("<table") == page.count("Not converged: do not use") > 0
        assert figures
        assert all("NOT CONVERGED" in figure for figure in figures)
    if command == "trend":
        assert (result.summary["nadirs"], rows(result.tables["holdout"], "year")) == ([2000, 2010], [2014, 2015])
    else:
        chosen = result.tables["calibration"].query("chosen and level == 'lek'")
        assert rows(result.tables["thresholds"], "lek_slow", "lek_fast") == rows(chosen, "slow", "fast")


def test_leks_missing_from_the_groups_get_a_stated_fallback(store):
    options = {"groups": write("some.csv", groups_text(range(24))), "state": "WY", **QUICK}
    pooled = store.warnings(**options, thresholds="d")
    assert any("4 of 28 leks have no cluster" in line for line in pooled.cautions)
    assert set(pooled.tables["neighborhood_signals"].query("group == 'ungrouped WY'")["signal"]) == {"not assessed"}
    assert rows(pooled.tables["thresholds"], "lek_slow", "neighborhood_fast") == [(1.528, 3.186)]
    assert store.trend(**options, ungrouped="drop").summary["leks"] == 24
    with pytest.raises(DataError, match="4 of 28 leks have no cluster"):
        store.trend(**options, ungrouped="refuse")


def test_computed_clusters_are_the_default_and_a_series_with_no_nadir_says_so(store):
    result = store.trend(state="CO", years="2009:2015", settings={"warmup": 50}, draws=100, max_iterations=26)
    assert "computed" in result.settings["groups"]
    assert any("No nadir was found" in line for line in result.cautions)
    assert set(result.tables["trends"]["note"]) == {"no nadir found"}


@pytest.mark.parametrize(("ids", "years"), [("A", range(2000, 2016)), ("ABC", range(2011, 2016))])
@pytest.mark.parametrize("command", ["trend", "warnings"])
def test_too_little_data_is_refused(db, command, ids, years):
    deliver(db, counts_text(ids, years))
    db.release("r", as_of=2015)
    run = cli(command, "-o", "out")
    assert (run.code, "Too little data" in run.err, len(db.results())) == (1, True, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("trend --nadirs 96", "four-digit years"),
        ("trend --nadirs 1966", "outside the years"),
        ("trend --holdout 15", "Hold out fewer"),
        ("trend --draws 5", "draws"),
        ("trend --state NV", "not among these data"),
        ("warnings --thresholds G", "four log-odds"),
        ("warnings --thresholds 2,1,1,2", "cannot be above"),
        ("warnings --thresholds A --calibrate", "not both"),
        ("warnings --preset bi-state --thresholds A", "its own thresholds"),
        ("warnings --resilience groups.csv", "Add --calibrate"),
    ],
)
def test_wrong_usage_names_the_remedy(store, arguments, message):
    run = cli(*arguments.split(), "-o", "out", "--groups", "groups.csv")
    assert (run.code, message in run.err) == (2, True), run.err
