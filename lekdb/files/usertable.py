"""A table that a user gives to an analysis. Unlike a delivery, it is refused at its first bad cell."""

import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lekdb.files.cells import BadCell, are_missing, parse_column, parse_count, parse_ids, parse_number, plain
from lekdb.files.dates import Ambiguous, date_order, parse_date, parse_year
from lekdb.files.headers import SEARCHED_ROWS, matching, possible_headers
from lekdb.files.readers import GEOMETRY_X, GEOMETRY_Y, Grid, load_files, read_grids
from lekdb.files.settings import PathLike
from lekdb.files.times import parse_time
from lekdb.model.adapter import DateOrder
from lekdb.model.errors import DataError, place
from lekdb.model.frames import flags, squeeze

Source = dict[str, str]
"""A file's name and SHA-256, as it appears among a result's settings."""

_TOTALS = ("total", "totals", "grandtotal")


@dataclass
class UserTable:
    """The rows under a header. Every series that it gives is indexed by the row number that the user sees."""

    grid: Grid
    source: Source
    header_row: int
    headers: list[str]
    columns: dict[str, int]
    """The position of each wanted column that was found."""
    body: pd.DataFrame = field(init=False, repr=False)

    def __post_init__(self) -> None:
        body = self.grid.cells.loc[self.grid.cells.index > self.header_row]
        first = min(self.columns.values(), default=0)
        words = body[first].map(plain)
        # Headers repeated at page breaks, and a closing row of totals, are no records.
        repeated = words == plain(self.headers[first])
        repeated[repeated] = body[repeated].map(plain).eq([*map(plain, self.headers)]).all(axis=1)
        self.body = body[~repeated & ~(words.isin(_TOTALS) & (body.index == body.index.max()))]
        if self.body.empty:
            raise DataError(f"{self.where} has a header and no rows. Check that it is the right file.")
        broken = {row: why for row, why in self.grid.broken_rows.items() if row in self.body.index}
        if self.grid.sheet is None and any(self.headers):
            named = max(column for column, header in enumerate(self.headers) if header) + 1
            beyond = self.body.loc[:, max(named, self.grid.widths.get(self.header_row, 0)) :].ne("").any(axis=1)
            broken |= dict.fromkeys(beyond.index[beyond], "It has more cells than the header.")
        if broken:
            where = place(self.grid.file, self.grid.sheet, min(broken))
            raise DataError(f"{where}: {broken[min(broken)]} Check its quotes and separators, or save it as .xlsx.")

    @property
    def where(self) -> str:
        return place(self.grid.file, self.grid.sheet)

    @property
    def cautions(self) -> list[str]:
        """What was assumed in reading the file, such as its code page."""
        # The point that stands for a line or polygon is not used by those who ask for the shapes.
        return [f"{self.where}: {note}" for note in self.grid.notes if "representative point" not in note]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def cells(self, name: str | int) -> pd.Series:
        """A column's text, by its name among the wanted columns or by its position."""
        return self.body[self._position(name)]

    def others(self) -> dict[str, int]:
        """The header and position of each column that was not asked for. A header used twice is refused."""
        found: dict[str, int] = {}
        for column, header in enumerate(self.headers):
            if header and header not in (GEOMETRY_X, GEOMETRY_Y) and column not in self.columns.values():
                if header in found:
                    raise DataError(f"{self.where} has two columns headed {header!r}. Rename one.")
                found[header] = column
        return found

    def refuse(self, name: str | int, bad: pd.Series, explanation: str) -> None:
        """Raise the error for the first cell of a column that is marked `bad`, if any is."""
        rows = bad.index[flags(bad)]
        if len(rows):
            column = self._position(name)
            where = place(self.grid.file, self.grid.sheet, int(rows[0]), self.headers[column] or f"{column + 1}")
            more = f" The same holds for {len(rows) - 1:,} more row(s)." if len(rows) > 1 else ""
            raise DataError(f"{where}, value {self.body.at[rows[0], column][:80]!r}: {explanation}{more}")

    def ids(self, name: str | int, *, blanks: bool = False) -> pd.Series:
        """Ids or labels, spelt as they are matched. With `blanks`, an empty cell or NA is missing."""
        ids = squeeze(parse_ids(self.cells(name)))
        if not blanks:
            self.refuse(name, ids == "", "it is blank. Fill it in, or delete the row.")
            return ids
        # Among counts these mean "no data" and "not counted"; among names, North Dakota and North Central.
        return ids.mask(are_missing(ids) & ~ids.str.upper().isin(["ND", "NC"]))

    def parse(
        self, name: str | int, parse: Callable[[str], Any], dtype: str, expected: str, *, blanks: bool = False
    ) -> pd.Series:
        """A column through a cell parser. `expected` ends the sentence "it is not ..."."""
        values, faults = parse_column(self.cells(name), parse, dtype)
        self.refuse(name, faults.notna(), f"it is not {expected}. Correct it.")
        if not blanks:
            self.refuse(name, values.isna(), f"{expected} is needed. Fill it in, or delete the row.")
        return values

    def numbers(
        self,
        name: str | int,
        *,
        low: float | None = None,
        high: float | None = None,
        large: bool = False,
        blanks: bool = False,
    ) -> pd.Series:
        """Floats from `low` to `high`. Only for a quantity known to be `large` is 4,000 surely four thousand."""
        cells = self.cells(name)
        doubtful = cells.str.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}")
        # Beside 12,5 the comma marks decimals, and beside 512.5 thousands.
        comma_groups = large or not (cells.str.fullmatch(r"[+-]?[\d.]+,\d+") & ~doubtful).any()
        if comma_groups and not large and not cells.str.contains(".", regex=False).any():
            self.refuse(name, doubtful, "the comma may mark thousands or decimals. Write it without one.")

        def number(text: str) -> float:
            value = parse_number(text, large=comma_groups if "," in text else large and self.grid.decimal_comma)
            if value is None:
                raise BadCell("not_a_number")
            return value

        values = self.parse(name, number, "float64", "a number", blanks=blanks)
        if low is not None:
            self.refuse(name, values < low, f"it cannot be under {low:g}. Correct it.")
        if high is not None:
            self.refuse(name, values > high, f"it cannot be over {high:g}. Correct it.")
        return values

    def counts(self, name: str | int, *, blanks: bool = False) -> pd.Series:
        comma = self.grid.decimal_comma
        return self.parse(name, lambda text: parse_count(text, comma), "Int64", "a whole number", blanks=blanks)

    def years(self, name: str | int, *, blanks: bool = False) -> pd.Series:
        return self.parse(name, parse_year, "Int64", "a four-digit year", blanks=blanks)

    def date_order(self, *names: str | int) -> DateOrder | None:
        """The order of day and month, which one column may show for the others."""
        try:
            return date_order(dict.fromkeys(text for name in names for text in self.cells(name).unique()))
        except Ambiguous as doubt:
            for name in names:
                # The doubt is about every row, so a table that only sets bad rows aside must stop too.
                UserTable.refuse(
                    self, name, self.cells(name) == doubt.text, f"{doubt.cause}. Write dates as 2020-04-15."
                )
            raise

    def dates(self, name: str | int, *, blanks: bool = False) -> pd.Series:
        """Dates, with the time of day as written where the cell has one."""
        order = self.date_order(name)

        def moment(text: str) -> pd.Timestamp:
            year, month, day, time, bad_time = parse_date(text, order, "as written")
            try:
                if not (year and month and day) or year < 100 or bad_time:
                    raise ValueError
                return pd.Timestamp(f"{year}-{month:02d}-{day:02d}T{time or '00:00'}")
            except ValueError:
                raise BadCell("impossible_date") from None

        return self.parse(name, moment, "datetime64[s]", "a date such as 2020-04-15", blanks=blanks)

    def timed(self, dates: pd.Series, name: str) -> pd.Series:
        """The dates at the time of day in this column, where the table has it and it is filled in."""
        if name not in self:
            return dates
        clock = self.parse(name, parse_time, "str", "a time such as 06:30", blanks=True)
        return (dates.dt.normalize() + pd.to_timedelta(clock + ":00")).fillna(dates)

    def _position(self, name: str | int) -> int:
        return name if isinstance(name, int) else self.columns[name]


def load_grids(path: PathLike) -> tuple[list[Grid], Source]:
    """The tables or layers in a file, and its name and hash."""
    files = load_files([path])
    digest = hashlib.sha256(b"".join(file.content for file in files)).hexdigest()
    return read_grids(files).grids, {"file": files[0].name, "sha256": digest}


def read_table(path: PathLike, columns: Mapping[str, Sequence[str]], optional: Collection[str] = ()) -> UserTable:
    """The one table in a file that has these columns. Each is found by its own name, or else by its synonyms."""
    return table_by_name(*load_grids(path), columns, optional)


def table_by_name(
    grids: Sequence[Grid], source: Source, columns: Mapping[str, Sequence[str]], optional: Collection[str] = ()
) -> UserTable:
    """`read_table` on grids that are loaded."""
    needed = [name for name in columns if name not in optional]
    fitting, fewest = [], needed
    for grid in grids:
        for header_row, headers in possible_headers(grid):
            found: dict[str, list[int]] = {}
            for name, synonyms in columns.items():
                taken = {some[0] for some in found.values()}
                free = ["" if column in taken else header for column, header in enumerate(headers)]
                if some := next(filter(None, (matching(free, [w], loosely=True) for w in (name, *synonyms))), None):
                    found[name] = some
            if lacking := [name for name in needed if name not in found]:
                fewest = min(fewest, lacking, key=len)
                continue
            table = UserTable(grid, source, header_row, headers, {name: some[0] for name, some in found.items()})
            for name, some in found.items():
                if not all(table.cells(column).equals(table.cells(name)) for column in some):
                    both = " and ".join(repr(headers[column]) for column in some)
                    raise DataError(f"{table.where}: {both} could each be the {name}. Rename or delete one.")
            fitting.append(table)
            break
    if not fitting:
        wanted = "; ".join(" or ".join(map(repr, [name, *columns[name]][:4])) for name in fewest)
        raise DataError(f"{source['file']} has no column headed {wanted}. Add it, or rename the one that holds it.")
    return _only(fitting, source)


def table_by_position(
    grids: Sequence[Grid], source: Source, names: Sequence[str], needed: int, is_record: Callable[[str], bool]
) -> UserTable | None:
    """The one table whose columns are `names` in that order, whatever their headers; None if none has a record.

    The first `needed` columns must be there. `is_record` knows a cell of the first column, which tells the data
    from titles, from a column of row numbers and from other sheets, and lets a table do without a header.
    """
    fitting = []
    for grid in grids:
        cells = grid.cells
        first = next((column for column in cells if _holds_records(cells[column], is_record)), None)
        if first is None:
            continue
        start = next(row for row, text in cells[first].items() if is_record(text))
        used = [c for c in cells.columns[first:] if cells.loc[start:, c].ne("").any()]
        used = [c for c in used if grid.shapes is None or cells.at[0, c] not in (GEOMETRY_X, GEOMETRY_Y)]
        if len(used) < needed:
            continue
        above = cells.loc[: start - 1].head(SEARCHED_ROWS)
        full = above.index[above[used[:needed]].ne("").all(axis=1)]
        # Under a title that fills two cells there is a gap, or a header that is wider.
        width = above.ne("").sum(axis=1)
        adjoining = [row for row in full if row + 1 in cells.index]
        header = max(adjoining or full, key=lambda row: (min(width[row], len(used)), -row), default=None)
        headers = [""] * cells.shape[1] if header is None else cells.loc[header].tolist()
        # An empty column under a header keeps its place, or the next would be taken for it.
        used = sorted({*used, *(c for c in range(used[0], used[-1]) if headers[c] and grid.shapes is None)})
        columns = dict(zip(names, map(int, used), strict=False))
        fitting.append(UserTable(grid, source, start - 1 if header is None else header, headers, columns))
    return _only(fitting, source) if fitting else None


def _holds_records(cells: pd.Series, is_record: Callable[[str], bool]) -> bool:
    filled = cells[cells != ""]
    # R and pandas write row numbers first, under no header; they could pass for ids.
    numbering = cells.iloc[0] == "" and filled.tolist() in ([str(n + k) for n in range(len(filled))] for k in (0, 1))
    return not numbering and any(map(is_record, filled))


def _only(tables: list[UserTable], source: Source) -> UserTable:
    if not all(table.body.to_numpy().tolist() == tables[0].body.to_numpy().tolist() for table in tables[1:]):
        names = ", ".join(repr(table.grid.sheet or table.grid.file) for table in tables)
        raise DataError(f"{source['file']} holds several tables that would do ({names}). Save the right one alone.")
    return tables[0]
