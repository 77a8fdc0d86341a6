from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lekdb.analyses.results import Result, store_result
from lekdb.model.errors import UsageError
from tests.helpers import cli, deliver, write

FIRST = Result(
    kind="trial",
    title="A synthetic result",
    release="r",
    settings={"level": np.int64(2)},
    seed=1,
    summary={"growth": np.float64(0.97), "none": float("nan")},
    headlines=["Growth is 0.97."],
    cautions=[],
    tables={"growth": pd.DataFrame({"year": [2020], "r": [-0.03]})},
    files={"report.html": b"<p>report", "map.html": b"<p>map"},
    sensitive={"map.html"},
)


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_a_stored_result_comes_back_and_keeps_its_map_to_itself(any_db, location):
    deliver(any_db)
    any_db.release("r")
    assert store_result(any_db._store, any_db._ledger(), FIRST, "analyst").id == "trial-1"
    stored = any_db.result("trial-1")
    assert (stored.summary, stored.files) == ({"growth": 0.97, "none": None}, FIRST.files)
    assert "map.html" in cli("results", "trial-1", "-o", "out", "--db", location).out
    assert names("out") == ["growth.csv", "report.html", "result.json"]
    assert any_db.verify().problems == []


def test_a_new_run_clears_only_what_an_earlier_run_of_its_kind_left():
    FIRST.write("out", coordinates=True)
    write("out/notes.txt", "mine")
    FIRST.write("out")
    assert "map.html" in names("out")
    FIRST.write("out", coordinates=True)
    replace(FIRST, seed=2).write("out")
    assert names("out") == ["growth.csv", "notes.txt", "report.html", "result.json"]
    replace(FIRST, kind="other", tables={}).write("out")
    assert "growth.csv" in names("out")


def test_a_result_does_not_replace_a_file_that_it_was_made_from(db):
    deliver(db)
    db.release("r")
    groups = write("membership.csv", "lek,cluster\nA,x\nB,y\n")
    with pytest.raises(UsageError, match="which is an input"):
        db.cluster(".", groups=groups)
    assert groups.read_bytes() == b"lek,cluster\nA,x\nB,y\n"
    assert db.results()["id"].tolist() == ["cluster-1"]
