"""A team's own expectations, on each documented column."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from lekdb.deliveries.checks import library
from lekdb.deliveries.checks.suites import _SUITE_COLUMNS, run_suites
from tests.helpers import SITES, counts_text, write

# As a person writes them in a suite: a value in row 2, and a greater one in row 3. Row 4 is blank where it can be.
NUMBERS = {"year": (2015, 2016), "month": (4, 5), "day": (1, 20), "hour": (6.5, 9.25), "visit": (1, 2)}
NUMBERS |= {"longitude": (-108.5, -106.25), "latitude": (42.5, 44.25)}
NUMBERS |= dict.fromkeys(("males", "females", "unknown_sex"), (7, 120))
ORDERED = NUMBERS | {"date": ("2015-04-01", "2016-05-20"), "time": ("06:30", "09:15")}
VALUES = {name: ("a", "b") for names in _SUITE_COLUMNS.values() for name in names} | ORDERED
COLUMNS = [(suite, name) for suite, names in _SUITE_COLUMNS.items() for name in names]


def found_by(suite, **expectations):
    frame = pd.DataFrame({name: pd.array([*pair, None]) for name, pair in VALUES.items()})
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("string"), "str") | {"date": "datetime64[s]"})
    frame = frame.astype(dict.fromkeys(frame.select_dtypes("Float64"), float))
    frame = frame.assign(row=[2, 3, 4], file="f.csv", sheet=None, column=None)
    files = {name: write(f"{name}.json", '{"expectations": []}') for name in _SUITE_COLUMNS}
    listed = [
        {"type": f"expect_column_{kind}", "kwargs": arguments, "meta": {"kind": kind}}
        for kind, arguments in expectations.items()
    ]
    write(files[suite], json.dumps({"expectations": listed}))
    found = run_suites(frame, frame, files)
    return {kind: [None if pd.isna(row) else row for row in rows] for kind, rows in found.groupby("kind")["row"]}, found


@pytest.mark.parametrize(("suite", "column"), COLUMNS)
def test_each_column_meets_the_common_expectations(suite, column):
    low, high = VALUES[column]
    asked = {
        "values_to_be_in_set": ({"value_set": [low, None]}, [3]),
        "values_to_not_be_in_set": ({"value_set": [low, None]}, [2]),
        "distinct_values_to_be_in_set": ({"value_set": [low, high, None]}, None),
        "values_to_match_regex": ({"regex": f"^{low}$"}, [3]),
        "value_lengths_to_be_between": ({"max_value": max(len(str(low)), len(str(high)))}, None),
        "values_to_not_be_null": ({}, [4]),
        "values_to_be_unique": ({}, None),
    }
    if column in ORDERED:
        asked["values_to_be_between"] = ({"min_value": high}, [2])
        asked["max_to_be_between"] = ({"max_value": low}, [None])
        asked["min_to_be_between"] = ({"min_value": low}, None)
    if column != "date":
        asked["values_to_be_of_type"] = ({"type_": type(low).__name__}, None)
    rows, found = found_by(suite, **{kind: {"column": column, **given} for kind, (given, _) in asked.items()})
    assert rows == {kind: expected for kind, (_, expected) in asked.items() if expected}
    assert not found["value"].str.contains(r"None|nan|\.0$").any()


def test_a_blank_fails_no_comparison_of_two_columns():
    pair = {"column_A": "males", "column_B": "day"}
    assert found_by("observations", pair_values_a_to_be_greater_than_b=pair)[0] == {}
    assert found_by("observations", pair_values_to_be_equal=pair)[0] == {"pair_values_to_be_equal": [2, 3]}


@pytest.mark.slow
def test_the_command_leaves_the_library_to_a_second_process():
    write("counts.csv", counts_text() + "C,2016-04-15,23:10,ground count,30\n"), write("sites.csv", SITES)
    script = "import atexit, sys, lekdb.cli as c; atexit.register(lambda: print(list(sys.modules))); c.main()"
    command = [sys.executable, "-c", script, "ingest", "WY", "counts.csv", "sites.csv", "--report", "r.html"]
    assert "great_expectations" not in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "night_count" in Path("r.findings.csv").read_text(encoding="utf-8")


def test_the_work_is_done_here_if_that_process_dies(monkeypatch):
    monkeypatch.delitem(sys.modules, "great_expectations", raising=False)
    with library.loading_beside():
        library._waiting.get().kill()
        assert library.where_loaded(sum, [1, 2]) == 3
