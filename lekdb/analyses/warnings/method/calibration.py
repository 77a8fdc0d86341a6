"""Choosing thresholds by simulated management, and how often warnings are wrong (Coates and others 2021)."""

import numpy as np
import pandas as pd
from scipy.special import expit

from lekdb.analyses.warnings.method.signals import fast_warnings, log_odds, slow_warnings

CANDIDATES = log_odds(np.linspace(0.01, 0.99, 100))
QUICK_RECOVERY = 3
SLOW_RECOVERY = {"low": (117, 0.51), "moderate": (59, 0.41), "high": (27, 0.36)}
"""By resilience: the years that a slow recovery takes, and its probability."""


def _managed(r: np.ndarray, duration: int) -> np.ndarray:
    """By the year of a first warning: the sum, over later years, of the r that a recovering lek is given."""
    years = r.shape[1]
    percentile = 30 + 40 * expit(12 * (np.arange(1, years) / duration - 0.5))
    total = np.zeros(years + 1)
    for year in range(1, years):
        total[:year] += np.percentile(r[:, year], percentile[:year][::-1])
    return total


def gains(r: np.ndarray, size: np.ndarray, resilience: np.ndarray) -> np.ndarray:
    """Lek x year of first warning: the expected rise in the size-weighted mean r. The last column is for never.

    `r` is lek x year. From the year after its first warning a lek's r is a percentile of all leks' r in that year,
    rising on a sigmoid from the 30th to the 70th. Quick and slow recovery are averaged by their probabilities.
    """
    later = np.pad(np.cumsum(r[:, :0:-1], axis=1)[:, ::-1], ((0, 0), (0, 2)))
    quick, managed = _managed(r, QUICK_RECOVERY), np.empty_like(later)
    for name, (duration, chance) in SLOW_RECOVERY.items():
        managed[resilience == name] = chance * _managed(r, duration) + (1 - chance) * quick
    return (managed - later) * (size / size.sum() / r.shape[1])[:, None]


def search(odds: np.ndarray, gain: np.ndarray, mean_r: float, nearest: float) -> pd.DataFrame:
    """Every pair of candidates, with the mean r that it leads to, the units warned, and which pair is `chosen`.

    `odds` is unit x year and `gain` is from `gains`, summed over a cluster's leks for clusters. Of the pairs whose
    fast threshold is not below the slow, the share `nearest` to 0 are taken, and of those the one whose number of
    warnings is closest to their mean.
    """
    years, units = odds.shape[1], np.arange(len(odds))
    signals = odds >= CANDIDATES[:, None, None]
    slow, fast = (np.where(w.any(-1), w.argmax(-1), years) for w in (slow_warnings(signals), fast_warnings(signals)))
    parts = []
    for threshold, first_slow in zip(CANDIDATES, slow, strict=True):
        first = np.minimum(first_slow, fast)
        reached, warned = mean_r + gain[units, first].sum(axis=1), (first < years).sum(axis=1)
        parts.append(np.column_stack([np.full(len(fast), threshold), CANDIDATES, reached, warned]))
    pairs = pd.DataFrame(np.vstack(parts), columns=["slow", "fast", "mean_r", "warned"]).astype({"warned": "int64"})
    distance = pairs.loc[pairs["fast"] >= pairs["slow"], "mean_r"].abs()
    best = pairs.loc[distance[distance <= distance.quantile(nearest)].sort_values(kind="stable").index, "warned"]
    return pairs.assign(chosen=pairs.index == (best - best.mean()).abs().idxmin())


def fates(n: np.ndarray, r: np.ndarray, active: np.ndarray, after: int) -> tuple[np.ndarray, np.ndarray]:
    """Which units clearly did well, and which were lost, from median N and r and the years with 2 males or more.

    A lost unit has had N under 2 in each of the last `after` years.
    """
    if n.shape[1] < after + 2:
        return np.zeros(len(n), bool), np.zeros(len(n), bool)
    known, growing = active[:, :-after].sum(axis=1) >= 2, r[:, -after:].mean(axis=1) >= 0
    before, since = n[:, :-after].mean(axis=1), n[:, -after:].mean(axis=1)
    good = known & growing & (since > 5) & (since > before) & (n[:, -1] > before)
    return good, known & ~growing & (before > 5) & (before > since) & (n[:, -after:] < 2).all(axis=1)


def error_rates(good: np.ndarray, lost: np.ndarray, warning: np.ndarray, after: int) -> dict[str, float]:
    """Commission: the share of good units warned in the last period. Omission: that of lost ones never warned."""
    wrongly, missed = int(warning[good, -after:].any(axis=1).sum()), int((~warning[lost].any(axis=1)).sum())
    return {
        "good": int(good.sum()),
        "good_warned": wrongly,
        "commission": wrongly / good.sum() if good.any() else np.nan,
        "lost": int(lost.sum()),
        "lost_never_warned": missed,
        "omission": missed / lost.sum() if lost.any() else np.nan,
    }
