"""What other software leaves on a computer, or leaves off it."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pyproj

import lekdb
from tests.analyses.habitat.ground import raster
from tests.helpers import cli


def test_another_programs_projection_database_is_not_used(tmp_path):
    shutil.copy(f"{pyproj.datadir.get_data_dir()}/proj.db", tmp_path)
    with closing(sqlite3.connect("proj.db")) as stale, stale:
        stale.execute("update metadata set value = '0' where key = 'DATABASE.LAYOUT.VERSION.MINOR'")
    command = [sys.executable, "-m", "lekdb", "habitat", "--landscape", raster("a.tif", np.ones((9, 9))), "-o", "out"]
    for name in ("PROJ_LIB", "PROJ_DATA"):
        run = subprocess.run(command, env=os.environ | {name: str(tmp_path)}, capture_output=True, text=True)
        assert (run.returncode, "PROJ" in run.stderr) == (0, False), run.stderr


def test_a_missing_windows_runtime_gets_its_remedy(monkeypatch):
    def load(*_, **__):
        raise RuntimeError("numba could not be imported") from ImportError("DLL load failed while importing _typeconv")

    monkeypatch.setattr(lekdb.Database, "analyse", load)
    run = cli("trend", "-o", "out")
    assert (run.code, "Visual C++ Redistributable" in run.err) == (1, True)
