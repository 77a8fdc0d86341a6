"""What is reported of a projection: rates, abundance and persistence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lekdb.analyses.pva.method.rates import adult_survival, geometric_mean, recruitment
from lekdb.analyses.pva.method.scenarios import Paths
from lekdb.analyses.pva.parameters import VITAL_RATES

POINTS = {"median": 0.5, "q025": 0.025, "q975": 0.975}


def rate_summary(paths: Paths, female_share: float, growth: str = "pooled") -> pd.DataFrame:
    """The median and 95% range of each rate over all replicates and years, those after extinction included.

    `lambda` is recruitment plus adult survival, "pooled" in the same way. It can instead be each replicate's
    "geometric" mean of those, or the "realised" ratios of successive counts while hens remain.
    """
    values = {name: paths.rates[name] for name in (*VITAL_RATES, "B")}
    values |= {"recruitment": recruitment(paths.rates, female_share), "adult_survival": adult_survival(paths.rates)}
    values["lambda"] = values["recruitment"] + values["adult_survival"]
    if growth == "geometric":
        values["lambda"] = geometric_mean(values["lambda"])
    elif growth == "realised":
        alive = paths.hens[:, :-1] > 0
        values["lambda"] = paths.hens[:, 1:][alive] / paths.hens[:, :-1][alive] if alive.any() else np.nan
    points = [np.quantile(value, list(POINTS.values())) for value in values.values()]
    summary = pd.DataFrame(points, pd.Index(list(values), name="quantity"), list(POINTS))
    # What the published "± SE" figures mostly are; it is no sample SD.
    return summary.assign(range_se=(summary["q975"] - summary["q025"]) / 3.92).reset_index()


def abundance(birds: np.ndarray, years: range) -> pd.DataFrame:
    """The yearly median and 95% range of birds, from replicates x years."""
    points = np.quantile(birds, list(POINTS.values()), axis=0)
    return pd.DataFrame({"year": years, **dict(zip(POINTS, points, strict=True))})


def persistence(birds: np.ndarray, years: range, thresholds: Sequence[int]) -> pd.DataFrame:
    """The share of replicates above each threshold in each year, its complement, and the share that ever fell to it."""
    parts = []
    for threshold in thresholds:
        above = birds > threshold
        shares = {
            "persistence": above.mean(axis=0),
            "quasi_extinction": (~above).mean(axis=0),
            "ever_fell_to_threshold": np.logical_or.accumulate(~above, axis=1).mean(axis=0),
        }
        parts.append(pd.DataFrame({"threshold": threshold, "year": years, **shares}))
    return pd.concat(parts, ignore_index=True)
