"""Where each lek and each candidate stands at the end of a release's year."""

from functools import cached_property

import numpy as np
import pandas as pd

from lekdb.model.frames import site_keys, site_numbers
from lekdb.model.vocabulary import LeftOut
from lekdb.releases import datasets
from lekdb.standard.peaks import peaks
from lekdb.standard.status import classify
from lekdb.summary import attention, trends
from lekdb.summary.evidence import Evidence


def _last(years: pd.DataFrame, lek: str, males: str, active_males: int) -> pd.DataFrame:
    """From counts in the order of the years: by lek, the last one and the last with an active year's males."""

    def last(rows: pd.DataFrame, year: str, count: str) -> pd.DataFrame:
        rows = rows.drop_duplicates(lek, keep="last").set_index(lek)
        return rows[["year", males]].set_axis([year, count], axis=1).astype("Int64")

    return last(years, "last_counted", "last_males").join(
        last(years[years[males] >= active_males], "last_active", "last_active_males")
    )


class Outlook(Evidence):
    @cached_property
    def lek_trends(self) -> pd.DataFrame:
        return trends.of_leks(self)

    @cached_property
    def standing(self) -> pd.DataFrame:
        """By lek id. Last year's and next year's statuses come from these same counts, so only time parts them."""
        as_of, rules, ids = self.release.as_of, self.release.rules.status, pd.Index(self.leks["lek_id"])
        counts = self.years[["lek_id", "year", "status_peak"]].set_axis(["lek", "year", "males"], axis=1)
        coming, events = classify(counts, as_of + 1, rules), attention.of_leks(self)
        found = pd.DataFrame(
            {
                "status_before": classify(counts, as_of - 1, rules)["status"],
                "status_next": coming["status"],
                "recent_next": coming["recent"],
                "trend": self.lek_trends["direction"].astype("str"),
            },
            index=ids,
        )
        found = found.join(_last(counts, "lek", "males", rules.active_males))
        found = found.join(events.assign(urgency=np.arange(len(events))))
        return found.assign(assessed=ids.isin(attention.assessed(self)))

    @cached_property
    def _left_out(self) -> pd.DataFrame:
        columns = ["state", "source_id", "year", "date", "males", "left_out"]
        return datasets.table(self.ledger, self.release, "records", columns).dropna(subset="left_out")

    @cached_property
    def unlocated(self) -> pd.Series:
        """The state of each site whose counts the release leaves out for want of a position."""
        records = self._left_out[self._left_out["left_out"] == LeftOut.UNLOCATED]
        return records.drop_duplicates(["state", "source_id"])["state"]

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """Main sites that were active lately, but in too few years for a lek. Only their own state's counts show."""
        sites = datasets.table(self.ledger, self.release, "sites")
        main = sites[sites["main"] & sites["status"].isna() & (sites["recent"].fillna(0) > 0)].set_index("group")
        records = self._left_out[self._left_out["left_out"] == LeftOut.NOT_A_LEK]
        site = site_numbers(records, sites)
        records = records.assign(site=site, lek=sites["group"].to_numpy()[site])
        own = records[records["state"] == records["lek"].map(main["state"])]
        last = _last(peaks(own, self.release.rules.peak), "lek", "males", self.release.rules.status.active_males)
        main = main.assign(lek_id=site_keys(main), status="candidate").join(last)
        return main[["lek_id", "state", "name", "status", "longitude", "latitude", *last]]

    def known(self, leks: pd.DataFrame | None = None) -> pd.DataFrame:
        """Leks with their standing. A reader who knows some by other ids gives those, with each one's `true_id`."""
        leks = self.leks.assign(true_id=self.leks["lek_id"]) if leks is None else leks
        return leks.join(self.standing, on="true_id")
