"""How closed the clusters of each level are to the movements of marked birds."""

import numpy as np
import pandas as pd

from lekdb.analyses.cluster.options import Settings


def hours_stood_for(fixes: pd.DataFrame, longest_gap_hours: float) -> pd.Series:
    """Half the time since a bird's last fix plus half that to its next. A longer gap counts as the longest."""
    by_bird = fixes.sort_values("time", kind="stable").groupby("bird")["time"]
    before, after = (by_bird.diff(step).abs() / pd.Timedelta(hours=1) for step in (1, -1))
    return (
        (before.fillna(0).clip(upper=longest_gap_hours) + after.fillna(0).clip(upper=longest_gap_hours)) / 2
    ).reindex(fixes.index)


def closure(fixes: pd.DataFrame, labels: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """For each level and kind of transmitter, the share of locations (or of time) outside the home cluster.

    `fixes` has `bird`, `time` and `transmitter` (VHF or GPS). `labels` has the cluster of each fix in a column for
    each level. A bird's home cluster is the one with most of its locations (or time) in a biological year.
    """
    year = fixes["time"].dt.year - (fixes["time"].dt.month < settings.year_starts_month)
    rows = []
    for transmitter, some in fixes.assign(year=year).groupby("transmitter"):
        by_time = transmitter == "GPS" and settings.weight_gps_by_time
        weight = hours_stood_for(some, settings.longest_gap_hours) if by_time else pd.Series(1.0, some.index)
        limit = settings.gps_limit if transmitter == "GPS" else settings.vhf_limit
        # Birds that were each found once are all at home, which shows nothing.
        telling = weight.sum() > 0 and some.duplicated(["bird", "year"]).any()
        for level in labels:
            spent = weight.groupby([some["bird"], some["year"], labels[level].rename("cluster")]).sum()
            at_home = spent.groupby(["bird", "year"]).max()
            outside = round(1 - at_home.sum() / spent.sum(), 12) + 0.0 if telling else np.nan
            counts = {"birds": some["bird"].nunique(), "bird_years": len(at_home), "locations": len(some)}
            rows.append({"level": level, "transmitter": transmitter, **counts, "outside": outside, "limit": limit})
    return pd.DataFrame(rows).sort_values(["level", "transmitter"], ignore_index=True)


def smallest_closed_level(shares: pd.DataFrame) -> int | None:
    """The lowest level that is under the limit for every kind of transmitter with a share."""
    known = shares.dropna(subset="outside")
    closed = (known["outside"] < known["limit"]).groupby(known["level"]).all()
    return int(closed.idxmax()) if closed.any() else None
