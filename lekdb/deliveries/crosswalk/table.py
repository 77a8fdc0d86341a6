"""A grid with its header found: reading its columns, and noting what is wrong in them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lekdb.deliveries.crosswalk.headers import Mapping
from lekdb.files.cells import distinct, is_missing, parse_column, parse_ids, plain, spread
from lekdb.files.headers import matching
from lekdb.files.readers import Grid
from lekdb.model.adapter import Adapter
from lekdb.model.documents import SourceTable
from lekdb.model.errors import DataError, place
from lekdb.model.frames import findings
from lekdb.model.vocabulary import LeftOut

_TOTAL = re.compile(r"(.*\b)?(sub-?)?totals?:?|totals? (males|birds|counts?|leks|for\b.*)|sum|average|mean", re.I)
_OF_ROWS = ("malformed_row", "not_a_record", "missing_id", "placeholder_id")


@dataclass
class Table:
    grid: Grid
    mapping: Mapping
    adapter: Adapter
    found: list[pd.DataFrame] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.body = self.sent = self.grid.cells.loc[self.grid.cells.index > self.mapping.header_row]
        parts = [parse_ids(self.body[column]) for column in self.mapping.id_columns]
        self.ids = pd.Series("", index=self.body.index, dtype="str")
        if parts:
            separator = self.mapping.layout.id_separator if self.mapping.layout else "-"
            complete = np.all([part != "" for part in parts], axis=0)
            self.ids = parts[0].str.cat(parts[1:], sep=separator).where(complete, "") if parts[1:] else parts[0]
        elif self.mapping.leks_in_columns:
            # Each row is of all the leks, whose ids the records take from the headers.
            self.ids[:] = self.mapping.slots[0].site

    @property
    def where(self) -> str:
        return place(self.grid.file, self.grid.sheet)

    def cells(self, name: str) -> pd.Series:
        return self.body[self.mapping.columns[name]]

    def under(self, header: str) -> pd.Series | None:
        """The cells of the column with this header, if there is one."""
        found = matching(self.mapping.headers, [header])
        return self.body[found[0]] if found else None

    def forget(self, rows: pd.Index) -> None:
        """Drop the findings on cells of these rows, which are to be read again."""
        self.found = [found[~found["row"].isin(rows) | found["kind"].isin(_OF_ROWS)] for found in self.found]

    @cached_property
    def left_out(self) -> pd.Series:
        """Why a row cannot be used at all; missing for the others. Read it once the ids are settled."""
        reasons = pd.Series(index=self.body.index, dtype="str")
        broken = pd.Series(self.grid.broken_rows, dtype="str").reindex(self.body.index)
        if self.grid.sheet is None:
            overlong = self.body.loc[:, self.header_width() :].ne("").any(axis=1)
            broken = broken.fillna(overlong.map({True: "It has more cells than the header."}).astype("str"))
        columns = self.mapping.columns
        id_column = (self.mapping.id_columns or [columns[n] for n in ("site_key", "year", "date") if n in columns])[0]
        codes, texts = distinct(self.body[id_column])
        heading = spread([bool(_TOTAL.fullmatch(text)) for text in texts], codes, self.body.index, "bool")
        like_header = np.array([plain(text) == plain(self.mapping.headers[id_column]) for text in texts], bool)
        heading[[row for row in self.body.index[like_header[codes]] if self._repeats_header(row)]] = True
        for kind, reason, rows, message in (
            ("malformed_row", LeftOut.MALFORMED, broken.notna(), broken),
            ("not_a_record", LeftOut.NOT_A_RECORD, heading, None),
            ("missing_id", LeftOut.NO_ID, self.ids == "", None),
        ):
            rows &= reasons.isna()
            # A broken row's cells may be anything, coordinates too.
            self._add(kind, rows.index[rows], id_column, message, sensitive=kind == "malformed_row")
            reasons[rows] = reason
        self.ids = self.ids.mask(reasons.notna(), "")
        firsts = self.ids[self.ids != ""].drop_duplicates()
        self._add("placeholder_id", firsts.index[[is_missing(text) for text in firsts]], id_column)
        return reasons

    def _repeats_header(self, row: int) -> bool:
        """Whether a row that starts like the header is the header again, and not a site of that name."""
        used = [column for columns in self.mapping.fields().values() for column in columns]
        cells = self.body.loc[row, used].tolist()
        if all(plain(cell) in plain(self.mapping.headers[c]) for cell, c in zip(cells, used, strict=True) if cell):
            return True
        if any(re.fullmatch(r"\d{1,3}|-?\d+[.,]\d+|\d{5,}", cell) for cell in cells):
            return False
        raise DataError(
            f"{place(self.grid.file, self.grid.sheet, row)}: another table starts here, with other headers than in "
            f"row {self.mapping.header_row}. Put each table in a sheet or file of its own."
        )

    def header_width(self) -> int:
        named = max(column for column, header in enumerate(self.mapping.headers) if header) + 1
        return max(named, int(self.grid.widths.get(self.mapping.header_row, 0)))

    def parse(self, column: int, parse: Callable[[str], Any], dtype: str, *, sensitive: bool = False) -> pd.Series:
        """A column's values, with a finding for each cell that cannot be read."""
        values, faults = parse_column(self.body[column], parse, dtype, self.adapter.missing)
        for kind in faults.unique():
            self.report(kind, faults.index[faults == kind], column, sensitive=sensitive)
        return values

    def report(
        self,
        kind: str,
        rows: pd.Index,
        column: int,
        message: pd.Series | str | None = None,
        sensitive: bool = False,
    ) -> None:
        """A finding for each of these cells, except in rows that are left out whole."""
        if len(rows):
            self._add(kind, rows[self.left_out[rows].isna()], column, message, sensitive)

    def _add(
        self,
        kind: str,
        rows: pd.Index,
        column: int,
        message: pd.Series | str | None = None,
        sensitive: bool = False,
    ) -> None:
        if len(rows):
            cases = pd.DataFrame({"row": rows, "value": self.body.loc[rows, column]}, index=rows)
            cases["source_id"] = self.ids[rows].where(self.ids[rows] != "") if kind != "malformed_row" else None
            # In a row whose cells slipped sideways, a coordinate can turn up in any column.
            sensitive |= cases["value"].str.contains(r"\d\d[.,]\d{3}|\d{6}|°") & bool(self.mapping.coordinates)
            self.note(kind, message, cases, column=self.mapping.headers[column], sensitive=sensitive)

    def note(self, kind: str, message: pd.Series | str | None, cases: pd.DataFrame | None = None, **more: Any) -> None:
        """A finding about the table as a whole, or about `cases` in it."""
        self.found.append(findings(kind, cases, file=self.grid.file, sheet=self.grid.sheet, message=message, **more))

    def refusal(self, column: int, text: str, explanation: str) -> DataError:
        """The error for a whole column that cannot be read, shown by a cell that holds `text`."""
        row = int(self.body.index[self.body[column] == text][0])
        where = place(self.grid.file, self.grid.sheet, row, self.mapping.headers[column])
        return DataError(f"{where}, value {text!r}: {explanation}")

    @cached_property
    def fingerprints(self) -> np.ndarray:
        """A hash of each row's cells that ignores the order of the columns and the spelling of the headers."""
        total = np.zeros(len(self.body), np.uint64)
        for column, header in enumerate(self.mapping.headers):
            cells = self.ids if [column] == self.mapping.id_columns else self.body[column]
            codes, texts = distinct(cells)
            name = plain(header) or str(column)
            hashes = pd.util.hash_array(np.array([f"{name}\x1f{text}" for text in texts], object), categorize=False)
            total += np.where([not text for text in texts], np.uint64(0), hashes)[codes].astype(np.uint64)
        return total

    def describe(self) -> SourceTable:
        mapping = self.mapping
        return SourceTable(
            file=self.grid.file,
            sheet=self.grid.sheet,
            layout=mapping.layout_name,
            holds=[what for what, has in (("observations", mapping.counts), ("sites", mapping.lists_sites)) if has],
            headers=mapping.headers,
            fields={name: [mapping.headers[c] for c in columns] for name, columns in mapping.fields().items()},
            rows=len(self.body),
        )
