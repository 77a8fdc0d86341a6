"""The surface, the weights and the trends, against answers worked out another way."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import digamma, expit, gammaln

from lekdb.analyses.distribution.method import trends
from lekdb.analyses.distribution.method.grid import Grid
from lekdb.analyses.distribution.method.surface import gaussian_sum, isopleths, kernel_index, quartic_sum, within
from lekdb.analyses.distribution.method.weights import filled, mean_weights
from lekdb.analyses.distribution.options import Settings
from lekdb.analyses.distribution.slopes import trend_table
from lekdb.analyses.notes import Notes
from lekdb.model.progress import silent
from tests.helpers import ROOT

CASES = pd.read_csv(ROOT / "tests/reference/bistate_cases.csv", encoding="utf-8")
NET_AREAS = CASES[(CASES["kind"] == "sum_of_parts") & CASES["label"].str.startswith("net area")]
# The example's shape, so that all tests share one compiled sampler.
YEARS = np.arange(2005.0, 2025)
X = YEARS - YEARS.mean()


def radii_km(bandwidths, kernel):
    xy = np.array([[130.0, -70.0]])
    grid = Grid.around(xy, 4 * max(bandwidths), 500)
    smallest = isopleths(kernel_index(grid, xy, np.array([17.0]), bandwidths, kernel), [50, 99])
    return [np.sqrt(within(smallest, percent).sum() / np.pi) * 0.5 for percent in (50, 99)]


@pytest.mark.reference
def test_one_leks_radii():
    assert radii_km([6000, 10600], "gaussian") == pytest.approx([10.78, 31.18], rel=0.01)


@pytest.mark.reference
def test_one_leks_radii_with_a_quartic_kernel():
    """The volume within r is 1 - (1 - r^2 / h^2)^3."""
    expected = [10.6 * np.sqrt(1 - (1 - p) ** (1 / 3)) for p in (0.5, 0.99)]
    assert radii_km([10600], "quartic") == pytest.approx(expected, rel=0.01)


@pytest.mark.reference
@pytest.mark.parametrize("case", list(NET_AREAS.itertuples()), ids=list(NET_AREAS["label"]))
@pytest.mark.slow
def test_published_net_areas(case):
    """Areas that change in a straight line by the report's hectares go through the whole fit."""
    hectares, years = (
        np.array(json.loads(case.inputs)["parts"]),
        np.arange(1995 if "1995" in case.label else 2008, 2019),
    )
    areas = 2e5 + np.outer(hectares, np.linspace(0, 1, len(years)))
    areas *= 1 + np.random.default_rng(0).normal(0, 1e-3, areas.shape) * np.abs(hectares[:, None]) / 2e5
    rows = pd.DataFrame(areas, columns=years).rename_axis(index="subpopulation", columns="year").stack()
    rows = rows.rename("area_ha").reset_index().assign(isopleth=99, volume_share=1)
    found = trend_table(rows.astype({"subpopulation": "str"}), Settings(draws=200), 1, Notes(), silent)["net_ha"]
    assert np.sort(found[1:]) == pytest.approx(np.sort(hectares), rel=0.01)
    assert found[0] == pytest.approx(float(case.published), abs=0.002 * np.abs(hectares).sum())
    assert hectares.sum() == pytest.approx(float(case.published), abs=case.abs_tol)


@pytest.mark.slow
def test_chains_too_short_to_converge_are_run_longer():
    areas = 2e5 + np.random.default_rng(0).normal(0, 1e4, (30, 12)).cumsum(axis=1)
    rows = pd.DataFrame(areas, columns=range(2000, 2012)).rename_axis(index="subpopulation", columns="year").stack()
    rows = rows.rename("area_ha").reset_index().assign(isopleth=99, volume_share=1)
    found = trend_table(rows.astype({"subpopulation": "str"}), Settings(draws=200), 1, Notes(), silent)
    assert found["converged"].all()


def test_both_cases_of_net_area_are_there():
    assert len(NET_AREAS) == 2


def test_kernel_sums_equal_the_formula_at_every_cell():
    rng = np.random.default_rng(1)
    xy, weights = rng.uniform(0, (40_000, 150_000), (12, 2)), rng.uniform(1, 50, 12)
    grid = Grid.around(xy, 24_000, 1000)
    squared = ((grid.x[:, None] - xy[:, 0]) ** 2 + (grid.y[:, None, None] - xy[:, 1]) ** 2) / 6000**2
    np.testing.assert_allclose(gaussian_sum(grid, xy, weights, 6000), np.exp(-squared / 2) @ weights, atol=1e-5)
    np.testing.assert_allclose(quartic_sum(grid, xy, weights, 6000), (1 - squared).clip(0) ** 2 @ weights, atol=1e-9)


def test_isopleths_take_the_highest_cells_and_equal_ones_together():
    assert isopleths(np.array([[5, 40, 0], [30, 20, 5.0]]), [50, 90]).tolist() == [[0, 50, 0], [50, 90, 0]]
    assert isopleths(np.array([[5, 40, 0], [30, 20, 5.0]]), [91]).tolist() == [[91, 91, 0], [91, 91, 91]]


def test_only_active_leks_are_filled_in_and_a_zero_is_a_count():
    own = pd.DataFrame({2020: [0, 10, 50, None, None, 100, None], 2021: [2, 4, 9, None, None, None, None]})
    groups, active = pd.Series(list("aaaaabb")), pd.Series([True, True, False, True, False, True, True])
    weights, basis = filled(own, groups, active)
    np.testing.assert_equal(weights.T, [[0, 10, 50, 10, np.nan, 100, 100], [2, 4, 9, 4, np.nan, 4, 4]])
    assert basis[:, 1].tolist() == ["own", "own", "own", "subpopulation", "none", "region", "region"]
    assert filled(own, groups, active, "mean")[0][3].tolist() == [20, 5]
    np.testing.assert_equal(filled(own, groups, active, "none")[0], own.to_numpy())
    assert mean_weights(np.array([[4, np.nan], [1, 3]])).tolist() == [2, 2]


def test_shares_move_off_the_bounds_only_if_one_is_on_them():
    assert trends.off_the_bounds(np.array([[0, 0.5], [1, 0.5]])).tolist() == [[0.125, 0.5], [0.875, 0.5]]
    assert trends.off_the_bounds(np.array([[0.1, 0.9]])).tolist() == [[0.1, 0.9]]


@pytest.mark.slow
def test_the_area_posterior_equals_that_by_quadrature():
    """Given sigma and the two SDs the model is normal, so a grid over those three gives the exact answer."""
    rng = np.random.default_rng(2)
    area = 9000 + np.array([[60], [-20], [-45], [5], [0]]) * X + rng.normal(0, 400, (5, 20))
    area[4] = 700
    found = trends.area_trend(area, YEARS, Settings(), 1)
    assert found.fitted.tolist() == [True] * 4 + [False]

    z = stats.zscore(area[:4], axis=1, ddof=1)
    slopes = z @ X / (X @ X)
    sigma, sd = np.linspace(0.5, 1.5, 80)[:, None], np.arange(0.0005, 4, 0.001)

    def evidence(estimates, variance):
        precision = 4 / variance + 1 / 4
        mean = estimates.sum() / variance / precision
        misfit = (estimates**2).sum() / variance - mean**2 * precision
        return np.exp(-(misfit + sd**2) / 2) / variance**2 / np.sqrt(precision), mean

    variance = sd**2 + sigma**2 / (X @ X)
    weight, mean = evidence(slopes, variance)
    weight *= evidence(np.zeros(4), sd**2 + sigma**2 / 20)[0].sum(axis=1, keepdims=True)
    weight *= sigma**-72 * np.exp(-((z - np.outer(slopes, X)) ** 2).sum() / (2 * sigma**2) - sigma**2 / 2)
    weight, pull = weight / weight.sum(), sd**2 / variance
    exact = [(weight * (pull * slope + (1 - pull) * mean)).sum() for slope in slopes]
    assert found.own.mean(axis=(0, 1)) == pytest.approx(exact, abs=0.003)
    below = (weight * stats.norm.cdf(0.05, mean, (4 / variance + 1 / 4) ** -0.5)).sum()
    assert (found.regional < 0.05).mean() == pytest.approx(below, abs=0.03)


def test_share_slopes_are_recovered_and_agree_with_maximum_likelihood():
    truth = np.array([0.12, 0.03, 0, -0.06, -0.15])
    q = expit(np.array([[-1], [-1.5], [-0.5], [-2], [-1.2]]) + truth[:, None] * X)
    share = np.random.default_rng(3).beta(100 * q, 100 * (1 - q))
    draws = trends.share_trend(share, YEARS, Settings(), 1).own.reshape(-1, 5)
    assert (np.abs(draws.mean(axis=0) - truth) < 3 * draws.std(axis=0)).all()

    def misfit(free):
        q, k = expit(free[:5, None] + free[5:10, None] * X), np.exp(free[10])
        return -stats.beta.logpdf(share, k * q, k * (1 - q)).sum() - stats.gamma.logpdf(k, 0.1, scale=10)

    best = optimize.minimize(misfit, [*[-1] * 5, *truth, 4]).x
    q = expit(best[:5, None] + best[5:10, None] * X)
    errors = ((np.exp(best[10]) * q * (1 - q)) @ X**2) ** -0.5
    assert draws.mean(axis=0) == pytest.approx(best[5:10], abs=0.002)
    assert draws.std(axis=0) == pytest.approx(errors, rel=0.15)


def test_what_never_varies_has_no_trend():
    assert trends.share_trend(np.ones((1, 20)), YEARS, Settings(), 1) is None
    assert trends.area_trend(np.zeros((3, 20)), YEARS, Settings(), 1) is None


def test_log_gamma_and_its_derivative_equal_scipys():
    import jax

    from lekdb.analyses.distribution.method.sampler import log_gamma

    x = np.geomspace(1e-8, 1e6, 200)
    with jax.enable_x64(True):
        values, slopes = jax.jit(jax.vmap(jax.value_and_grad(log_gamma)))(x)
    np.testing.assert_allclose(np.asarray(values), gammaln(x), rtol=1e-12, atol=1e-8)
    np.testing.assert_allclose(np.asarray(slopes), digamma(x), rtol=1e-12, atol=1e-8)
