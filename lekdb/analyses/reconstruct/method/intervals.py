"""Descriptive statistics by year, and their plain means over intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_MEANS = ["leks_counted", "males_per_lek", "active_leks", "percent_active", "males_per_active_lek"]


def yearly_statistics(males: pd.DataFrame) -> pd.DataFrame:
    """From males by year and lek. A lek is active with one male; a year without counts has only `leks_counted`."""
    counted, total = males.count(axis=1), males.sum(axis=1, min_count=1)
    active = (males >= 1).sum(axis=1).where(counted > 0)
    return pd.DataFrame(
        {
            "leks_counted": counted,
            "males_counted": total,
            "males_per_lek": total / counted,
            "active_leks": active,
            "percent_active": 100 * active / counted,
            "males_per_active_lek": total / active,
        }
    )


def published_starts(first: int, last: int) -> list[int]:
    """The paper's intervals (five years each, then 2000-07), continued by fives both ways to cover these years."""
    return [*range(min(first - first % 5, 2000), 2001, 5), *range(2008, last + 1, 5)]


def interval_statistics(years: pd.DataFrame, starts: Sequence[int] | None = None) -> pd.DataFrame:
    """Means of `yearly_statistics`, `lambda` and `lambda_se`, skipping the years in which each is undefined.

    The rate from t to t + 1 belongs to the interval that holds t. Intervals are clipped to the years given.
    """
    starts = published_starts(years.index[0], years.index[-1]) if starts is None else starts
    by_interval = years.reset_index().groupby(np.searchsorted(starts, years.index, side="right"))
    table = by_interval.agg(
        first_year=("year", "min"),
        last_year=("year", "max"),
        years_counted=("males_counted", "count"),
        **{name: (name, "mean") for name in _MEANS},
        years_active=("males_per_active_lek", "count"),
        **{"lambda": ("lambda", "mean")},
        lambda_years=("lambda", "count"),
        lambda_se=("lambda_se", "mean"),
        lambda_se_years=("lambda_se", "count"),
    )
    return table.reset_index(drop=True)
