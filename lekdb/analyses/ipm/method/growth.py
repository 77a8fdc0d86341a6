"""Growth and its odds, draw by draw. Abundance ends in year."""

from typing import Any

import numpy as np


def yearly_lambda(males: np.ndarray) -> np.ndarray:
    """N[t+1] / N[t]; NaN where N[t] is zero."""
    before = males[..., :-1]
    return np.divide(males[..., 1:], before, out=np.full(before.shape, np.nan), where=before > 0)


def period_lambda(males: np.ndarray) -> np.ndarray:
    """The geometric mean of the yearly lambdas."""
    return yearly_lambda(males[..., [0, -1]])[..., 0] ** (1 / (males.shape[-1] - 1))


def log_lambda(growth: Any) -> Any:
    """The intrinsic rate of change, r."""
    with np.errstate(divide="ignore"):
        return np.log(growth)


def percent_change(growth: Any, first_year: int, last_year: int) -> Any:
    return 100 * (growth ** (last_year - first_year) - 1)


def outcomes(growth: np.ndarray, stable_within: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shares of the draws (the first axis) that increase, are stable and decrease."""
    stable = np.abs(growth - 1) < stable_within
    up, down = (growth > 1) & ~stable, (growth < 1) & ~stable
    return up.mean(axis=0), (~up & ~down).mean(axis=0), down.mean(axis=0)


def odds_ratio(up: Any, stable: Any, down: Any) -> Any:
    """The odds of increase over those of decrease, each against the other two outcomes; NaN if either never occurs."""
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.divide(up, stable + down) / np.divide(down, stable + up)
    return np.where((up > 0) & (down > 0), ratio, np.nan)


def interval(draws: np.ndarray) -> np.ndarray:
    """The median, 2.5% and 97.5% points over the first axis; NaN where any draw is undefined."""
    with np.errstate(invalid="ignore"):
        return np.quantile(np.asarray(draws, float), [0.5, 0.025, 0.975], axis=0)
