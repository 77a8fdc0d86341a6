"""One writer for each file format. The same frame always gives the same bytes."""

import datetime as dt
import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lekdb.files.writers.arrow import NO_TIME, as_arrow
from lekdb.model.errors import UsageError

About = dict[str, Any]
"""The export's descriptor, less the facts of the file itself."""

_EXCEL_ROWS = 1_048_575
_CSV_ROWS_AT_ONCE = 200_000


def _csv_cells(column: pa.ChunkedArray) -> pa.Array:
    coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    text = pc.fill_null(coded.dictionary.cast(pa.string()), "")
    if column.type == pa.string():
        # A spreadsheet would run such text as a formula. A plain negative number is harmless.
        starts, negative = (pc.match_substring_regex(text, pattern) for pattern in (r"^[=+\-@\t\r]", r"^-[0-9.]+$"))
        text = pc.if_else(pc.and_not(starts, negative), pc.binary_join_element_wise("'", text, ""), text)
        # Semicolons and tabs are quoted too, for spreadsheets that split on them.
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(pc.match_substring_regex(text, r'[",;\t\r\n]'), quoted, text)
    return text.take(coded.indices)


def write_csv(frame: pd.DataFrame, path: Path, about: About | None = None) -> None:
    """UTF-8 with LF line ends."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_csv_cells(pa.chunked_array([list(frame.columns)])).to_pylist()) + "\n")
        for start in range(0, len(frame), _CSV_ROWS_AT_ONCE):
            table = as_arrow(frame.iloc[start : start + _CSV_ROWS_AT_ONCE])
            lines = pc.binary_join_element_wise(*map(_csv_cells, table.columns), ",")
            file.write("\n".join(lines.to_numpy(zero_copy_only=False)) + "\n")


def _write_parquet(frame: pd.DataFrame, path: Path, about: About) -> None:
    import pyarrow.parquet as pq

    pq.write_table(
        as_arrow(frame).replace_schema_metadata({"lekdb": json.dumps(about["lekdb"])}), path, compression="zstd"
    )


def _write_excel(frame: pd.DataFrame, path: Path, about: About) -> None:
    import xlsxwriter

    if len(frame) > _EXCEL_ROWS:
        raise UsageError(f"{len(frame):,} rows do not fit on an Excel sheet. Export to .csv or .parquet, or filter.")
    as_text = {"strings_to_formulas": False, "strings_to_urls": False, "strings_to_numbers": False}
    # On a full disk the library would leave its zip open, and complain of that later.
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"constant_memory": True, **as_text}) as book:
        book.set_properties({"created": NO_TIME, "title": about["title"]})
        bold, iso = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        sheet, notes = book.add_worksheet(about["lekdb"]["dataset"]), book.add_worksheet("about")
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, len(frame.columns) - 1, 14)
        sheet.write_row(0, 0, list(frame.columns), bold)

        def write_date(row: int, column: int, date: dt.date) -> None:
            if date.year > 1900:
                sheet.write_datetime(row, column, date, iso)
            else:
                sheet.write_string(row, column, date.isoformat())

        table = as_arrow(frame)
        by_type = {pa.string(): sheet.write_string, pa.date32(): write_date, pa.bool_(): sheet.write_boolean}
        writers = [by_type.get(field.type, sheet.write_number) for field in table.schema]
        for row, values in enumerate(zip(*(column.to_pylist() for column in table.columns), strict=True), 1):
            for column, value in enumerate(values):
                if value is not None:
                    writers[column](row, column, value)

        facts = [(key, value if isinstance(value, str) else json.dumps(value)) for key, value in about["lekdb"].items()]
        meanings = [(field["name"], field["description"]) for field in about["resources"][0]["schema"]["fields"]]
        notes.set_column(0, 0, 24)
        for row, (name, text) in enumerate([*facts, ("", ""), *meanings]):
            notes.write_string(row, 0, name, bold)
            notes.write_string(row, 1, text)
    path.write_bytes(file.getbuffer())


def _write_layer(frame: pd.DataFrame, path: Path, about: About) -> None:
    from lekdb.files.writers.layers import points, write_layer

    write_layer(frame.assign(geometry=points(frame)), path, about["lekdb"]["dataset"])


class Format(NamedTuple):
    write: Callable[[pd.DataFrame, Path, About], None]
    mediatype: str
    is_layer: bool = False


FORMATS = {
    "csv": Format(write_csv, "text/csv"),
    "parquet": Format(_write_parquet, "application/vnd.apache.parquet"),
    "xlsx": Format(_write_excel, "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    "gpkg": Format(_write_layer, "application/geopackage+sqlite3", is_layer=True),
    "geojson": Format(_write_layer, "application/geo+json", is_layer=True),
}


def format_of(path: Path) -> Format:
    if (known := FORMATS.get(path.suffix.lower().lstrip("."))) is None:
        raise UsageError(f"{path}: the ending names no format. Use one of .{', .'.join(FORMATS)}.")
    return known
