"""Which leks the 2018 form models, and the mean counts of the 2014 form. Counts are by lek and year, or NaN."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from lekdb.analyses.ipm.options import Counts

NEVER_ACTIVE, GAPS = "not active in these years", "too many gaps"


class Prepared(NamedTuple):
    counts: np.ndarray
    """With the imputed zeros."""
    imputed: np.ndarray
    left_out: np.ndarray
    """Why each lek is not modelled; "" if it is."""


def active_years(counts: np.ndarray, rules: Counts, pending: np.ndarray | bool = False) -> np.ndarray:
    """Whether a lek is active in each year: 2 males or more in two of the five years that end with it.

    The first years, which have no five behind them, are judged by the first five. For a `pending` lek one year will do.
    """
    span = min(rules.active_span, counts.shape[1])
    seen = sliding_window_view(counts >= rules.active_males, span, axis=1).sum(axis=2)
    return np.pad(seen, ((0, 0), (span - 1, 0)), "edge") >= np.where(pending, 1, rules.active_years).reshape(-1, 1)


def abandoned(counts: np.ndarray, zeros: int) -> np.ndarray:
    """The years after the last visit to a lek whose last `zeros` counts were all zero."""
    counted = np.isfinite(counts)
    later = counted[:, ::-1].cumsum(axis=1)[:, ::-1]
    empty = ((counts == 0) & (later <= zeros)).sum(axis=1) == zeros
    return (later == 0) & empty[:, None]


def known_active(counts: np.ndarray, rules: Counts, pending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By lek and year: whether it is active, and whether it was counted often enough to tell."""
    known = np.isfinite(counts) | (abandoned(counts, rules.inactive_zeros) & rules.fill_inactive)
    return active_years(counts, rules, pending), active_years(known * rules.active_males, rules, pending)


def mean_log_lambda(counts: np.ndarray) -> np.ndarray:
    """Mean yearly change in log(count + 1), from the first count to the last."""
    counted, rows = np.isfinite(counts), np.arange(len(counts))
    first, last = counted.argmax(axis=1), counts.shape[1] - 1 - counted[:, ::-1].argmax(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (np.log1p(counts[rows, last]) - np.log1p(counts[rows, first])) / (last - first)


def gaps_distort(counts: np.ndarray, tolerance: float) -> np.ndarray:
    """Whether each lek's gaps, laid over the complete series, move their mean log lambda by more than `tolerance`.

    The test is of the median absolute shift. With no complete series a lek needs half the years, one of them among
    the first three and one among the last three.
    """
    counted = np.isfinite(counts)
    complete = counts[counted.all(axis=1)]
    if not len(complete):
        return ~((counted.mean(axis=1) >= 0.5) & counted[:, :3].any(axis=1) & counted[:, -3:].any(axis=1))
    patterns, pattern = np.unique(counted, axis=0, return_inverse=True)
    whole = mean_log_lambda(complete)
    shifts = [np.median(np.abs(mean_log_lambda(np.where(kept, complete, np.nan)) - whole)) for kept in patterns]
    return ~(np.array(shifts) <= tolerance)[pattern]


def prepare(counts: np.ndarray, site: np.ndarray, rules: Counts, earlier: int = 0, later: int = 0) -> Prepared:
    """The 2018 report's steps. `counts` may have `earlier` and `later` years outside the window.

    Those show whether a lek was active in the first years, and whether visits to it really stopped.
    """
    window = np.s_[:, earlier : counts.shape[1] - later]
    imputed = (abandoned(counts, rules.inactive_zeros) & rules.fill_inactive)[window]
    filled = np.where(imputed, 0, counts[window])
    was_active = active_years(filled, rules).any(axis=1)
    small = np.bincount(site, was_active)[site] < rules.small_subpopulation
    distorted = np.zeros(len(counts), bool)
    distorted[was_active] = gaps_distort(filled[was_active], rules.gap_tolerance)
    distorted &= ~(small & (np.isfinite(counts[window]).sum(axis=1) >= rules.small_counted_years))
    left_out = np.select([~was_active, distorted], [NEVER_ACTIVE, GAPS], "")
    return Prepared(filled, imputed, left_out)


def mean_counts(counts: np.ndarray, site: np.ndarray, sites: int) -> np.ndarray:
    """By subpopulation and year: the mean of the leks that were counted."""
    return pd.DataFrame(counts).groupby(site).mean().reindex(range(sites)).to_numpy()


def refilled(counts: np.ndarray, males: int) -> np.ndarray:
    """The leks that had males, then none, then males again. The model can only call that count error."""
    held = counts >= males
    return ((counts == 0) & (held.cumsum(axis=1) > 0) & (held[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)).any(axis=1)
