"""From draws of log N to abundance, nadirs and trends (Coates and others 2021, objective 3).

Draws are chain x draw x unit x year, where a unit is a lek or a group. N is an index of males on leks.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lekdb.analyses.convergence import diagnose
from lekdb.analyses.paired import paired_counts, ratio_of_sums
from lekdb.analyses.trend.method.lekyear import filled_totals
from lekdb.analyses.trend.method.support import HANDFUL

_CELLS_AT_ONCE = 2_000_000


def by_unit(draws: np.ndarray) -> Iterator[np.ndarray]:
    """A few units at a time, as unit x year x draw, so that no copy of all the draws is ever made."""
    chains, length, units, years = draws.shape
    size = max(1, _CELLS_AT_ONCE // (chains * length * years))
    for start in range(0, units, size):
        some = draws[:, :, start : start + size].reshape(chains * length, -1)
        yield np.ascontiguousarray(some.T).reshape(-1, years, chains * length)


def quantiles(draws: np.ndarray, shares: Sequence[float] = (0.5, 0.025, 0.975)) -> np.ndarray:
    """`np.quantile` over the last axis; by default the median and the 95% interval. One sort is much quicker."""
    ordered, places = np.sort(draws), np.multiply(shares, draws.shape[-1] - 1)
    below, above = (ordered[..., end.astype(int)].astype(float) for end in (np.floor(places), np.ceil(places)))
    return np.moveaxis(below + places % 1 * (above - below), -1, 0)


def abundance(log_n: np.ndarray) -> dict[str, np.ndarray]:
    """Unit x year medians and 95% intervals of N and of the index (N over its mean of all years), and mean N."""
    parts = []
    for some in by_unit(log_n):
        highest = some.max(axis=1, keepdims=True)
        relative = np.exp(some - highest)
        mean = (relative @ np.exp(highest, dtype=float).mT).transpose(2, 0, 1) / some.shape[2]
        relative /= relative.mean(axis=1, keepdims=True)
        parts.append(np.concatenate([np.exp(quantiles(some)), quantiles(relative), mean]))
    names = ("median", "lower", "upper", "index", "index_lower", "index_upper", "mean")
    return dict(zip(names, np.concatenate(parts, axis=1), strict=True))


def nadirs(median: np.ndarray, counted: np.ndarray, window: int) -> list[int]:
    """The positions of the years whose median N is the lowest within `window` years either side.

    Only years from the first count to the last are looked at. The first of them is never a nadir, since nothing
    shows that numbers fell to it; the last may be.
    """
    if not counted.any():
        return []
    first, last = np.flatnonzero(counted)[[0, -1]].tolist()
    lowest = []
    for year in range(first + 1, last + 1):
        start = max(first, year - window)
        if start + median[start : min(last, year + window) + 1].argmin() == year:
            lowest.append(year)
    return lowest


def nadirs_of_counts(median: np.ndarray, males: np.ndarray, window: int) -> list[int]:
    """The nadirs of the lek x year index, each moved to the lowest year of log `median` within one year of it.

    A line that allows for visits and for the leks not yet found has shallow dips that the counts do not show. Where
    too few leks were counted for an index, the line stands in for it.
    """
    years, counted, index = np.arange(len(median)), (~np.isnan(males)).sum(axis=0), filled_totals(males)
    firm = (counted >= HANDFUL) & (index > 0)
    gap = np.interp(years, years[firm], np.log(index[firm]) - median[firm]) if firm.any() else 0
    inner = years[(np.cumsum(counted) > counted) & (np.cumsum(counted[::-1])[::-1] > 0)]
    # A dip in the first years has no whole window before it, and may be only a step on the way down.
    line, first = median + gap, int(np.argmax(counted > 0))
    dips = [
        y for y in nadirs(line, counted > 0, window) if line[y] <= line[y : first + 2 * window + 1].min(initial=np.inf)
    ]
    nearby = (inner[np.abs(inner - year) <= 1] for year in dips)
    return sorted({int(some[median[some].argmin()]) for some in nearby})


def spans(troughs: Sequence[int], first: int, final: int) -> list[tuple[int, int]]:
    """From each nadir to the final year and, if that is no nadir, to the last nadir. With none, from `first`."""
    found = [(start, final) for start in troughs if start < final]
    if found and troughs[-1] < final:
        found += [(start, troughs[-1]) for start in troughs[:-1]]
    return found or [(min(first, final - 1), final)]


def mean_r(log_n: np.ndarray, unit: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Chain x draw x row: the mean yearly change in log N of each row's unit, between its two years."""
    return (log_n[:, :, unit, end] - log_n[:, :, unit, start]) / (end - start).astype(log_n.dtype)


def trends(log_n: np.ndarray, rows: pd.DataFrame) -> pd.DataFrame:
    """For rows of `unit`, `start` and `end`: growth = exp(mean r) and total percent change, with 95% intervals.

    A single chain is taken to be of independent draws, which have no R-hat.
    """
    parts, size = [], max(1, _CELLS_AT_ONCE // (log_n.shape[0] * log_n.shape[1]))
    for first in range(0, len(rows), size):
        unit, start, end = rows[["unit", "start", "end"]].iloc[first : first + size].to_numpy().T
        r = mean_r(log_n, unit, start, end)
        middle, checks = quantiles(r.reshape(-1, len(unit)).T), np.full((2, len(unit)), np.nan)
        if len(r) > 1:
            found = diagnose(r, tails=False)
            checks[:] = found.rhat, found.ess.round()
        change = 100 * np.expm1(middle * (end - start))
        parts.append(np.vstack([np.exp(middle), change, (r < 0).mean(axis=(0, 1)), checks]))
    names = ["growth", "lower", "upper", "percent_change", "percent_lower", "percent_upper", "probability_of_decline"]
    return pd.DataFrame(np.hstack(parts).T, rows.index, [*names, "rhat", "ess"])


def paired_r(males: np.ndarray) -> np.ndarray:
    """Yearly r from the leks counted in both years (Garton and others 2011); NaN where either sum is 0."""
    return np.log(ratio_of_sums(*paired_counts(males)))
