"""Signals, watches and warnings: growth that is both negative and below the climate cluster's."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from lekdb.analyses.trend.method.summaries import quantiles

LIMIT = 0.001
"""D is kept this far from 0 and 1, so that its log-odds are finite."""

_STEP, _REACH, _CELLS = 0.1, 8.0, 128
_BINS = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)


class Density:
    """Gaussian kernel densities of many sets of draws (the last axis), each with Silverman's bandwidth."""

    def __init__(self, draws: np.ndarray) -> None:
        found = quantiles(draws, (0.5, 0.025, 0.975, 0.25, 0.75))
        self.median, self.lower, self.upper = found[:3]
        self.scale = np.maximum(np.minimum(draws.std(axis=-1), (found[4] - found[3]) / 1.34), 1e-9)
        # In units of its own scale, every set has the same bandwidth, and one matrix smooths them all.
        centre, scale = (values[..., None].astype(draws.dtype) for values in (self.median, self.scale * _STEP))
        bins = np.clip((draws - centre) / scale + len(_BINS) / 2, 0, len(_BINS) - 1).astype(np.intp)
        bins += len(_BINS) * np.arange(self.median.size).reshape(centre.shape)
        counts = np.bincount(bins.ravel(), minlength=self.median.size * len(_BINS)).reshape(-1, len(_BINS))
        smooth = ndtr((_BINS - _BINS[:, None]) / (0.9 * draws.shape[-1] ** -0.2))
        self._below = (counts / draws.shape[-1] @ smooth).reshape(*self.median.shape, -1)

    def below(self, values: np.ndarray) -> np.ndarray:
        """The mass of each density below each of its `values` (the last axis)."""
        place = ((values - self.median[..., None]) / self.scale[..., None] + _REACH) / _STEP
        place = np.clip(place, 0, len(_BINS) - 1.001)
        left, right = (np.take_along_axis(self._below, place.astype(np.intp) + side, -1) for side in (0, 1))
        return left + place % 1 * (right - left)


def reference_grid(climate: Density) -> tuple[np.ndarray, np.ndarray]:
    """Edges that span each density's lower tail and end at min(0, its median), and its mass below each."""
    end = np.minimum(0, climate.median)
    start = np.minimum(end, climate.median - 2.5 * (climate.median - climate.lower))
    edges = np.linspace(start, end, _CELLS + 1, axis=-1)
    return edges, climate.below(edges)


def divergence(own: Density, edges: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """D: the integral of max(p - q, 0) over r < min(0, median of q), given q by its `reference_grid`."""
    excess = np.diff(own.below(edges) - reference, axis=-1, prepend=0)
    return np.clip(np.maximum(excess, 0).sum(axis=-1), LIMIT, 1 - LIMIT)


def log_odds(d: np.ndarray) -> np.ndarray:
    return np.log(d / (1 - d))


def in_window(signals: np.ndarray, years: int) -> np.ndarray:
    """How many signals there were in each year (the last axis) and the `years` - 1 before it."""
    total = signals.astype(np.int8)
    for back in range(1, years):
        total[..., back:] += signals[..., :-back]
    return total


def slow_warnings(slow: np.ndarray) -> np.ndarray:
    return in_window(slow, 4) >= 3


def fast_warnings(fast: np.ndarray) -> np.ndarray:
    return in_window(fast, 3) >= 2


@dataclass(frozen=True)
class Events:
    """Unit x year flags."""

    slow: np.ndarray
    fast: np.ndarray
    watch: np.ndarray
    """A slow signal 2 years running."""
    warning: np.ndarray
    """A slow signal in 3 of the last 4 years, or a fast one in 2 of the last 3."""


def events(odds: np.ndarray, slow_threshold: np.ndarray | float, fast_threshold: np.ndarray | float) -> Events:
    """From unit x year log-odds. A signal is a value at or above a threshold; NaN is none."""
    slow, fast = odds >= slow_threshold, odds >= fast_threshold
    return Events(slow, fast, in_window(slow, 2) == 2, slow_warnings(slow) | fast_warnings(fast))


def firsts(flags: np.ndarray) -> np.ndarray:
    """Each unit's first event alone. Those of later years are repeats."""
    return flags & (flags.cumsum(axis=-1) == 1)
