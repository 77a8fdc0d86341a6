"""The exports for JAGS, Stan, rtrim and poptrend."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lekdb.model.errors import DataError
from tests.exports.models.conftest import GONE, PEAKS, read
from tests.helpers import rows

COUNTED = {(f"WY:{lek}", year): males for lek, series in PEAKS.items() for year, males in series.items()}


def named(folder, lek, t, males):
    """Values by the lek and year that the index tables give them."""
    leks, years = read(f"{folder}/leks.csv").set_index("lek"), read(f"{folder}/years.csv").set_index("t")
    return dict(zip(zip(leks.loc[lek, "lek_id"], years.loc[t, "year"], strict=True), males, strict=True))


@pytest.mark.skipif(not shutil.which("jags"), reason="JAGS is not installed")
def test_jags_fits_the_export_as_it_is(store, home):
    store.export("jags", "out", groups=home / "groups.csv")
    ran = subprocess.run(["jags", "run.jags"], cwd="out", capture_output=True, encoding="utf-8", timeout=120)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    index = pd.read_csv("out/CODAindex.txt", sep=" ", names=["first", "last"])
    draws = np.stack([np.loadtxt(f"out/CODAchain{chain}.txt")[:, 1] for chain in (1, 2, 3)])
    mean = {name: draws[:, first - 1 : last].mean() for name, first, last in index.itertuples()}
    number = read("out/neighborhoods.csv").set_index("neighborhood")["n"]
    for name, truth in (("Up", 0.2), ("Down", -0.2)):
        growth = np.mean([mean[f"r_neighborhood[{number[name]},{t}]"] for t in range(1, 12)])
        assert growth == pytest.approx(truth, abs=0.04)


def test_the_jags_matrix_has_na_where_nobody_counted(store, home):
    store.export("jags", "out", groups=home / "groups.csv")
    text = " ".join(Path("out/data.R").read_text(encoding="utf-8").split())
    values, size = re.search(r'"males" <- structure\(c\((.*?)\), \.Dim = c\((.*?)\)\)', text).groups()
    assert size == "6, 12"
    cells = [(n % 6 + 1, n // 6 + 1, int(value)) for n, value in enumerate(values.split(", ")) if value != "NA"]
    assert named("out", *map(list, zip(*cells, strict=True))) == COUNTED


def test_stan_gets_only_the_counted_cells(store, home):
    done = store.export("stan", "out", groups=home / "groups.csv")
    data = json.loads(Path("out/data.json").read_bytes())
    assert named("out", data["lek"], data["t"], data["males"]) == COUNTED
    assert (data["n_counts"], data["n_leks"], data["n_years"], done.rows) == (66, 6, 12, 66)
    neighborhoods, climates = read("out/neighborhoods.csv"), read("out/climates.csv")
    for lek, n in zip(read("out/leks.csv")["source_id"], data["neighborhood"], strict=True):
        assert neighborhoods["neighborhood"][n - 1] == lek.split()[0]
        assert climates["climate"][data["climate"][n - 1] - 1] == ("wet" if "Up" in lek else "dry")
    declared = Path("out/model.stan").read_text(encoding="utf-8").split("data {")[1].split("}")[0]
    assert set(re.findall(r"(\w+);", declared)) == set(data)
    assert "1 of 7 leks have no group and are left out" in " ".join(done.cautions)
    assert json.loads(Path("out/settings.json").read_bytes())["settings"]["leks_left_out"] == ["WY:=Gone"]


def test_clusters_are_computed_by_default_and_a_single_one_is_still_an_array(store):
    assert "made from lek positions alone" in store.export("stan", "out").cautions[0]
    data = json.loads(Path("out/data.json").read_bytes())
    assert data["n_leks"] == 7
    store.export("stan", "out", status="historic")
    data = json.loads(Path("out/data.json").read_bytes())
    assert (data["neighborhood"], data["climate"]) == ([1], [1])


def series(folder, lek="WY:=Gone"):
    counts = read(f"{folder}/counts.csv").merge(read(f"{folder}/leks.csv"))
    return rows(counts[counts["lek_id"] == lek], "year", "count", "imputed")


def test_rtrim_has_every_year_and_poptrend_the_counted_ones(store, home):
    store.export("rtrim", "rtrim")
    assert series("rtrim") == [(year, GONE.get(year), 0) for year in range(1984, 2012)]
    done = store.export("poptrend", "poptrend", groups=home / "groups.csv")
    assert series("poptrend") == [(year, males, 0) for year, males in GONE.items()]
    assert series("poptrend", "WY:Up 2") == [(year, males, 0) for year, males in PEAKS["Up 2"].items()]
    assert rows(read("poptrend/leks.csv"), "source_id", "climate")[:2] == [("'=Gone", None), ("Down 1", "dry")]
    assert "no group, which is left empty" in done.cautions[0]


def test_zeros_are_filled_in_on_request_and_marked(store):
    done = store.export("rtrim", "out", fill_zeros=True)
    assert series("out")[8:] == [(1992, 0, 0), (1993, None, 0), (1994, 0, 0), *((y, 0, 1) for y in range(1995, 2012))]
    assert "17 zeros at 1 lek(s) were filled in" in done.cautions[0]
    assert "there is none in" in done.cautions[1]
    assert read("out/years.csv").set_index("year").loc[2005, "leks_counted"] == 0


def test_a_span_of_years_is_cut_after_the_filling(store):
    store.export("poptrend", "out", fill_zeros=True, years="1994:2001")
    assert series("out") == [(1994, 0, 0), *((year, 0, 1) for year in range(1995, 2002))]


@pytest.mark.parametrize(
    ("choice", "message"), [({"years": "2020:"}, "No count of release r"), ({"years": 2001}, "needs two years")]
)
def test_too_few_counts_are_refused(store, choice, message):
    with pytest.raises(DataError, match=message):
        store.export("rtrim", "out", **choice)
    assert not list(Path().iterdir())
