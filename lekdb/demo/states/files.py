"""Tables of text cells to files, the same bytes each time."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xlsxwriter

from lekdb.demo.states.layouts import Tables

# Stands for a separator typed inside a cell and saved without quotes.
STRAY_SEPARATOR = "\x1f"

_NUMBER = r"-?\d+(\.\d+)?"
_TITLE = "SYNTHETIC lek database: invented for testing, not for any decision"
_LEGEND = [
    ["Column", "Meaning"],
    ["Males", "Males seen on the visit; blank if the lek was not checked"],
    ["Time", "Local clock time at the start of the count"],
    ["Main site", "For a satellite, the lek that it belongs to"],
]


class Written(NamedTuple):
    path: Path
    first_row: int
    """The row number of the table's first record, as a spreadsheet shows it."""


def write_tables(tables: Tables, container: str, folder: Path, stem: str) -> dict[str, Written]:
    if container == "xlsx":
        path = folder / f"{stem}.xlsx"
        _write_workbook(tables, path)
        return dict.fromkeys(tables, Written(path, 4))
    written = {}
    for name, table in tables.items():
        if container == "geojson sites" and name == "leks":
            written[name] = Written(folder / f"{stem}_{name}.geojson", 1)
            _write_geojson(table, written[name].path)
        else:
            written[name] = Written(folder / f"{stem}_{name}.csv", 2)
            _write_csv(table, written[name].path, semicolons=container == "semicolon csv")
    return written


def _write_csv(table: pd.DataFrame, path: Path, *, semicolons: bool) -> None:
    separator, encoding = (";", "cp1252") if semicolons else (",", "utf-8")
    if semicolons:
        # Excel saves with semicolons where the decimal mark is a comma.
        table = table.replace(r"^(-?\d+)\.(\d+)$", r"\1,\2", regex=True)
    text = table.to_csv(sep=separator, index=False, lineterminator="\r\n")
    path.write_bytes(text.replace(STRAY_SEPARATOR, separator).encode(encoding))


def _write_geojson(table: pd.DataFrame, path: Path) -> None:
    features = []
    for site in table.to_dict("records"):
        point = {"type": "Point", "coordinates": [float(site.pop("Longitude")), float(site.pop("Latitude"))]}
        properties = {header: value or None for header, value in site.items()}
        features.append({"type": "Feature", "properties": properties, "geometry": point})
    path.write_bytes(json.dumps({"type": "FeatureCollection", "features": features}, indent=1).encode("utf-8"))


def _write_workbook(tables: Tables, path: Path) -> None:
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": _TITLE, "created": datetime(2000, 1, 1, tzinfo=UTC)})
        bold = book.add_format({"bold": True})
        styles = {
            name: book.add_format({"num_format": form}) for name, form in [("date", "m/d/yyyy"), ("time", "h:mm")]
        }
        for name, table in tables.items():
            sheet = book.add_worksheet(name.capitalize())
            sheet.set_column(0, table.shape[1] - 1, 16)
            sheet.write_string(0, 0, _TITLE, bold)
            sheet.write_row(2, 0, table.columns, bold)
            for row, cells in enumerate(table.itertuples(index=False), start=3):
                for column, cell in enumerate(cells):
                    value, style = _as_excel_keeps_it(cell)
                    sheet.write(row, column, value, styles.get(style))
        legend = book.add_worksheet("Legend")
        for row, line in enumerate(_LEGEND):
            legend.write_row(row, 0, line)


def _as_excel_keeps_it(cell: str) -> tuple[Any, str]:
    """Numbers, dates and times become typed cells; what Excel cannot read stays text."""
    if re.fullmatch(_NUMBER, cell):
        return float(cell), ""
    if clock := re.fullmatch(r"([01]\d|2[0-3]):([0-5]\d)", cell):
        return (int(clock[1]) * 60 + int(clock[2])) / 1440, "time"
    try:
        return datetime.fromisoformat(cell), "date"
    except ValueError:
        return cell, ""
