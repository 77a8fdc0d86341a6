"""The ranked list and the checks of `lekdb warnings`, on noisy synthetic counts with a known story."""

import numpy as np
import pandas as pd
import pytest

import lekdb
from lekdb.analyses.warnings.method import backtest
from tests.analyses.trend.story import text_of
from tests.helpers import cli, rows, write

YEARS = np.arange(1992, 2016)
FALLING, STAYED_LOW, EMPTY_AT_FIRST, FOUND_LATE = range(0, 25, 5), (26, 31, 36), 41, range(44, 48)
RAIN = np.exp(np.random.default_rng(5).normal(4, 0.4, len(YEARS)))
SHORT = {"settings": {"chains": 2, "warmup": 100}, "draws": 300, "max_iterations": 300}
SHORT["thresholds"] = "1.059,2.452,-6.8,6.8"
"""The published ones for leks. Clusters signal at the least sign, so that their early years do."""


def males():
    """All leks follow the rain. Five lose 40% a year from 2011, and three fell to a tenth in 2002."""
    rng = np.random.default_rng(0)
    n = np.outer(rng.uniform(35, 60, 48), np.exp(np.cumsum([0, *0.3 * (np.log(RAIN) - np.log(RAIN).mean())[:-1]])))
    n[FALLING,] *= 0.6 ** np.maximum(YEARS - 2011, 0)
    n[STAYED_LOW,] *= np.where(YEARS < 2002, 1, 0.1)
    n[EMPTY_AT_FIRST, :8] = 0
    n[FOUND_LATE[1:], :4] = np.nan
    return np.where(np.isnan(n), np.nan, rng.poisson(np.nan_to_num(n) * rng.gamma(25, 1 / 25, n.shape)))


def make(folder, counts):
    lines = [f"L{k},{YEARS[t]},{counts[k, t]:.0f}\n" for k, t in np.argwhere(~np.isnan(counts))]
    with lekdb.Database(folder / "lekdb.sqlite") as db:
        db.ingest("WY", write(folder / "synthetic.csv", "Lek ID,Year,Males\n" + "".join(lines)), accept=True)
        db.release("r", keep_unlocated=True)
    return write(folder / "groups.csv", "lek,cluster\n" + "".join(f"L{k},n{k // 4}\n" for k in range(48)))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranking")
    groups = make(folder, males())

    def warnings(**options):
        with lekdb.Database(folder / "lekdb.sqlite") as db:
            return db.warnings(groups=groups, store=False, **SHORT, **options)

    return warnings


@pytest.fixture(scope="module")
def result(run, tmp_path_factory):
    lines = [f"L0,{year},{rain:.1f}\n" for year, rain in zip(YEARS, RAIN, strict=True)]
    return run(precipitation=write(tmp_path_factory.mktemp("rain") / "rain.csv", "lek,year,rain\n" + "".join(lines)))


def test_leks_that_lose_40_percent_a_year_or_fell_and_stayed_low_head_the_list(result):
    leks = result.tables["ranking"].query("level == 'lek'").set_index("lek_id")
    falling, low = ([f"WY:L{k}" for k in some] for some in (FALLING, STAYED_LOW))
    assert set(leks.index[:8]) == {*falling, *low}
    assert leks["listed"][:8].all()
    assert not leks[8:].query("event == 'none'")["listed"].any()
    assert rows(leks.loc[low], "down_since", "baseline_to") == [(2002, 2001)] * 3
    assert "under half its share since 2002" in leks["reason"][low[0]]
    page = text_of(result.files["report.html"].decode())[0]
    assert (
        page.index(falling[0]) < page.index("stayed low") < page.index(low[0]) < page.index("Watches and warnings in")
    )


def test_the_ranking_leaves_the_published_signals_as_they_are(result, run):
    alone = run(model="usgs-2021")
    assert "ranking" not in alone.tables
    for name in ("attention", "lek_signals", "neighborhood_signals", "error_rates"):
        pd.testing.assert_frame_equal(alone.tables[name], result.tables[name])
    assert {name: set(result.tables[name]["model"]) for name in ("attention", "ranking")} == {
        "attention": {"usgs-2021"},
        "ranking": {"drifting-shares"},
    }
    watches = [found.tables["events"].eval("first_watches + repeat_watches").sum() for found in (result, alone)]
    assert watches[0] < watches[1]


def test_falls_from_the_starting_prior_are_marked(result):
    leks, clusters = (result.tables[f"{name}_signals"] for name in ("lek", "neighborhood"))
    assert set(leks.loc[leks["from_prior"], "lek_id"]) == {f"WY:L{EMPTY_AT_FIRST}"}
    early = clusters.query("group == 'n11' and year <= 1996 and signal != 'none'")
    assert set(early["from_prior"]) == {True}
    assert not clusters.query("group != 'n11'")["from_prior"].any()
    assert any("starting prior" in line for line in result.cautions)


def test_a_shared_drought_moves_growth_and_not_signals(result):
    slopes = result.tables["precipitation"].set_index("response")
    of_counts = np.polyfit(np.log(RAIN[:-1]), np.diff(np.log(males()[:44].sum(axis=0))), 1)[0]
    assert 0.1 < slopes["lower"]["r"] < of_counts < slopes["upper"]["r"] < 0.4
    assert slopes["lower"]["share_signalling"] < 0 < slopes["upper"]["share_signalling"]
    assert "Are the signals just weather?" in result.files["report.html"].decode()


@pytest.mark.slow
def test_a_backtest_sees_no_later_count(run, tmp_path):
    found, changed = run(backtest=2006), males()
    scores = found.tables["backtest"].query("outcome == 'far down' and length_of == 'a tenth'")
    assert rows(scores, "list", "leks", "hits", "leks_with_outcome") == [("ranking", 5, 3, 3), ("plain rule", 5, 3, 3)]
    changed[STAYED_LOW, -8:] = 50
    groups = make(tmp_path, changed)
    with lekdb.Database() as db:
        other = db.warnings(groups=groups, backtest=2006, **SHORT)
    assert not other.tables["backtest"]["hits"].any()
    for name in ("ranking", "lek_signals"):
        pd.testing.assert_frame_equal(other.tables[name], found.tables[name])
    late = cli("warnings", "-o", "out", "--groups", groups, "--backtest", 2012)
    assert (late.code, "up to 2010" in late.err) == (2, True)


def test_tied_places_share_their_outcomes():
    score, outcome = np.array([9, 5, 5, 5, 5, 1]), np.array([1, 1, 0, 0, 0, 1])
    assert [backtest.hits(score, outcome, length) for length in (0, 1, 3, 6)] == [0, 1, 1.5, 3]
