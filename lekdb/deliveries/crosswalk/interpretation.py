"""A delivery while it is being read: its records, the columns beside them, and the ways to change the reading."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from lekdb.deliveries.crosswalk.observations import read_records
from lekdb.deliveries.crosswalk.table import Table
from lekdb.deliveries.holdings import Holdings
from lekdb.files.cells import distinct, is_blank, plain, spread
from lekdb.model.adapter import Adapter, Rows
from lekdb.model.frames import RECORD_TYPES, flags, squeeze, typed
from lekdb.model.vocabulary import LeftOut
from lekdb.model.years import Years, in_years
from lekdb.standard.screen import leave_out, screened

VISIT = ["source_id", "year", "date", "visit", "column"]
_COUNTS = ["males", "females", "unknown_sex"]


def among(cells: pd.Series, values: Collection[str]) -> pd.Series:
    """Which cells have one of these values, whatever their case and spacing."""
    codes, texts = distinct(cells)
    wanted = {plain(value) for value in values}
    return spread([("" if is_blank(text) else plain(text)) in wanted for text in texts], codes, cells.index, "bool")


def one_spelling(cells: pd.Series) -> pd.Series:
    codes, texts = distinct(cells)
    first = {plain(text): text for text in sorted(texts, reverse=True)}
    spelt = ["" if is_blank(text) else first[plain(text)] for text in texts]
    return spread(spelt, codes, cells.index, "str").where(cells.notna())


@dataclass
class Reading:
    """A change to a table reads it again. A change to `records` alone must come after the last of those."""

    adapter: Adapter
    tables: list[Table]
    parts: list[pd.DataFrame | None]
    """The records of each table."""
    today: dt.date
    years: Years | None
    held: Holdings | None
    """The state's accepted data; with their records only if this delivery is appended."""
    sites: pd.DataFrame = field(default_factory=pd.DataFrame)
    settings: list[Rows] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._assemble()

    def _assemble(self) -> None:
        parts = [some.assign(table=number) for number, some in enumerate(self.parts) if some is not None]
        self.records = typed(pd.concat(parts or [pd.DataFrame()], ignore_index=True), RECORD_TYPES)
        self.records["state"] = self.adapter.state
        self.changed()
        if self.years:
            year = self.records["year"]
            self.leave_out(year.notna() & ~in_years(year, self.years), LeftOut.OTHER_YEARS)
        for header, values in (item for rows in self.settings for item in rows.not_counted.items()):
            cells = self.column(header)
            self.leave_out(cells.notna() & among(cells, values) & (self.records["males"] == 0), LeftOut.FILTERED)

    def changed(self) -> None:
        self.__dict__.pop("usable", None)

    @cached_property
    def usable(self) -> pd.DataFrame:
        return self.records[screened(self.records).isna()]

    def counted(self) -> list[tuple[int, Table]]:
        return [(number, table) for number, table in enumerate(self.tables) if self.parts[number] is not None]

    def unread(self) -> list[str]:
        """The headers of the columns that no field is read from."""
        headers = [table.mapping.headers[column] for table in self.tables for column in table.mapping.unused()]
        return list({plain(header): header for header in reversed(headers)}.values())[::-1]

    def column(self, header: str, *, of_sites: bool = False) -> pd.Series:
        """Each record's cell; missing where its table has no such column. `of_sites` looks in lists of sites too."""
        cells = pd.Series(index=self.records.index, dtype="str")
        for number, table in enumerate(self.tables):
            if (own := table.under(header)) is not None and self.parts[number] is not None:
                rows = self.records.loc[self.records["table"] == number, "row"]
                cells[rows.index] = own.array.take(own.index.get_indexer(rows))
        for table in (table for table in self.tables if of_sites and not table.mapping.counts):
            if (own := table.under(header)) is not None:
                cells = cells.fillna(self.records["source_id"].map(own.groupby(table.ids).first()).astype("str"))
        return cells

    def read_again(self, number: int, rows: pd.Index) -> None:
        """After these rows of a table have changed."""
        self.tables[number].forget(rows)
        if self.parts[number] is not None:
            self.parts[number] = read_records(self.tables[number], self.today)
            self._assemble()

    def rewrite(self, number: int, cells: dict[int, pd.Series]) -> None:
        """Read a table as if it had these texts, by column and row."""
        table = self.tables[number]
        table.body = table.body.copy()
        for column, texts in cells.items():
            table.body.loc[texts.index, column] = texts
        self.read_again(number, pd.Index(np.concatenate([texts.index for texts in cells.values()])))

    def leave_rows_out(self, number: int, rows: pd.Index, reason: str) -> None:
        table = self.tables[number]
        if len(rows := rows[table.left_out[rows].isna()]):
            table.left_out[rows] = reason
            self.read_again(number, rows)

    def leave_out(self, records: pd.Series | pd.Index, reason: str) -> None:
        if isinstance(records, pd.Index):
            records = pd.Series(self.records.index.isin(records), index=self.records.index)
        self.records["left_out"] = leave_out(self.records["left_out"], records, reason)
        self.changed()

    def follow(self, rows: Rows) -> None:
        """Apply an adapter's settings. Rows are added up later, once all are filtered."""
        if rows == Rows():
            return
        self.settings.append(rows)
        for header, ids in rows.split.items():
            self._split(header, ids)
        for keep, settings in ((True, rows.keep), (False, rows.drop)):
            for header, values in settings.items():
                self._filter(header, values, keep)
        self._assemble()

    def _split(self, header: str, ids: list[str]) -> None:
        shared = {" ".join(name.split()) for name in ids}
        columns = {n: cells for n, table in enumerate(self.tables) if (cells := table.under(header)) is not None}
        spelt = one_spelling(pd.concat(columns)) if columns else pd.Series()
        for number in columns:
            table, cells = self.tables[number], spelt.loc[number]
            rows = squeeze(table.ids).isin(shared) & (cells != "")
            table.ids = table.ids.mask(rows, table.ids + " (" + cells + ")")
            self.read_again(number, rows.index[rows])

    def _filter(self, header: str, values: list[str], keep: bool) -> None:
        """A site that a list of sites leaves out takes its counts with it."""
        unlisted: set[str] = set()
        lacking = []
        for number, table in enumerate(self.tables):
            if (cells := table.under(header)) is None:
                lacking.append(number)
                continue
            unwanted = among(cells, values) != keep
            if not table.mapping.counts:
                unlisted |= set(table.ids[unwanted]) - set(table.ids[~unwanted])
            self.leave_rows_out(number, cells.index[unwanted], LeftOut.FILTERED)
        for number in lacking:
            ids = self.tables[number].ids
            self.leave_rows_out(number, ids.index[ids.isin(unlisted)], LeftOut.FILTERED)

    def add_up(self) -> None:
        """Make one record of the rows of a visit that the `add` columns tell apart."""
        columns = [self.column(header) for rows in self.settings for header in rows.add]
        if not columns:
            return
        # An exact duplicate would no longer equal the row that carries the sum.
        self.leave_out(screened(self.records) == LeftOut.DUPLICATE, LeftOut.DUPLICATE)
        kinds = pd.concat(map(one_spelling, columns), axis=1, ignore_index=True).dropna(how="all")
        parts = self.records[self.records["left_out"].isna() & self.records["year"].notna()]
        parts = parts.join(kinds.groupby(list(kinds), dropna=False).ngroup().rename("part"), how="inner")
        key = ["table", *VISIT]
        # Parts counted together share a time, and a morning may then have several rounds.
        if parts.duplicated([*key, "time"], keep=False).sum() >= parts.duplicated(key, keep=False).sum() / 2:
            key.append("time")
        parts = parts.sort_values(["time", "row"])
        parts["round"] = parts.groupby([*key, "part"], dropna=False).cumcount()
        visits = parts.sort_values(["time", "males"], ascending=[True, False]).groupby([*key, "round"], dropna=False)
        first = visits.head(1).index
        self.records.loc[first, _COUNTS] = visits[_COUNTS].transform("sum", min_count=1).loc[first]
        lacking = parts[parts["males"].isna() & (visits["males"].transform("count") > 0).reindex(parts.index)]
        for number, rows in lacking.groupby("table"):
            table = self.tables[int(number)]
            table.note("part_missing", None, rows[["source_id", "year", "row"]])
            # An empty part may mean none. One that cannot be read leaves the sum unknown.
            found = pd.concat(table.found)
            unread = rows.index[rows["row"].isin(found.loc[found["kind"].str.endswith("_count"), "row"])]
            visit = visits.ngroup()
            self.blank(visit.isin(visit[unread]))
        self.leave_out(parts.index.difference(first), LeftOut.ADDED_UP)

    def blank(self, records: pd.Series) -> None:
        """Take these counts for none."""
        self.records["males"] = self.records["males"].mask(flags(records.reindex(self.records.index)))
        self.changed()
