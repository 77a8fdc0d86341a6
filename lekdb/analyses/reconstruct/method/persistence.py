"""The chance that the index falls below a threshold, by simulation."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from lekdb.analyses.reconstruct.method.models import MAX_LAG, Growth
from lekdb.analyses.reconstruct.options import Spread

LOG_LIMIT = 200.0
"""ln N is held within this of 0, far beyond any threshold, so that a model that explodes cannot overflow."""

# This many paths stay in the processor's cache, and memory does not grow with their number.
_BLOCK = 10_000


def blocks(paths: int, size: int = _BLOCK) -> Iterator[int]:
    return (min(size, paths - done) for done in range(0, paths, size))


def probability_below(
    models: Sequence[tuple[Growth, float]],
    history: Sequence[float],
    start_year: int,
    horizons: Sequence[int],
    thresholds: Sequence[float],
    paths: int,
    rng: Generator,
    count_start: bool = True,
) -> np.ndarray:
    """By model, horizon and threshold, the share of paths that are ever strictly below it.

    Each model comes with the standard deviation of its noise. `history` is the males of the three years up to
    `start_year`, which is the Year of the first step. Period is 0. All models meet the same standard normal draws:
    that leaves each one's probability unbiased, and sharpens the differences between them.
    """
    below = np.zeros((len(models), len(horizons), len(thresholds)))
    start, limits = np.log(np.asarray(history, float)), np.log(np.asarray(thresholds, float))
    for size in blocks(paths):
        draws = rng.standard_normal((max(horizons), size))
        for counts, (growth, sd) in zip(below, models, strict=True):
            lowest = np.full(size, start[-1] if count_start else np.inf)
            for years, log_males in enumerate(_steps(growth, sd, start, start_year, draws), 1):
                np.minimum(lowest, log_males, out=lowest)
                if years in horizons:
                    counts[np.equal(horizons, years)] += (lowest < limits[:, None]).sum(axis=1)
    return below / paths


def _steps(growth: Growth, sd: float, start: np.ndarray, start_year: int, draws: np.ndarray) -> Iterator[np.ndarray]:
    recent = [np.full(draws.shape[1], value) for value in start[-MAX_LAG - 1 :]]
    for year, draw in enumerate(draws, start_year):
        following = sd * draw
        following += recent[-1]
        following += growth.a + growth.c_year * year
        if growth.form != "exponential":
            density = recent[-1 - growth.lag]
            following += growth.b * (np.exp(density) if growth.form == "ricker" else density)
        recent = [*recent[1:], following.clip(-LOG_LIMIT, LOG_LIMIT, out=following)]
        yield following


def model_average(
    probabilities: np.ndarray, weights: np.ndarray, spread: Spread = "grouped"
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean over the first axis, and its standard error, which measures only how models disagree."""
    # The weights' sum may be a rounding error over 1.
    mean = np.tensordot(weights, probabilities, 1).clip(probabilities.min(axis=0), probabilities.max(axis=0))
    if len(weights) == 1:
        return mean, np.full_like(mean, np.nan)
    factors = weights**2 if spread == "printed" else weights / (len(weights) - 1)
    return mean, np.sqrt(np.tensordot(factors, (probabilities - mean) ** 2, 1))
