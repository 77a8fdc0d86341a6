"""A lek's status, from when its active years fell."""

import numpy as np
import pandas as pd

from lekdb.model.rules import StatusRules


def periods(as_of: int, rules: StatusRules) -> tuple[int, int]:
    """The first year of the recent period, and of the middle one. Earlier years are old."""
    first_recent = as_of - rules.recent_years + 1
    return first_recent, first_recent - rules.middle_years


def period_of(year: pd.Series, as_of: int, rules: StatusRules) -> np.ndarray:
    """0 for a recent year, 1 for a middle one and 2 for an old one."""
    first_recent, first_middle = periods(as_of, rules)
    return (year < first_recent).to_numpy(int) + (year < first_middle).to_numpy(int)


def status_of(active_years: np.ndarray, rules: StatusRules) -> np.ndarray:
    """From a column of active years for each period; "" where there are too few for a lek."""
    needed, (recent, middle, old) = rules.active_years, active_years.T
    return np.select(
        [recent + middle + old < needed, recent >= needed, middle >= needed, old >= needed, recent > 0],
        ["", "active", "inactive", "historic", "pending_new"],
        "pending_old",
    )


def classify(peaks: pd.DataFrame, as_of: int, rules: StatusRules) -> pd.DataFrame:
    """By lek: its `recent`, `middle` and `old` active years and its `status`.

    `peaks` has lek, year and males. The status is missing where there are too few active years for a lek.
    """
    period = period_of(peaks["year"], as_of, rules)
    active = (peaks["males"] >= rules.active_males) & (peaks["year"] <= as_of)
    years = pd.DataFrame({name: active & (period == n) for n, name in enumerate(("recent", "middle", "old"))})
    years = years.groupby(peaks["lek"]).sum()
    status = pd.Series(status_of(years.to_numpy(), rules), index=years.index, dtype="str")
    return years.assign(status=status.where(status != ""))
