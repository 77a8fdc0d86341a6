"""Survey of xlsb sheets. Record numbers and layouts are those of Microsoft's [MS-XLSB]."""

import struct
import zipfile
from collections.abc import Iterator

from lekdb.files.readers.workbooks.package import read_part, relationships
from lekdb.files.readers.workbooks.survey import ERROR_CODES, Survey, check_extent, padding
from lekdb.model.errors import place

_ROW, _FORMAT, _STYLE, _SHEET, _MERGED, _CELL_STYLES, _END_CELL_STYLES = 0, 44, 47, 156, 176, 617, 618
_FILLED_CELLS = range(2, 12)
_ERROR_CELLS = (3, 11)
_BLANK_CELL = 1
# Cells that leave out their column because it is the next one. Each is numbered 11 above its full form.
_SHORT_CELLS = range(12, 19)


def survey_xlsb(name: str, archive: zipfile.ZipFile) -> dict[str, Survey]:
    paths = relationships(archive, "workbook.bin")
    digits = _padded_styles(read_part(archive, "xl/styles.bin"))
    surveys = {}
    for kind, body in _records(read_part(archive, "xl/workbook.bin")):
        if kind == _SHEET:
            link, end = _string(body, 8)
            title, _ = _string(body, end)
            surveys[title] = _scan(place(name, title), read_part(archive, paths[link]), digits)
    return surveys


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(part):
        kind, at = _varint(part, at)
        size, at = _varint(part, at)
        yield kind, part[at : at + size]
        at += size


def _varint(part: bytes, at: int) -> tuple[int, int]:
    number = 0
    for shift in range(0, 28, 7):
        number |= (part[at] & 127) << shift
        at += 1
        if part[at - 1] < 128:
            break
    return number, at


def _string(body: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * struct.unpack_from("<I", body, at)[0]
    return body[at + 4 : end].decode("utf-16-le"), end


def _padded_styles(part: bytes) -> dict[int, int]:
    formats: dict[bytes, int] = {}
    styles: list[int] = []
    for kind, body in _records(part):
        if kind == _FORMAT:
            formats[body[:2]] = padding(_string(body, 2)[0])
        elif kind == _CELL_STYLES:
            styles = []
        elif kind == _STYLE:
            styles.append(formats.get(body[2:4], 0))
        elif kind == _END_CELL_STYLES:
            break
    return {style: digits for style, digits in enumerate(styles) if digits}


def _scan(where: str, part: bytes, digits: dict[int, int]) -> Survey:
    survey = Survey()
    row = rows = columns = 0
    column = -1
    for kind, body in _records(part):
        if kind in _SHORT_CELLS:
            kind, body = kind - 11, struct.pack("<I", column + 1) + body
        if kind == _ROW:
            row, column = struct.unpack_from("<I", body)[0], -1
        elif kind in _FILLED_CELLS:
            column, style = struct.unpack_from("<IH", body)
            rows, columns = max(rows, row + 1), max(columns, column + 1)
            if kind in _ERROR_CELLS:
                survey.texts[row, column] = ERROR_CODES.get(body[8], "#N/A")
            elif style in digits:
                survey.padded[row, column] = digits[style]
        elif kind == _BLANK_CELL:
            (column,) = struct.unpack_from("<I", body)
        elif kind == _MERGED:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            survey.merged.append(((top, left), (bottom, right)))
    check_extent(where, rows, columns)
    return survey
