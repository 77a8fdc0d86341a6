"""What other software leaves on a computer, or leaves off it."""

import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pyproj
import pytest

import lekdb
from tests.analyses.habitat.ground import raster
from tests.helpers import cli


@pytest.mark.slow
def test_another_programs_projection_database_is_not_used(tmp_path):
    shutil.copy(f"{pyproj.datadir.get_data_dir()}/proj.db", tmp_path)
    with closing(sqlite3.connect("proj.db")) as stale, stale:
        stale.execute("update metadata set value = '0' where key = 'DATABASE.LAYOUT.VERSION.MINOR'")
    cover = raster("a.tif", np.ones((9, 9)), west=-1e6, north=2.2e6, crs="EPSG:5070")
    command = [sys.executable, "-m", "lekdb", "habitat", "--landscape", cover, "-o", "out"]
    stale = dict.fromkeys(("PROJ_LIB", "PROJ_DATA"), str(tmp_path))
    run = subprocess.run(command, env=os.environ | stale, capture_output=True, text=True)
    assert (run.returncode, "PROJ" in run.stderr) == (0, False), run.stderr


def test_a_missing_windows_runtime_gets_its_remedy(monkeypatch):
    def load(*_, **__):
        raise RuntimeError("numba could not be imported") from ImportError("DLL load failed while importing _typeconv")

    monkeypatch.setattr(lekdb.Database, "analyse", load)
    run = cli("trend", "-o", "out")
    assert (run.code, "Visual C++ Redistributable" in run.err) == (1, True)
