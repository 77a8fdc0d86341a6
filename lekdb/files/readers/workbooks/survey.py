"""What calamine does not tell about a sheet, gathered from the file before calamine reads it."""

import re
from dataclasses import dataclass, field

from lekdb.files.readers import limits

Cell = tuple[int, int]
"""Row and column, both from 0."""

ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


@dataclass
class Survey:
    texts: dict[Cell, str] = field(default_factory=dict)
    """Cells that calamine would leave blank or misspell, errors above all."""
    padded: dict[Cell, int] = field(default_factory=dict)
    """Cells shown with leading zeros, and their number of digits."""
    uncalculated: list[Cell] = field(default_factory=list)
    """Formulas saved without their result."""
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def padding(number_format: str) -> int:
    """The digits of a format such as `000`, or 0 for any other."""
    zeros = re.fullmatch(r"(?:\[[^\]]*\])*#*(0{2,30})(?:_.)?(?:;.*)?", number_format)
    return len(zeros[1]) if zeros else 0


def check_extent(where: str, rows: int, columns: int) -> None:
    """Calamine allocates the whole rectangle, and ends the process if it cannot."""
    limits.check_shape(where, rows, columns, limits.SHEET_CELLS)
