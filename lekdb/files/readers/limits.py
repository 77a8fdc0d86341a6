"""How much the readers take. The largest state's whole history is 9 MB, 120,000 rows and 14 columns."""

from lekdb.model.errors import DataError

FILE_BYTES = 500_000_000
UNPACKED_BYTES = 1_000_000_000
ARCHIVE_MEMBERS = 5_000
ARCHIVE_DEPTH = 3
ROWS = 5_000_000
COLUMNS = 2_000
CELLS = 100_000_000
# A sheet is held whole while it is read, at 32 bytes for each cell of its rectangle, blank or not.
SHEET_CELLS = 20_000_000
CELL_CHARACTERS = 100_000
LINE_BYTES = 10_000_000
ACCESS_SECONDS = 300

_SPLIT = "Check that this is the right file; if so, split it into smaller files."


def check(where: str, found: int, limit: int, unit: str, remedy: str = _SPLIT) -> None:
    if found > limit:
        raise DataError(f"{where}: {found:,} {unit} is over the limit of {limit:,}. {remedy}")


def check_shape(where: str, rows: int, columns: int, cells: int = CELLS) -> None:
    remedy = "Delete any stray cells far from the table, or split the table into several files."
    check(where, rows, ROWS, "rows", remedy)
    check(where, columns, COLUMNS, "columns", remedy)
    check(where, rows * columns, cells, "cells", remedy)
