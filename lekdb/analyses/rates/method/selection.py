"""Choosing weather covariates by AICc, and asking whether chance could have chosen them."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import fdtrc

from lekdb.analyses.information import ranked
from lekdb.analyses.rates.method.exposure import Exposure

LEVEL = 0.05


def design(weather: pd.DataFrame, names: Sequence[str]) -> np.ndarray:
    return np.column_stack([np.ones(len(weather)), weather[list(names)].to_numpy(float)])


def best_fit(fates: Exposure, x: np.ndarray) -> tuple[np.ndarray, float]:
    """The coefficients and log likelihood, without year effects."""
    found = minimize(
        lambda b: (-fates.log_likelihood(x @ b).sum(), -fates.slope(x @ b) @ x),
        np.linalg.lstsq(x, fates.rough)[0],
        jac=True,
        method="BFGS",
    )
    return found.x, -found.fun


def _table(fates: Exposure, weather: pd.DataFrame, step: str, models: Iterable[tuple[str, ...]]) -> pd.DataFrame:
    rows = [(step, names, len(names) + 1, best_fit(fates, design(weather, names))[1]) for names in models]
    return ranked(pd.DataFrame(rows, columns=["step", "covariates", "k", "log_likelihood"]), fates.steps)


def by_aicc(fates: Exposure, weather: pd.DataFrame, groups: Mapping[str, Iterable[str]]) -> pd.DataFrame:
    """Each group's covariates alone, and then, as step `final`, every subset of the groups' best.

    `weather` is standardized, with a row for each year. A model has two slopes fewer than there are years, at most:
    with more, all models would fit alike.
    """
    most, tables = len(fates.years) - 2, []
    for group, names in groups.items():
        if most > 0 and (models := [(name,) for name in names if name in weather]):
            tables.append(_table(fates, weather, group, models))
    best = [table["covariates"].iloc[0][0] for table in tables]
    subsets = (names for size in range(max(most, 0) + 1) for names in combinations(best, size))
    return pd.concat([*tables, _table(fates, weather, "final", subsets)], ignore_index=True)


def supported(fates: Exposure, weather: pd.DataFrame, chosen: Sequence[str]) -> dict[str, float]:
    """Those of `chosen` that stand out from the other differences between years, each with its p.

    AICc takes every nest as a new trial of the weather, though a year's nests all share it; and it picks the best of
    many. So each is added by an F test with the years' own spread, and its p multiplied by the number tried.
    """

    def log_likelihood(names: Sequence[str]) -> float:
        return best_fit(fates, design(weather, names))[1]

    saturated, kept = best_fit(fates, np.eye(len(fates.years)))[1], dict[str, float]()
    while gains := {name: log_likelihood([*kept, name]) for name in chosen if name not in kept}:
        name, spare = max(gains, key=gains.__getitem__), len(fates.years) - len(kept) - 2
        spread = max(2 * (saturated - gains[name]) / spare, 1)
        p = fdtrc(1, spare, max(2 * (gains[name] - log_likelihood([*kept])), 0) / spread) * weather.shape[1]
        if p >= LEVEL:
            break
        kept[name] = float(p)
    return kept
