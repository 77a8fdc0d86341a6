"""Scoring lists of leks, made in a cut-off year, by what followed. Counts are lek x year, NaN where there is none."""

from dataclasses import dataclass

import numpy as np

from lekdb.analyses.trend.method.lekyear import lek_by_year
from lekdb.analyses.warnings.method.lasting import AHEAD, RECENT_YEARS

BASELINE_YEARS, FEWEST_MALES, FAR_DOWN, NEARLY_EMPTY = 8, 8, 0.25, 2


@dataclass(frozen=True)
class Record:
    """For each lek."""

    judged: np.ndarray
    """It had 8 males in the baseline years, was counted in one of the last two, and twice in the years `AHEAD`."""
    plain: np.ndarray
    """The plain rule: its mean of the last two years over its baseline. It uses no later count."""
    outcomes: dict[str, np.ndarray]


def _mean(males: np.ndarray, years: slice, least: int = 1) -> np.ndarray:
    counts = (~np.isnan(males[:, years])).sum(axis=1)
    return np.where(counts >= least, np.nansum(males[:, years], axis=1) / np.maximum(counts, 1), np.nan)


def _scaled(males: np.ndarray, region: np.ndarray, baseline: slice) -> np.ndarray:
    """Counts over their region's lek x year index, which is 1 on average in the baseline years."""
    index = np.array([lek_by_year(males[region == number])[1] for number in range(region.max() + 1)])
    index[index == 0] = np.nan
    return males / (index / _mean(index, baseline)[:, None])[region]


def record(males: np.ndarray, region: np.ndarray, cut: int) -> Record:
    """`cut` is the position of the cut-off year. The baseline is the 8 years that end 4 before it."""
    baseline = slice(max(0, cut - RECENT_YEARS - BASELINE_YEARS + 1), cut - RECENT_YEARS + 1)
    ahead = slice(cut + AHEAD[0], cut + AHEAD[-1] + 1)
    known, whole = _scaled(males[:, : cut + 1], region, baseline), _scaled(males, region, baseline)
    before, recent, later = _mean(known, baseline), _mean(known, slice(cut - 1, None)), _mean(whole, ahead, 2)
    outcomes = {
        "far down": later < FAR_DOWN * _mean(whole, baseline),
        "nearly empty": _mean(males, ahead) < NEARLY_EMPTY,
    }
    judged = (before >= FEWEST_MALES) & ~np.isnan(recent + later)
    return Record(judged, recent / np.maximum(before, 1), outcomes)


def hits(score: np.ndarray, outcome: np.ndarray, length: int) -> float:
    """How many of the `length` highest scores had the outcome. Ties for the last places share them."""
    if not length:
        return 0.0
    last = np.sort(score)[-length]
    return float(outcome[score > last].sum() + (length - (score > last).sum()) * outcome[score == last].mean())
