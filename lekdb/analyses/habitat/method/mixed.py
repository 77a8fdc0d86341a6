"""The logistic mixed model and the removal of its weak terms (step 6)."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri, stdtrit

from lekdb.model.errors import DataError

Term = tuple[str, int]
"""A variable's name, and its power: 1 or 2."""


class NoModel(DataError):
    """These locations support no model; the message says why."""


@dataclass(frozen=True)
class Fit:
    terms: list[Term]
    beta: np.ndarray
    se: np.ndarray
    intercept: float
    group_sd: dict[str, float]
    """The SD of each random intercept. A grouping with one level has none."""
    log_likelihood: float

    def predictor(self, x: pd.DataFrame) -> np.ndarray:
        """The logarithm of the selection function w: no intercept and no random effects."""
        return design(x, self.terms) @ self.beta


def design(x: pd.DataFrame, terms: Sequence[Term]) -> np.ndarray:
    return np.column_stack([x[name].to_numpy(float) ** power for name, power in terms])


def fit_mixed(x: pd.DataFrame, terms: Sequence[Term], used: np.ndarray, groups: pd.DataFrame) -> Fit:
    """Maximum likelihood by Laplace's approximation, with a random intercept for each column of `groups`."""
    import glmm

    # Users' names stay out of the formula.
    fixed = {f"x{n}": column for n, column in enumerate(design(x, terms).T)}
    varying = {f"g{n}": name for n, name in enumerate(groups) if groups[name].nunique() > 1}
    levels = {key: pd.Categorical(groups[name].astype(str)) for key, name in varying.items()}
    formula = "y ~ " + " + ".join([*fixed, *(f"(1 | {key})" for key in varying)])
    with warnings.catch_warnings():
        # A variance of zero is usual here, since every bird has the same ratio of random to used points.
        warnings.simplefilter("ignore")
        found = glmm.fit(pd.DataFrame({"y": used.astype(float), **fixed, **levels}), formula, "binomial")
    beta, se = np.asarray(found.beta), np.asarray(found.se)
    if not found.converged or not np.isfinite([beta, se]).all():
        raise NoModel(
            "its fit did not converge. One covariate may part used from random points completely, or be the "
            "square or sum of others; leave it out"
        )
    sds = {varying[key]: float(np.sqrt(v[0])) for (key, _), v in zip(found.re_groups, found.varcorr, strict=True)}
    return Fit(list(terms), beta[1:], se[1:], float(beta[0]), sds, float(found.loglik))


def eliminate(x: pd.DataFrame, terms: Sequence[Term], used: np.ndarray, groups: pd.DataFrame, least_z: float) -> Fit:
    """Remove the weakest term until all have |beta / SE| over `least_z`. A term stays as long as its square does."""
    left = list(terms)
    while left:
        fit = fit_mixed(x, left, used, groups)
        needed = [power == 1 and (name, 2) in left for name, power in left]
        z = np.where(needed, np.inf, np.abs(fit.beta / fit.se))
        if z.min() > least_z:
            return fit
        del left[int(z.argmin())]
    raise NoModel(f"no term has |coefficient / SE| over {least_z:g}")


def covariance(fit: Fit, x: pd.DataFrame, points: pd.DataFrame, groups: pd.DataFrame) -> np.ndarray:
    """Of the coefficients, with two doubts that the model's own leaves out.

    Birds differ, and each one's locations are alike: so their spread is taken bird by bird (Liang and Zeger 1986).
    And the birds may never have been able to use the buffer: so the change on leaving it out counts as an error.
    """
    used, columns = points["used"].to_numpy(bool), np.column_stack([np.ones(len(x)), design(x, fit.terms)])
    p = expit(fit.intercept + fit.predictor(x))
    scores = pd.DataFrame(columns * (used - p)[:, None]).groupby(points["bird"].to_numpy()).sum().to_numpy()
    shifts = (scores @ np.linalg.pinv(columns.T * (p * (1 - p)) @ columns))[:, 1:]
    few = stdtrit(len(scores) - 1, 0.975) / ndtri(0.975)
    found = np.atleast_2d(np.cov(shifts, rowvar=False)) * len(scores) * few**2
    found += np.diag(np.maximum(fit.se**2 - np.diag(found), 0))
    inner = ~points["in_buffer"].to_numpy(bool)
    if (inner & ~used).sum() >= used.sum() and not inner.all():
        with suppress(NoModel):
            change = fit_mixed(x[inner], fit.terms, used[inner], groups[inner]).beta - fit.beta
            found += np.outer(change, change)
    return found
