"""Survey of xlsx and xlsm sheets."""

import re
import zipfile
from functools import cache
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from lekdb.files.readers import limits
from lekdb.files.readers.workbooks.package import open_part, read_part, relationships
from lekdb.files.readers.workbooks.survey import Cell, Survey, check_extent, padding
from lekdb.model.errors import place

_CHUNK = 4_000_000
_REFERENCE = re.compile(rb'<c r="([A-Z]+)\d+"')
_ROW = re.compile(rb'<c r="[A-Z]+(\d+)"')


def survey_xlsx(name: str, archive: zipfile.ZipFile) -> dict[str, Survey]:
    workbook = ElementTree.fromstring(read_part(archive, "xl/workbook.xml"))
    paths = relationships(archive, "workbook.xml")
    digits = _padded_styles(archive)
    pending = any(calc.get("fullCalcOnLoad") in ("1", "true") for calc in workbook.iterfind("{*}calcPr"))
    surveys = {}
    for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
        title = sheet.get("name", "")
        path = next(paths[value] for key, value in sheet.items() if key.endswith("}id"))
        with open_part(archive, path) as stream:
            if _is_plain(stream, digits):
                continue
        with open_part(archive, path) as stream:
            surveys[title] = _Scan(place(name, title), digits).run(stream, pending)
    return surveys


def _padded_styles(archive: zipfile.ZipFile) -> dict[str, int]:
    styles = ElementTree.fromstring(read_part(archive, "xl/styles.xml") or b"<none/>")
    formats = {form.get("numFmtId"): padding(form.get("formatCode", "")) for form in styles.iterfind("{*}numFmts/*")}
    used = [formats.get(style.get("numFmtId"), 0) for style in styles.iterfind("{*}cellXfs/*")]
    return {str(style): digits for style, digits in enumerate(used) if digits}


@cache
def _column(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def _is_plain(stream: IO[bytes], digits: dict[str, int]) -> bool:
    """Whether a quick search shows the sheet to be of fair size, with nothing that needs the slow scan."""
    signs = [b"<f>", b"<f ", b"<f/", b't="e"', b"='", b":sheetData", b"<c>"]
    signs += [f' s="{style}"'.encode() for style in digits]
    rows = columns = 0
    rest = b""
    while chunk := stream.read(_CHUNK):
        text, _, rest = (rest + chunk).rpartition(b">")
        text += b">"
        letters = _REFERENCE.findall(text)
        if "0" in digits or len(letters) != text.count(b"<c ") or any(sign in text for sign in signs):
            return False
        rows = max([rows, *map(int, set(_ROW.findall(text)))])
        columns = max([columns, *(_column(column.decode("ascii")) + 1 for column in set(letters))])
        if rows > limits.ROWS or columns > limits.COLUMNS or rows * columns > limits.SHEET_CELLS:
            return False
    return True


class _Scan:
    def __init__(self, where: str, digits: dict[str, int]) -> None:
        self.where, self.digits = where, digits
        self.survey = Survey()
        self.zeros: list[Cell] = []
        self.calculated = False
        self.row = self.column = -1
        self.rows = self.columns = 0
        self.cell: dict[str, str] = {}
        self.formula = self.filled = False
        self.text: list[str] = []
        self.value = ""

    def run(self, stream: IO[bytes], pending: bool) -> Survey:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self.text.append
        parser.ParseFile(stream)
        # Libraries that cannot calculate store 0 for each formula and ask Excel to calculate on opening.
        if pending and not self.calculated:
            self.survey.uncalculated += self.zeros
        elif pending and self.zeros:
            self.survey.notes.append(
                f"{len(self.zeros):,} formula(s) hold 0 in a workbook that asks to be calculated again. "
                "Open it in Excel and save it to be sure of them."
            )
        return self.survey

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.text.clear()
        if tag == "c":
            self.cell, self.formula, self.filled, self.value = attributes, False, False, ""
            self.column += 1
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                self.row, self.column = int(reference[len(letters) :]) - 1, _column(letters)
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif tag == "f":
            self.formula = True
        elif tag in ("v", "is"):
            self.filled = True

    def _end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "v":
            self.value = "".join(self.text)
        elif tag == "c" and (self.filled or self.formula):
            self._record((self.row, self.column), self.cell.get("t"))

    def _record(self, cell: Cell, kind: str | None) -> None:
        if self.row >= self.rows or self.column >= self.columns:
            self.rows, self.columns = max(self.rows, self.row + 1), max(self.columns, self.column + 1)
            check_extent(self.where, self.rows, self.columns)
        if kind == "e":
            self.survey.texts[cell] = self.value or "#N/A"
        elif digits := self.digits.get(self.cell.get("s", "0")):
            self.survey.padded[cell] = digits
        if not self.formula:
            return
        if self.value == "0":
            self.zeros.append(cell)
        elif self.value or (self.filled and kind in ("str", "inlineStr")):
            self.calculated = True
        else:
            self.survey.uncalculated.append(cell)
