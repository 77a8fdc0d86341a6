"""Terrain, densities, yearly rasters, curves, small studies, and the areas of landscapes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

from lekdb import LekdbError
from lekdb.analyses.habitat.derived import DensityLayer
from lekdb.analyses.habitat.example import CRS, NORTH, TRUTH, WEST, Landscape
from lekdb.analyses.habitat.grid import MapGrid, Window
from lekdb.analyses.habitat.method import terrain
from lekdb.analyses.habitat.method.screen import screen
from lekdb.analyses.habitat.options import Settings
from lekdb.files.writers.layers import geopackage
from tests.analyses.habitat.ground import cells, raster
from tests.helpers import cli

ROW, COLUMN = np.mgrid[:9, :9] * 30.0


@pytest.mark.parametrize("bearing", [0, 30, 100, 210, 225, 300])
def test_a_plane(bearing):
    facing, slope, place = np.radians([bearing, 20, 42])
    z = np.tan(slope) * (ROW * np.cos(facing) - COLUMN * np.sin(facing))
    folded = np.radians(abs(180 - abs(bearing - 225)))
    heat = -1.467 + 1.582 * np.cos(place) * np.cos(slope) - 1.5 * np.cos(folded) * np.sin(slope) * np.sin(place)
    expected = {
        "slope": 20,
        "curvature": 0,
        "roughness": np.sqrt(6) * 30 * np.tan(slope),
        "aspect": (1 - np.cos(np.radians(bearing - 30))) / 2,
        "heat load": np.exp(heat - 0.262 * np.sin(place) * np.sin(slope) + 0.607 * np.sin(folded) * np.sin(slope)),
    }
    for name, value in expected.items():
        assert_allclose(terrain.measure(name, z, 30, 42), value, atol=1e-7, err_msg=name)


def test_water_runs_down_a_plane_and_gathers_in_a_bowl():
    plane, bowl = -0.1 * ROW, ((ROW - 120) ** 2 + (COLUMN - 120) ** 2) / 900
    assert_allclose(terrain.wetness(terrain.upslope_cells(plane), plane, 30)[:, 3], np.log(np.arange(1, 8) * 30 / 0.1))
    assert terrain.upslope_cells(bowl)[3, 3] == 49
    assert_allclose(terrain.measure("curvature", bowl, 30), 1.5)


def test_densities_add_up_to_the_lines_and_points():
    grid, whole = MapGrid(CRS, 0, 3000, 30, (100, 100)), Window(0, 0, 100, 100)
    lines = shapely.linestrings([[[100, 100], [2500, 1900]], [[50, 2900], [1050, 2900]]])
    assert DensityLayer(lines, grid, "").read(whole).mean() == pytest.approx((3 + 1) / 9)
    points = DensityLayer(shapely.points([[45, 2955], [46, 2956], [9000, 0]]), grid, "").read(whole)
    assert (points[1, 1], points.mean()) == pytest.approx((2 / 0.03**2, 2 / 9))


def test_each_location_gets_its_own_years_raster(db):
    rng = np.random.default_rng(1)
    landscapes, parts = {year: Landscape(rng, 120) for year in (2017, 2018)}, []
    for year, landscape in landscapes.items():
        found = landscape.locations(rng, 16, 12, ["spring"])
        parts.append(found.assign(date=found["date"].map(lambda day, year=year: day.replace(year=year))))
    pd.concat(parts).to_csv("birds.csv", index=False)
    Path("streams.gpkg").write_bytes(geopackage({"s": pd.DataFrame({"geometry": landscape.streams, "n": 1})}, CRS))
    files = {
        "locations": "birds.csv",
        "models": "spring",
        "yearly": [raster(f"sage_{year}.tif", one.rasters["sagebrush"]) for year, one in landscapes.items()],
        "elevation": raster("dem.tif", np.nan_to_num(landscape.rasters["grass"], nan=15) + 2000),
        "densities": ["streams.gpkg"],
    }
    settings = {"rounds": 150, "radii_m": [439.5], "map_year": 2018}
    tables = db.habitat("out", **files, settings=settings, coordinates=True).tables
    assert set(tables["screening"]["covariate"]) == {"sage", "elevation", "streams", *terrain.MEASURES}
    sage = tables["coefficients"].set_index("covariate").loc["sage"]
    assert sage["coefficient"] > 0.5
    own = (
        tables["points"].query("used == 1").set_index("row")["sage (439.5 m)"].sort_index() * sage["sd"] + sage["mean"]
    )
    birds = pd.concat(parts, ignore_index=True).loc[own.index - 2]
    means = np.array([one.covariate("sagebrush", 439.5) for one in landscapes.values()])
    places = (birds["date"].dt.year - 2017, (NORTH - birds["y"]) // 60, (birds["x"] - WEST) // 60)
    assert_allclose(own, means[*np.array(places, int)], rtol=1e-4)
    both = pd.DataFrame({"map": cells("out/hsi_spring.tif").ravel(), 2017: means[0].ravel(), 2018: means[1].ravel()})
    assert both.corr().at["map", 2018] > 0.6 > both.corr().at["map", 2017]
    curve = tables["curves"].query("variable == 'sage (439.5 m)'")
    assert np.ptp(curve["hsi"]) == pytest.approx(sage["influence"])
    assert curve["value"].between(5, 45).all()
    assert (curve["lower"] <= curve["upper"]).all()
    with pytest.raises(LekdbError, match="sage has no raster of 2017"):
        db.habitat(**files | {"yearly": files["yearly"][1:]}, settings=settings)


def test_ten_birds_are_enough_for_strong_effects_and_the_study_is_called_small(db):
    rng = np.random.default_rng(4)
    landscape = Landscape(rng, 240)
    files = landscape.write(Path("in"), landscape.locations(rng, 10, 20, ["spring"])) | {"distances": ()}
    result = db.habitat(**files, models="spring", settings={"rounds": 60})
    assert set(result.tables["coefficients"]["covariate"]) >= {name for name, _ in TRUTH["spring"]}
    assert result.headlines[1].startswith("The study is small")


def test_screening_keeps_a_moderate_effect_in_ten_birds_that_two_locations_each_would_lose():
    rng, used, birds = np.random.default_rng(0), np.arange(2200) < 200, np.arange(2200) % 10
    x = pd.DataFrame(rng.normal(size=(2200, 4)) + np.outer(used, [0.4, 0, 0, 0]), columns=[*"abcd"])
    kept = [screen(x, used, birds, 50, Settings(screened_locations=n), rng).query("kept") for n in (200, 0)]
    assert ["a" in table["variable"].array for table in kept] == [True, False]


def test_lone_patches_are_no_habitat():
    cover = np.full((200, 200), 82.0)
    cover[:, :80], cover[150:155, 170:175], cover[0, 0] = 52, 71, np.nan
    assert "suitable = [" in cli("habitat", "--landscape", raster("now.tif", cover, 100), "-o", "out").err
    Path("s.toml").write_text("suitable = [52, 71]", encoding="utf-8")
    assert cli("habitat", "--landscape", "now.tif", "--settings", "s.toml", "-o", "out").code == 0
    assert pd.read_csv("out/scenario_areas.csv").iloc[0].tolist() == ["now", 160.24, 159.99, 159.99]
