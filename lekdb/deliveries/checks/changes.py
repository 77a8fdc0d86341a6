"""What changed between a state's accepted data and a new delivery."""

from collections.abc import Sequence

import pandas as pd

from lekdb.deliveries.crosswalk.sites import SAME_PLACE_M
from lekdb.files.cells import plain
from lekdb.geo.distance import close_pairs, distance_m
from lekdb.model.documents import SourceTable
from lekdb.model.frames import findings, gathered

# A delivery that lacks more than this share of the counted site-years, or of the positions, needs an override.
LOSS_LIMIT = 0.2
_COMPARED = ["date", "time", "males", "method"]
# A record is its old self if it agrees in all of these, failing that in the next, and so on.
_SAME_RECORD = (
    _COMPARED,
    ["date", "time", "males"],
    ["date", "time"],
    ["date", "males"],
    ["date"],
    ["males"],
)
_RENAMED_COUNTS, _RENAMED_SHARE = 3, 0.8


def _pair(old: pd.DataFrame, new: pd.DataFrame, on: list[str]) -> pd.DataFrame:
    """Index labels (`old`, `new`) of records alike in `on`, each record at most once."""

    def numbered(records: pd.DataFrame, name: str) -> pd.DataFrame:
        key = pd.util.hash_pandas_object(records[on], index=False)
        return pd.DataFrame({"key": key, "copy": key.groupby(key).cumcount(), name: records.index})

    return numbered(old, "old").merge(numbered(new, "new"), on=["key", "copy"])[["old", "new"]]


def renamings(old_sites: pd.DataFrame, new_sites: pd.DataFrame, old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Pairs (`was`, `source_id`) of a vanished and a new site with the same counts or the same place, and `why`."""
    gone = old_sites[~old_sites["source_id"].isin(new_sites["source_id"])]
    fresh = new_sites[~new_sites["source_id"].isin(old_sites["source_id"])]

    def history(records: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
        own = records[records["source_id"].isin(sites["source_id"]) & (records["males"] > 0)]
        return own[["source_id", "year", "date", "males"]].drop_duplicates()

    before = history(old, gone).rename(columns={"source_id": "was"})
    shared = before.merge(history(new, fresh), on=["year", "date", "males"]).value_counts(["was", "source_id"])
    alike = shared.reset_index().sort_values(["count", "was", "source_id"], ascending=[False, True, True])
    enough = (alike["was"].map(before["was"].value_counts()).astype(float) * _RENAMED_SHARE).clip(lower=_RENAMED_COUNTS)
    alike = alike[alike["count"] >= enough].assign(why="counts")

    both = pd.concat([gone, fresh], ignore_index=True)
    first, second, metres = close_pairs(both["longitude"], both["latitude"], SAME_PLACE_M)
    near = pd.DataFrame(
        {"was": both["source_id"].array[first], "source_id": both["source_id"].array[second], "m": metres}
    )
    near = near[(first < len(gone)) & (second >= len(gone))].sort_values(["m", "was", "source_id"]).assign(why="place")
    return pd.concat([alike, near])[["was", "source_id", "why"]].drop_duplicates("was").drop_duplicates("source_id")


def compare(old_sites: pd.DataFrame, old: pd.DataFrame, new_sites: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Findings on sites and counts. `old` and `new` are all the state's usable records, before and after."""
    renamed = renamings(old_sites, new_sites, old, new)
    names = dict(zip(renamed["was"], renamed["source_id"], strict=True))
    old, old_sites = (
        f.assign(source_id=f["source_id"].map(names).astype("str").fillna(f["source_id"])) for f in (old, old_sites)
    )
    renamed = renamed.merge(new_sites, on="source_id")
    kept = new_sites.merge(old_sites[["source_id", "longitude", "latitude"]], on="source_id", suffixes=("", "_was"))
    metres = distance_m(kept["longitude"], kept["latitude"], kept["longitude_was"], kept["latitude_was"])
    moved = metres > SAME_PLACE_M
    unplaced = kept[kept["longitude"].isna() & kept["longitude_was"].notna()]
    return gathered(
        [
            *_losses(old_sites, old, new_sites, new),
            *_count_changes(old, new),
            findings(
                "lek_renamed",
                renamed,
                value=renamed["was"],
                message=[
                    f"Has the {why} of {was!r}, which is gone."
                    for was, why in zip(renamed["was"], renamed["why"], strict=True)
                ],
            ),
            findings("lek_new", new_sites[~new_sites["source_id"].isin(old_sites["source_id"])]),
            findings(
                "lek_gone",
                old_sites[~old_sites["source_id"].isin(new_sites["source_id"])],
                message="The row is in the earlier delivery.",
            ),
            findings("lek_moved", kept[moved], value=[f"{m:,.0f} m" for m in metres[moved]]),
            findings("lek_moved", unplaced, message="It had a position and now has none."),
        ]
    )


def _losses(
    old_sites: pd.DataFrame, old: pd.DataFrame, new_sites: pd.DataFrame, new: pd.DataFrame
) -> list[pd.DataFrame]:
    years = [records[["source_id", "year"]].drop_duplicates() for records in (old, new)]
    located = [sites.loc[sites["longitude"].notna(), ["source_id"]] for sites in (old_sites, new_sites)]
    found = []
    for what, (before, after) in (("counted site-years", years), ("site positions", located)):
        lost = len(before) - len(before.merge(after))
        if lost > LOSS_LIMIT * len(before):
            message = f"{lost:,} of the {len(before):,} {what} accepted so far ({lost / len(before):.0%}) are missing."
            found.append(findings("history_lost", message=message))
    return found


def _count_changes(old: pd.DataFrame, new: pd.DataFrame) -> list[pd.DataFrame]:
    gone, added = old, new
    edits: list[pd.DataFrame] = []
    for on in _SAME_RECORD:
        if len(edits) > 1 and (gone.empty or added.empty):
            break
        pairs = _pair(gone, added, ["source_id", "year", *on])
        gone, added = gone.drop(pairs["old"]), added.drop(pairs["new"])
        edits.append(pairs)
    pairs = pd.concat(edits[1:])
    was, now = old.loc[pairs["old"]].reset_index(drop=True), new.loc[pairs["new"]].reset_index(drop=True)
    message = pd.Series("", index=now.index, dtype="str")
    for name in _COMPARED:
        before, after = (records[name].astype("str").fillna("blank") for records in (was, now))
        message += (f"The {name} " + ("were " if name == "males" else "was ") + before + ", now " + after + ". ").where(
            before != after, ""
        )
    return [
        findings("counts_changed", now, value=now["males"].astype("str"), message=message.str.strip()),
        findings(
            "counts_gone",
            gone,
            value=gone["males"].astype("str"),
            message="The row is in the earlier delivery.",
        ),
        findings("counts_added", added, value=added["males"].astype("str")),
    ]


def overlaps(old: pd.DataFrame, appended: pd.DataFrame, copied: pd.DataFrame) -> pd.DataFrame:
    """Appended counts that sum up those already held, and copies that contradict them."""
    day = ["source_id", "year", "date"]
    differing = copied.merge(old[[*day, "males"]].drop_duplicates(), how="left", indicator=True).query(
        "_merge != 'both'"
    )
    rivals = differing.merge(old.groupby(day)["males"].max().astype("str").rename("held").reset_index())
    visited = old.loc[old["date"].notna(), ["source_id", "year"]].drop_duplicates()
    message = "An accepted delivery has " + rivals["held"] + " males, which stands."
    yearly = appended[appended["date"].isna()].merge(visited)
    return gathered(
        [
            findings("conflicting_counts", rivals, value=rivals["males"].astype("str"), message=message),
            findings("peaks_repeated", yearly, value=yearly["males"].astype("str")),
        ]
    )


def changed_columns(before: Sequence[SourceTable], after: Sequence[SourceTable]) -> pd.DataFrame:
    def headers(tables: Sequence[SourceTable]) -> dict[str, tuple[SourceTable, str]]:
        return {plain(header): (table, header) for table in tables for header in table.headers if header}

    old, new = headers(before), headers(after)
    # A wide table gains a column of counts each year.
    counts = {plain(h) for t in after if len(t.fields.get("males", [])) > 1 for h in t.fields["males"]}
    changes = [(*new[key], "New.") for key in new if key not in old and key not in counts]
    changes += [(*old[key], "In the earlier delivery, but not in this one.") for key in old if key not in new]
    cases = [{"file": table.file, "sheet": table.sheet, "column": h, "message": m} for table, h, m in changes]
    return findings("columns_changed", pd.DataFrame(cases))
