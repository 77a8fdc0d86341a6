"""Trends in area and in volume share. Series are subpopulation x year; draws are chain x draw x subpopulation.

standardized area ~ Normal(a + b X, sigma)        share ~ Beta(k q, k (1 - q)), logit q = a + b X
a ~ Normal(mu_a, sd_a), b ~ Normal(mu_b, sd_b) among subpopulations; X is the centred year.
"""

from dataclasses import dataclass

import numpy as np

from lekdb.analyses.distribution.options import Settings

FEWEST_YEARS = 5
FEWEST_SUBPOPULATIONS = 4
"""With fewer, the regional slope says little."""


@dataclass(frozen=True)
class Slopes:
    fitted: np.ndarray
    """Which subpopulations vary, and so have a slope."""
    own: np.ndarray
    """b for each of those, per year."""
    regional: np.ndarray
    """mu_b, as chain x draw."""
    divergent: int


def area_trend(area: np.ndarray, years: np.ndarray, settings: Settings, seed: int) -> Slopes | None:
    """Slopes in SDs of each subpopulation's own area; None if no area varies."""
    varies = _varies(area)
    spread = np.where(varies, area.std(axis=1, ddof=1), 1)
    return _fit((area - area.mean(axis=1, keepdims=True)) / spread[:, None], varies, years, False, settings, seed)


def share_trend(share: np.ndarray, years: np.ndarray, settings: Settings, seed: int) -> Slopes | None:
    """Slopes in the log odds of each subpopulation's share; None if no share varies."""
    varies, usable = _varies(share), np.full(share.shape, 0.5)
    usable[varies] = off_the_bounds(share[varies])
    return _fit(usable, varies, years, True, settings, seed)


def off_the_bounds(share: np.ndarray) -> np.ndarray:
    """A beta distribution has no 0 or 1, so if any share is one, all n become (v (n - 1) + 0.5) / n."""
    return (share * (share.size - 1) + 0.5) / share.size if ((share <= 0) | (share >= 1)).any() else share


def net_change(slopes: np.ndarray, sd: np.ndarray, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Area gained from the first year to the last, in the units of `sd`: by subpopulation, and summed in each draw."""
    parts = slopes * sd * (years[-1] - years[0])
    return parts, parts.sum(axis=-1)


def _varies(series: np.ndarray) -> np.ndarray:
    return np.ptp(series, axis=1) > 1e-9 * series.max(axis=1)


def _fit(
    values: np.ndarray, varies: np.ndarray, years: np.ndarray, is_share: bool, settings: Settings, seed: int
) -> Slopes | None:
    if not varies.any():
        return None
    from lekdb.analyses.distribution.method.sampler import sample

    own, regional, divergent = sample(values, varies, years - years.mean(), is_share, settings, seed)
    return Slopes(varies, own[..., varies], regional, divergent)
