"""Choosing among many correlated variables by small logistic regressions on resampled birds (step 5)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from lekdb.analyses.habitat.options import Settings

_USED_PER_BIRD, _RANDOM_PER_USED, _FITTED_SHARE = 2, 10, 0.8
_FEWEST_TOGETHER, _MOST_TOGETHER = 3, 6


def aic_rises(x: np.ndarray, used: np.ndarray) -> np.ndarray:
    """For each column, how much the AIC of a logistic regression on all columns rises when it is left out.

    The full model and the reduced ones take their Newton steps together, as screening fits some 100,000 of them.
    """
    design = np.column_stack([np.ones(len(x)), x])
    size = design.shape[1]
    free = 1 - np.eye(size)
    free[0, 0] = 1
    products = (design[:, :, None] * design[:, None, :]).reshape(len(x), -1)
    totals = used @ design

    def deviances(beta: np.ndarray) -> np.ndarray:
        eta = beta @ design.T
        return 2 * ((np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))).sum(axis=1) - beta @ totals)

    beta = np.zeros((size, size))
    beta[:, 0] = np.log((used.sum() + 0.5) / (len(x) - used.sum() + 0.5))
    deviance = deviances(beta)
    for _ in range(40):
        p = expit(beta @ design.T)
        slope = (totals - p @ design) * free
        curvature = ((p * (1 - p)) @ products).reshape(size, size, size) * free[:, :, None] * free[:, None, :]
        # The small diagonal keeps a column that is left out, or constant in this sample, at zero.
        step = np.linalg.solve(curvature + 1e-8 * np.eye(size), slope[:, :, None])[:, :, 0]
        if (step * slope).sum(axis=1).max() < 1e-4:
            break
        for _ in range(40):
            after = deviances(beta + step)
            if not (worse := after > deviance + 1e-8).any():
                break
            step[worse] /= 2
        beta, deviance = beta + step, after
    return deviance[1:] - deviance[0] - 2


def _samples(rows: np.ndarray, birds: np.ndarray, each: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Endless draws, without replacement, of up to `each` of every bird's rows."""
    counts = np.unique(birds[rows], return_counts=True)[1][:, None]
    starts, steps = np.cumsum(counts)[:, None] - counts, np.arange(each)
    while True:
        # A run from a random start in a shuffled list is a random sample, at far less cost than a new shuffle.
        shuffled = rows[np.lexsort((rng.random(len(rows)), birds[rows]))]
        for _ in range(50):
            yield shuffled[(starts + (rng.integers(counts) + steps) % counts)[steps < counts]]


def _per_bird(birds: np.ndarray, settings: Settings) -> tuple[int, int]:
    """How many locations a round takes of each bird, and of all. Two suit hundreds of birds, but not ten."""
    counts = np.unique(birds, return_counts=True)[1]
    each = max(_USED_PER_BIRD, -(-settings.screened_locations // len(counts)))
    return each, int(np.minimum(counts, each).sum())


def weakest_seen(birds: np.ndarray, settings: Settings) -> float:
    """The coefficient, for one SD, that passes four times in five, given the bird of each location."""
    locations = _per_bird(birds, settings)[1] * _FITTED_SHARE * _RANDOM_PER_USED / (_RANDOM_PER_USED + 1)
    return float((np.sqrt(max(settings.least_aic_rise + 2, 0)) + 0.84) / np.sqrt(locations))


def screen(
    x: pd.DataFrame, used: np.ndarray, birds: np.ndarray, rounds: int, settings: Settings, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each column of `x`, best first: `variable`, `rank`, `rounds`, `aic_rise`, `kept` and `dropped_for`."""
    values, codes = x.to_numpy(float), pd.factorize(birds, sort=True)[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.abs(np.nan_to_num(np.atleast_2d(np.corrcoef(values, rowvar=False))))
    clash = correlation >= settings.most_correlation
    each = _per_bird(birds[used], settings)[0]
    of_used = _samples(np.flatnonzero(used), codes, each, rng)
    of_random = _samples(np.flatnonzero(~used), codes, each * _RANDOM_PER_USED, rng)
    total, tried = np.zeros(x.shape[1]), np.zeros(x.shape[1], int)
    for _ in range(rounds):
        together: list[int] = []
        barred = np.zeros(x.shape[1], bool)
        for column in rng.permutation(x.shape[1]):
            if not barred[column]:
                together.append(column)
                barred |= clash[column]
        columns = rng.permutation(together)[: rng.integers(_FEWEST_TOGETHER, _MOST_TOGETHER + 1)]
        rows = rng.permutation(np.concatenate([next(of_used), next(of_random)]))
        rows = rows[: round(_FITTED_SHARE * len(rows))]
        total[columns] += aic_rises(values[np.ix_(rows, columns)], used[rows].astype(float))
        tried[columns] += 1

    rise = np.where(tried > 0, total / np.maximum(tried, 1), np.nan)
    kept: list[int] = []
    ranked = []
    for rank, column in enumerate(np.argsort(-rise, kind="stable"), 1):
        rival = next((other for other in kept if correlation[column, other] > settings.most_correlation), None)
        reason = None if rival is None else f"correlated with {x.columns[rival]}"
        if not rise[column] > settings.least_aic_rise:
            reason = "too small a rise" if tried[column] else "never drawn"
        if reason is None:
            kept.append(column)
        ranked.append((x.columns[column], rank, tried[column], rise[column], reason is None, reason))
    names = ["variable", "rank", "rounds", "aic_rise", "kept", "dropped_for"]
    return pd.DataFrame(ranked, columns=names).astype({"dropped_for": "str"})
