import struct
import subprocess
import sys
from pathlib import Path

import pytest

from lekdb.files.readers import SourceFile, limits, load_files, read_grids
from lekdb.model.errors import DataError, UsageError
from tests.files.support import FIXTURES, grid, read, table, zipped

CSV = b"Lek,Males\nA,3\n"


def test_an_archive_of_many_things():
    members = {
        "z/counts.csv": CSV,
        "book.xlsx": (FIXTURES / "counts.xlsx").read_bytes(),
        "inner.zip": zipped({"old.csv": CSV}),
        "letter.pdf": b"%PDF-1.7",
        "letter.docx": zipped({"[Content_Types].xml": "<a/>"}),
        **dict.fromkeys(["__MACOSX/z/._counts.csv", "Thumbs.db", "~$book.xlsx"], b"\x01\x02"),
    }
    reading = read(zipped(members), "all.zip")
    assert [(each.file, each.sheet) for each in reading.grids] == [
        ("all.zip/book.xlsx", "Counts"),
        ("all.zip/book.xlsx", "Legend"),
        ("all.zip/inner.zip/old.csv", None),
        ("all.zip/z/counts.csv", None),
    ]
    assert [name for name, _ in reading.skipped[1:]] == ["all.zip/letter.docx", "all.zip/letter.pdf"]


def test_order_of_files_does_not_matter():
    files = [SourceFile("b.csv", CSV), SourceFile("a.csv", CSV)]
    assert [each.file for each in read_grids(files).grids] == ["a.csv", "b.csv"]


def test_members_stay_in_the_archive(tmp_path):
    target = tmp_path / "out.csv"
    assert grid(zipped({"../..\\out.csv": CSV}), "a.zip").file == "a.zip/out.csv"
    assert table(grid(zipped({str(target): CSV}), "a.zip"))[1] == ["A", "3"]
    assert not target.exists()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"", "empty"),
        ("a.csv", b"\n,,\n", "empty"),
        ("a.csv", bytes(range(256)) * 9, "damaged"),
        ("a.xlsx", bytes(900), "damaged"),
        ("a.pdf", b"%PDF-1.7", "PDF"),
        ("a.zip", zipped({"a.csv": CSV})[:-30], "cut off"),
        ("a.zip", zipped({"a.csv": CSV, "b.xlsx": b"PK\x03\x04"}), r"b\.xlsx is damaged"),
    ],
    ids=range(7),
)
def test_unreadable_files_are_named(name, content, cause):
    with pytest.raises(DataError, match=f"{name}.*{cause}"):
        read(content, name)


@pytest.mark.parametrize(
    ("offset", "value", "cause"),
    [(24, 4_000_000_000, "when unpacked"), (24, 5, "damaged"), (8, 1, "password")],
)
def test_what_an_archive_declares_is_checked(offset, value, cause):
    content = bytearray(zipped({"a.csv": CSV}))
    struct.pack_into("<I", content, content.index(b"PK\x01\x02") + offset, value)
    with pytest.raises(DataError, match=cause):
        read(bytes(content), "a.zip")


@pytest.mark.parametrize(
    ("make", "unit"),
    [
        (lambda: b"1\n" * (limits.ROWS + 2), "rows"),
        (lambda: CSV + b"1," * limits.COLUMNS, "columns"),
        (lambda: CSV * 50_000 + b"1," * 1500, "cells"),
        (lambda: CSV + b"x" * (limits.CELL_CHARACTERS + 1), "characters in one cell"),
        (lambda: CSV + b"x" * (limits.LINE_BYTES + 1), "length of a line"),
        (lambda: zipped({str(n): "" for n in range(limits.ARCHIVE_MEMBERS + 1)}), "members"),
        (
            lambda: zipped({"b": zipped({"c": zipped({"d": zipped({"e.csv": CSV})})})}),
            "archives within each other",
        ),
    ],
)
def test_limits(make, unit):
    with pytest.raises(DataError, match=f"{unit} is over the limit"):
        read(make())


def test_a_large_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 5)
    (tmp_path / "a.csv").write_bytes(CSV)
    with pytest.raises(DataError, match="14 bytes is over the limit of 5"):
        load_files([tmp_path / "a.csv"])


def test_files_of_one_name_stay_apart_and_none_is_doubled(tmp_path):
    paths = [tmp_path / folder / "counts.csv" for folder in "ab"]
    for path in paths:
        path.parent.mkdir()
        path.write_bytes(path.parent.name.encode())
    assert load_files([*paths, tmp_path / "b/../a/counts.csv"]) == [
        SourceFile("counts.csv", b"a"),
        SourceFile("counts (2).csv", b"b"),
    ]


def test_wrong_paths(tmp_path):
    with pytest.raises(UsageError, match="does not exist"):
        load_files([tmp_path / "none.csv"])
    with pytest.raises(UsageError, match="is a folder"):
        load_files([tmp_path])
    for name in ("a.gpkg", "a.gpkg-wal"):
        (tmp_path / name).write_bytes(b"x")
    with pytest.raises(UsageError, match="Close it"):
        load_files([tmp_path / "a.gpkg"])


def test_a_locked_file(monkeypatch):
    def as_on_windows(path):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "read_bytes", as_on_windows)
    with pytest.raises(UsageError, match=r"counts\.xlsx is locked.*open in Excel"):
        load_files([FIXTURES / "counts.xlsx"])


def test_text_needs_no_heavy_library():
    script = "import sys; from lekdb.files.readers import *; read_grids([SourceFile('a', b'a,b')]);print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.split()
    assert not {b"pyogrio", b"shapely", b"python_calamine", b"charset_normalizer", b"xlrd"} & set(loaded)
