"""What every reader takes and gives."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

# Headers of the two columns that hold the points of a GIS layer.
GEOMETRY_X = "geometry x"
GEOMETRY_Y = "geometry y"


@dataclass(frozen=True)
class SourceFile:
    """A file as it was sent. `name` has no folder."""

    name: str
    content: bytes = field(repr=False)


@dataclass
class Grid:
    """One sheet, layer or text table, every cell as text, before any row is taken for the header."""

    file: str
    """The file's name; `archive.zip/member.csv` for a member of an archive."""
    sheet: str | None
    """The sheet, layer or table; None for a text file."""
    cells: pd.DataFrame
    """Trimmed text of dtype `str`, "" where blank, in columns 0, 1, ...; wholly blank rows are absent.

    The index is the row number that the user sees: the spreadsheet's row, or the line on which a text
    record starts. GIS layers and Access tables have their field names in row 0 and records from 1.
    """
    crs: str | None = None
    """The CRS that the file declares for its geometry columns."""
    decimal_comma: bool = False
    """Whether numbers may have a decimal comma: true for text that is not separated by commas."""
    broken_rows: dict[int, str] = field(default_factory=dict)
    """Rows of `cells` that could not be split with confidence, each with the reason."""
    notes: list[str] = field(default_factory=list)
    """What was assumed in reading, for the report: a guessed code page, a hidden sheet."""
    widths: pd.Series = field(default_factory=lambda: pd.Series(dtype="int64"), repr=False, compare=False)
    """For text, the number of cells in each row, blank ones at the end included."""
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    """Merged ranges as (first row, last row, first column, last column), inclusive, in the labels of `cells`.

    The value stands in the first column of every row of the range; its other columns are blank.
    """
    shapes: np.ndarray | None = field(default=None, repr=False, compare=False)
    """For a GIS layer, each record's shapely geometry or None; that of row r is at r - 1."""


@dataclass
class Reading:
    """What a set of files held."""

    grids: list[Grid] = field(default_factory=list)
    """By file name, then in the order of the file's own sheets or layers. None is empty."""
    skipped: list[tuple[str, str]] = field(default_factory=list)
    """Files, members and sheets that gave no grid, each with the reason."""
