"""Yearly change from the leks counted in both years, which is free of survey effort (Garton and others 2011)."""

import numpy as np


def paired_counts(males: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From males by lek and year (NaN if uncounted): those of each year but the last, and those of the next year.

    Both are NaN where either is.
    """
    both = ~np.isnan(males[:, 1:] + males[:, :-1])
    return np.where(both, males[:, :-1], np.nan), np.where(both, males[:, 1:], np.nan)


def ratio_of_sums(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """By year, the rate of change of `paired_counts`; NaN where either sum is 0."""
    before, after = np.nansum(before, axis=0), np.nansum(after, axis=0)
    return np.divide(after, before, out=np.full(len(after), np.nan), where=(before > 0) & (after > 0))
