"""The optional files of a clustering."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from lekdb.analyses.cluster.method.hierarchy import standardized
from lekdb.analyses.cluster.method.tree import Pair
from lekdb.analyses.cluster.options import Options
from lekdb.analyses.leknames import LEK_HEADERS, LekNames, some
from lekdb.analyses.notes import Notes
from lekdb.files.rasters import open_raster
from lekdb.files.settings import PathLike
from lekdb.files.usertable import UserTable
from lekdb.model.errors import DataError

# Columns that describe a lek and are no covariates, as in a table begun from an export.
_DESCRIPTIVE = {"state", "source_id", "name", "status"}


def read_edges(path: PathLike, names: LekNames, leks: pd.DataFrame, notes: Notes) -> tuple[list[Pair], list[Pair]]:
    """The edges to add and to remove, as positions among the clustered `leks` (`lek_id`, `apart`)."""
    headers = {"from": ("lek a", "lek 1", "from lek"), "to": ("lek b", "lek 2", "to lek"), "action": ("edit",)}
    table = notes.table("edges", path, headers)
    action = table.ids("action").str.casefold()
    table.refuse("action", ~action.isin(["add", "remove"]), "write add or remove.")
    ends = []
    for column in ("from", "to"):
        lek_ids = names.match(table, column)["lek_id"]
        table.refuse(column, lek_ids.isna(), "it names no lek of the release. Check its spelling.")
        ends.append(pd.Index(leks["lek_id"]).get_indexer(lek_ids))
        off_tree = pd.Series(ends[-1] < 0, lek_ids.index)
        table.refuse(column, off_tree, "this lek is not on the tree, for its status or for want of a position.")
    a, b = np.sort(ends, axis=0)
    rows = pd.DataFrame({"a": a, "b": b, "add": action == "add"}).drop_duplicates()
    table.refuse("to", rows["a"] == rows["b"], "both ends are the same lek.")
    table.refuse("action", rows.duplicated(["a", "b"]), "an earlier row does the opposite to this edge. Keep one.")
    added, apart = rows[rows["add"]], leks["apart"].to_numpy()
    across = pd.Series(apart[added["a"]] != apart[added["b"]], added.index)
    table.refuse("to", across, "the edge would join groups that are to stay apart.")
    add, remove = (list(zip(r["a"].tolist(), r["b"].tolist(), strict=True)) for r in (added, rows[~rows["add"]]))
    joined = DisjointSet(range(len(leks)))
    loops = pd.Series([not joined.merge(*pair) for pair in add], added.index, bool)
    table.refuse("to", loops, "with the edges added before it, it makes a loop, which a tree cannot have.")
    return add, remove


def by_lek(table: UserTable, names: LekNames, values: pd.DataFrame, keys: list[str], notes: Notes) -> pd.DataFrame:
    """A table's `values` with their `lek_id`, once for each lek and key. A main site outranks a lek's others."""
    matched = names.match(table, "lek")
    notes.cautions += names.unknown(table, matched)
    rows = matched[["lek_id", "main"]].dropna()
    if rows.empty:
        raise DataError(f"{table.where} names no lek of the release. Check its column of ids.")
    of_row = [rows["lek_id"], *(values.loc[rows.index, key] for key in keys)]
    rows = rows[rows["main"] | ~rows["main"].groupby(of_row).transform("any")]
    found = values.loc[rows.index].assign(lek_id=rows["lek_id"]).drop_duplicates()
    same = " and ".join(["lek", *keys])
    table.refuse(
        "lek", found.duplicated(["lek_id", *keys]), f"an earlier row has other values for this {same}. Keep one."
    )
    return found


def read_covariates(options: Options, names: LekNames, leks: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The clustered leks' standardized covariates; no columns if none were given."""
    parts = [pd.DataFrame(index=pd.Index(leks["lek_id"]))]
    if options.covariates is not None:
        table = notes.table("covariates", options.covariates, {"lek": LEK_HEADERS})
        columns = {name: column for name, column in table.others().items() if name.lower() not in _DESCRIPTIVE}
        if not columns:
            raise DataError(f"{table.where} has no covariate. Add a column of numbers for each.")
        values = pd.DataFrame({column: table.numbers(column, blanks=True) for column in columns.values()})
        given = by_lek(table, names, values, [], notes).set_index("lek_id").set_axis(list(columns), axis=1)
        parts.append(given.reindex(leks["lek_id"]))
        _refuse_gaps(parts[-1], table.where, "Every clustered lek needs every covariate.")
    for path in options.rasters:
        with open_raster(path) as raster:
            notes.sources.setdefault("rasters", []).append(raster.source)
            means = {
                f"{Path(path).stem} within {radius:g} m": raster.circle_means(
                    leks["longitude"], leks["latitude"], radius
                )
                for radius in options.radii_m
            }
        parts.append(pd.DataFrame(means, index=parts[0].index))
        _refuse_gaps(parts[-1], raster.name, "The raster must have data in half of each clustered lek's circle.")
    values = pd.concat(parts, axis=1)
    constant = np.isclose(values.max(), values.min(), rtol=1e-12, atol=0)
    if constant.any():
        if constant.all():
            raise DataError(f"The covariates ({some(list(values))}) are the same at every lek. Give others, or none.")
        notes.cautions.append(f"Left out, being the same at every lek: {some(list(values.columns[constant]))}.")
    values = values.loc[:, ~constant]
    return pd.DataFrame(standardized(values.to_numpy(float)), columns=values.columns)


def _refuse_gaps(values: pd.DataFrame, where: str, remedy: str) -> None:
    for name, column in values.items():
        if lacking := column.index[column.isna()].tolist():
            raise DataError(f"{where} gives no {name!r} for {len(lacking):,} lek(s): {some(lacking)}. {remedy}")
