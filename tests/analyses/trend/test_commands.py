"""`lekdb trend`, and what `lekdb warnings` shares with it, on synthetic counts with a known story."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lekdb
from lekdb.analyses.trend.method.matrix import model_input
from lekdb.analyses.trend.method.sampler import fit
from lekdb.analyses.trend.options import Sampling
from lekdb.model.errors import DataError
from tests.analyses.trend.story import HOSTILE, QUICK, groups_text, text_of, truth
from tests.helpers import cli, counts_text, deliver, rows, write


@pytest.mark.parametrize(("model", "flags"), [("drifting-shares", []), ("usgs-2021", ["--model", "usgs-2021"])])
@pytest.mark.sampled(2)
def test_trends_recover_the_truth_and_are_stored(store, model, flags):
    write("areas.csv", "lek,area\nL10,east\nL11,east\nL12,east\n")
    files = ("--groups", "groups.csv", "--areas", "areas.csv")
    told = cli("trend", "-o", "out", *files, "--seed", 4, "--json", *flags).json
    assert (told["summary"]["converged"], told["seed"], told["id"]) == (True, 4, "trend-1")
    trends, nadirs = pd.read_csv("out/trends.csv"), pd.read_csv("out/nadirs.csv")
    assert set(trends["level"]) == {"range", "climate", "state", "neighborhood", "area"}
    assert rows(nadirs[nadirs["group"] == "north"], "year") == [2001, 2009, 2015]
    for group, leks in (("range", range(40)), ("CO", range(28, 40)), ("east", range(10, 13))):
        row, n = trends.query(f"group == {group!r} and from_year == 2001 and to_year == 2015").squeeze(), truth()[leks]
        expected = (n[:, -1].sum() / n[:, 5].sum()) ** (1 / 14)
        for name in ("growth", "growth_from_medians", "growth_from_pairs", "growth_from_other_model"):
            assert row[name] == pytest.approx(expected, abs=0.015)
        assert row["lower"] < row["growth"] < row["upper"]

    stored = store.result("trend-1")
    assert {name for table in stored.tables.values() for name in table["model"]} == {model}
    lek = stored.tables["lek_abundance"].query("lek_id == 'WY:L0'").set_index("year")
    assert lek.index[lek["count"].isna()].tolist() == [2013]
    assert lek.loc[2013, "lower"] < truth()[0, -3] < lek.loc[2013, "upper"]
    assert set(stored.sensitive) == {f"report{state}_with_maps.html" for state in ("", "_CO", "_WY")}
    assert not list(Path("out").glob("*maps*"))
    for file in Path("out").iterdir():
        assert not re.search(r"43\.432|Longitude", "".join(map(str, text_of(file.read_text("utf-8")))))
    page, colorado = (stored.files[name].decode() for name in ("report.html", "report_CO.html"))
    assert ("&lt;b&gt;$n0$" in page, HOSTILE in page, "Synthetic data" in page) == (True, False, True)
    lead = [page.index(words) for words in ("Males on leks in CO, WY fell", "in a short run", "<img", "<table")]
    assert (lead == sorted(lead), model in page[: lead[1]]) == (True, True)
    assert ("$n0$" in colorado, "onverged" in page, stored.states["report_CO.html"]) == (False, False, ["CO"])


@pytest.mark.slow
def test_early_abundance_that_comes_from_the_prior_is_cautioned(store):
    late = counts_text(range(9), range(2008, 2016)).partition("\n")[2]
    with lekdb.Database("late.sqlite") as other:
        deliver(other, counts_text("AB", range(1965, 2016)) + late, None)
        other.release("r", keep_unlocated=True)
        groups = write("one.csv", "lek,cluster\n" + "".join(f"{lek},all\n" for lek in [*"AB", *range(9)]))
        cautions = " ".join(other.trend(groups=groups, model="usgs-2021", **QUICK).cautions)
    assert "In 1965 the leks that were counted had a mean of 20 males, and the other 9 are given" in cautions
    assert "prior" not in " ".join(store.trend(groups="groups.csv", model="usgs-2021", **QUICK).cautions)


@pytest.mark.parametrize(
    ("early", "doubt"), [("AB", "too few leks were counted at the start"), ("XYZUVW", "no lek links its first years")]
)
@pytest.mark.sampled(2)
def test_counts_that_cannot_carry_a_trend_get_no_quotable_figure(db, early, doubt):
    late = counts_text("ABCDEF", range(2008, 2016)).partition("\n")[2]
    deliver(db, counts_text(early, range(2000, 2008)) + late, None)
    db.release("r", keep_unlocated=True)
    groups = write("one.csv", "lek,cluster\n" + "".join(f"{lek},all\n" for lek in {*early, *"ABCDEF"}))
    result = db.trend(groups=groups, nadirs="2001,2015", draws=100, settings={"compare": False})
    assert result.headlines[0].startswith(f"The counts cannot carry a trend for WY from 2001 to 2015: {doubt}")
    assert not any("growth" in line for line in result.headlines)
    assert not result.tables["trends"]["supported"].any()
    assert set(result.tables["trends"]["lower"].isna()) == {early != "AB"}
    assert "The counts cannot carry it" in result.files["report.html"].decode()


def test_the_published_model_gives_its_sampler_s_draws_for_the_seed(store):
    result = store.trend(groups="groups.csv", model="usgs-2021", seed=7, **QUICK)
    groups = pd.read_csv("groups.csv", names=["source_id", "neighborhood", "climate"], header=0)
    given = model_input(store.dataset("trend"), store.dataset("leks").merge(groups))
    drawn = fit(given, [np.arange(40)], Sampling(warmup=50, draws=100, max_iterations=26), 7).log_totals
    medians = result.tables["abundance"].query("level == 'range'")["median"]
    assert medians.tolist() == pytest.approx(np.exp(np.median(drawn, axis=(0, 1)))[0], rel=1e-5)


@pytest.mark.slow
def test_a_hold_out_shows_the_crash_that_was_not_foreseen(store):
    result = store.trend(groups="groups.csv", holdout=4, draws=200, settings={"compare": False, "projection": "trend"})
    found = result.tables["holdout_trends"].set_index("group")
    assert rows(found, "from_year", "to_year") == [(2011, 2015)] * 5
    counted = store.dataset("trend", state="CO").groupby("year")["males"].sum()
    assert found["lower"]["south"] < (counted[2015] / counted[2011]) ** 0.25 < found["upper"]["south"] < 0.7
    assert (found["p"]["south"] < 0.001, found["foretold"]["south"] > 0.9) == (True, True)
    assert result.tables["holdout"].eval("males < lower").iloc[-1]
    risk = result.tables["lek_extirpation"].groupby("lek_id")["probability"].last()
    assert risk["CO:L30"] > 0.5 > risk["WY:L20"]


@pytest.mark.parametrize("model", ["drifting-shares", "usgs-2021"])
@pytest.mark.parametrize("command", ["trend", "warnings"])
@pytest.mark.sampled(2)
def test_an_unconverged_fit_says_so_in_every_table_and_figure(store, command, model):
    write("resilience.csv", "Lek,Resilience\nL0,High\nL1,\n")
    extra = (
        {"holdout": 2, "nadirs": "2000, 2010"}
        if command == "trend"
        else {"calibrate": True, "resilience": "resilience.csv"}
    )
    result = getattr(store, command)(
        groups="groups.csv", state="wy", model=model, **QUICK | {"max_iterations": 20}, **extra
    )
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
@pytest.mark.sampled(2)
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
        ("trend --model trim", "usgs-2021"),
        ("warnings --preset bi-state --backtest 2008", "no --backtest"),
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
