"""Users' tables, groups, layers and rasters."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

from lekdb.analyses.groups import read_groups
from lekdb.files.features import read_features
from lekdb.files.rasters import open_raster
from lekdb.files.usertable import read_table
from lekdb.model.errors import DataError, UsageError
from tests.analyses.cluster.ground import degrees, layer, raster
from tests.helpers import write

COLUMNS = {"lek": ["site"], "year": [], "rain": ["precipitation"]}


def read(text, encoding="utf-8"):
    table = read_table(write("rain.csv", text, encoding), COLUMNS)
    return list(zip(table.ids("lek"), table.years("year"), table.numbers("rain", low=0), strict=True))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("lek,year,rain\nPeña 1,2020,1012.5\n007,2021,3\n", "utf-8"),
        ("Summer rain\r\n\r\nYEAR;Site;Precipitation (mm)\r\n2020;Peña  1;1012,5\r\n2021;007;3\r\n", "cp1252"),
        ('lek,year,rain\nPeña 1,2020,"1,012.5"\nlek,year,rain\n007,2021.0,3\nTotal,,1015.5\n', "utf-16"),
    ],
)
def test_a_table_as_people_save_it(text, encoding):
    assert read(text, encoding) == [("Peña 1", 2020, 1012.5), ("007", 2021, 3)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,2020,1\nB,2020,wet\n", "rain.csv, row 3, column 'rain', value 'wet': it is not a number"),
        ("A,2020,\n", "row 2, column 'rain'.*a number is needed"),
        ("A,2020,-1\n", "cannot be under 0"),
        ('A,2020,"1,012"\n', "thousands or decimals"),
        ("A,20,1\n", "four-digit year"),
        (",2020,1\n", "blank"),
        ("A,2020,1\nB,2020,1,5\nC,2020,1\n", "row 3: It has more cells"),
        ("", "no rows"),
    ],
)
def test_a_bad_cell_is_named(rows, message):
    with pytest.raises(DataError, match=message):
        read("lek,year,rain\n" + rows)


@pytest.mark.parametrize(("other", "expected"), [("3.250", [1012, 3.25]), ("3,25", [1.012, 3.25])])
def test_a_comma_is_read_by_the_rest_of_its_column(other, expected):
    assert [row[2] for row in read(f"lek\tyear\train\nA\t2020\t1,012\nB\t2020\t{other}\n")] == expected


def test_north_dakota_is_a_group():
    assert groups("lek,group\n12,ND\nWY:7,NC\nMT:7,NA\n").frame["neighborhood"].tolist() == ["ND", "NC"]


def test_headers_must_be_there_and_once():
    with pytest.raises(DataError, match="no column headed 'rain' or 'precipitation'"):
        read("lek,year,snow\nA,2020,1\n")
    with pytest.raises(DataError, match="could each be the rain"):
        read("lek,year,rain,Rain\nA,2020,1,2\n")


def test_the_sheet_with_the_columns_is_read_and_hashed():
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"About": ["notes"]}).to_excel(book, sheet_name="about")
        pd.DataFrame({"bird": ["x"], "date": [pd.Timestamp("2020-04-05 06:30")]}).to_excel(book, sheet_name="fixes")
    table = read_table("book.xlsx", {"bird": [], "date": [], "sex": []}, optional=["sex"])
    assert (table.dates("date").tolist(), "sex" in table) == ([pd.Timestamp("2020-04-05 06:30")], False)
    assert table.source == {"file": "book.xlsx", "sha256": hashlib.sha256(Path("book.xlsx").read_bytes()).hexdigest()}


SITES = pd.DataFrame(
    [
        ("WY", "North Fork", "WY:North Fork"),
        ("WY", "Fork 2", "WY:North Fork"),
        ("WY", "Fork 3", "WY:North Fork"),
        ("WY", "12", "WY:12"),
        ("WY", "7", "WY:7"),
        ("MT", "7", "MT:7"),
        ("WY", "Unused", None),
    ],
    columns=["state", "source_id", "lek_id"],
)
LEKS = SITES.dropna().drop_duplicates("lek_id")
LEKS["longitude"], LEKS["latitude"] = degrees([0, 10, 20, np.nan], [0, 0, 0, np.nan])


def groups(text):
    return read_groups(write("groups.csv", text), LEKS, SITES)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z\nNorth Fork,a,east\n12,b,west\n",
        "North  Fork,a,east\nWY:12,b,west\n",
        "Working groups\nExported,2020\n\nLek;Unit;Region\nFork 2;a;east\n12;b;west\n".replace(";", ","),
        '"","lek","nc","cc"\n"1","Fork 3","a","east"\n"2","12","b","west"\n"3","Unused","b","west"\n',
        "x,y,z,note\nFork 2,a,,\nFork 3,a,east,moved\n12,b,west,\nWY:7,NA,,\n",
    ],
)
def test_groups_go_by_position_and_any_sites_id(text):
    found = groups(text)
    assert found.frame.to_numpy().tolist() == [["WY:12", "b", "west"], ["WY:North Fork", "a", "east"]]
    assert (found.missing, found.cautions) == (["MT:7", "WY:7"], [])


def test_climate_clusters_are_not_taken_for_missing_neighborhoods():
    with pytest.raises(DataError, match="gives no lek of the release a group"):
        groups("lek,cluster,climate\nA,,east\nB,,west\n")


def test_what_was_assumed_is_said():
    found = read_groups(write("groups.csv", "state,lek,group\nWY,12,Río\n", "cp1252"), LEKS, SITES)
    assert found.frame["neighborhood"].tolist() == ["Río"]
    assert "not UTF-8" in found.cautions[0]
    assert "'lek' as the lek, 'group' as the neighborhood" in found.cautions[1]


def test_the_main_site_decides_and_strangers_are_listed():
    found = groups("lek,group\nNowhere,a\nFork 2,b\nNorth Fork,a\n")
    assert found.frame.to_numpy().tolist() == [["WY:North Fork", "a", "all"]]
    assert ["'Nowhere'" in found.cautions[0], "main site" in found.cautions[1]] == [True, True]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("12,a,\n12,b,\n", "row 3.*also given the group 'a' in row 2"),
        ("Fork 2,a,\nFork 3,b,\n", "another site of the lek 'WY:North Fork'"),
        ("12,a,east\nWY:7,a,west\n", "also in the climate cluster 'east'"),
        ("12,a,east\nWY:7,b,\n", "other rows have a climate cluster"),
        ("12,Basin,\nWY:7,basin,\n", "other capitals"),
        ("7,a,\n", "Write 'MT:7' or 'WY:7'"),
        ("Nowhere,a,\n", "gives no lek of the release a group"),
    ],
)
def test_contradictory_groups_are_refused(rows, message):
    with pytest.raises(DataError, match=message):
        groups("lek,group,climate\n" + rows)


def test_groups_from_polygons():
    boxes = [f"POLYGON (({w} -1, {e} -1, {e} 1, {w} 1, {w} -1))" for w, e in ((-1, 5), (5, 15), (-5, 25))]
    found = read_groups(layer("units.gpkg", boxes[:2], Shape_Area=[1.0, 2.0], HUC=[4, 9]), LEKS, SITES)
    assert found.frame.to_numpy().tolist() == [["WY:12", "9", "all"], ["WY:North Fork", "4", "all"]]
    assert found.missing == ["MT:7", "WY:7"]
    with pytest.raises(DataError, match="also lies in 'a'"):
        read_groups(layer("units.gpkg", boxes, name=list("abc")), LEKS, SITES)
    with pytest.raises(DataError, match="has the fields 'one', 'two'"):
        read_groups(layer("units.gpkg", boxes[:1], one=[1], two=[2]), LEKS, SITES)


def test_a_layer_needs_its_kind_of_shape_and_a_crs():
    shape = {"type": "LineString", "coordinates": [[5e5, 4e6], [6e5, 4e6]]}
    line = json.dumps({"type": "Feature", "properties": {}, "geometry": shape})
    with pytest.raises(DataError, match="holds no polygons"):
        read_features(write("road.geojson", line), "polygons")
    with pytest.raises(DataError, match="which coordinate system"):
        read_features("road.geojson", "lines")


def test_circle_means_skip_no_data():
    values = np.tile(np.arange(41, dtype="float32") ** 2, (41, 1))
    values[19, 10] = values[:, 30:] = -5
    with open_raster(raster("cover.tif", values, nodata=-5)) as cover:
        means = cover.circle_means(*degrees([0, 25, 99], [0, 0, 0]), 1100)
        assert means == pytest.approx([(81 + 100 + 121 + 100) / 4, np.nan, np.nan], nan_ok=True)
        assert cover.circle_means(*degrees(0.4, 0.4), 10) == [100]


def test_cells_in_degrees_are_measured_on_the_ground():
    grid = rasterio.Affine(0.01, 0, -108.1, 0, -0.01, 43.1)
    with open_raster(raster("dem.tif", np.ones((20, 20)), crs="EPSG:4269", transform=grid)) as dem:
        assert dem.cell_m(dem.places(-108, 43))[0] == pytest.approx([815.4, 1110.9], abs=0.1)


def test_rasters_that_cannot_be_trusted_are_refused():
    def whole(path):
        with open_raster(path) as opened:
            return opened.read(0, 0, *opened.shape)

    ones = np.ones((50, 50))
    virtual = '<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand dataType="Byte" band="1"/></VRTDataset>'
    Path("cut.tif").write_bytes(Path(raster("masked.tif", ones)).read_bytes()[:2000])
    write("masked.tif.msk", virtual)
    for path, message in (
        (raster("nowhere.tif", ones, crs=None), "which coordinate system"),
        (raster("metres.tif", ones, crs="EPSG:4326"), "says it is in degrees"),
        (raster("colour.tif", ones, count=3), "3 bands"),
        (raster("holes.tif", ones * -9999), "not declared as its no-data"),
        (write("virtual.tif", virtual), "not what its ending says"),
        ("masked.tif", "not a mask"),
        ("cut.tif", "damaged"),
    ):
        with pytest.raises(DataError, match=message):
            whole(path)
    with pytest.raises(UsageError, match=r"not a \.tif"):
        whole(write("virtual.vrt", virtual))
