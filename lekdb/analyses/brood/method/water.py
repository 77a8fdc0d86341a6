"""Which water matters to greenness, and how much of it is enough."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.analyses.information import aicc

EACH_SIDE = 4
_TREES, _BOOTSTRAPS, _KNEES = 500, 1000, 120


def importance(drivers: pd.DataFrame, response: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each driver, the percent rise in a random forest's squared error when it is shuffled out of bag."""
    from sklearn.ensemble import RandomForestRegressor

    x, count = drivers.to_numpy(np.float32), drivers.shape[1]
    # Breiman's settings for regression, as in R's randomForest.
    forest = RandomForestRegressor(_TREES, max_features=1 / 3, min_samples_split=6, random_state=rng.integers(2**31))
    forest.fit(x, response)
    errors = []
    for tree, bag in zip(forest.estimators_, forest.estimators_samples_, strict=True):
        if len(out := np.setdiff1d(np.arange(len(x)), bag)):
            copies = np.tile(x[out], (count + 1, 1, 1))
            copies[np.arange(count), :, np.arange(count)] = rng.permuted(x[out].T, axis=1)
            errors.append(
                ((tree.predict(copies.reshape(-1, count)).reshape(count + 1, -1) - response[out]) ** 2).mean(axis=1)
            )
    mean = np.mean(errors, axis=0)
    return 100 * (mean[:-1] / max(mean[-1], 1e-30) - 1)


@dataclass(frozen=True)
class Bend:
    """response = b0 + b1 W + b2 max(W - c, 0). Each triple is an estimate and its 95% interval."""

    knee: np.ndarray
    below: np.ndarray
    above: np.ndarray
    straight: np.ndarray
    """The slope of one straight line."""
    intercept: float
    aicc_gain: float

    @property
    def is_plateau(self) -> bool:
        return bool(self.aicc_gain > 0 and self.below[1] > 0 and self.above[1] <= 0 <= self.above[2])


def bend(water: np.ndarray, response: np.ndarray, rng: np.random.Generator) -> Bend:
    """The knee is profiled, with 4 years or more on each side. Intervals come from resampling the years."""
    n, scale = len(water), water.std()
    knees = np.linspace(np.sort(water)[EACH_SIDE - 1], np.sort(water)[-EACH_SIDE], _KNEES)
    x = np.stack(np.broadcast_arrays(scale, water, np.maximum(water - knees[:, None], 0)), axis=-1) / scale
    weights = np.vstack([np.ones(n), rng.multinomial(n, np.full(n, 1 / n), _BOOTSTRAPS)])
    squares = np.tensordot(weights, x[..., None] * x[..., None, :], (1, 1)) + 1e-9 * np.eye(3)
    sums = np.tensordot(weights * response, x, (1, 1))
    b = np.linalg.solve(squares, sums[..., None])[..., 0]
    line = np.linalg.solve(squares[:, 0, :2, :2], sums[:, 0, :2, None])[..., 0]
    left = (weights @ response**2)[:, None] - (b * sums).sum(axis=-1)
    sides = np.minimum(weights @ (water[:, None] <= knees), weights @ (water[:, None] >= knees))
    best = (left + (sides < EACH_SIDE) * 1e9).argmin(axis=1)
    b = b[np.arange(len(b)), best]
    errors = np.maximum([((response - x[0, :, :2] @ line[0]) ** 2).sum(), left[0, best[0]]], 1e-12)
    scores = aicc(-n / 2 * np.log(errors), [3, 5], n)

    def spread(values: np.ndarray) -> np.ndarray:
        return np.r_[values[0], np.quantile(values[1:], [0.025, 0.975])]

    slopes = (spread(values / scale) for values in (b[:, 1], b[:, 1] + b[:, 2], line[:, 1]))
    return Bend(
        spread(knees[best]), next(slopes), next(slopes), next(slopes), float(b[0, 0]), float(scores[0] - scores[1])
    )
