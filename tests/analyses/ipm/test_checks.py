"""The rates fitted alone, and the checks of a joint fit, each of which is made to fail."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from lekdb.analyses.ipm.example import simulate
from lekdb.analyses.ipm.method import alone, checks, model
from lekdb.analyses.ipm.method import posterior as fitting
from lekdb.analyses.ipm.method.field import field_data
from lekdb.analyses.ipm.method.rates import SubModel, sub_models
from lekdb.analyses.ipm.options import Settings
from lekdb.analyses.ipm.run import EXAMPLE
from tests.helpers import write

SHORT = {"sampling": {"chains": 2, "warmup": 80, "draws": 150, "extensions": 0}}


def broods(rng, predictor):
    site, year = rng.integers(predictor.shape, size=(1500, 2)).T
    alive = rng.binomial(7, expit(predictor[site, year]))
    columns = {"unit": np.arange(1500), "rate": "cs", "adult": 1, "site": site, "year": year}
    return pd.DataFrame(columns | {"yes": alive * 1.0, "no": 7.0 - alive, "time": 1.0})


@pytest.mark.parametrize("truth", [("none", "Ricker"), ("year", "Gompertz"), ("site", "none")])
@pytest.mark.sampled(3)
def test_waic_finds_the_true_terms(truth):
    rng = np.random.default_rng(1)
    density = rng.normal(0, 0.7, (4, 6))
    effects = {"none": 0, "year": rng.normal(0, 0.6, 6), "site": rng.normal(0, 0.6, (4, 1))}[truth[0]]
    slope = {"none": 0 * density, "Gompertz": -density, "Ricker": -0.8 * np.expm1(density)}[truth[1]]
    setting, rows = alone.Setting(density, np.zeros((0, 4, 6))), broods(rng, effects + slope)
    table = alone.compare_terms(SubModel("cs", ("cs",), ()), rows, setting, Settings(), rng)
    table = table.set_index(["random_effects", "density"])
    assert table.at[truth, "delta"] < 3
    assert table.at[("none", "none"), "delta"] > 10 * table.at[("none", "none"), "se"] / 3


def test_one_subpopulation_has_no_site_effect_and_the_options_reach_the_terms():
    assert {term for one in sub_models(Settings(), (), 1) for term in one.terms} == {"age", "year", "hen", "density"}
    assert sub_models(Settings(density_form="ricker", slopes="s=snow,cs=rain"))[-1].terms == (
        "age",
        "site",
        "ricker",
        "x1",
    )


@pytest.mark.parametrize("error", ["poisson", "negative-binomial"])
def test_the_count_errors_are_scipys(error):
    counts = fitting.count_data(np.array([[3.0, np.nan, 40]]), np.zeros(1, int), 1)

    def gap(males):
        theirs = stats.poisson(males) if error == "poisson" else stats.nbinom(4, 4 / (4 + males))
        ours = model._counts(males[None], {"count_sd": np.array([0.5])}, counts, Settings(count_error=error))
        return float(ours) - theirs.logpmf([3, 0, 40])[[0, 2]].sum()

    assert gap(np.array([5.0, 9, 30])) == pytest.approx(gap(np.array([1.0, 70, 55])), abs=1e-3)


@pytest.mark.slow
def test_each_check_passes_sound_data_and_fails_data_that_it_should():
    study, settings, rng = simulate(2, EXAMPLE), Settings(**SHORT), np.random.default_rng(0)
    counts = fitting.count_data(study.counts, study.site, 3)
    posterior = fitting.fit(counts, field_data(study.records, study.subpopulations, study.years), settings, 1)
    rows, filled = (
        alone.field_rows(study.records, study.subpopulations, study.years, settings),
        fitting.filled_counts(counts),
    )
    setting = alone.Setting(model.density_of(filled, counts), counts.covariates)
    fits = [alone.fit_alone(one, rows[one.name], setting, settings, rng) for one in posterior.models]

    def failed(posterior=posterior, rows=rows, filled=filled):
        found = [*checks.count_checks(posterior, rng), *checks.rate_checks(posterior, rows, rng)]
        found += [*checks.prior_checks(posterior), checks.growth_check(posterior, fits, filled, rng)]
        return set(checks.as_table(found).query("~passed")["check"])

    assert failed() == set()
    assert failed(filled=filled * 0.7 ** np.arange(8)) == {checks.GROWTH}
    whole = np.where(np.arange(len(rows["cs"])) % 3, 0, rows["cs"]["yes"] + rows["cs"]["no"])
    clumped = rows["cs"].assign(yes=whole, no=rows["cs"]["yes"] + rows["cs"]["no"] - whole)
    deadly = rows["s"].assign(no=rows["s"]["no"].mask(rows["s"]["year"] == 3, 1))
    assert failed(rows=rows | {"cs": clumped, "s": deadly}) == {"Chick survival", "Annual survival"}
    noisy = counts._replace(counts=counts.counts * rng.lognormal(0, 0.4, filled.shape))
    assert "Counts of large leks" in failed(replace(posterior, counts=noisy))
    wrong = Settings(priors={"rates": {"s": {"median": 0.2, "lower95": 0.17, "upper95": 0.23}}})
    assert "The prior on annual survival against the data" in failed(replace(posterior, settings=wrong))

    sound = replace(posterior, divergent=np.arange(8000) < 8)
    sound.__dict__["diagnostics"] = diagnostics = pd.DataFrame({"failing": [0]})
    diverging = replace(posterior, divergent=np.arange(8000) < 98)
    diverging.__dict__["diagnostics"] = diagnostics
    assert (sound.converged, diverging.converged) == (True, False)


@pytest.mark.slow
def test_a_covariate_and_a_second_region(db):
    study = simulate(1, EXAMPLE)
    truth = np.log(-np.log(study.rates["s"][1]))
    table = pd.DataFrame(truth, study.subpopulations, study.years).stack().rename_axis(["subpopulation", "year"])
    other = "year,males,males_lower95,males_upper95,projected\n2012,200,180,220,false\n2018,100,90,110,false\n"
    files = {"covariates": write("x.csv", table.rename("Harm").to_csv()), "beside": write("other.csv", other)}
    result = db.ipm("out", example=True, slopes="s=harm", count_error="negative-binomial", settings=SHORT, **files)
    slope = result.tables["parameters"].set_index("parameter").loc["s slope on harm"]
    assert 0 < slope["estimate_lower95"] < truth.std() < slope["estimate_upper95"]
    assert result.tables["regions"].query("year == 2012")["index"].tolist() == [1, 1]
    assert "-50% in the other" in result.headlines[-1]
    assert "Beside the other region" in Path("out/report.html").read_text(encoding="utf-8")
