"""How well draws foretold what was held out."""

import numpy as np
from scipy.special import chdtrc

from lekdb.analyses.trend.method.summaries import quantiles


def crps(draws: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of each cell's draws (the first axis): E|X - y| - E|X - X'| / 2.

    It is in males, and lower is better. For a single value it is the absolute error (Gneiting and Raftery 2007).
    """
    ordered, count = np.sort(draws.T).astype(float), len(draws)
    weights = (2 * np.arange(1, count + 1) - count - 1) / count**2
    return np.abs(ordered - observed[:, None]).mean(axis=1) - ordered @ weights


def inside(draws: np.ndarray, observed: np.ndarray, share: float) -> np.ndarray:
    """Whether each cell lies in the central interval of its draws, ends included."""
    lower, upper = quantiles(draws.T, ((1 - share) / 2, (1 + share) / 2))
    return (lower <= observed) & (observed <= upper)


def agreement(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The chi-square p, on 1 degree of freedom, of the gap between two posteriors' means. Draws are the first axis."""
    return chdtrc(1, (first.mean(axis=0) - second.mean(axis=0)) ** 2 / (first.var(axis=0) + second.var(axis=0)))
