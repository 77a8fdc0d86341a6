"""Are signals just weather? Slopes on precipitation (Coates and others 2021, figure 67)."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit


def slope(x: pd.Series, y: pd.Series, group: pd.Series, year: pd.Series) -> tuple[float, float, float]:
    """The least-squares slope with an intercept for each group, and its 95% interval.

    Groups share their weather, so the standard error takes years as the independent units, by the jackknife.
    """

    def fitted(rows: pd.Series) -> float:
        across = x[rows] - x[rows].groupby(group).transform("mean")
        spread = across @ across
        return across @ y[rows] / spread if spread > 1e-12 else np.nan

    middle, without = fitted(year.notna()), np.array([fitted(year != one) for one in year.unique()])
    half = stdtrit(len(without) - 1, 0.975) * np.sqrt((len(without) - 1) * without.var())
    return middle, middle - half, middle + half
