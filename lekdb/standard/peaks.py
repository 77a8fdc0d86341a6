"""The peak count of a lek in a year."""

import numpy as np
import pandas as pd

from lekdb.model.rules import PeakRules

_UNDATED = np.iinfo(np.int64).max


def peaks(counts: pd.DataFrame, rules: PeakRules) -> pd.DataFrame:
    """One row per lek and year: its peak `males`, that peak's `date`, and the `counts` it was chosen from.

    `counts` has lek, site, state, year, date and males. Each site's highest count on a date is taken, the
    sites are added up, and the highest date wins (the earliest of equals). Counts of different dates are
    never added, as birds move; nor are those of different states, which list the same birds.
    """
    days = counts["date"].to_numpy("datetime64[D]")
    visits = pd.DataFrame(
        {
            "lek": counts["lek"].to_numpy(np.int64),
            "year": counts["year"].to_numpy(np.int64),
            "day": np.where(np.isnat(days), _UNDATED, days.view(np.int64)),
            "state": pd.factorize(counts["state"])[0] if rules.states == "max" else 0,
            "site": counts["site"].to_numpy(np.int64),
            "males": counts["males"].to_numpy(np.int64),
        }
    )
    # Most leks are one site, and need no adding up.
    adds = (visits.groupby("lek")["site"].transform("nunique") > 1) & (rules.sites == "sum")
    if rules.undated == "max":
        adds &= visits["day"] != _UNDATED
    morning = ["lek", "year", "day", "state"]
    by_site = visits[adds].groupby([*morning, "site"], sort=False)["males"].max()
    totals = pd.concat([visits[~adds], by_site.groupby(morning, sort=False).sum().reset_index()])

    order = np.lexsort((totals["day"], -totals["males"], totals["year"], totals["lek"]))
    best = totals.iloc[order].drop_duplicates(["lek", "year"]).reset_index(drop=True)
    day = best["day"].to_numpy()
    best["date"] = np.where(day == _UNDATED, np.datetime64("NaT", "D"), day.view("datetime64[D]")).astype(
        "datetime64[s]"
    )
    best["counts"] = visits.groupby(["lek", "year"]).size().to_numpy()
    return best[["lek", "year", "males", "date", "counts"]]
