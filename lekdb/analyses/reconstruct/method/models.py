"""The 26 growth models, their fit and their carrying capacities.

r(t) = ln N(t + 1) - ln N(t) = a + b X(t - lag) + c t + d Period + E(t), where X is N (Ricker) or ln N (Gompertz).
"""

from dataclasses import dataclass, field
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd

from lekdb.analyses.reconstruct.options import Noise

Form = Literal["exponential", "ricker", "gompertz"]
DENSITY_FORMS: tuple[Form, ...] = ("gompertz", "ricker")
MAX_LAG = 2
# A spread this small is rounding error.
_NOTHING = 1e-10


@dataclass(frozen=True)
class Candidate:
    form: Form
    lag: int = 0
    year: bool = False
    period: bool = False

    @property
    def k(self) -> int:
        """Parameters, sigma included. A lag adds none."""
        return 2 + (self.form != "exponential") + self.year + self.period

    @property
    def name(self) -> str:
        density = self.form.capitalize() + (f" t-{self.lag}" if self.lag else "")
        return " + ".join([density, *["year"] * self.year, *["period"] * self.period])


CANDIDATES = (
    Candidate("exponential"),
    Candidate("exponential", period=True),
    *(Candidate(*terms) for terms in product(DENSITY_FORMS, range(MAX_LAG + 1), (False, True), (False, True))),
)


@dataclass(frozen=True)
class Growth:
    """Coefficients on the raw scale: males, and the calendar year. An absent term has 0."""

    form: Form
    lag: int
    a: float
    b: float = 0
    c_year: float = 0
    d_period: float = 0


@dataclass(frozen=True)
class Fit:
    candidate: Candidate
    growth: Growth
    sigma_ml: float
    r2: float
    residuals: pd.Series = field(repr=False)
    """By year t."""

    @property
    def n(self) -> int:
        return len(self.residuals)

    @property
    def aicc(self) -> float:
        return aicc(self.sigma_ml, self.n, self.candidate.k)

    def sd(self, noise: Noise = "unbiased") -> float:
        return self.sigma_ml if noise == "ml" else noise_sd(self.sigma_ml, self.n, self.candidate.k - 1)


def aicc(sigma_ml: float, n: int, k: int) -> float:
    return float(n * np.log(2 * np.pi * sigma_ml**2) + n + 2 * k + 2 * k * (k + 1) / (n - k - 1))


def confidence_set(weights: np.ndarray, level: float = 0.95) -> np.ndarray:
    """Of weights in falling order, those needed to reach `level`."""
    return np.cumsum(weights) - weights < level


def noise_sd(sigma_ml: float, n: int, p: int) -> float:
    """sqrt(RSS / (n - p)). The paper's text names the ML value, but its forecasts follow from this one."""
    return float(sigma_ml * np.sqrt(n / (n - p)))


def carrying_capacity(growth: Growth, year: int, period: int = 0) -> float:
    """Males at which expected growth is zero; NaN unless growth falls with density. A Ricker value may be negative."""
    if growth.b >= 0:
        return np.nan
    root = -(growth.a + growth.c_year * year + growth.d_period * period) / growth.b
    with np.errstate(over="ignore"):
        return float(root if growth.form == "ricker" else np.exp(root))


def capacity_change(growth: Growth) -> float:
    """The carrying capacity's yearly change: in males for Ricker, as a fraction for Gompertz."""
    if growth.b >= 0:
        return np.nan
    slope = -growth.c_year / growth.b + 0.0
    with np.errstate(over="ignore"):
        return float(slope if growth.form == "ricker" else np.expm1(slope))


def rates_to_fit(years: int) -> int:
    """The first two years of a series are only lagged predictors, and the last has no rate."""
    return max(years - MAX_LAG - 1, 0)


def fit_models(index: pd.Series, period_break: int = 1987) -> list[Fit]:
    """Least-squares fits to males by consecutive year, best first, all to the same rates.

    Period is 1 before `period_break`. A model is dropped if it has a constant or redundant term, or too few rates.
    None is returned if one fits exactly, as the likelihood then has no maximum.
    """
    males, years = index.to_numpy(float), index.index.to_numpy(int)
    t = np.arange(MAX_LAG, len(males) - 1)
    rates = pd.Series(np.log(males[t + 1] / males[t]), years[t])
    fits = []
    for candidate in CANDIDATES:
        terms = {}
        if candidate.form != "exponential":
            density = males[t - candidate.lag]
            terms["b"] = density if candidate.form == "ricker" else np.log(density)
        if candidate.year:
            terms["c_year"] = years[t]
        if candidate.period:
            terms["d_period"] = years[t] < period_break
        if len(t) > candidate.k + 1 and (fit := _least_squares(candidate, rates, terms)):
            fits.append(fit)
    if any(fit.sigma_ml < _NOTHING for fit in fits):
        return []
    return sorted(fits, key=lambda fit: fit.aicc)


def _least_squares(candidate: Candidate, rates: pd.Series, terms: dict[str, np.ndarray]) -> Fit | None:
    raw = np.array(list(terms.values()), float).reshape(len(terms), len(rates)).T
    centre, scale = raw.mean(axis=0), raw.std(axis=0)
    if (scale <= _NOTHING * np.abs(centre)).any():
        return None
    design = np.column_stack([np.ones(len(rates)), (raw - centre) / scale])
    solution, _, rank, _ = np.linalg.lstsq(design, rates.to_numpy(), rcond=_NOTHING)
    if rank < design.shape[1]:
        return None
    slopes, residuals = solution[1:] / scale, rates - design @ solution
    coefficients = dict(zip(terms, slopes.tolist(), strict=True))
    growth = Growth(candidate.form, candidate.lag, float(solution[0] - slopes @ centre), **coefficients)
    variance, total = float(np.mean(residuals**2)), float(rates.var(ddof=0))
    r2 = 1 - variance / total if terms and total else 0.0
    return Fit(candidate, growth, variance**0.5, r2, residuals)
