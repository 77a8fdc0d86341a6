import io
import re

import openpyxl
import pytest
import xlsxwriter

from lekdb.model.errors import DataError
from tests.files.support import FIXTURES, grid, read, rows, table, unzipped, zipped

WORKBOOKS = sorted(path.name for path in FIXTURES.glob("counts*"))


def written(cells, merged=()):
    book = openpyxl.Workbook()
    for address, value in cells.items():
        book.active[address] = value
    for cells_merged in merged:
        book.active.merge_cells(cells_merged)
    book.save(content := io.BytesIO())
    return content.getvalue()


def edited(content, part, pattern, replacement):
    parts = unzipped(content)
    parts[part], changes = re.subn(pattern, replacement, parts[part])
    assert changes
    return zipped(parts)


@pytest.mark.parametrize("name", [*WORKBOOKS, "short_cells.xlsb"])
def test_every_format_reads_as_the_user_sees_it(name):
    reading = read((FIXTURES / name).read_bytes(), "misnamed.csv")
    counts, legend = reading.grids
    assert rows(counts) == {
        2: ["", "Synthetic lek counts", "", "", "", "", "", ""],
        4: ["", "Lek", "Id", "Date", "Time", "Males", "Lat", "Active"],
        5: ["", "Cañon", "007", "2015-04-03", "06:30:00", "17", "43.123456789012", "TRUE"],
        6: ["", "Cañon", "012", "2015-04-10 06:15:30", "26:05:00", "#DIV/0!", "0.00001", "FALSE"],
        7: ["", "NA", "1234", "1948-04-05", "", "18", "-", "#VALUE!"],
    }
    assert (counts.sheet, counts.merged, counts.notes) == ("Counts", [(2, 2, 1, 4), (5, 6, 1, 1)], [])
    assert (legend.sheet, legend.notes) == ("Legend", ["The sheet is hidden."])
    assert reading.skipped == [("misnamed.csv, sheet 'Sheet3'", "empty")]


def test_a_formula_with_no_result_is_not_a_number():
    found = grid(written({"A1": 5, "B2": "=A1+1"}), "a.xlsx")
    assert table(found) == [["5", ""], ["", "#N/A"]]
    assert "B2" in found.notes[0]


@pytest.mark.parametrize(("result", "expected"), [(0, ["#N/A", "#N/A"]), (6, ["6", "0"])])
def test_placeholder_zeros_are_not_counts(result, expected):
    with xlsxwriter.Workbook(content := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_formula("A1", "=5+1", None, result)
        sheet.write_formula("B1", "=5-5")
    found = grid(content.getvalue(), "a.xlsx")
    assert table(found) == [expected]
    assert "formula" in found.notes[0]


def test_an_error_stored_as_zero_stays_an_error():
    content = edited(
        (FIXTURES / "counts.ods").read_bytes(),
        "content.xml",
        b'office:value-type="string" office:string-value="" calcext:value-type="error"',
        b'office:value-type="float" office:value="0"',
    )
    assert rows(read(content, "a.ods").grids[0])[6][5] == "#DIV/0!"


def test_cells_without_references():
    content = edited(written({"A1": 1, "B1": "#REF!", "A2": "#N/A"}), "xl/worksheets/sheet1.xml", rb' r="\w+"', b"")
    assert table(grid(content, "a.xlsx")) == [["1", "#REF!"], ["#N/A", ""]]


def test_merged_cells_make_no_rows_of_their_own():
    found = grid(written({"A1": "A", "B1": 17, "A3": "B", "B3": 1, "B4": 2}, ["A1:A2", "B1:B2", "A3:A9"]), "a.xlsx")
    assert rows(found) == {1: ["A", "17"], 3: ["B", "1"], 4: ["B", "2"]}
    assert found.merged == [(3, 4, 0, 0)]


def test_a_value_under_a_merged_cell_is_noted():
    merge = b'</sheetData><mergeCells count="1"><mergeCell ref="A1:B1"/></mergeCells>'
    found = grid(edited(written({"A1": 1, "B1": 2}), "xl/worksheets/sheet1.xml", b"</sheetData>", merge), "a.xlsx")
    assert table(found) == [["1"]]
    assert "A1" in found.notes[0]


def test_a_stray_far_cell_is_refused_before_it_is_allocated():
    with pytest.raises(DataError, match=r"sheet 'Sheet'.*over the limit.*stray"):
        read(written({"A1": 1, "XFD1048576": 2}), "a.xlsx")
    far = edited(
        (FIXTURES / "counts.ods").read_bytes(),
        "content.xml",
        b"<table:table-row (?![^>]*repeated)",
        b'<table:table-row table:number-rows-repeated="900000000" ',
    )
    with pytest.raises(DataError, match="over the limit"):
        read(far, "a.ods")


def test_a_password_is_named():
    with pytest.raises(DataError, match=r"a\.xlsx is protected by a password"):
        read((FIXTURES / "password.xlsx").read_bytes(), "a.xlsx")


@pytest.mark.parametrize("name", WORKBOOKS)
def test_a_cut_off_workbook_is_refused(name):
    content = (FIXTURES / name).read_bytes()
    with pytest.raises(DataError, match=f"{name}.*damaged"):
        read(content[: len(content) // 2], name)


def test_text_and_web_pages_named_xls():
    assert table(grid("Lek\tMales\nA\t3\n", "a.xls")) == [["Lek", "Males"], ["A", "3"]]
    with pytest.raises(DataError, match=r"a\.xls .*web page.*\.xlsx"):
        read("<html><table><tr><td>3</td></tr></table></html>", "a.xls")


def test_a_loop_of_sectors_is_refused():
    content = bytearray((FIXTURES / "counts.xls").read_bytes())
    short_sector_table = 512 * (1 + int.from_bytes(content[60:64], "little"))
    content[short_sector_table + 4 : short_sector_table + 8] = bytes(4)
    with pytest.raises(DataError, match="loop"):
        read(bytes(content), "a.xls")
