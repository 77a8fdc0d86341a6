"""Checks that need more than one row. `records` are the usable ones; all frames carry file, sheet and row."""

import re
from collections.abc import Sequence

import pandas as pd

from lekdb.files.cells import plain
from lekdb.geo.distance import close_pairs
from lekdb.geo.zones import time_zones
from lekdb.model.frames import findings, squeeze
from lekdb.standard.screen import DUPLICATE_KEY

# A count is far outside its site's history when it is this many times, and this many birds above,
# the site's best other year. Real leks rarely triple; an extra digit multiplies by ten.
OUTLIER_RATIO = 3
OUTLIER_EXCESS = 40
OUTLIER_OTHER_YEARS = 3
_SAME_COUNTS, _SAME_SHARE, _SAME_SPOT_M = 3, 0.8, 10


def duplicates(copies: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    originals = records.loc[records["fingerprint"].isin(copies["fingerprint"]), [*DUPLICATE_KEY, "file", "row"]]
    copies = copies.merge(originals, on=DUPLICATE_KEY, suffixes=("", "_first"))
    elsewhere = (" of " + copies["file_first"]).where(copies["file_first"] != copies["file"], "")
    return findings(
        "duplicate_record",
        copies,
        message="Repeats row " + copies["row_first"].astype("str") + elsewhere + ".",
    )


def conflicting_counts(records: pd.DataFrame) -> pd.DataFrame:
    moment = ["source_id", "date", "time"]
    timed = records.dropna(subset=moment)
    timed = timed[timed.duplicated(moment, keep=False)]
    highest = timed.groupby(moment)["males"].transform("max")
    lower = timed[timed["males"] < highest]
    row = timed.sort_values("males", ascending=False, kind="stable").groupby(moment)["row"].transform("first")
    message = "Row " + row.astype("str") + " has " + highest.astype("str") + " males."
    return findings("conflicting_counts", lower, value=lower["males"].astype("str"), message=message)


def count_outliers(records: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """Counts far above every other year of their site in `history`, which includes them."""
    yearly = history.groupby(["source_id", "year"], sort=False)["males"].max().reset_index()
    yearly = yearly[yearly.groupby("source_id")["year"].transform("size") > OUTLIER_OTHER_YEARS]
    second = yearly.sort_values("males", ascending=False).groupby("source_id").nth(1).set_index("source_id")["males"]
    other = records["source_id"].map(second).astype("float64")
    males = records["males"].astype("float64")
    far = records[(males >= OUTLIER_RATIO * other) & (males >= other + OUTLIER_EXCESS)]
    message = "The site's highest count in any other year is " + other[far.index].astype("Int64").astype("str") + "."
    return findings("count_outlier", far, value=far["males"].astype("str"), message=message)


def unlocated(records: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    without = records[~records["source_id"].isin(sites.loc[sites["longitude"].notna(), "source_id"])]
    counts = without.groupby("source_id")["row"].transform("size").astype("str")
    return findings(
        "no_site",
        without.drop_duplicates("source_id"),
        message="Counts at this site: " + counts + ".",
        year=None,
    )


def similar_ids(sites: pd.DataFrame) -> pd.DataFrame:
    # Punctuation between numbers matters: 1-23 is not 12-3.
    gists = [plain(re.sub(r"(\d+)(?:\.0\b)?", lambda n: f"n{n[1].lstrip('0')}n", text)) for text in sites["source_id"]]
    alike = sites.assign(gist=gists)
    alike = alike[alike["gist"].duplicated(keep=False)]
    spellings = alike.groupby("gist")["source_id"].agg(lambda ids: " and ".join(map(repr, ids.head(5))))
    return findings("similar_ids", alike, message=alike["gist"].map(spellings))


def unknown_main_sites(sites: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    orphans = sites[sites["main_site"].notna() & ~squeeze(sites["main_site"]).isin(squeeze(known["source_id"]))]
    return findings("unknown_main_site", orphans, value=orphans["main_site"])


def other_time_zones(sites: pd.DataFrame, usual: Sequence[str]) -> pd.DataFrame:
    zones = time_zones(sites["longitude"], sites["latitude"])
    return findings("other_time_zone", sites[zones.notna() & ~zones.isin(usual) & bool(usual)], value=zones)


def listed_elsewhere(sites: pd.DataFrame, neighbours: pd.DataFrame, limit_m: float) -> pd.DataFrame:
    """Sites within merging distance of another state's."""
    both = pd.concat([sites, neighbours], ignore_index=True)
    first, second, _ = close_pairs(both["longitude"], both["latitude"], limit_m)
    across = (first < len(sites)) & (second >= len(sites))
    ours, theirs = (
        both.iloc[first[across]].reset_index(drop=True),
        both.iloc[second[across]].reset_index(drop=True),
    )
    message = f"Within {limit_m:g} m of " + theirs["state"] + ":" + theirs["source_id"] + "."
    return findings("listed_by_two_states", ours, message=message)


def counted_twice(records: pd.DataFrame, sites: pd.DataFrame, limit_m: float) -> pd.DataFrame:
    """Sites that will merge, and whose counts on the dates they share are nearly all the same."""
    first, second, metres = close_pairs(sites["longitude"], sites["latitude"], limit_m)
    ids = sites["source_id"].array
    pairs = pd.DataFrame({"source_id": ids[first], "other": ids[second], "metres": metres})
    near = records[records["source_id"].isin([*pairs["source_id"], *pairs["other"]]) & (records["males"] > 0)]
    counts = near.groupby(["source_id", "year", "date"], dropna=False)["males"].max().reset_index()
    theirs = counts.rename(columns={"source_id": "other", "males": "theirs"})
    shared = pairs.merge(counts).merge(theirs, on=["other", "year", "date"])
    shared = shared.assign(same=shared["males"] == shared["theirs"]).groupby(list(pairs))["same"].agg(["sum", "size"])
    shared = shared.reset_index()
    # Small counts agree by chance, so one or two prove nothing unless the sites are at one spot.
    enough = (shared["sum"] >= _SAME_COUNTS) | (shared["metres"] <= _SAME_SPOT_M)
    twice = shared[enough & (shared["sum"] >= _SAME_SHARE * shared["size"])].merge(sites, on="source_id")
    message = [
        f"Has {n} counts in common with {other!r}." for n, other in zip(twice["sum"], twice["other"], strict=True)
    ]
    return findings("counted_twice", twice, message=message)
