import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from lekdb import LekdbError
from lekdb.analyses.brood import example
from lekdb.analyses.brood.method import additive, ranges, selection, water
from lekdb.analyses.information import aicc, akaike_weights
from tests.helpers import ROOT, cli, write

CASES = pd.read_csv(ROOT / "tests/reference/bistate_cases.csv").query("kind == 'akaike_weights'")
MGCV = """
suppressMessages(library(mgcv)); d <- read.csv("points.csv")
m <- gam(used ~ te(d, t, k = c(5, 5)) + s(G, k = 5, bs = "cr"), binomial, d, weight, method = "ML")
cat(sum(m$edf), predict(m))
"""


@pytest.mark.reference
@pytest.mark.parametrize("case", [*CASES.itertuples()], ids=lambda case: case.label)
def test_published_weights(case):
    weights = akaike_weights(json.loads(case.inputs)["delta_aicc"])[1]
    np.testing.assert_allclose(weights, json.loads(case.published), atol=case.abs_tol)


@pytest.mark.reference
def test_published_aicc():
    """Coates and others 2020, objective 6."""
    k, likelihood = [4.9, 1.0, 19.4, 20.6], [-638.66, -650.87, -572.89, -570.45]
    np.testing.assert_allclose(aicc(likelihood, k, 11 * 939), [1287.1, 1303.7, 1184.7, 1182.2], atol=0.3)
    np.testing.assert_allclose(aicc([-304.00, -351.62], [59.1, 38.6], 11 * 620), [727.5, 781.0], atol=0.3)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_a_fit_agrees_with_mgcv():
    rng = np.random.default_rng(0)
    points = pd.DataFrame({"d": rng.uniform(-1, 3, 6000), "t": rng.uniform(0, 1, 6000), "G": rng.random(6000)})
    truth = -((points["d"] - 1.5 * (1 - points["t"])) ** 2) + np.sin(4 * points["G"]) - 1.5
    points["used"] = (rng.random(6000) < expit(truth)) * 1
    points["weight"] = np.where(points["used"], 1, 0.1)
    points.to_csv("points.csv", index=False)
    script = write("fit.R", MGCV)
    df, *theirs = map(float, subprocess.run(["Rscript", script], capture_output=True, check=True).stdout.split())
    ours = additive.fit(selection.terms_of("te(d,t)+s(G)"), points)
    assert ours.converged
    assert ours.df == pytest.approx(df, abs=0.5)
    np.testing.assert_allclose(expit(ours.predictor(points)), expit(theirs), atol=0.02)


def test_a_kernel_range_of_normal_points_has_the_area_that_it_should():
    places = np.random.default_rng(0).normal(150, 20, (400, 2))
    width = ranges.bandwidth(places * 30) / 30
    assert 4 < width < 12
    inside = ranges.kernel_range(places, (300, 300), 30, 0.99)
    assert inside.sum() == pytest.approx(-2 * np.log(0.01) * np.pi * (20**2 + width**2), rel=0.15)


@pytest.mark.slow
def test_the_plateau_is_found_where_there_is_one_and_seldom_otherwise():
    def bends(**truth):
        for seed in range(20):
            years = example.water_table(rng := np.random.default_rng(seed), **truth)
            yield water.bend(
                (years["Upper ditch"] + years["Lower ditch"]).to_numpy(), years["edge_ndvi"].to_numpy(), rng
            )

    true = list(bends())
    assert np.median([bend.knee[0] for bend in true]) == pytest.approx(example.ENOUGH, abs=150)
    assert np.mean([bend.knee[1] < example.ENOUGH < bend.knee[2] for bend in true]) >= 0.85
    assert np.mean([bend.is_plateau for bend in true]) >= 0.8
    assert sum(bend.is_plateau for truth in ({"enough": 5000}, {"rise": 0}) for bend in bends(**truth)) <= 3


def test_the_water_part_needs_no_raster(db):
    years = example.water_table(np.random.default_rng(3))
    years = years.assign(Total=1, **{"Lower ditch": years["Lower ditch"].mask(years.index == 2)})
    result = db.brood(water=write("water.csv", years.to_csv(index=False)))
    assert "acre-feet a season" in result.headlines[0]
    ranked = result.tables["importance"]["driver"].tolist()
    assert ("ditch" in ranked[0], ranked[-1], len(result.tables["water"])) == (True, "summer_rain_mm", 27)
    assert all(word in " ".join(result.cautions) for word in ("'Total'", "1992"))


def test_the_example_finds_where_broods_go():
    summary = cli("brood", "--example", "-o", "out", "--json").json["summary"]
    assert summary["pasture"]["best"].endswith("by season")
    assert (summary["meadow"]["clear"], summary["pasture"]["clear"], summary["plateau"]) == (True, True, True)
    peaks = pd.read_csv("out/late_peaks.csv")
    np.testing.assert_allclose(peaks["metres_from_edge"], example.late_distance(peaks["edge_ndvi"]), atol=200)
    assert Path("out/report.html").read_text(encoding="utf-8").count("<img") >= 4


@pytest.mark.slow
def test_broods_that_only_stay_put_show_no_selection(db):
    files = example.write_valley(Path("in"), 2, 33, selects=False, roams_m=300) | {"water": None}
    summary = db.brood(**files, available="in/synthetic_valley.gpkg", settings={"radii_m": [0]}).summary
    assert summary["meadow"]["best"] != selection.NULL
    assert not summary["meadow"]["clear"]
    for change, words in (({"pasture": "Field"}, "is no meadow"), ({"ndvi": files["ndvi"][1:]}, "but no NDVI")):
        with pytest.raises(LekdbError, match=words):
            db.brood(**files | change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t[:7], "too few complete years"),
        (lambda t: t.assign(year=2000), "an earlier row has this year"),
        (lambda t: t.assign(edge_ndvi=t["edge_ndvi"] * 10_000), "cannot be over 1"),
        (lambda t: t.drop(columns="edge_ndvi"), "has no edge_ndvi"),
        (lambda t: t.iloc[:, :4], "names no ditch"),
    ],
)
def test_bad_water_is_refused(db, change, words):
    with pytest.raises(LekdbError, match=words):
        db.brood(water=write("water.csv", change(example.water_table(np.random.default_rng(0))).to_csv(index=False)))
