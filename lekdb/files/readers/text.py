"""Delimited text.

Lines are split in bulk. Only those whose quotes matter are taken one by one, and each of these is judged
alone, because a standard CSV parser lets one stray quote swallow the rows after it.
"""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lekdb.files.readers import limits
from lekdb.files.readers.cells import to_cells
from lekdb.files.readers.dialect import BREAK, Dialect, sniff
from lekdb.files.readers.encodings import decode
from lekdb.files.readers.grid import Grid, SourceFile
from lekdb.model.errors import DataError

_SAMPLE = 200_000
_BATCH_LINES = 50_000
_QUOTED_LINES_IN_A_RECORD = 100
_DECLARED = re.compile(r'"?sep=([\x01-\x09\x0b-\x21\x23-\x7f])"?[ \t;,|]*(?=\n|$)', re.IGNORECASE)

_STRAY_QUOTE = 'A quotation mark (") is not closed where its cell ends. Remove it or close it.'
_CUT_OFF = "The file ends in the middle of this row, so it may have been cut off. Export or copy it again."
_ZERO_BYTES = "Zero bytes interrupt a cell, so the file may be damaged here. Export or copy it again."


def read_text(file: SourceFile, encoding: str | None) -> Grid:
    _check_size(file)
    text, notes = decode(file.name, file.content, encoding)
    if "\r" in text:
        # CR CR LF is what a Windows program writes when it translates line ends twice.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a").replace("\n\ufeff", "\n")
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    dialect = sniff(text[:_SAMPLE].replace("\x00", ""), declared[1] if declared else None)
    limits.check_shape(file.name, text.count("\n"), dialect.width)

    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    del text
    unfinished = lines[-1].as_py() != ""
    lines = lines if unfinished or len(lines) == 1 else lines[:-1]
    lines, broken = _without_zero_bytes(lines, dialect)
    records, rows, stray = _records(lines, dialect)
    del lines
    widths = np.asarray(pc.count_substring(records, BREAK)) + 1
    limits.check_shape(file.name, len(rows), int(widths.max()))
    columns = _columns(records, int(widths.max()))
    del records
    # Each column is let go as soon as it is trimmed.
    cells = to_cells(file.name, (columns.pop(0) for _ in range(len(columns))), rows)

    broken |= dict.fromkeys(stray, _STRAY_QUOTE)
    if (
        unfinished
        and len(cells)
        and cells.index[-1] == rows[-1]
        and _cut_off(widths[np.isin(rows, cells.index)], cells.index, dialect)
    ):
        broken.setdefault(int(rows[-1]), _CUT_OFF)
    broken = {row: reason for row, reason in sorted(broken.items()) if row in cells.index}
    of_rows = pd.Series(widths, index=np.asarray(rows))
    comma = dialect.separator != ","
    return Grid(file.name, None, cells, decimal_comma=comma, broken_rows=broken, notes=notes, widths=of_rows)


def _check_size(file: SourceFile) -> None:
    """Refuse a file that is far over the limits before any copy of it is made."""
    content = file.content
    limits.check_shape(file.name, content.count(b"\n") or content.count(b"\r"), 1)
    start = 0
    while (stop := start + limits.LINE_BYTES + 1) <= len(content):
        start = max(content.rfind(end, start, stop) for end in (b"\n", b"\r")) + 1
        if not start:
            raise DataError(
                f"{file.name}: the length of a line is over the limit of {limits.LINE_BYTES:,} bytes. Check "
                "that this is a table with a line for each row."
            )


def _without_zero_bytes(lines: pa.Array, dialect: Dialect) -> tuple[pa.Array, dict[int, str]]:
    """Zero bytes at the edge of a cell are padding; within one, they stand where data were lost."""
    if not pc.any(pc.match_substring_regex(lines, r"\x00")).as_py():
        return lines, {}
    letter = rf'[^\x00 "\x{ord(dialect.separator):02x}]'
    damaged = np.flatnonzero(pc.match_substring_regex(lines, rf"{letter}\x00+{letter}"))
    return pc.replace_substring(lines, "\x00", ""), {int(line) + 1: _ZERO_BYTES for line in damaged}


def _records(lines: pa.Array, dialect: Dialect) -> tuple[pa.Array, np.ndarray, list[int]]:
    """Records with `BREAK` between their cells, their first lines, and those with stray quotes."""
    rows = np.arange(1, len(lines) + 1)
    records = pc.replace_substring(lines, dialect.separator, BREAK)
    quoted = np.asarray(pc.match_substring_regex(lines, '"'))
    if not quoted.any():
        return records, rows, []

    records = pc.replace_substring(records, '"', "")
    hard = ~np.asarray(pc.match_substring_regex(lines, dialect.plain_line))
    with_quotes = np.flatnonzero(quoted)
    starts = np.ones(len(lines), dtype=bool)
    split, stray = [], []
    for first, line in zip(np.flatnonzero(hard).tolist(), lines.filter(hard).to_pylist(), strict=True):
        if not starts[first]:
            split.append("")
            continue
        cells, sure = dialect.split(line)
        if not sure and (last := _closing_line(lines, first, with_quotes, dialect)):
            joined, closed = dialect.split("\n".join(lines[first : last + 1].to_pylist()))
            if closed and not dialect.swallows_rows(joined):
                cells, sure = joined, True
                starts[first + 1 : last + 1] = False
        if not sure:
            stray.append(first + 1)
        split.append(BREAK.join(cells))
    records = pc.replace_with_mask(records, pa.array(hard), pa.array(split, pa.large_string()))
    return records.filter(starts), rows[starts], stray


def _closing_line(lines: pa.Array, first: int, with_quotes: np.ndarray, dialect: Dialect) -> int | None:
    """The line that ends a record whose first line leaves a quote open."""
    if not dialect.ends_inside_quotes(lines[first].as_py()):
        return None
    after = int(np.searchsorted(with_quotes, first)) + 1
    for line in with_quotes[after : after + _QUOTED_LINES_IN_A_RECORD].tolist():
        rest = '"' + lines[line].as_py()
        if not dialect.ends_inside_quotes(rest):
            return line if dialect.closes_quotes(rest) else None
    return None


def _columns(records: pa.Array, width: int) -> list[pa.ChunkedArray]:
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    for start in range(0, len(records), _BATCH_LINES):
        split = pc.split_pattern(records[start : start + _BATCH_LINES], BREAK)
        offsets, values = split.offsets.to_numpy(), split.values
        for position, column in enumerate(chunks):
            cell = offsets[:-1] + position
            column.append(values.take(pa.array(cell, mask=cell >= offsets[1:])))
    return [pa.chunked_array(column) for column in chunks]


def _cut_off(widths: np.ndarray, rows: pd.Index, dialect: Dialect) -> bool:
    """Whether the last row is short, in a file that does not leave off blank cells as a habit."""
    full = widths >= dialect.width
    if full[-1] or not full.any():
        return False
    footnote = widths[-1] == 1 and rows[-1] - rows[-2] > 1 and rows[-2] - rows[0] < 2 * (len(rows) - 2)
    return not footnote and bool(full[full.argmax() : -1].mean() > 0.95)
