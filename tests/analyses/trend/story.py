"""Synthetic counts with a known story, for the commands `trend` and `warnings`."""

import base64
import re
import shutil

import numpy as np
import pytest

import lekdb
from tests.helpers import write

YEARS = np.arange(1996, 2016)
QUICK = {"settings": {"warmup": 50}, "draws": 100, "max_iterations": 26}
HOSTILE = "<b>$n0$"


def truth():
    """Troughs in 2001 and 2009. From 2012 all of the south crashes; in the north lek 0 and cluster n1 alone do."""
    n = np.outer(np.linspace(60, 120, 40), 0.98 ** (YEARS - 1996) * (1 - 0.3 * np.cos((YEARS - 2001) * np.pi / 4)))
    n[28:] *= 0.6 ** np.maximum(YEARS - 2011, 0)
    n[[0, 4, 5, 6, 7]] *= 0.4 ** np.maximum(YEARS - 2011, 0)
    return n


def groups_text(leks=range(40)):
    names = [HOSTILE, *(f"n{k}" for k in range(1, 10))]
    return "lek,cluster,climate\n" + "".join(f"L{k},{names[k // 4]},{'north' if k < 28 else 'south'}\n" for k in leks)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, males = tmp_path_factory.mktemp("trend"), np.random.default_rng(0).poisson(truth())
    with lekdb.Database(folder / "lekdb.sqlite") as db:
        for state, leks, west in (("WY", range(28), -109.1234), ("CO", range(28, 40), -108.1234)):
            lines = [
                f"L{k},{year}-04-15,ground count,{males[k, t]}\n"
                for k in leks
                for t, year in enumerate(YEARS)
                if (k, year) != (0, 2013)
            ]
            places = [f"L{k},{west + k / 20:.4f},{43.4321 if state == 'WY' else 40.4321}\n" for k in leks]
            counts = write(folder / "synthetic_counts.csv", "Lek ID,Date,Method,Males\n" + "".join(lines))
            sites = write(folder / "synthetic_sites.csv", "Lek ID,Longitude,Latitude\n" + "".join(places))
            db.ingest(state, [counts, sites], accept=True)
        db.release("r", as_of=2015)
    write(folder / "groups.csv", groups_text())
    return folder


@pytest.fixture
def store(folder, tmp_path):
    for name in ("lekdb.sqlite", "groups.csv"):
        shutil.copy(folder / name, tmp_path)
    with lekdb.Database(tmp_path / "lekdb.sqlite") as db:
        yield db


def text_of(page):
    """With the text of its figures."""
    figures = re.findall(r"base64,([^\"]+)", page)
    return re.sub(r"base64,[^\"]+", "", page), [base64.b64decode(figure).decode() for figure in figures]
