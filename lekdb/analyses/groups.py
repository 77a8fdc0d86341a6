"""The neighborhood and climate cluster of each lek: the user's own, or computed."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from lekdb.analyses.leknames import LekNames, some
from lekdb.analyses.notes import Notes
from lekdb.analyses.stored import newest, stored_table
from lekdb.files.cells import plain
from lekdb.files.features import Features, features_of, layers_of
from lekdb.files.settings import PathLike
from lekdb.files.usertable import UserTable, load_grids, table_by_position
from lekdb.model.documents import Release
from lekdb.model.errors import DataError
from lekdb.releases import datasets
from lekdb.store.journal import Ledger

ONE_CLIMATE = "all"
"""The climate cluster of every lek when the user names none."""

_LEVELS = ["neighborhood", "climate"]
_POLYGON_FIELDS = {
    "neighborhood": (
        "neighborhood cluster",
        "neighbourhood",
        "nc",
        "cluster",
        "group",
        "unit",
        "subpopulation",
        "name",
    ),
    "climate": ("climate cluster", "cc"),
}
# What GIS programs add to every layer.
_BOOKKEEPING = {"fid", "objectid", "oid", "globalid", "shapeleng", "shapelength", "shapearea"}


@dataclass(frozen=True)
class Groups:
    frame: pd.DataFrame
    """`lek_id`, `neighborhood` and `climate`, all text, sorted by lek. Neighborhoods nest in climate clusters."""
    missing: list[str]
    """The ids of the leks that have no group."""
    cautions: list[str]
    """About the file or the clustering. What becomes of the `missing` leks is for the analysis to say."""
    source: dict[str, Any]
    """Where the groups came from, for a result's settings."""
    polygons: Features | None = None
    """If they were given as polygons; their table has the column `neighborhood`."""


def read_groups(path: PathLike, leks: pd.DataFrame, sites: pd.DataFrame) -> Groups:
    """Groups from a table of lek, neighborhood cluster and, optionally, climate cluster; or from polygons.

    Where the sites of one lek are given different groups, the lek follows its main site.
    """
    grids, source = load_grids(path)
    if layers_of(grids, "polygons"):
        features = features_of(grids, source, "polygons", _POLYGON_FIELDS, optional=_LEVELS)
        return replace(_groups(_by_place(features, leks), leks, features.table.cautions, source), polygons=features)
    names = LekNames(leks, sites)
    table = table_by_position(grids, source, ["lek", *_LEVELS], 2, names.knows)
    if table is None:
        raise DataError(
            f"{source['file']} gives no lek of the release a group. Its first column must hold ids such as "
            f"{some(leks['source_id'].head(2).tolist())}, and its second their groups. Check the order of the columns."
        )
    matched = names.match(table, "lek")
    rows = matched.join(_labels(table)).dropna(subset=["lek_id", "neighborhood"])
    cautions = table.cautions + names.unknown(table, matched)
    if any(table.headers[: table.columns["lek"]]):
        read = ", ".join(f"{table.headers[column]!r} as the {name}" for name, column in table.columns.items())
        cautions.append(f"{table.where} does not begin with its leks. It was read with {read}.")
    divided = rows.groupby("lek_id")["neighborhood"].transform("nunique") > 1
    overruled = divided & ~rows["main"] & rows.groupby("lek_id")["main"].transform("any")
    _refuse_two(table, rows, "name", "neighborhood", "{} is also given the group {} in row {}. Keep one.")
    if overruled.any():
        ids = rows.loc[overruled, "lek_id"].unique().tolist()
        cautions.append(
            f"{len(ids):,} lek(s) have sites in different groups and take that of their main site: {some(ids)}."
        )
    rows = rows[~overruled]
    remedy = "another site of the lek {} is given the group {} in row {}. Add a row for the lek's own id."
    _refuse_two(table, rows, "lek_id", "neighborhood", remedy)
    return _groups(rows, leks, cautions, source)


def computed_groups(ledger: Ledger, release: Release) -> Groups:
    """The release's newest stored `cluster` result; failing that, the default clustering, from positions alone."""
    leks = datasets.table(ledger, release, "leks")
    if stored := newest(ledger, "cluster", release.name):
        return _groups(stored_table(ledger, stored, "membership"), leks, [], {"result": stored.id})
    # Only this fallback needs the clustering, whose libraries every analysis would else wait for.
    from lekdb.analyses.cluster.membership import compute
    from lekdb.analyses.cluster.options import Options

    names, notes = LekNames(leks, datasets.table(ledger, release, "sites")), Notes()
    members = compute(leks, names, None, Options(), notes).membership()
    caution = "No clusters are stored for this release, so they were made from lek positions alone (`lekdb cluster`)."
    return _groups(members, leks, [caution], {"computed": "default settings"})


def _labels(table: UserTable) -> pd.DataFrame:
    """Each row's neighborhood and climate cluster, checked to nest."""
    labels = pd.DataFrame({"neighborhood": table.ids("neighborhood", blanks=True), "climate": ONE_CLIMATE})
    labels = labels.dropna()
    if "climate" in table and (climate := table.ids("climate", blanks=True)).notna().any():
        labels["climate"] = climate
        remedy = (
            "the neighborhood cluster {} is also in the climate cluster {} in row {}. Each must lie in one. "
            "If this column is not the climate cluster, delete it."
        )
        _refuse_two(table, labels.dropna(), "neighborhood", "climate", remedy)
        labels["climate"] = labels.groupby("neighborhood")["climate"].transform("first")
        table.refuse("climate", labels["climate"].isna(), "other rows have a climate cluster. Fill it in.")
    for level in _LEVELS:
        spellings = labels[level].drop_duplicates()
        if (twins := spellings.str.casefold().duplicated()).any():
            table.refuse(level, twins, "an earlier row has this name in other capitals. Spell it one way.")
    return labels


def _refuse_two(table: UserTable, rows: pd.DataFrame, key: str, value: str, explanation: str) -> None:
    """Refuse the first row that gives its `key` another `value` than an earlier row did."""
    differs = rows[value] != rows.groupby(key)[value].transform("first")
    if differs.any():
        name = rows.loc[differs, key].iloc[0]
        first = rows.index[rows[key] == name][0]
        table.refuse(value, differs, explanation.format(repr(name), repr(rows.at[first, value]), first))


def _by_place(features: Features, leks: pd.DataFrame) -> pd.DataFrame:
    table = features.table
    if "neighborhood" not in table:
        fields = {header: column for header, column in table.others().items() if plain(header) not in _BOOKKEEPING}
        if len(fields) != 1:
            raise DataError(
                f"{table.where} has the fields {', '.join(map(repr, fields)) or '(none)'}. Call the one that "
                "names each polygon `cluster`, and the one for its climate cluster, if any, `climate`."
            )
        table.columns["neighborhood"] = next(iter(fields.values()))
    point, feature = features.holding(leks["longitude"], leks["latitude"])
    rows = pd.DataFrame({"lek_id": leks["lek_id"].to_numpy()[point]}, index=table.body.index[feature])
    rows = rows.join(_labels(table), how="inner").sort_index(kind="stable")
    remedy = "the lek {} also lies in {}, in row {}. Remove the overlap, or give the groups as a table."
    _refuse_two(table, rows, "lek_id", "neighborhood", remedy)
    return rows


def _groups(rows: pd.DataFrame, leks: pd.DataFrame, cautions: list[str], source: dict[str, Any]) -> Groups:
    frame = rows[["lek_id", *_LEVELS]].dropna().drop_duplicates("lek_id").astype("str")
    if frame.empty:
        raise DataError(f"{source.get('file')} gives no lek of the release a group. Check that it is the right file.")
    missing = sorted(set(leks["lek_id"]) - set(frame["lek_id"]))
    return Groups(frame.sort_values("lek_id").reset_index(drop=True), missing, cautions, source)
