import csv
import io
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lekdb.files.readers import load_files, read_grids
from lekdb.model.errors import DataError, UsageError
from tests.files.support import grid, read, rows, table

CLEAN = "Lek,Year,Males\nCañon,2015,17\nO’Neil,2016,NA\n007,2017,\n"
TABLE = [["Lek", "Year", "Males"], ["Cañon", "2015", "17"], ["O’Neil", "2016", "NA"], ["007", "2017", ""]]
WYOMING = Path(__file__).parents[3] / "shared/data/wy_wgfd_observations/lek_observations_1948_2015.csv"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_needs_no_assumption(encoding, mark):
    found = grid((mark + CLEAN).encode(encoding))
    assert (table(found), found.notes) == (TABLE, [])
    assert set(map(str, found.cells.dtypes)) == {"str"}


@pytest.mark.parametrize(
    ("page", "name", "said"),
    [
        ("cp1252", "O’Neil Cañon", "Windows-1252"),
        ("mac-roman", "O’Neil Cañon", "mac-roman"),
        ("cp850", "Cañon Pré", "cp850"),
        ("cp1251", "Глухариный ток у большого озера на северной стороне", "cp1251"),
    ],
)
def test_a_guessed_code_page_is_noted(page, name, said):
    found = grid(f"Lek,Males\n{name},3\n".encode(page))
    assert table(found)[1] == [name, "3"]
    assert said in found.notes[0]


def test_the_encoding_option_settles_it():
    found = grid("Lek,Males\nŁąka,3\n".encode("cp1250"), encoding="cp1250")
    assert (table(found)[1], found.notes) == (["Łąka", "3"], [])
    assert table(grid(CLEAN.encode("utf-8-sig"), encoding="cp1250")) == TABLE
    with pytest.raises(DataError, match=r"counts\.csv, line 2: .*utf-8"):
        read(CLEAN.encode("cp1252"), encoding="utf-8")
    for name in ("nonsense", "base64"):
        with pytest.raises(UsageError, match="not a known encoding"):
            read(CLEAN, encoding=name)


def test_one_bad_byte_leaves_the_rest_of_utf8_alone():
    found = grid(CLEAN.encode() + b"Pr\xe9,2018,1\n")
    assert table(found) == [*TABLE, ["Pré", "2018", "1"]]
    assert "Line 5" in found.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.replace(",", other) for other in (";", "\t", "|", ", ", " ; ", "\xa0,\u200b", "\x00,")),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", ",,\n", "\n\n", "\n,,\n", "\n\ufeff")),
        CLEAN.replace("\n", "\r", 1).replace("17\n", "17\r\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "sep=:\r\n" + CLEAN.replace(",", ":"),
        CLEAN.replace("007", '="007"'),
        CLEAN.replace("007", '"=""007"""'),
        CLEAN.replace(",2015,", ', "2015" ,'),
        CLEAN.replace("2017,", "2017"),
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        CLEAN + "\x00" * 500,
    ],
)
def test_ordinary_variations_give_the_clean_table(text):
    found = grid(text)
    assert (table(found), found.broken_rows) == (TABLE, {})


def test_titles_and_decimal_commas_do_not_mislead():
    found = grid("Counts, spring\nDemo, synthetic, 2015\n\nLek;Lat;Lon\nA;43,1;-108,2\nB;43,2;-108,3\n")
    assert rows(found)[1] == ["Counts, spring", "", ""]
    assert rows(found)[5] == ["A", "43,1", "-108,2"]
    assert found.decimal_comma
    assert not grid(CLEAN).decimal_comma


def test_other_separators_within_cells_do_not_mislead():
    assert table(grid("Lek,By\nA,x;y\nB,x;z\n"))[1] == ["A", "x;y"]
    assert table(grid("Lek\tBy\nA\tx, y, z\nB\tx, y, w\n"))[1] == ["A", "x, y, z"]
    assert table(grid("Lek;By\nA;x, y, z\nB;x, y, w\nC;x, y, w\n"))[1] == ["A", "x, y, z"]


def test_one_column():
    assert table(grid('Lek\nA\nB, north\n"C"\n')) == [["Lek"], ["A"], ["B, north"], ["C"]]


def test_rows_are_numbered_by_their_first_line():
    found = grid('sep=,\nLek,Note\n\nA,"windy, cold,\r\n\r\nsaid ""go"""\nB,x,extra\nC\n')
    assert rows(found) == {
        2: ["Lek", "Note", ""],
        4: ["A", 'windy, cold,\n\nsaid "go"', ""],
        7: ["B", "x", "extra"],
        8: ["C", "", ""],
    }
    assert found.broken_rows == {}


@pytest.mark.parametrize("later", ["D,x,4", 'D,"x",4', 'D,6",4', 'D,"x,y",4', 'D,"x\ny",4', 'D,"",4', 'D,",",4'])
def test_an_unclosed_quote_costs_its_row_only(later):
    found = grid(f'Lek,Note,Males\nA,x,1\nB,"oops,2\nC,x,3\n{later}\nE,x,5\n')
    assert list(found.broken_rows) == [3]
    assert [(row[0], row[2]) for row in table(found)[3:]] == [("C", "3"), ("D", "4"), ("E", "5")]


def test_ditto_marks_do_not_join_rows():
    found = grid('Lek,By,Males\nA,x,1\nB,",2\nC,",3\n')
    assert list(found.broken_rows) == [3, 4]
    assert found.cells[2].tolist() == ["Males", "1", "2", "3"]


def test_quotes_within_a_cell_are_text():
    found = grid('Lek,Lat\n"Big" Sandy,43°12\'30"N\n')
    assert (table(found)[1], found.broken_rows) == (['"Big" Sandy', "43°12'30\"N"], {})


@pytest.mark.parametrize(("ending", "broken"), [("B,20", [5]), ('B,2018,"1', [5]), ("\nSource: demo", [])])
def test_a_cut_off_row_is_told(ending, broken):
    assert list(grid(CLEAN + ending).broken_rows) == broken


def test_zero_bytes_do_not_splice_a_count():
    assert list(grid("Lek,Males\nA,1\x00\x00\x00\x005\nB,2\n").broken_rows) == [2]


@settings(max_examples=150, deadline=None)
@given(
    st.lists(st.lists(st.text('ab1é "\n,;', max_size=6), min_size=3, max_size=3), max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_agrees_with_the_csv_module_or_says_so(records, separator, quoting):
    records = [["x", "y", "z"], *records]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(records)
    found = grid(f"sep={separator}\n{text.getvalue()}")
    if found.broken_rows:
        assert any("\n" in cell and separator in cell for record in records for cell in record)
    else:
        trimmed = [[cell.strip() for cell in record] for record in records]
        assert table(found) == [record for record in trimmed if any(record)]


@pytest.mark.skipif(not WYOMING.exists(), reason="the Wyoming file is not beside the checkout")
def test_the_wyoming_file_agrees_with_the_csv_module():
    (found,) = read_grids(load_files([WYOMING])).grids
    with WYOMING.open(encoding="utf-8", newline="") as stream:
        assert table(found) == [[cell.strip() for cell in record] for record in csv.reader(stream)]
    assert (len(found.cells), found.broken_rows) == (119_704, {})


def test_text_that_no_code_page_clearly_fits_is_asked_about():
    content = "Lek,Males\nBiała,3\nDąbrowa,4\n".encode("cp1250")
    with pytest.raises(DataError, match=r"line 2: which encoding.*Bia³a.*Biała"):
        read(content)
    assert "Biała" in grid(content, encoding="cp1250").cells.to_numpy()
