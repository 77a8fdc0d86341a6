"""Records that give again a visit that is already held. The held one stands, whatever became of it."""

import pandas as pd

from lekdb.model.frames import flags, site_keys, squeeze
from lekdb.model.vocabulary import NO_METHOD

_FIELDS = ["year", "date", "time", "males", "method", "left_out", "table"]


def _visits(records: pd.DataFrame) -> pd.DataFrame:
    """The counts, with their delivery's `turn` and their own label as `record`."""
    visits = records[_FIELDS].assign(
        site=pd.factorize(squeeze(site_keys(records)))[0],
        turn=pd.factorize(records["delivery"])[0],
        record=records.index,
    )
    return visits.dropna(subset=["year", "males"])


def copies(records: pd.DataFrame, as_sent: pd.DataFrame | None = None) -> pd.Index:
    """The records that are copies. Deliveries are in the order accepted; `as_sent` gives held rows' other values.

    In a later delivery, a copy is a count on a date that is held, unless both have times and these differ; or one
    with the same males, where a date is lacking or the held row was left out. Within a delivery, it is a count in
    another table with the same males and less detail.
    """
    sources = records[["state", "delivery", "table"]].drop_duplicates()
    several = records["state"].isin(sources.loc[sources["state"].duplicated(), "state"])
    if not several.any():
        return records.index[:0]
    later = _visits(records[several])
    held = later if as_sent is None else _visits(as_sent[several].assign(left_out=records["left_out"]))
    pairs = later[later["left_out"].isna()].merge(held, on=["site", "year"], suffixes=("", "_held"))
    same_delivery = (pairs["turn"] == pairs["turn_held"]) & (pairs["table"] != pairs["table_held"])
    pairs = pairs[(pairs["turn"] > pairs["turn_held"]) | same_delivery]

    def agree(name: str) -> pd.Series:
        return ~flags(pairs[name].notna() & pairs[f"{name}_held"].notna() & (pairs[name] != pairs[f"{name}_held"]))

    def detail(side: str) -> pd.DataFrame:
        known = pairs[[f"date{side}", f"time{side}"]].notna().set_axis(["date", "time"], axis="columns")
        return known.assign(method=pairs[f"method{side}"] != NO_METHOD)

    same_males = flags(pairs["males"] == pairs["males_held"])
    same_visit = (pairs["date"] == pairs["date_held"]) & pairs["left_out_held"].isna()
    poorer = (detail("") <= detail("_held")).all(axis=1) & (detail("") < detail("_held")).any(axis=1)
    is_copy = (same_males | same_visit).where(pairs["turn"] > pairs["turn_held"], same_males & poorer)
    return pd.Index(pairs.loc[is_copy & agree("date") & agree("time"), "record"].unique())
