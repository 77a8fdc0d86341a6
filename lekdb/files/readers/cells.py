"""Columns of text made into the cells of a grid."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lekdb.files.readers import limits

_SPACES = " \t\n\r\v\f\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
_INVISIBLE = "\x00\x1a\xad\u180e\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\ufeff"
BLANKS = _SPACES + _INVISIBLE


def to_cells(where: str, columns: Iterable[pa.Array | pa.ChunkedArray], rows: np.ndarray) -> pd.DataFrame:
    """Trim the columns and drop blank rows. Blank columns go only from the right, so positions hold."""
    filled = np.zeros(len(rows), dtype=bool)
    trimmed = {}
    width = 0
    for position, column in enumerate(columns):
        text = pc.utf8_trim(column.cast(pa.large_string()).fill_null(""), BLANKS)
        lengths = np.asarray(pc.binary_length(text))
        if lengths.any():
            width = position + 1
            filled |= lengths > 0
            if lengths.max() > limits.CELL_CHARACTERS:
                _check_length(where, text, rows, position)
        trimmed[position] = pd.array(text, dtype="str")
    cells = pd.DataFrame(trimmed, index=pd.Index(rows, dtype="int64"), copy=False).iloc[:, :width]
    return cells if filled.all() else cells[filled]


def _check_length(where: str, text: pa.Array, rows: np.ndarray, position: int) -> None:
    lengths = np.asarray(pc.utf8_length(text))
    longest = int(lengths.argmax())
    limits.check(
        f"{where}, row {rows[longest]}, column {position + 1}",
        int(lengths[longest]),
        limits.CELL_CHARACTERS,
        "characters in one cell",
        "Shorten the cell.",
    )
