import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

from lekdb.analyses.reconstruct.method import metapopulation, models
from lekdb.analyses.reconstruct.method.models import Candidate, Growth, fit_models
from lekdb.analyses.reconstruct.method.persistence import model_average, probability_below
from lekdb.analyses.reconstruct.method.unit import analyse, capacity_table
from lekdb.analyses.reconstruct.options import Settings
from tests.analyses.reconstruct.simulated import growing_effort


def series(first=1965, last=2007):
    years = range(first, last + 1)
    return pd.Series(5000 * np.exp(np.random.default_rng(3).normal(0, 0.2, len(years)).cumsum()), years)


def below(growth, sd=0.0, history=(100, 100, 100), horizons=(30,), thresholds=(20,), paths=100, **more):
    rng = np.random.default_rng(1)
    return probability_below([(growth, sd)], history, 2000, horizons, thresholds, paths, rng, **more)[0]


def project(growths, males, dispersal, horizons=(1,), thresholds=(20,), sd=0.0, rho=0.0, paths=100):
    return metapopulation.project(
        [(growth, sd) for growth in growths],
        np.array(males if np.ndim(males) == 2 else [males] * 3, float),
        2000,
        np.where(np.eye(len(growths)), 1, rho),
        np.array(dispersal, float),
        horizons,
        thresholds,
        paths,
        np.random.default_rng(1),
    )


def test_every_model_matches_a_regression_on_the_raw_scale():
    males = series()
    fits, years = fit_models(males), np.arange(1967, 2007)
    rates = np.log(males[years + 1].to_numpy() / males[years].to_numpy())
    assert len({fit.candidate.name for fit in fits}) == 26
    assert [fit.aicc for fit in fits] == sorted(fit.aicc for fit in fits)
    for fit in fits:
        model, growth = fit.candidate, fit.growth
        density = males[years - model.lag] if model.form == "ricker" else np.log(males[years - model.lag])
        used = np.array([True, model.form != "exponential", model.year, model.period])
        design = np.column_stack([np.ones(40), density, years, years <= 1986])[:, used]
        expected = np.zeros(4)
        expected[used], squares, *_ = linalg.lstsq(design, rates)
        assert [growth.a, growth.b, growth.c_year, growth.d_period] == pytest.approx(expected, rel=1e-6)
        assert (fit.n, model.k) == (40, used.sum() + 1)
        assert fit.sd() == pytest.approx(np.sqrt(squares / (40 - used.sum())))
        assert fit.r2 == pytest.approx(1 - squares / (40 * rates.var()), abs=1e-9)
        likelihood = stats.norm.logpdf(rates, design @ expected[used], fit.sd("ml")).sum()
        assert fit.aicc == pytest.approx(-2 * likelihood + 2 * model.k * 40 / (40 - model.k - 1))


def test_models_that_cannot_be_fitted_are_dropped():
    assert len(fit_models(series(1985))) == len(fit_models(series(1965, 1987))) == 13
    assert len(fit_models(series(1984))) == len(fit_models(series(1985), period_break=1995)) == 26
    assert {fit.candidate.k for fit in fit_models(series(2000))} == {2, 3}
    assert fit_models(pd.Series(40.0, range(1990, 2010))) == []


def test_nine_rates_are_the_fewest():
    short, enough = (analyse(growing_effort(1, years=np.arange(2000, end))[0], Settings()) for end in (2011, 2012))
    assert (short.fits, enough.fits[0].n) == ([], 9)
    assert "8 rate(s) to fit, and 9 are needed" in short.not_modelled


def test_the_95_percent_set_includes_the_model_that_reaches_it():
    assert models.confidence_set(np.array([0.6, 0.3, 0.06, 0.04])).tolist() == [True, True, True, False]


def test_carrying_capacities_that_are_no_equilibrium_are_labelled():
    unit = analyse(growing_effort(1)[0], Settings())
    growths = [Growth("ricker", 0, 20.5, -0.001, -0.01), Growth("gompertz", 0, 1, 0.1), Growth("exponential", 0, 1)]
    unit.fits[:] = [models.Fit(Candidate(g.form), g, 0.1, 0.1, pd.Series()) for g in growths]
    table = capacity_table(unit, Settings())
    assert table["males"].tolist() == pytest.approx([350, 50, -650, *[np.nan] * 3], nan_ok=True)
    assert table["note"].str[:9].fillna("").tolist() == ["", "", "no positi", *["undefined"] * 3]
    assert table.at[0, "change_males"] == pytest.approx(-10)
    falling = Growth("gompertz", 1, 25, -0.5, -0.01)
    ratio = models.carrying_capacity(falling, 2001) / models.carrying_capacity(falling, 2000)
    assert models.capacity_change(falling) == pytest.approx(ratio - 1)


def test_a_random_walk_matches_its_exact_chance():
    # Sparre Andersen: a symmetric walk stays at or above its start for n steps with chance C(2n, n) / 4^n.
    found = below(Growth("exponential", 0, 0), 0.2, horizons=(1, 3, 30), thresholds=(100,), paths=45_000)
    assert found.ravel() == pytest.approx([1 - stats.binom.pmf(n, 2 * n, 0.5) for n in (1, 3, 30)], abs=0.008)


def test_the_threshold_is_strict_and_the_start_counts():
    assert below(Growth("exponential", 0, 0), thresholds=(100, 101)).tolist() == [[0, 1]]
    rising = Growth("exponential", 0, 1)
    assert [below(rising, thresholds=(200,), count_start=counts).item() for counts in (True, False)] == [1, 0]


@pytest.mark.parametrize(("lag", "density"), [(0, 100), (1, 200), (2, 400)])
@pytest.mark.parametrize("form", ["ricker", "gompertz"])
def test_the_first_step_uses_the_lagged_index_and_the_start_year(form, lag, density):
    growth = Growth(form, lag, 1.9, -0.002, -0.001, d_period=5)
    after = 100 * np.exp(-0.1 - 0.002 * (density if form == "ricker" else np.log(density)))
    near = (after * 0.9999, after * 1.0001)
    assert below(growth, history=(400, 200, 100), horizons=(1,), thresholds=near).tolist() == [[0, 1]]
    assert project([growth], [[400], [200], [100]], [[0]]).mean_final == pytest.approx([after])


@pytest.mark.filterwarnings("error")
def test_models_that_explode_do_not_overflow():
    runaway = [Growth("ricker", 2, 0.5, 0.01), Growth("gompertz", 1, 0.5, 3)]
    assert [below(growth, 0.1, horizons=(500,)).item() for growth in runaway] == [0, 0]
    assert below(Growth("ricker", 2, 30, -0.01), 0.1, horizons=(500,)).item() == 1
    run = project(runaway, [100, 100], [[0, 0.05], [0.05, 0]], horizons=(100,), sd=0.1)
    assert np.isnan(run.mean_final.item())
    assert run.mean_minimum.item() == 200


def test_model_averaging():
    percent, weights = np.array([100.0, 0, 0]), np.array([0.5, 0.25, 0.25])
    assert model_average(percent, weights) == pytest.approx((50, np.sqrt(2500 / 2)))
    assert model_average(percent, weights, "printed")[1] == pytest.approx(np.sqrt(2500 * 0.375))


def test_migrants_leave_before_growth_and_settle_empty_units():
    doubling, steady, crashing = (Growth("gompertz", 0, rate) for rate in (np.log(2), 0, -50))
    # 100 and 50 become 190 and 60, then 361 and 79.
    assert project([doubling, steady], [100, 50], [[0, 0.1], [0, 0]], (1, 2)).mean_final == pytest.approx([250, 440])
    # The first unit is floored at 0, not -10.
    assert project([crashing, steady], [100, 50], [[0, 0.1], [0, 0]]).mean_final == pytest.approx([60])
    lagged = Growth("gompertz", 2, 0.5 * np.log(10), -0.5)
    assert project([lagged, steady], [0, 100], [[0, 0], [0.1, 0]], (1, 2)).mean_final == pytest.approx([100, 100])


def test_units_in_step_share_one_units_risk_and_units_out_of_step_spread_it():
    growth, still = Growth("ricker", 0, 0.3, -0.003), np.zeros((2, 2))
    alone = below(growth, 0.25, thresholds=(50,), paths=20_000).item()
    together, apart = (
        project([growth] * 2, [100, 100], still, (30,), (100,), 0.25, rho, 20_000).below.item() for rho in (0.99999, 0)
    )
    assert together == pytest.approx(alone, abs=0.02)
    assert apart < alone / 2


def test_correlations_use_shared_years_and_are_made_positive_definite():
    residuals = [pd.Series([9, 1, 2, 3], range(4)), pd.Series([2, 4, 6, -9], range(1, 5))]
    assert metapopulation.residual_correlation(residuals) == pytest.approx(np.ones((2, 2)))
    # The example in Higham (2002).
    nearest = metapopulation.nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)
    assert np.linalg.eigvalsh(nearest)[0] > 0


def test_dispersal_follows_the_links_between_units():
    leks = pd.DataFrame({"unit": list("aabcc"), "longitude": -108.0, "latitude": [43, 43.1, 43.2, 43.4, np.nan]})
    links = metapopulation.count_links(leks, list("abc"), 27)
    assert metapopulation.dispersal_from_links(links).tolist() == [[0, 0.05, 0], [0.05, 0, 0.025], [0, 0.025, 0]]
