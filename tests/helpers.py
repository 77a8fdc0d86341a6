"""Small synthetic files, and ways to run the command line, for all tests."""

import contextlib
import io
import json
from dataclasses import dataclass
from pathlib import Path

import pytest

from lekdb.cli import main
from lekdb.deliveries.checks.library import load_library

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_real_data = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the real counts, which are not part of lekdb, are not beside the checkout"
)
WY_COUNTS = SHARED / "data/wy_wgfd_observations/lek_observations_1948_2015.csv"
WY_POINTS = SHARED / "data/wy_lek_points_2014/leks_2014.csv"
WY_GROUPS = SHARED / "data/wy_wgfd_observations/lek_working_groups.csv"

SITES = "Lek ID,Longitude,Latitude\nA,-108.5,43.1\nB,-107.25,42.6\nC,-106.0,44.0\n"


def write(name, text, encoding="utf-8"):
    path = Path(name).absolute()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def counts_text(ids=("A", "B", "C"), years=range(2010, 2016)):
    """One good count a year: site n has 10n males plus the year's last digit."""
    rows = [
        f"{site},{year}-04-15,06:30,ground count,{10 * n + year % 10}\n"
        for n, site in enumerate(ids, 1)
        for year in years
    ]
    return "Lek ID,Date,Time,Method,Males\n" + "".join(rows)


def deliver(db, counts=None, sites=SITES, state="WY", **options):
    files = [write("counts.csv", counts or counts_text()), *([write("sites.csv", sites)] if sites else [])]
    return db.ingest(state, files, **{"accept": True} | options)


def cases(result, kind, *columns):
    """The findings of one kind, as tuples of these columns."""
    found = getattr(result, "findings", result)
    return rows(found[found["kind"] == kind], *columns)


def rows(frame, *columns):
    from lekdb.model.frames import as_dicts

    listed = [tuple(row.values()) for row in as_dicts(frame[list(columns)])]
    return [row[0] for row in listed] if len(columns) == 1 else listed


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def cli(*arguments):
    """Run the command line in this process."""
    if "ingest" in arguments or "answer" in arguments:
        load_library()  # once, where each command would otherwise start a process to load it
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return Run(ended.value.code or 0, out.getvalue(), err.getvalue())
