"""Vital rates: their uncertainty, their variation from year to year, and the growth that they imply.

The symbols are those of Cummings and others (2017): `Pn1` and `Pn2`, the chances of nesting and of renesting after a
failure; `Sn`, `Sb` and `Sj`, nest, brood and juvenile survival; `Ss` and `Sw`, hens' summer and winter survival; `B`,
chicks in a successful brood.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr, ndtri, softmax

from lekdb.analyses.pva.parameters import BroodSize, FittedRate, Readings, Sigma, Study

Rates = Mapping[str, Any]
"""By symbol: numbers, or arrays that broadcast to replicates x years."""

_QUADRATURE_POINTS = 20_000


def broods_per_hen(rates: Rates) -> Any:
    """The chance that a hen raises a brood, at either attempt. It already allows for her own death."""
    return rates["Pn1"] * rates["Sn"] * (1 + (1 - rates["Sn"]) * rates["Pn2"]) * rates["Sb"]


def recruitment(rates: Rates, female_share: float) -> Any:
    """Daughters alive at the next census, per hen."""
    return broods_per_hen(rates) * rates["B"] * female_share * rates["Sj"]


def adult_survival(rates: Rates) -> Any:
    return rates["Ss"] * rates["Sw"]


def growth(rates: Rates, female_share: float) -> Any:
    """Lambda: hens next year per hen this year."""
    return recruitment(rates, female_share) + adult_survival(rates)


def geometric_mean(yearly: np.ndarray) -> np.ndarray:
    """Each replicate's, from replicates x years."""
    with np.errstate(divide="ignore"):
        return np.exp(np.log(yearly).mean(axis=1))


def logit_normal(mean: Any, se: Any, size: int, rng: Generator) -> np.ndarray:
    """Probabilities whose logit is normal, with the delta method's SD. With an SE of 0 they are the mean."""
    varies = np.asarray(se) > 0
    inside = np.where(varies, mean, 0.5)
    return np.where(varies, expit(logit(inside) + se / (inside * (1 - inside)) * rng.standard_normal(size)), mean)


def from_studies(studies: Sequence[Study], size: int, rng: Generator) -> np.ndarray:
    """For each replicate, a draw from one study picked by sample size. Survival comes back per day."""
    mean, se, n, days = np.array([(s.mean, s.se, s.n, getattr(s, "period_days", 1)) for s in studies if s.use]).T
    picked = rng.choice(len(n), size, p=n / n.sum())
    return logit_normal(mean[picked], se[picked], size, rng) ** (1 / days[picked])


def normal_above(mean: float, sd: float, least: float, size: int, rng: Generator) -> np.ndarray:
    """Normal draws, distributed as if each one under `least` were drawn again."""
    if sd == 0:
        return np.full(size, float(mean))
    return np.maximum(mean - sd * ndtri((1 - rng.random(size)) * ndtr((mean - least) / sd)), least)


@dataclass(frozen=True)
class Coefficients:
    """One joint draw for each replicate, on the logit scale."""

    intercept: np.ndarray
    slopes: dict[str, np.ndarray]
    year_sd: np.ndarray


def _as_sd(sigma: np.ndarray, readings: Readings) -> np.ndarray:
    return np.sqrt(sigma) if readings.sigma_is == "variance" else sigma


def _year_sd(sigma: Sigma, z: np.ndarray, readings: Readings) -> np.ndarray:
    """A two-piece lognormal through the published median and 95% limits."""
    if not sigma.estimate:
        return np.zeros_like(z)
    below, above = np.log([sigma.estimate / sigma.lower95, sigma.upper95 / sigma.estimate]) / 1.96
    return _as_sd(
        np.minimum(readings.largest_sigma, sigma.estimate * np.exp(np.where(z < 0, below, above) * z)), readings
    )


def surrogate_coefficients(fit: FittedRate, readings: Readings, size: int, rng: Generator) -> Coefficients:
    """Draws in place of an unpublished posterior: they keep its SDs, and pair extreme values with a large sigma."""
    intercept, sigma = fit.intercept, fit.sigma
    if intercept is None or sigma is None:
        raise ValueError("This rate comes from a table of draws.")
    year_sd = _year_sd(sigma, rng.standard_normal(size), readings)
    grid = ndtri((np.arange(_QUADRATURE_POINTS) + 0.5) / _QUADRATURE_POINTS)
    expected = intercept.ml_se**2 + np.mean(_year_sd(sigma, grid, readings) ** 2) / intercept.years
    stretch = np.ones(size)
    if expected and readings.coefficients == "tied to sigma":
        stretch = np.sqrt((intercept.ml_se**2 + year_sd**2 / intercept.years) / expected)
    terms = [intercept, *(fit.slopes[name] for name in sorted(fit.slopes))]
    first, *slopes = (term.estimate + term.sd * stretch * rng.standard_normal(size) for term in terms)
    return Coefficients(first, dict(zip(sorted(fit.slopes), slopes, strict=True)), year_sd)


def posterior_coefficients(draws: pd.DataFrame, readings: Readings, size: int, rng: Generator) -> Coefficients:
    """Whole rows of a table with `intercept`, `sigma` and a column for each slope."""
    rows = rng.integers(len(draws), size=size)
    picked = {str(name): column.to_numpy(float)[rows] for name, column in draws.items()}
    intercept, sigma = picked.pop("intercept"), picked.pop("sigma")
    return Coefficients(intercept, picked, _as_sd(sigma, readings))


def period_survival(
    coefficients: Coefficients, weather: Mapping[str, Any], steps: float, years: int, rng: Generator
) -> np.ndarray:
    """Survival over `steps` days or fortnights, replicates x years. `weather` is standardised; none means average."""
    eta = rng.standard_normal((len(coefficients.intercept), years)) * coefficients.year_sd[:, None]
    eta += coefficients.intercept[:, None]
    for name, x in weather.items():
        eta += coefficients.slopes[name][:, None] * x
    return expit(eta) ** steps


def brood_sizes(given: BroodSize) -> tuple[np.ndarray, np.ndarray]:
    """The possible sizes and their chances: as observed, or proportional to exp(a k) with the given mean."""
    if given.mean is None or given.largest is None:
        sizes, times = np.unique(given.observed or [], return_counts=True)
        return sizes, times / times.sum()
    if given.mean in (1, given.largest):
        return np.array([int(given.mean)]), np.ones(1)
    sizes = np.arange(1, given.largest + 1)
    return sizes, softmax(brentq(lambda a: sizes @ softmax(a * sizes) - given.mean, -50, 50) * sizes)
