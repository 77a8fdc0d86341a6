"""The chance of a lasting loss: that in some years' time a unit's share of its region is still far under its baseline.

A unit is a lek or a neighborhood cluster, and its region its climate cluster. Arrays are unit x year unless said.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

AHEAD = (4, 5, 6, 7, 8)
"""The years after the last over which a loss must hold, on average, to be lasting."""
RECENT_YEARS = 4
"""The last years, which are never part of a baseline."""


@dataclass(frozen=True)
class Losses:
    probability: np.ndarray
    """NaN with no baseline."""
    baseline: np.ndarray
    """True in the counted years that make it."""
    fell: np.ndarray
    """For each unit, the position of the year since which it has stood under half its earlier share, or -1."""
    males_before: np.ndarray
    """Its mean in the baseline years."""
    males_in_step: np.ndarray
    """What it would have in the last year, had it kept its baseline share of the region."""
    males_now: np.ndarray


def losses(males: np.ndarray, fitted: np.ndarray, region: np.ndarray, later: np.ndarray, cut: float) -> Losses:
    """From the units' `males` (NaN if not counted), their `fitted` N and their regions', and `later_shares`.

    The baseline is the mean share in all the counted years but the last four. It leaves out those since a fall from
    which the unit has not risen, so that one which fell long ago is still measured against what it was.
    """
    counted, years, share = ~np.isnan(males), np.arange(males.shape[1]), np.nan_to_num(males) / region
    earlier = counted.cumsum(axis=1) - counted
    highest_since = np.maximum.accumulate((fitted / region)[:, ::-1], axis=1)[:, ::-1]
    is_down = (earlier >= 2) & (highest_since < (share.cumsum(axis=1) - share) / np.maximum(earlier, 1) / 2)
    fell = np.where(is_down.any(axis=1), is_down.argmax(axis=1), -1)
    baseline = counted & (years < len(years) - RECENT_YEARS) & ~is_down.cumsum(axis=1).astype(bool)
    weights = baseline / np.maximum(baseline.sum(axis=1, keepdims=True), 1)
    before, males_before = ((weights * values).sum(axis=1) for values in (share, np.nan_to_num(males)))
    chance = np.where(baseline.any(axis=1), (later < cut * before).mean(axis=0), np.nan)
    return Losses(chance, baseline, fell, males_before, before * region[:, -1], fitted[:, -1])


def later_shares(projected: Iterable[np.ndarray], climate: np.ndarray) -> np.ndarray:
    """Draw x lek: the mean share of its region, from draw x lek N in each year `AHEAD`. Leks are sorted by region."""
    firsts = np.searchsorted(climate, np.arange(climate.max() + 1))
    return np.sum([n / np.add.reduceat(n, firsts, axis=1)[:, climate] for n in projected], axis=0) / len(AHEAD)
