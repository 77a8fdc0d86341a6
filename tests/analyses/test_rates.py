import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from lekdb import LekdbError
from lekdb.analyses.rates.example import INTERCEPTS, SLOPES, simulate
from lekdb.analyses.rates.method import posterior, selection
from lekdb.analyses.rates.method.exposure import daily_spells, exposure, summer_spells
from tests.helpers import cli, write


def fates(*rows):
    frame = pd.DataFrame([row.split() for row in rows], columns=["found", "last_alive", "last_check", "fate"])
    return frame.astype(dict.fromkeys(frame.columns[:3], "datetime64[s]"))


def files_of(tables, *names):
    return {name: write(f"{name}.csv", tables[name].to_csv(index=False)) for name in ("weather", *names)}


def test_the_likelihood_is_the_published_one():
    nests = fates(
        "2020-05-01 2020-05-09 2020-05-13 failed",
        "2020-05-03 2020-05-20 2020-05-23 survived",
        "2020-05-03 2020-05-08 2020-05-30 censored",
    )
    s = expit(3)
    assert exposure(daily_spells(nests)).log_likelihood(np.array([3.0])) == pytest.approx(np.log(s**33 * (1 - s**4)))


def test_hens_count_only_in_summer():
    hens = fates("2019-08-30 2020-03-15 2020-03-29 failed", "2019-02-01 2019-12-01 2019-12-15 failed")
    found = exposure(summer_spells(hens, ("03-01", "09-12")))
    assert (found.survived.tolist(), found.failures.tolist(), found.gaps.tolist()) == ([15, 1], [0, 1], [1])


def test_the_draws_equal_the_posterior_by_quadrature():
    spells = pd.DataFrame({"year": [1] * 9 + [2] * 4 + [3] * 14 + [4] * 6, "survived": 30.0, "gap": 3.0})
    found = exposure(spells.assign(survived=spells["year"].map({1: 20, 2: 90, 3: 9, 4: 40})))
    logit, b, sigma = np.linspace(-1, 9, 401), np.linspace(-15, 21, 721), np.linspace(0.025, 9.975, 200)
    likelihood = np.exp(found.log_likelihood(np.tile(logit[:, None], 4)))
    density = [(np.exp(-((logit - b[:, None]) ** 2) / (2 * s**2)) / s @ likelihood).prod(axis=1) for s in sigma]
    density = np.array(density) * np.exp(-(b**2) / 2000)
    drawn = np.concatenate(posterior.draw(found, np.ones((4, 1)), np.random.default_rng(0))[0])
    for values, grid, margin in ((drawn[:, 0], b, density.sum(axis=0)), (drawn[:, 1], sigma, density.sum(axis=1))):
        quartiles = np.interp([0.25, 0.5, 0.75], (margin.cumsum() - margin / 2) / margin.sum(), grid)
        np.testing.assert_allclose(np.quantile(values, [0.25, 0.5, 0.75]), quartiles, atol=0.08)


def test_the_example_finds_its_weather_and_pva_reads_it_as_it_is(db):
    assert cli("rates", "--example", "-o", "out").code == 0
    found = pd.read_csv("out/coefficients.csv").set_index(["rate", "term"])
    truth = {(rate, term): value for rate, slopes in SLOPES.items() for term, value in slopes.items()}
    truth |= {(rate, term): v for rate, b in INTERCEPTS.items() for term, v in (("intercept", b), ("sigma", 0.15))}
    assert set(found.index) == set(truth)
    assert found["lower"].lt(pd.Series(truth)[found.index]).all()
    assert found["upper"].gt(pd.Series(truth)[found.index]).all()
    rates = db.pva("out/pva.toml", scenarios="A", replicates=2000).tables["rates"].set_index("quantity")["median"]
    assert rates["Sn"] == pytest.approx(expit(INTERCEPTS["nest"]) ** 38, abs=0.04)


@pytest.mark.slow
def test_with_no_link_aicc_finds_weather_and_we_do_not():
    picked = kept = 0
    for seed in range(20):
        rng, nests = np.random.default_rng(seed), simulate(seed, 12, 60, {}, 0.3)["nests"]
        weather, found = pd.DataFrame(rng.normal(size=(12, 8)), columns=[*"abcdefgh"]), exposure(daily_spells(nests))
        models = selection.by_aicc(found, weather, {"1": "abcd", "2": "ef", "3": "g", "4": "h"})
        chosen = models.query("step == 'final'")["covariates"].iloc[0]
        picked, kept = picked + bool(chosen), kept + bool(selection.supported(found, weather, chosen))
    assert picked > 15
    assert kept <= 2


@pytest.mark.slow
def test_a_covariate_shared_by_rates_of_different_years_has_one_scale(db):
    tables = simulate(2, 16, 150, {"nest": {"APrecip": 0.5}, "brood": {"APrecip": 0.5}}, 0.05)
    tables["broods"] = tables["broods"].query("found > '2015'")
    db.copy_pva_example("synthetic-scenarios", "mine.toml")
    result = db.rates("out", **files_of(tables, "nests", "broods"), parameters="mine.toml")
    slopes = result.tables["coefficients"].query("term == 'APrecip'")
    assert slopes["scale"].nunique() == 1
    assert slopes["median"].tolist() == pytest.approx([0.5, 0.5], abs=0.12)
    written = tomllib.loads(Path("out/pva.toml").read_text(encoding="utf-8"))
    assert written["populations"]["Basin"]["weather"]["APrecip"]["scale"] == pytest.approx(slopes["scale"].iloc[0])
    assert db.pva("out/pva.toml", scenarios="warming", replicates=100).summary


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("nests", lambda t: t.assign(fate=t["fate"].mask(t.index == 1, "eaten?")), "row 3, column 'fate'"),
        ("nests", lambda t: t.assign(last_alive=t["found"] - pd.Timedelta(days=1)), "before it was found"),
        ("nests", lambda t: pd.concat([t, t[:1]]), "Keep one"),
        ("nests", lambda t: t.assign(fate="hatched"), "some failures"),
        ("weather", lambda t: t.assign(tmax_c=t["tmax_c"] * 1.8 + 32), "cannot be over 60"),
        ("weather", lambda t: t[t["date"].dt.day != 9], "lacks days"),
    ],
)
def test_bad_tables_are_refused(db, name, change, words):
    tables = simulate(1, 3, 10)
    with pytest.raises(LekdbError, match=words):
        db.rates(**files_of(tables | {name: change(tables[name])}, "nests"))


def test_the_shipped_scenarios_do_what_they_say(db):
    tables = db.pva("synthetic-scenarios", scenarios="A,fast-warming,habitat-loss", replicates=1000).tables
    last = tables["abundance"].query("year == 2050").set_index("scenario")
    assert last.at["fast-warming", "median"] < 0.7 * last.at["A", "median"]
    assert last.at["habitat-loss", "q975"] <= 2 * 600 < last.at["A", "median"]
    rates = db.pva("sage-grouse", scenarios="A", replicates=4000).tables["rates"].set_index("quantity")["median"]
    # The report's own fecundity and survival of adults.
    assert rates["lambda"] == pytest.approx(0.349 + 0.682, abs=0.03)
