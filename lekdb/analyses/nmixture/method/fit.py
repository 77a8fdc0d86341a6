"""The posterior's mode, a normal approximation about it, and a check of the fit."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from lekdb.analyses.nmixture.method.likelihood import LOGITS, Likelihood, Parts, Visits, normal_on, parts
from lekdb.model.progress import Progress, silent

HIGHEST_BOUND = 4000
UNCHANGED = 0.002
"""The most that doubling the bound on N may move a year's total."""
_DRAWS, _REPLICATES, _STEP = 4000, 200, 0.02


@dataclass(frozen=True)
class Fit:
    mode: Parts
    totals: np.ndarray
    """Draw x year: N on all the leks, visited that year or not."""
    detection: np.ndarray
    """Draw x year: the mean chance that a male is counted at a visit, with the covariates at 0."""
    parameters: np.ndarray
    """Draw x parameter."""
    bound: int
    bound_effect: float
    converged: bool
    chi_square_p: float


def _log_prior(parameters: np.ndarray, years: int) -> tuple[float, np.ndarray]:
    """Uniform on detection and on each SD, which is logistic on their logits; and Normal(0, 5) on the rest."""
    is_logit = np.zeros(len(parameters), bool)
    is_logit[years : 2 * years] = is_logit[-2:] = True
    values = np.where(is_logit, log_expit(parameters) + log_expit(-parameters), -(parameters**2) / 50)
    return values.sum(), np.where(is_logit, 1 - 2 * expit(parameters), -parameters / 25)


def _mode(model: Likelihood, start: np.ndarray) -> np.ndarray:
    def cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        found, (prior, slope) = model(parameters), _log_prior(parameters, model.visits.shape[1])
        return -found.log_likelihood - prior, -found.scores.sum(axis=0) - slope

    # The leks' scores give the curvature roughly. In their units a step of 1 is about a standard error.
    for steps in (15, 300):
        scores = model(start).scores
        root = np.linalg.cholesky(np.linalg.inv(scores.T @ scores + np.eye(len(start))))

        def whitened(step: np.ndarray, origin: np.ndarray = start, root: np.ndarray = root) -> tuple[float, np.ndarray]:
            value, slope = cost(origin + root @ step)
            return value, slope @ root

        limits = {"maxiter": steps, "gtol": 0.005}
        start = start + root @ minimize(whitened, start * 0, jac=True, method="BFGS", options=limits).x
    return start


def _start(visits: Visits) -> np.ndarray:
    (leks, years), highest = visits.shape, np.zeros(visits.shape[0])
    np.maximum.at(highest, visits.lek, visits.males)
    return np.r_[
        np.full(years, np.log(highest + 0.5).sum() / leks), np.zeros(years + visits.covariates.shape[1]), -1, -1
    ]


def fit(visits: Visits, rng: np.random.Generator, progress: Progress = silent) -> Fit:
    years, mode = visits.shape[1], _start(visits)
    model = Likelihood(visits, int(1.5 * visits.males.max()) + 60)
    while True:
        progress("Fitting", 0.1)
        mode, wider = _mode(model, mode), Likelihood(visits, 2 * model.bound)
        at_mode = model(mode, covariance=True)
        totals = at_mode.males.sum(axis=0)
        effect = float(np.abs(wider(mode).males.sum(axis=0) / totals - 1).max())
        if effect < UNCHANGED or 2 * wider.bound > HIGHEST_BOUND:
            break
        model = wider
    del wider

    gradient, sides = at_mode.scores.sum(axis=0) + _log_prior(mode, years)[1], []
    for number, step in enumerate(_STEP * np.eye(len(mode))):
        progress("Measuring the uncertainty", 0.5 + 0.4 * number / len(mode))
        moved = [(model(at), _log_prior(at, years)[1]) for at in (mode + step, mode - step)]
        ends = [np.r_[e.scores.sum(axis=0) + prior, np.log(e.males.sum(axis=0))] for e, prior in moved]
        sides.append((ends[0] - ends[1]) / (2 * _STEP))
    curvature, of_totals = np.split(np.array(sides), [len(mode)], axis=1)
    values, vectors = np.linalg.eigh(-(curvature + curvature.T) / 2)
    root = vectors / np.sqrt(np.maximum(values, 1e-2))
    # Where leks disagree more than the model allows, their spread sets the interval (Huber 1967).
    spread, turn = np.linalg.eigh(np.cov(at_mode.scores @ root, rowvar=False) * len(at_mode.scores))
    shifts = rng.standard_normal((_DRAWS, len(mode))) @ (root @ turn * np.sqrt(np.maximum(spread, 1))).T
    own = rng.multivariate_normal(np.zeros(years), at_mode.covariance / np.outer(totals, totals), _DRAWS)
    drawn = mode + shifts
    chances = [
        normal_on(LOGITS, one.b, one.sd[1])[0] @ expit(LOGITS) for one in (parts(d, years) for d in drawn[:1000])
    ]
    return Fit(
        parts(mode, years),
        totals * np.exp(shifts @ of_totals + own),
        np.array(chances),
        drawn,
        model.bound,
        effect,
        bool(values[0] > 0 and np.linalg.norm(gradient @ root) < 0.3),
        _chi_square_p(model, parts(mode, years), at_mode.sizes, rng),
    )


def _chi_square_p(model: Likelihood, given: Parts, sizes: np.ndarray, rng: np.random.Generator) -> float:
    """The share of replicates whose lek-years stray further than the real ones, from each lek's expected counts.

    Single visits would not do: the visit effect is fitted to their spread, so they nearly always pass.
    """
    visits, means, cumulative = model.visits, model.means(given), sizes.cumsum(axis=1)
    cells, cell = np.unique(np.column_stack([visits.lek, visits.year]), axis=0, return_inverse=True)
    logits = given.b[visits.year] + visits.covariates @ given.slopes
    distinct, which = np.unique(logits, return_inverse=True)
    seen = np.bincount(cell, (normal_on(LOGITS, distinct, given.sd[1])[0] @ expit(LOGITS))[which])
    further = 0
    for _ in range(_REPLICATES):
        size = (cumulative[:, :-1] < rng.random((len(sizes), 1))).sum(axis=1)
        mean = means[cells[:, 1], size[cells[:, 0]]]
        again = rng.binomial(rng.poisson(mean)[cell], expit(rng.normal(logits, given.sd[1])))
        real, made = (
            ((np.bincount(cell, y) - mean * seen) ** 2 / (mean * seen + 0.5)).sum() for y in (visits.males, again)
        )
        further += made > real
    return float(further / _REPLICATES)
