"""One site for each id, from whichever tables describe it."""

from collections.abc import Sequence

import pandas as pd

from lekdb.deliveries.crosswalk.misplaced import diagnose
from lekdb.deliveries.crosswalk.positions import read_positions
from lekdb.deliveries.crosswalk.table import Table
from lekdb.files.cells import clean_id, parse_column, parse_ids
from lekdb.geo.distance import distance_m
from lekdb.model.frames import SITE_TYPES, squeeze, typed

# GPS fixes of one lek differ by this much from visit to visit.
SAME_PLACE_M = 100


def settle_ids(tables: Sequence[Table]) -> None:
    """Give every row its site's id, in one spelling."""
    keyed = [table for table in tables if "site_key" in table.mapping.columns]
    keys = [parse_ids(table.cells("site_key")) for table in keyed]
    if keyed:
        known = pd.DataFrame({"key": pd.concat(keys), "id": pd.concat([table.ids for table in keyed]).array})
        known = known[(known["key"] != "") & (known["id"] != "")].drop_duplicates().sort_values("id")
        twice = known.loc[known["key"].duplicated(), "key"]
        for table, key in zip(keyed, keys, strict=True):
            if (clash := key.isin(twice) & (table.ids != "")).any():
                column = table.mapping.columns["site_key"]
                text = table.body.loc[clash, column].iloc[0]
                raise table.refusal(column, text, "this key stands for two sites. Give each its own key.")
            # Counts whose site is not listed keep their key as an id, and are reported as having no site.
            looked_up = key.map(known.set_index("key")["id"].groupby(level=0).first()).astype("str")
            table.ids = table.ids.where(table.ids != "", looked_up.fillna(("key " + key).where(key != "", "")))

    spellings = pd.concat([table.ids for table in tables]).value_counts().rename_axis("id").reset_index()
    spellings = spellings.sort_values(["count", "id"], ascending=[False, True])
    usual = spellings.groupby(squeeze(spellings["id"]))["id"].transform("first")
    respelt = dict(zip(spellings["id"][usual != spellings["id"]], usual[usual != spellings["id"]], strict=True))
    for table in tables:
        table.ids = table.ids.replace(respelt)


def _mentions(number: int, table: Table) -> pd.DataFrame:
    """What each usable row says about its site."""
    usable = table.left_out.isna() & (not table.mapping.leks_in_columns)
    rows = pd.DataFrame({"source_id": table.ids, "table": number, "row": table.body.index})[usable]
    if "name" in table.mapping.columns and [table.mapping.columns["name"]] != table.mapping.id_columns:
        rows["name"] = parse_column(table.cells("name"), clean_id, "str")[0]
    if "main_site" in table.mapping.columns:
        main = parse_column(parse_ids(table.cells("main_site")), str, "str", table.adapter.missing)[0]
        rows["main_site"] = main.where(squeeze(main) != squeeze(table.ids))
    if table.mapping.coordinates:
        positions = read_positions(table)
        faults = diagnose(positions, table.adapter.outline)
        once = faults[~positions.assign(id=table.ids).duplicated(["id", "x", "y"])[faults.index]]
        for (kind, column), some in once.groupby(["kind", positions["column"]]):
            table.report(str(kind), some.index, int(column), some["message"], sensitive=True)
        positions.loc[faults.index[faults["unusable"]], ["longitude", "latitude"]] = float("nan")
        rows = rows.join(positions.rename(columns={"crs": "source_crs"}).drop(columns=["x", "y"]))
    return typed(rows, SITE_TYPES | {"column": "Int64"})


def _commonest(mentions: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Each site's distinct values, those given most often first; ties go by value, never by row order."""
    given = mentions.dropna(subset=columns)
    times = given.groupby(["source_id", *columns])["row"].transform("size")
    given = given.assign(times=times).drop_duplicates(["source_id", *columns])
    return given.sort_values(["times", *columns], ascending=[False, *[True] * len(columns)], kind="stable")


def read_sites(tables: Sequence[Table]) -> pd.DataFrame:
    """Every site that a usable row names, in the order of the ids."""
    mentions = pd.concat([_mentions(number, table) for number, table in enumerate(tables)], ignore_index=True)
    places = _commonest(mentions, ["longitude", "latitude"])
    # A site whose position is unusable keeps its source coordinates.
    unusable = mentions[mentions["longitude"].isna()].sort_values(["source_x", "source_y"], kind="stable")
    described = pd.concat([places, unusable])
    sites = described.drop_duplicates("source_id").set_index("source_id").sort_index()
    for name in [name for name in ("name", "main_site") if mentions[name].notna().any()]:
        sites[name] = _commonest(mentions, [name]).groupby("source_id")[name].first()

    others = places[places["source_id"].duplicated()]
    used = sites.loc[others["source_id"]]
    metres = distance_m(others["longitude"], others["latitude"], used["longitude"], used["latitude"])
    messages = [f"{m:,.0f} m from the position used, in row {row}." for m, row in zip(metres, used["row"], strict=True)]
    others = others.assign(message=messages)[metres > SAME_PLACE_M]
    for (number, column), some in others.groupby(["table", "column"]):
        message = some.set_index(some["row"].astype("int64"))["message"]
        tables[int(number)].report("id_at_two_places", message.index, int(column), message, sensitive=True)

    sites = sites.reset_index()
    spelt = squeeze(sites["main_site"]).map(sites.set_index(squeeze(sites["source_id"]))["source_id"])
    return typed(sites.assign(main_site=spelt.astype("str").fillna(sites["main_site"])), SITE_TYPES)
