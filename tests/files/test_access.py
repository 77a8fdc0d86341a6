import shutil

import pytest

from lekdb.files.readers import limits
from lekdb.model.errors import DataError
from tests.files.support import FIXTURES, read, rows, unzipped

DATABASE = unzipped((FIXTURES / "leks.accdb.zip").read_bytes())["leks.accdb"]
needs_mdbtools = pytest.mark.skipif(not shutil.which("mdb-export"), reason="mdbtools is not installed")


@needs_mdbtools
def test_tables_with_their_types():
    reading = read(DATABASE, "leks.accdb")
    assert reading.skipped == [("leks.accdb, sheet '-H'", "named with a leading hyphen; rename it")]
    assert {grid.sheet: (rows(grid), grid.notes) for grid in reading.grids} == {
        "$año; x & y": ({0: ["Año"], 2: ["2015"]}, []),
        "Counts": (
            {
                0: ["Lek ID", "Seen", "Males", "Lat", "Wind", "Fee", "Active", "Notes"],
                1: [
                    "007",
                    "2015-04-03 06:30:00",
                    "17",
                    "43.123456789012",
                    "43.1",
                    "20",
                    "TRUE",
                    'Cañon, "north"\r\nside',
                ],
                2: ["NA", "1948-04-05", "", "43", "", "2.5", "FALSE", ""],
                3: ["8", "06:15:00", "0", "", "0", "0", "FALSE", "1.50"],
            },
            [],
        ),
        "Unused": ({0: ["Lek", "Males"]}, []),
    }


@needs_mdbtools
@pytest.mark.parametrize("size", [4096, 100_000, len(DATABASE) - 10 * 4096])
def test_a_cut_off_database_is_refused(size):
    with pytest.raises(DataError, match=r"leks\.accdb.*Compact and Repair"):
        read(DATABASE[:size], "leks.accdb")


@needs_mdbtools
def test_time_limit(monkeypatch):
    monkeypatch.setattr(limits, "ACCESS_SECONDS", 0)
    with pytest.raises(DataError, match="took over 0 seconds"):
        read(DATABASE, "leks.accdb")


def test_without_mdbtools(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(DataError, match=r"needs mdbtools.*to Excel"):
        read(DATABASE, "leks.accdb")
