"""The logistic mixed model and the removal of its weak terms (step 6)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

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
        return _design(x, self.terms) @ self.beta


def _design(x: pd.DataFrame, terms: Sequence[Term]) -> np.ndarray:
    return np.column_stack([x[name].to_numpy(float) ** power for name, power in terms])


def fit_mixed(x: pd.DataFrame, terms: Sequence[Term], used: np.ndarray, groups: pd.DataFrame) -> Fit:
    """Maximum likelihood by Laplace's approximation, with a random intercept for each column of `groups`."""
    import glmm

    # Users' names stay out of the formula.
    fixed = {f"x{n}": column for n, column in enumerate(_design(x, terms).T)}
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
