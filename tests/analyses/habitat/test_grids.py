from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from lekdb.analyses.habitat import grid as grids
from lekdb.analyses.habitat.covariates import open_covariates
from lekdb.analyses.habitat.example import CRS, NORTH, WEST
from lekdb.analyses.habitat.grid import Window
from lekdb.analyses.habitat.options import Settings
from lekdb.analyses.notes import Notes
from lekdb.files.writers.layers import geopackage
from lekdb.files.writers.rasters import geotiff_file
from lekdb.geo.plane import moved
from lekdb.model.errors import LekdbError
from tests.analyses.habitat.ground import raster

WHOLE = Window(0, 0, 40, 40)
ROW, COLUMN = np.mgrid[:40, :40] + 0.5


@pytest.fixture
def opened():
    with ExitStack() as files:
        base = raster("base.tif", ROW)
        yield lambda *rasters, distances=(), first=base: open_covariates(
            {"raster": [first, *rasters], "distance": distances}, Settings(), files, Notes()
        )


def test_a_shifted_raster_is_cut_and_is_no_data_beyond_its_edge(opened):
    layer = opened(raster("other.tif", COLUMN, west=WEST + 600, north=NORTH + 120)).by_name["other"].layer
    assert_array_equal(layer.read(WHOLE), np.where((COLUMN > 10) & (ROW < 38), COLUMN - 10, np.nan))


def test_a_finer_raster_is_averaged_in_pieces_and_keeps_its_gaps(opened, monkeypatch):
    monkeypatch.setattr(grids, "_CELLS_AT_ONCE", 5000)
    fine = np.random.default_rng(1).random((120, 120))
    fine[:3, :2] = fine[3:6, :1] = np.nan
    expected = np.nanmean(fine.reshape(40, 3, 40, 3), axis=(1, 3))
    expected[0, 0] = np.nan
    assert_allclose(opened(raster("fine.tif", fine, 20)).by_name["fine"].layer.read(WHOLE), expected, atol=1e-6)


def test_a_raster_in_degrees_lands_where_it_belongs(opened):
    row, column = np.mgrid[:200, :200] + 0.5
    x = moved(np.column_stack([-118.2 + column.ravel() / 2000, 39.78 - row.ravel() / 2000]), "EPSG:4326", CRS)[:, 0]
    degrees = raster("east.tif", x.reshape(200, 200) - WEST, 1 / 2000, -118.2, 39.78, "EPSG:4326")
    assert_allclose(opened(degrees).by_name["east"].layer.read(WHOLE), COLUMN * 60, atol=30)


@pytest.mark.parametrize(
    ("crs", "cell", "west", "north", "hectares"),
    [
        ("EPSG:4326", 0.001, -118, 40, 1518),
        ("EPSG:3857", 100, -13e6, 4_866_000, 938),
        ("EPSG:2227", 300, 6e6, 2e6, 1338),
    ],
)
def test_degrees_mercator_and_feet_give_true_areas(opened, crs, cell, west, north, hectares):
    found = opened(first=raster("first.tif", ROW, cell, west, north, crs))
    known = np.isfinite(found.by_name["first"].layer.read(Window(0, 0, *found.grid.shape))).sum()
    assert known * found.grid.cell_m**2 / 1e4 == pytest.approx(hectares, rel=0.03)


def test_radii_finer_than_a_raster_are_skipped(opened):
    found = opened(raster("coarse.tif", ROW, 250), raster("climate.tif", ROW, 4000))
    radii = pd.DataFrame(map(vars, found.variables("nest"))).groupby("covariate")["radius_m"].agg(list).to_dict()
    assert radii == {"base": [75, 167.9, 439.5, 1451.7], "coarse": [439.5, 1451.7], "climate": [0]}


def test_distances_to_shapes_are_true_and_points_are_sensitive(opened, tmp_path):
    shapes = {
        "meadow": shapely.box(WEST + 300, NORTH - 900, WEST + 900, NORTH - 300),
        "road": shapely.LineString([(WEST - 500, NORTH - 100), (WEST + 3000, NORTH - 2000)]),
        "well": shapely.Point(WEST - 700, NORTH),
    }
    for name, shape in shapes.items():
        (tmp_path / f"{name}.gpkg").write_bytes(geopackage({name: pd.DataFrame({"n": [1], "geometry": [shape]})}, CRS))
    found = opened(distances=[f"{name}.gpkg" for name in shapes]).by_name
    for name, shape in shapes.items():
        expected = shapely.distance(shapely.points(WEST + COLUMN * 60, NORTH - ROW * 60), shape)
        assert_allclose(found[name].layer.read(WHOLE), expected, atol=60 / 8)
        assert found[name].sensitive == (name == "well")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"crs": None}, "other.tif does not say which coordinate system"),
        ({"crs": "EPSG:32613"}, "other.tif does not overlap base.tif"),
        ({"nodata": None}, "other.tif has cells of -9999"),
    ],
)
def test_rasters_that_cannot_be_aligned_are_refused(opened, options, reason):
    with pytest.raises(LekdbError, match=reason):
        opened(raster("other.tif", np.where(ROW < 1, np.nan, ROW), **options)).by_name["other"].layer.read(WHOLE)


def test_a_map_that_fails_midway_leaves_the_old_one(tmp_path):
    path = tmp_path / "map.tif"
    path.write_bytes(b"old")

    def fail():
        with geotiff_file(path, (40, 40), (60, 0, WEST, 0, -60, NORTH), CRS, "uint8", 255, "map") as write:
            write(0, 0, ROW[:20])
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"map.tif": b"old"}
