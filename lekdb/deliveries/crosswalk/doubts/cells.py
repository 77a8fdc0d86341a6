"""Rows with a cell too many, which is empty: a harmless separator at the end, or a comma that moved cells along."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from lekdb.deliveries.crosswalk.doubts.doubt import Doubt, Option, listed, slug
from lekdb.deliveries.crosswalk.interpretation import Reading
from lekdb.deliveries.crosswalk.table import Table
from lekdb.files.cells import distinct, is_missing, parse_ids
from lekdb.model.vocabulary import LeftOut

_SHAPES = [re.compile(pattern) for pattern in (r"-?\d+", r"-?\d*[.,]\d+", r"\d+:\d.*", r"\d+[-/.]\w+[-/.]\d.*", ".*")]


def _shapes(cells: pd.Series) -> np.ndarray:
    codes, texts = distinct(cells)
    shapes = [-1 if is_missing(t) else next((n for n, s in enumerate(_SHAPES) if s.fullmatch(t)), 4) for t in texts]
    return np.array(shapes, int)[codes]


def _suspects(table: Table) -> tuple[pd.Index, list[int]]:
    """The rows whose values may have moved, and the columns in which all of them could have had a stray separator."""
    widths, width = table.grid.widths.reindex(table.body.index), table.header_width()
    long = ((widths > max([width, *widths.mode().head(1)])) & table.left_out.isna()).to_numpy()
    if not long.any():
        return table.body.index[:0], []
    shapes = [_shapes(cells) for _, cells in table.body.reindex(columns=range(width + 1), fill_value="").items()]
    fits, fits_moved = (
        np.column_stack([np.isin(shapes[c + step][long], shapes[c][~long]) for c in range(width)]) for step in (0, 1)
    )
    read = sorted({column for columns in table.mapping.fields().values() for column in columns})
    texts = [
        c
        for c in range(read[-1])
        if c not in read or c in (*table.mapping.id_columns, table.mapping.columns.get("name"))
    ]
    could = {c: fits[:, :c].all(axis=1) & fits_moved[:, c + 1 :].all(axis=1) & (shapes[c][long] >= 0) for c in texts}
    # A row that reads as well with its last cells empty either way has not moved.
    moved = np.any([~fits[:, read].all(axis=1) & ~fits.all(axis=1), *could.values()], axis=0)
    return table.body.index[long][moved], [column for column, rows in could.items() if rows[moved].all()]


def _join(reading: Reading, number: int, rows: pd.Index, column: int) -> None:
    table = reading.tables[number]
    old = table.body.loc[rows].reindex(columns=range(table.header_width() + 1), fill_value="")
    cells = {c: old[c + 1] for c in range(column + 1, table.header_width()) if c in table.body}
    cells[column] = old[column] + ", " + old[column + 1]
    if len(ids := table.mapping.id_columns) == 1 and ids[0] in cells:
        table.ids[rows] = parse_ids(cells[ids[0]])
    reading.rewrite(number, cells)


def doubts(reading: Reading) -> Iterator[Doubt]:
    for number, table in enumerate(reading.tables):
        rows, columns = _suspects(table)
        if not len(rows):
            continue
        headers = table.mapping.headers
        joins = [
            Option(
                slug("in", headers[column]),
                f"The separator is part of {headers[column]!r}: move the later cells back.",
                apply=partial(_join, reading, number, rows, column),
            )
            for column in columns
        ]
        leave_out = partial(reading.leave_rows_out, number, rows, LeftOut.MALFORMED)
        yield Doubt(
            slug("extra-cell", table.grid.file.rpartition(".")[0]),
            "extra_cell",
            f"In {table.where}, row {listed(rows)} has a cell more than the header. A separator within a cell would "
            "have moved the later values one column on.",
            pd.DataFrame({"table": number, "row": rows}),
            [*joins, Option("leave-out", "Leave such rows out.", apply=leave_out)],
            "The extra cell is the last, and nothing moved.",
            covers=[f"{mark >> 32:08x}" for mark in table.fingerprints[table.body.index.get_indexer(rows)].tolist()],
        )
