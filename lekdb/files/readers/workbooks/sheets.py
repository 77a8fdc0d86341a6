"""Sheets to grids: calamine's values, completed from a survey of the file."""

import io
import zipfile
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from lekdb.files.readers.cells import BLANKS, to_cells
from lekdb.files.readers.grid import Grid, Reading, SourceFile
from lekdb.files.readers.values import as_text
from lekdb.files.readers.workbooks.ods import survey_ods
from lekdb.files.readers.workbooks.package import read_part
from lekdb.files.readers.workbooks.survey import Cell, Survey
from lekdb.files.readers.workbooks.xls import survey_xls
from lekdb.files.readers.workbooks.xlsb import survey_xlsb
from lekdb.files.readers.workbooks.xlsx import survey_xlsx
from lekdb.model.errors import DataError, LekdbError, place

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

_ZIPPED = {"xlsx": survey_xlsx, "xlsb": survey_xlsb, "ods": survey_ods}


def zipped_workbook_kind(archive: zipfile.ZipFile) -> str | None:
    names = {name.replace("\\", "/").lower() for name in archive.namelist()}
    if "xl/workbook.xml" in names:
        return "xlsx"
    if "xl/workbook.bin" in names:
        return "xlsb"
    return "ods" if b"opendocument.spreadsheet" in read_part(archive, "mimetype") else None


def read_workbook(file: SourceFile, kind: str, archive: zipfile.ZipFile | None) -> Reading:
    """`archive` is the open file, for the kinds that are zip packages."""
    locked = DataError(f"{file.name} is protected by a password. Open it and save a copy without one.")
    if (
        b"encryption-data" in read_part(archive, "META-INF/manifest.xml")
        if archive
        else "EncryptedPackage".encode("utf-16-le") in file.content
    ):
        raise locked
    try:
        surveys = _ZIPPED[kind](file.name, archive) if archive else survey_xls(file.name, file.content)
        return _read_sheets(file, surveys)
    except (LekdbError, KeyboardInterrupt, SystemExit):
        raise
    # Damage surfaces as almost any exception, and a panic in calamine is not even an Exception.
    except BaseException as error:
        if "encrypted" in str(error) or "password" in str(error):
            raise locked from None
        raise DataError(
            f"{file.name} cannot be read as a workbook and may be damaged ({error}). Open it in Excel or "
            "LibreOffice and save it again as .xlsx."
        ) from error


def _read_sheets(file: SourceFile, surveys: dict[str, Survey]) -> Reading:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    reading = Reading()
    with CalamineWorkbook.from_filelike(io.BytesIO(file.content)) as workbook:
        for position, sheet in enumerate(workbook.sheets_metadata):
            if sheet.typ != SheetTypeEnum.WorkSheet:
                reading.skipped.append((place(file.name, sheet.name), "a chart or a macro"))
                continue
            grid = _grid(file.name, workbook.get_sheet_by_index(position), surveys.get(sheet.name, Survey()))
            if sheet.visible != SheetVisibleEnum.Visible:
                grid.notes.insert(0, "The sheet is hidden.")
            reading.grids.append(grid)
    return reading


def _grid(name: str, sheet: "CalamineSheet", survey: Survey) -> Grid:
    values = sheet.to_python(skip_empty_area=False)
    replaced = survey.texts | dict.fromkeys(survey.uncalculated, "#N/A")
    height = max([len(values), *(row + 1 for row, _ in replaced)])
    width = max([len(values[0]) if values else 0, *(column + 1 for _, column in replaced)])
    text = np.full((height, width), "", dtype=object)
    for position, values_down in enumerate(zip(*values, strict=True)):
        text[: len(values), position] = [value if type(value) is str else as_text(value) for value in values_down]
    for (row, column), digits in survey.padded.items():
        if row < height and column < width and text[row, column].isdigit() and type(values[row][column]) is not str:
            text[row, column] = text[row, column].zfill(digits)
    del values
    for cell, shown in replaced.items():
        text[cell] = shown

    notes = list(survey.notes)
    if survey.uncalculated:
        notes.append(
            f"{len(survey.uncalculated):,} formula(s), the first in {_address(min(survey.uncalculated))}, "
            "were saved without a result and are read as #N/A. Open it in Excel and save it."
        )
    ranges = [
        (top, min(bottom, height - 1), left, right)
        for (top, left), (bottom, right) in sorted(survey.merged or sheet.merged_cell_ranges or [])
        if top < height and left < width
    ]
    notes += _fill_merged(text, ranges)
    columns = [pa.array(text[:, column], pa.large_string()) for column in range(width)]
    cells = to_cells(place(name, sheet.name), columns, np.arange(1, height + 1))
    return Grid(
        name,
        sheet.name,
        cells,
        notes=notes,
        merged=_in_labels(ranges, cells.index.to_numpy(), cells.shape[1]),
    )


def _fill_merged(text: np.ndarray, ranges: list[tuple[int, int, int, int]]) -> list[str]:
    """Repeat each merged value down its first column, but not into rows that hold nothing of their own."""
    if not ranges:
        return []
    covered = []
    for top, bottom, left, right in ranges:
        block = text[top : bottom + 1, left : right + 1]
        shown = text[top, left]
        if ((block != "") & (block != shown)).any():
            covered.append((top, left))
        block[:] = ""
        text[top, left] = shown
    filled = np.array([bool("".join(row).strip(BLANKS)) for row in text.tolist()])
    for top, bottom, left, _ in ranges:
        text[top : bottom + 1, left][filled[top : bottom + 1]] = text[top, left]
    if not covered:
        return []
    return [
        f"{len(covered):,} merged cell(s), the first at {_address(covered[0])}, cover other values. "
        "The value that shows was read. Unmerge them to see the others."
    ]


def _in_labels(
    ranges: list[tuple[int, int, int, int]], rows: np.ndarray, width: int
) -> list[tuple[int, int, int, int]]:
    """The ranges, cut to the rows and columns that the grid has."""
    labelled = []
    for top, bottom, left, right in ranges:
        inside = rows[rows.searchsorted(top + 1) : rows.searchsorted(bottom + 1, side="right")]
        last = min(right, width - 1)
        if len(inside) and last >= left and (len(inside) > 1 or last > left):
            labelled.append((int(inside[0]), int(inside[-1]), left, last))
    return labelled


def _address(cell: Cell) -> str:
    letters, column = "", cell[1] + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{cell[0] + 1}"
