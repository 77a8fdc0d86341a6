"""Yearly weather covariates from daily records, and their standardised values."""

import datetime
import operator
from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.pva.parameters import Covariate, Scaling

_COMPARISONS: dict[str, Any] = {
    "days >=": operator.ge,
    "days >": operator.gt,
    "days <=": operator.le,
    "days <": operator.lt,
}


def yearly_covariate(days: pd.DataFrame, keys: list[str], covariate: Covariate) -> pd.Series:
    """One value for each of `keys` and each breeding `year`, from a row a day (`date` and the daily variable).

    29 February is ignored. A window that lacks any other day gives a missing value, never a smaller total.
    """
    if covariate.window is None or covariate.statistic is None:
        raise ValueError("This covariate has no definition in daily weather.")
    first, last = (datetime.date.fromisoformat(f"2001-{day}") for day in covariate.window)
    day = days["date"].dt.month * 100 + days["date"].dt.day
    after, before = day >= first.month * 100 + first.day, day <= last.month * 100 + last.day
    wraps = last < first
    inside = ((after | before) if wraps else (after & before)) & (day != 229) & days[covariate.daily].notna()
    values = days[covariate.daily]
    if covariate.statistic in _COMPARISONS:
        values = _COMPARISONS[covariate.statistic](values, covariate.threshold).astype(float)
    rows = days[keys].assign(
        year=days["date"].dt.year.astype("int64") + (after & wraps) + covariate.years_before, value=values
    )
    windows = rows[inside].groupby([*keys, "year"])["value"]
    found = windows.mean() if covariate.statistic == "mean" else windows.sum()
    return found.where(windows.size() == (last - first).days % 365 + 1)


def standardised(value: Any, scaling: Scaling, clip_at: float | None = None) -> np.ndarray:
    """(value - centre) / scale, held within `clip_at` of zero if that is given."""
    if scaling.centre is None or scaling.scale is None:
        raise ValueError("A covariate cannot be standardised without its centre and scale.")
    x = (np.asarray(value, float) - scaling.centre) / scaling.scale
    return x if clip_at is None else x.clip(-clip_at, clip_at)


def favourable_end(slope: float) -> str:
    """Which of a covariate's extremes gives the higher survival."""
    return "highest" if slope > 0 else "lowest"
