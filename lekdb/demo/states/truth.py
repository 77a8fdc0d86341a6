"""The right answers, from how the data were built.

Nothing here measures a distance or a sunrise, or uses `lekdb.standard`: sites are one lek because they were
made as one, and a record passes the survey rules because it was made to.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Truth:
    """Frames keyed by `state` and the main site's `source_id`, and sorted by them and by `year`."""

    leks: pd.DataFrame
    """state, source_id, status"""
    trend: pd.DataFrame
    """state, source_id, year, males"""
    warning: pd.DataFrame
    """state, source_id, year, males"""
    abundance: pd.DataFrame
    """state, source_id, year, males: the expected peak, in every year whether counted or not"""
    groups: pd.DataFrame
    """state, source_id, population, climate, collapse (the year the population's collapse began, if any)"""


def work_out_truth(sites: pd.DataFrame, records: pd.DataFrame, abundance: pd.DataFrame, as_of: int) -> Truth:
    counts = records[records["males"].notna() & (records["year"] <= as_of)]
    site = pd.Index(sites["source_id"]).get_indexer(counts["source_id"])
    counts = pd.DataFrame(
        {
            "site": site,
            "lek": sites["lek"].to_numpy()[site],
            "year": counts["year"].to_numpy(),
            "day": counts["date"].dt.day_of_year.fillna(0).to_numpy(dtype=int),
            "males": counts["males"].to_numpy(dtype=int),
            "usable": counts["usable"].to_numpy(),
        }
    )
    status = _statuses(_peaks(counts), as_of)
    leks = _main_sites(sites, counts).join(status, how="inner").sort_values(["state", "source_id"])
    names = leks[["state", "source_id"]]

    def by_year(males: pd.DataFrame) -> pd.DataFrame:
        named = names.reset_index().merge(males, on="lek")[["state", "source_id", "year", "males"]]
        return named.sort_values(["state", "source_id", "year"], ignore_index=True)

    def dataset(peaks: pd.DataFrame, first_year: int) -> pd.DataFrame:
        peaks = peaks[peaks["year"] >= first_year]
        return by_year(peaks[(peaks["males"] >= 2).groupby(peaks["lek"]).transform("sum") >= 5])

    usable = _peaks(counts[counts["usable"]])
    expected = abundance.loc[names.index, :as_of].rename_axis(index="lek", columns="year").stack()
    groups = leks[["state", "source_id", "population", "climate", "collapse"]].astype({"collapse": "Int64"})
    return Truth(
        leks=leks[["state", "source_id", "status"]].reset_index(drop=True),
        trend=dataset(usable, 1960),
        warning=dataset(usable, 1990),
        abundance=by_year(expected.rename("males").reset_index()),
        groups=groups.reset_index(drop=True),
    )


def _peaks(counts: pd.DataFrame) -> pd.DataFrame:
    mornings = counts.groupby(["lek", "year", "day", "site"])["males"].max()
    return mornings.groupby(["lek", "year", "day"]).sum().groupby(["lek", "year"]).max().reset_index()


def _statuses(peaks: pd.DataFrame, as_of: int) -> pd.Series:
    active = peaks[peaks["males"] >= 2]
    decade = np.minimum((as_of - active["year"]) // 10, 2)
    recent, middle, old = ((decade == back).groupby(active["lek"]).sum() for back in range(3))
    status = np.select(
        [recent >= 2, middle >= 2, old >= 2, recent == 1],
        ["active", "inactive", "historic", "pending_new"],
        "pending_old",
    )
    return pd.Series(status, recent.index, dtype="str", name="status")[recent + middle + old >= 2]


def _main_sites(sites: pd.DataFrame, counts: pd.DataFrame) -> pd.DataFrame:
    """Of each lek, the site with the most active years, then the highest count, then the first id."""
    yearly = counts.groupby(["site", "year"])["males"].max()
    merit = pd.DataFrame({"active": (yearly >= 2).groupby("site").sum(), "most": yearly.groupby("site").max()})
    ranked = sites.join(merit, how="inner").sort_values(["active", "most", "source_id"], ascending=[False, False, True])
    return ranked.drop_duplicates("lek").set_index("lek")
