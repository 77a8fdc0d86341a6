"""The drifting-shares model: its arithmetic against plain calculations, and its answers against known truths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import nbinom

from lekdb.analyses.trend.method import scores, summaries, support
from lekdb.analyses.trend.method.drift import draws, forecasts, paths, recursions
from lekdb.analyses.trend.method.drift.filtering import STRAY, Terms
from lekdb.analyses.trend.method.drift.ladder import MEANS, PRIORS, RUNGS, SDS, SPLIT, Ladder
from lekdb.analyses.trend.method.drift.search import Likelihood
from lekdb.analyses.trend.method.lekyear import filled_totals
from lekdb.analyses.trend.options import Sampling
from tests.analyses.trend.panels import hidden, history, mask
from tests.analyses.trend.simulated import as_input

FEW = Sampling(draws=200)
NAN = np.nan


@pytest.fixture
def small():
    males = np.array([[20, 0, 31], [NAN, 9, 4], [3, NAN, 0], [NAN, NAN, 12], [NAN, 40, 55], [NAN, NAN, 2]])
    given = replace(as_input(males, np.array([0, 0, 0, 1, 1, 1])), visits=np.tile([1.0, 3, 6], (6, 1)))
    rng = np.random.default_rng(0)
    path, standard = rng.normal(0, 0.3, (2, 3)), rng.normal(0, 0.5, len(MEANS))
    return given, Likelihood(Ladder(given, path), given.neighborhood), path, standard


def every_route(given, ladder, path, standard, lek):
    """Rung x rung x rung: the chance of that route and of what was seen at the lek."""
    c, seen = ladder.one(MEANS + SDS * standard), []
    for year, row in enumerate(ladder.row[lek]):
        chance, kind = 1.0, ladder.kind[row]
        if row >= 0:
            mean, shape = np.exp(c.log_mean[kind] + path[given.neighborhood[lek], year]), c.shape[kind]
            good = nbinom.pmf(given.males[lek, year], shape, shape / (shape + mean))
            chance = (1 - c.poor[kind]) * good + c.poor[kind] * (c.lower @ good) + STRAY
        seen.append(chance * c.finding[ladder.phase[lek, year]])
    return np.einsum("i,ij,jk->ijk", c.start * seen[0], c.step * seen[1], c.step * seen[2])


def test_the_likelihood_and_its_derivatives_are_those_of_all_routes_summed(small):
    given, likelihood, path, standard = small

    def exact(step=0.0, nudge=0.0):
        return sum(
            np.log(every_route(given, likelihood.ladder, path + step, standard + nudge, k).sum()) for k in range(6)
        )

    value, (pull, slope) = likelihood(path, standard)
    steps, nudges = 1e-3 * np.eye(6).reshape(6, 2, 3), 1e-3 * np.eye(len(standard))
    assert value == pytest.approx(exact(), abs=1e-3)
    assert pull.ravel() == pytest.approx([(exact(d) - exact(-d)) / 2e-3 for d in steps], abs=2e-3)
    assert slope == pytest.approx([(exact(nudge=d) - exact(nudge=-d)) / 2e-3 for d in nudges], abs=5e-3)
    terms = Terms(likelihood.ladder, likelihood.ladder.one(MEANS + SDS * standard))
    bend = likelihood.blocks[0].score(terms, path, curved=True).bend[0]
    for later, earlier in zip(*np.tril_indices(3), strict=True):
        a, b = steps[later], steps[earlier]
        second = (exact(a + b) - exact(a - b) - exact(b - a) + exact(-a - b)) / 4e-6
        assert bend[later, earlier] == pytest.approx(-second, abs=0.02)


def test_drawn_routes_have_their_posterior_chances(small):
    given, likelihood, path, standard = small
    terms = Terms(likelihood.ladder, likelihood.ladder.one(MEANS + SDS * standard))
    filtered, out = likelihood.blocks[0].filtered(terms, path)[:, [1] * 50_000].copy(), np.empty((50_000, 3), np.uint8)
    into = np.vstack([terms.step.T, np.ones(RUNGS, np.float32)]).copy()
    recursions.draw(filtered, into, np.random.default_rng(0).random((3, 50_000), np.float32), out)
    routes = every_route(given, likelihood.ladder, path, standard, 1).sum(axis=2)
    drawn = np.bincount(out[:, 0] // SPLIT * np.int64(RUNGS) + out[:, 1] // SPLIT, minlength=RUNGS**2) / 50_000
    assert drawn == pytest.approx(routes.ravel() / routes.sum(), abs=0.004)
    assert np.bincount(out.ravel() % SPLIT) / out.size == pytest.approx(np.full(SPLIT, 1 / SPLIT), abs=0.004)


def test_the_normal_approximation_has_the_inverse_of_the_whole_curvature():
    rng, climate, years = np.random.default_rng(0), np.array([0, 0, 1]), 4
    roots, mixed = rng.normal(size=(3, years, years)), rng.normal(0, 0.1, (3, years, 2))
    curvature = paths.Curvature(roots @ roots.mT + np.eye(years), mixed, 5 * np.eye(2))
    normal = paths.Normal(curvature, climate, paths.MEANS)

    def times_curvature(vector):
        path, parameters = normal.paths(vector), normal.parts(vector)[2]
        in_paths = (curvature.paths @ path[..., None])[..., 0] + mixed @ parameters
        return normal.slope(in_paths, np.tensordot(path, mixed) + 5 * parameters) - normal.prior_slope(vector)

    whole, root, back = (
        np.array([f(unit) for unit in np.eye(normal.size)]) for f in (times_curvature, normal.colour, normal.whiten)
    )
    assert root.T @ root == pytest.approx(np.linalg.inv(whole), abs=1e-8)
    assert back == pytest.approx(root.T)


@pytest.mark.slow
def test_leks_found_for_being_large_do_not_make_a_decline():
    errors = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        panel = replace(history(rng, 240, 16, births=0)[0], visits=np.ones((240, 16)))
        given, truth = hidden(panel, mask(rng, panel.males, "found")), panel.males.sum(axis=0)
        fit, plain = draws.fit(given, [np.arange(240)], FEW, seed), filled_totals(given.males)
        totals = fit.log_totals[0, :, 0]
        error = totals[:, -1] - totals[:, 0] - np.log(truth[-1] / truth[0])
        assert fit.converged
        assert np.quantile(error, 0.025) < 0 < np.quantile(error, 0.975)
        assert np.exp(np.median(totals[:, 0])) == pytest.approx(truth[0], rel=0.25)
        errors.append(np.abs([np.median(error), np.log(plain[-1] / plain[0] * truth[0] / truth[-1])]))
    ours, lek_by_year = np.mean(errors, axis=0)
    assert ours < lek_by_year


def test_more_visits_are_not_taken_for_more_males():
    rng = np.random.default_rng(0)
    visits = 1 + rng.binomial(3, np.linspace(0.05, 0.95, 12), (150, 12))
    seen = rng.binomial(rng.integers(20, 80, (150, 1)), rng.beta(4, 3, (4, 150, 12)))
    given = as_input(np.where(np.arange(4)[:, None, None] < visits, seen, 0).max(axis=0).astype(float), [0] * 150)

    def change(known):
        totals = draws.fit(replace(given, visits=known), [np.arange(150)], FEW, 0).log_totals[0, :, 0]
        return np.exp(np.median(totals[:, -1] - totals[:, 0]))

    assert change(visits * 1.0) == pytest.approx(1, abs=0.06)
    assert change(visits * NAN) > 1.2


@pytest.mark.slow
def test_leks_add_up_to_their_group_and_foretell_their_counts_on_any_cores(monkeypatch):
    rng = np.random.default_rng(1)
    panel = history(rng, 360, 12)[0]
    seen = rng.random(panel.males.shape) < 0.8
    given, members, fits = hidden(panel, seen), [np.arange(360), np.arange(45)], []
    for cores in (1, 2):
        monkeypatch.setattr(draws, "cores", lambda cores=cores: cores)
        fits.append(draws.fit(given, members, FEW, 3))
    fit, (lek, year) = fits[0], np.nonzero(~seen)
    assert (fit.log_totals == fits[1].log_totals).all()
    log_n = fit.of_leks(slice(None))[0]
    assert np.exp(log_n[:, :45]).sum(axis=1) == pytest.approx(np.exp(fit.log_totals[0, :, 1]), rel=1e-4)
    assert np.abs(fit.at(lek, year) - log_n[:, lek, year]).max() < 1e-4
    new = forecasts.new_counts(fit, lek, year, rng)
    assert 0.85 < scores.inside(new, panel.males[~seen], 0.9).mean() < 0.95
    assert new.mean() == pytest.approx(panel.males[~seen].mean(), rel=0.06)
    assert 0.025 < forecasts.predictive_p(fit, rng) < 0.975
    risk, is_empty = forecasts.extirpation(fit, [3, 40], rng)[0], panel.males[:, -3:].sum(axis=1) == 0
    assert risk[is_empty, 0].mean() > 0.6
    assert risk[panel.males[:, -3:].min(axis=1) > 10, 0].mean() < 0.1
    assert risk[~is_empty, 1].mean() > 2 * risk[~is_empty, 0].mean()


def test_crps_is_its_definition():
    drawn, observed = np.random.default_rng(0).poisson(6, (40, 2)), np.array([3.0, 11])
    pairs = np.abs(drawn[:, None] - drawn).mean(axis=(0, 1))
    assert scores.crps(drawn, observed) == pytest.approx(np.abs(drawn - observed).mean(axis=0) - pairs / 2)


def test_a_dip_that_the_counts_do_not_show_is_no_nadir():
    index = np.array([9, 8, 7, 6, 5, 6, 7, 8, 9, 8.5, 8, 7.5, 7, 6.5, 6, 7])
    line = np.log([9, 8, 7, 6, 5.5, 5, 7, 8, 9, 6, 8, 7.5, 7, 6.5, 6, 7])
    assert summaries.nadirs(line, np.ones(16, bool), 3) == [5, 9, 14]
    assert summaries.nadirs_of_counts(line, np.tile(index, (10, 1)), 3) == [5, 14]
    assert summaries.nadirs_of_counts(line, np.tile(index, (9, 1)), 3) == [5, 9, 14]


@pytest.mark.parametrize(
    ("early", "late", "doubt"),
    [
        (range(40), range(40), ""),
        (range(4), range(40), "too few leks were counted at the start"),
        (range(40), range(4), "too few leks were counted at the end"),
        (range(20), range(20, 40), "no lek links its first years to its last"),
        (range(22), range(20, 40), "too few leks link its first years to its last"),
    ],
)
def test_counts_that_cannot_carry_a_trend(early, late, doubt):
    counted = np.zeros((40, 8), bool)
    counted[early, :4] = counted[late, 4:] = True
    assert support.doubts(counted, np.array([1]), np.array([7])).tolist() == [doubt]


def test_a_step_on_the_way_down_in_the_first_years_is_no_nadir():
    def found(totals):
        return summaries.nadirs_of_counts(np.log(totals), np.tile(np.array(totals, float), (12, 1)), 3)

    assert found([61, 62, 55, 59, 58, 56, 41, 45, 64, 68, 70]) == [6]
    assert found([61, 62, 45, 59, 58, 56, 50, 55, 64, 68, 70]) == [2, 6]


def test_the_tightest_counts_leave_no_bumps_between_rungs():
    ladder = Ladder(as_input(np.full((3, 7), 400.0), np.zeros(3, int)), np.zeros((1, 7)))
    chances = ladder.one(np.where([name == "log shape" for name in PRIORS], 20, MEANS))
    shape, mean = chances.shape[0], np.exp(chances.log_mean[0]) * np.exp(np.linspace(0, 0.4, 50))[:, None]
    total = nbinom.pmf(300, shape, shape / (shape + mean)).sum(axis=1)
    assert total.max() / total.min() < 1.1
