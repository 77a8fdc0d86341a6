"""An appended file that repeats visits already held, and has other counts for the same years."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lekdb.deliveries.crosswalk.doubts.doubt import Doubt, Option
from lekdb.deliveries.crosswalk.interpretation import Reading
from lekdb.deliveries.holdings import Holdings
from lekdb.model.frames import flags
from lekdb.model.vocabulary import LeftOut
from lekdb.standard.copies import copies

_SITE_YEAR = ["source_id", "year"]


def _years_of(records: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(records[_SITE_YEAR])


def doubts(reading: Reading) -> Iterator[Doubt]:
    held: Holdings | None = reading.held
    if held is None or held.usable.empty:
        return
    own, last = reading.usable, held.usable["year"].max()
    both = pd.concat([held.records.set_axis(-1 - held.records.index), own.assign(delivery="appended")])
    is_copy = own.index.isin(copies(both))
    latest = held.usable.loc[held.usable["year"] == last, "date"].max()
    others = own[~is_copy & flags(own["year"] <= last) & ~((own["year"] == last) & (own["date"] > latest))]
    visited = _years_of(others).isin(_years_of(held.usable))
    # Late counts alone are what appending is for. An undated figure for a year with visits is hardly one.
    if len(others) and (is_copy.any() or (visited & others["date"].isna()).any()):
        leave_out = partial(reading.leave_out, others.index, LeftOut.HELD_YEAR)
        yield Doubt(
            "held-years",
            "held_years_changed",
            f"The files overlap what is already held: {is_copy.sum():,} counts were delivered before, and the held "
            f"ones stand. Another {len(others):,} lie in the years up to {last} but match no held visit.",
            pd.concat([others[visited], others[~visited]]),
            [Option("new-years", "Leave them out, so that no past peak changes.", apply=leave_out)],
            "They are further visits: add them.",
        )
