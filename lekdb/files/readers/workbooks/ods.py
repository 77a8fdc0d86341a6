"""Survey of OpenDocument sheets, which store the text that each cell shows beside its value."""

import datetime as dt
import re
import zipfile
from itertools import product
from xml.parsers import expat

from lekdb.files.readers.values import as_text
from lekdb.files.readers.workbooks.survey import Survey, check_extent
from lekdb.model.errors import place

_CELLS = ("table:table-cell", "table:covered-table-cell")
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_TIME = re.compile(r"(-?)PT(\d+)H(\d+)M([\d.]+)S")
_PADDED = re.compile(r"0\d{1,29}")


def survey_ods(name: str, archive: zipfile.ZipFile) -> dict[str, Survey]:
    scan = _Scan(name)
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = scan.start, scan.end
    parser.CharacterDataHandler = scan.text.append
    with archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    return scan.surveys


class _Scan:
    def __init__(self, name: str) -> None:
        self.name = self.where = name
        self.surveys: dict[str, Survey] = {}
        self.survey = Survey()
        self.row = self.column = self.columns = 0
        self.repeats = 1
        self.cell: dict[str, str] = {}
        self.text: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self.cell = attributes
            self.text.clear()
        elif tag == "table:table-row":
            self.column, self.repeats = 0, int(attributes.get("table:number-rows-repeated", 1))
        elif tag == "table:table":
            title = attributes.get("table:name", "")
            self.survey = self.surveys[title] = Survey()
            self.where, self.row, self.columns = place(self.name, title), 0, 0

    def end(self, tag: str) -> None:
        if tag in _CELLS:
            across = int(self.cell.get("table:number-columns-repeated", 1))
            self._record(across, "".join(self.text).strip())
            self.column += across
        elif tag == "table:table-row":
            self.row += self.repeats
        elif tag == "office:annotation":
            self.text.clear()

    def _record(self, across: int, shown: str) -> None:
        cell, row, column = self.cell, self.row, self.column
        height = int(cell.get("table:number-rows-spanned", 1))
        width = int(cell.get("table:number-columns-spanned", 1))
        kind, formula = cell.get("office:value-type"), "table:formula" in cell
        if not (kind or formula or shown):
            return
        self.columns = max(self.columns, column + across)
        check_extent(self.where, row + self.repeats, self.columns)
        if height > 1 or width > 1:
            self.survey.merged.append(((row, column), (row + height - 1, column + width - 1)))
        cells = product(range(row, row + self.repeats), range(column, column + across))
        # OpenOffice stores the value 0 for an error.
        if cell.get("calcext:value-type") == "error" or _ERROR.fullmatch(shown):
            self.survey.texts.update(dict.fromkeys(cells, shown if shown.startswith("#") else "#VALUE!"))
        elif kind == "float" and shown in ("TRUE", "FALSE"):
            self.survey.texts.update(dict.fromkeys(cells, shown))
        elif time := _TIME.fullmatch(cell.get("office:time-value", "")):
            length = dt.timedelta(hours=int(time[2]), minutes=int(time[3]), seconds=float(time[4]))
            self.survey.texts.update(dict.fromkeys(cells, as_text(-length if time[1] else length)))
        elif kind == "float" and _PADDED.fullmatch(shown):
            self.survey.padded.update(dict.fromkeys(cells, len(shown)))
        elif formula and not kind and not shown:
            self.survey.uncalculated += cells
