import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lekdb
from lekdb.analyses.habitat import grid as grids
from lekdb.analyses.habitat.example import CRS, NORTH, TRUTH, WEST, Landscape
from lekdb.geo.plane import moved
from lekdb.model.errors import LekdbError
from tests.analyses.habitat.ground import cells, raster
from tests.helpers import cli, deliver, write

QUICK = {"rounds": 40}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    rng = np.random.default_rng(1)
    landscape = Landscape(rng, 240)
    files = landscape.write(tmp_path_factory.mktemp("input"), landscape.locations(rng, 60, 12, ["spring"]))
    return landscape, files | {"distances": (), "models": "spring", "settings": QUICK}


@pytest.fixture(scope="module")
def run(world, tmp_path_factory):
    folder = tmp_path_factory.mktemp("output")
    return lekdb.Database(folder / "none.sqlite").habitat(folder, **world[1], coordinates=True), folder


def test_known_coefficients_and_scales_are_recovered(world, run):
    terms = run[0].tables["coefficients"].query("power == 1").set_index(["covariate", "radius_m"])
    truth = world[0].per_unit(TRUTH["spring"])
    assert set(terms["influence"].abs().nlargest(3).index) == set(truth)
    for key, per_unit in truth.items():
        term = terms.loc[key]
        assert term["coefficient"] == pytest.approx(per_unit * term["sd"], abs=3 * term["se"])
    held = run[0].tables["validation"].set_index("tested_on").loc["held_out"]
    assert held["birds"] == 12
    assert held["spearman"] > 0.8
    assert (run[0].tables["points"].groupby("bird")["held_out"].nunique() == 1).all()


def test_the_map_follows_from_the_tables_and_keeps_no_data(world, run):
    result, folder = run
    terms = result.tables["coefficients"].itertuples()
    w = np.exp(
        sum(t.coefficient * ((world[0].covariate(t.covariate, t.radius_m) - t.mean) / t.sd) ** t.power for t in terms)
    )
    index, classes = cells(folder / "hsi_spring.tif"), cells(folder / "classes_spring.tif")
    assert_allclose(index, w / (1 + w), atol=1e-4)
    assert_array_equal(np.isnan(classes), np.isnan(index))
    assert np.isnan(classes[world[0].lake]).all()
    points = result.tables["points"].query("used == 1")
    x, y = moved(points[["longitude", "latitude"]].to_numpy(), "EPSG:4326", CRS).T
    assert_allclose(index[((NORTH - y) // 60).astype(int), ((x - WEST) // 60).astype(int)], points["hsi"], atol=1e-6)
    assert index[classes == 3].min() == pytest.approx(points["hsi"].mean() - points["hsi"].std() / 2, abs=1e-3)


def test_the_areas_are_those_of_the_maps(run):
    result, folder = run
    selected, occupied = (
        np.array([np.nansum(half) * 0.36 for half in np.hsplit(cells(folder / f"{name}_habitat.tif"), 2)])
        for name in ("selected", "occupied")
    )
    table = result.tables["occupancy"].query("habitat == 'annual'").set_index("subpopulation").loc[["West", "East"]]
    assert_allclose(table[["selected_ha", "occupied_ha"]].T, [selected, occupied])
    assert_allclose(table["ratio"], occupied / occupied.sum() / (selected / selected.sum()))
    assert result.tables["classes"].filter(like="_ha").to_numpy().sum() == pytest.approx(240**2 * 0.36)
    for name, checksum in result.tables["maps"].to_numpy():
        assert hashlib.sha256((folder / name).read_bytes()).hexdigest() == checksum


def test_neither_tiles_nor_the_order_of_rows_change_the_result(world, run, db, monkeypatch):
    monkeypatch.setattr(grids, "TILE", 100)
    pd.read_csv(world[1]["locations"]).sample(frac=1, random_state=1).to_csv("shuffled.csv", index=False)
    result = db.habitat("out", **world[1] | {"locations": "shuffled.csv"})
    for name in ("coefficients", "classes", "occupancy"):
        pd.testing.assert_frame_equal(result.tables[name], run[0].tables[name], atol=1e-5)
    for name in ("hsi_spring.tif", "hsi_spring_reduced.tif"):
        assert_allclose(cells(Path("out", name)), cells(run[1] / name), atol=1e-5)


def test_what_gives_away_birds_or_leks_is_withheld(world, db):
    rasters = dict(world[1]["rasters"])
    rasters["<b>lek</b> density"] = rasters.pop("conifer")
    result = db.habitat("out", **world[1] | {"rasters": rasters})
    assert not list(Path("out").glob("*.tif"))
    assert {"points", "report_with_maps.html", "hsi_spring_reduced.tif"} <= set(result.sensitive)
    assert any("--coordinates" in line for line in result.cautions)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;lek" in page
    assert "<h2>Maps" not in page


def test_occupied_habitat_comes_from_the_stored_distribution(world, db):
    longitude, latitude = moved(np.array([[WEST - 6000, NORTH - 7000]]), CRS, "EPSG:4326")[0]
    sites = "".join(f"{name},{longitude - n / 50},{latitude}\n" for n, name in enumerate("ABC"))
    deliver(db, sites="Lek ID,Longitude,Latitude\n" + sites, state="NV")
    db.release("r1")
    distribution = db.distribution(years=2015, trends=False)
    result = db.habitat("out", **world[1] | {"occupied": None, "subpopulations": None}, coordinates=True)
    assert (result.release, result.settings["files"]["occupied"]["result"]) == ("r1", distribution.id)
    # The distribution ends 10.6 km from the nearest lek.
    metres = np.hypot(world[0].x - (WEST - 6000), world[0].y - (NORTH - 7000))
    selected, occupied = cells("out/selected_habitat.tif") == 1, cells("out/occupied_habitat.tif")
    assert set(occupied[selected & (metres < 10_000)]) == {1}
    assert set(occupied[selected & (metres > 11_200)]) == {0}
    stored = db.result(result.id)
    assert "occupied_habitat_reduced.tif" in stored.sensitive
    assert "hsi_spring.tif" not in stored.files
    assert not any(stored.states.values())
    assert stored.tables["maps"].equals(result.tables["maps"])


def test_an_occupied_raster_keeps_its_unknown_ground_apart(world):
    occupied = raster("range.tif", np.array([[1, np.nan], [0, 0]]), 3600)
    files, settings = world[1], write("quick.toml", "rounds = 20")
    given = ["--locations", files["locations"], "--raster", f"sage={files['rasters']['sagebrush']}"]
    given += ["--terrain", files["terrain"]["elevation"], "--occupied", occupied, "--settings", settings]
    found = cli("habitat", *given, "--model", "spring", "-o", "out", "--json").json
    assert [one["name"] for one in found["settings"]["files"]["covariates"]] == ["sage", "synthetic_elevation"]
    selected, annual = cells("out/selected_habitat.tif"), pd.read_csv("out/occupancy.csv").iloc[-1]
    expected = [np.nansum(selected[:60, :60]) * 0.36, np.nansum(selected[:60, 60:120]) * 0.36]
    assert_allclose(annual[["occupied_ha", "unknown_ha"]].to_list(), expected)
    assert not Path("out/occupied_habitat.tif").exists()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda: {"occupied": raster("index.tif", np.full((9, 9), 0.3))}, "Reclassify"),
        (lambda: {"models": "nest"}, "No nest model: no location"),
        (lambda: {"models": "fall"}, "models.0"),
        (lambda: {"terrain": {"dem": raster("dem.tif", np.ones((30, 30)))}}, "dem has no data at"),
        (lambda: {"terrain": ["grass=other.tif"]}, "a name of its own"),
        (lambda: {"settings": QUICK | {"least_aic_rise": 999}}, "no covariate passed screening"),
        (lambda: {"settings": {"only": {"ndvi": ["spring"]}}}, "'ndvi', which is no covariate"),
        (lambda: {"example": True}, "makes its own input"),
    ],
)
def test_refusals_say_why_and_leave_no_map(world, db, change, reason):
    with pytest.raises(LekdbError, match=reason):
        db.habitat("out", **world[1] | change())
    assert not list(Path("out").glob("*"))


def test_the_example_needs_nothing_and_stores_nothing(db):
    deliver(db)
    settings = write("quick.toml", 'rounds = 20\nmodels = ["summer", "nest", "late_brood"]')
    found = cli("habitat", "--example", "-o", "out", "--settings", settings, "--json").json
    assert (found["id"], len(found["summary"]["models"])) == (None, 3)
    assert db.results().empty
    assert "Synthetic data" in Path("out/report.html").read_text(encoding="utf-8")
    assert Path("out/hsi_nest.tif").exists()
    assert not {"points.csv", "occupied_habitat.tif", "report_with_maps.html"} & {
        path.name for path in Path("out").iterdir()
    }
    stream = pd.read_csv("out/coefficients.csv").query("model == 'summer' and covariate == 'stream'")
    assert stream["coefficient"].item() == pytest.approx(2.5, abs=0.5)


def test_a_map_does_not_replace_a_raster_that_it_is_made_from(db, world):
    content = world[1]["rasters"]["sagebrush"].read_bytes()
    Path("hsi_spring.tif").write_bytes(content)
    with pytest.raises(LekdbError, match=r"hsi_spring\.tif, which is an input"):
        db.habitat(".", **world[1] | {"rasters": {"sagebrush": "hsi_spring.tif"}})
    assert Path("hsi_spring.tif").read_bytes() == content
