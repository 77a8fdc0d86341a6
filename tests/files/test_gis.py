import json
import sqlite3
from contextlib import closing

import numpy as np
import pyogrio.raw
import pytest
import shapely

from lekdb.files.readers import GEOMETRY_X, GEOMETRY_Y, load_files, read_grids
from lekdb.model.errors import DataError
from tests.files.support import grid, read, rows, table, zipped

X, Y = -108.12345678901234, 43.98765432109876
FIELDS = ["Lek", "Males", "Seen", "Wind"]
RECORDS = [["Càñon à", "17", "2015-04-03", "2.5"], ["007", "", "", "3"]]
DRIVERS = {"shp": "ESRI Shapefile", "gpkg": "GPKG", "geojson": "GeoJSON", "gdb": "OpenFileGDB"}


def write(path, shapes=(f"POINT ({X} {Y})", None), kind="Point", **options):
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapely.from_wkt(list(shapes))) if kind else None,
        [
            np.array(["Càñon à", "007"], dtype=object),
            np.array([17, 0], dtype="int32"),
            np.array(["2015-04-03", "NaT"], dtype="datetime64[D]"),
            np.array([2.5, 3.0]),
        ],
        FIELDS,
        field_mask=[None, np.array([False, True]), None, None],
        driver=DRIVERS[path.suffix[1:]],
        geometry_type=kind,
        crs="EPSG:4267" if kind else None,
        **options,
    )
    return path


def only(*paths, **options):
    (found,) = read_grids(load_files(paths), **options).grids
    return found


def collection(*geometries, **members):
    features = [{"type": "Feature", "properties": {"Lek": "A"}, "geometry": each} for each in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


@pytest.mark.parametrize("ending", ["shp", "gpkg", "geojson"])
@pytest.mark.parametrize("packed", [False, True])
def test_points_in_full_precision(tmp_path, ending, packed):
    options = {"layer_options": {"SIGNIFICANT_FIGURES": "17"}} if ending == "geojson" else {}
    files = load_files([write(tmp_path / f"leks.{ending}", **options)])
    if packed:
        found = grid(zipped({f"gis/{file.name}": file.content for file in files}), "all.zip")
    else:
        (found,) = read_grids(files).grids
    assert rows(found) == {
        0: [*FIELDS, GEOMETRY_X, GEOMETRY_Y],
        1: [*RECORDS[0], repr(X), repr(Y)],
        2: [*RECORDS[1], "", ""],
    }
    assert (found.sheet, found.crs, found.notes) == ("leks", "EPSG:4267", [])
    assert found.file == f"{'all.zip/gis/' * packed}leks.{ending}"


@pytest.mark.filterwarnings("ignore:Field Seen of type Date")
def test_file_geodatabase(tmp_path):
    folder = write(tmp_path / "state.gdb", layer="leks")
    write(folder, kind=None, layer="counts")
    (file,) = load_files([folder])
    (folder / "_gdb.host.1.sr.lock").touch()
    assert load_files([folder]) == [file]
    leks, counts = read_grids([file]).grids
    assert table(counts) == [["OBJECTID", *FIELDS], ["1", *RECORDS[0]], ["2", *RECORDS[1]]]
    assert (leks.file, leks.sheet, leks.crs) == ("state.gdb.zip/state.gdb", "leks", "EPSG:4267")
    # The format itself rounds to a grid of 1e-9 degrees.
    assert [float(text) for text in table(leks)[1][-2:]] == pytest.approx([X, Y], abs=1e-9)

    for ending in ("gdbtable", "gdbtablx"):
        sorted(folder.glob(f"*.{ending}"))[-1].unlink()
    with pytest.raises(DataError, match="damaged or incomplete"):
        read_grids(load_files([folder]))


def test_geopackage_layers_tables_and_views(tmp_path):
    path = write(tmp_path / "state.gpkg", layer="leks")
    write(path, kind=None, layer="counts")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "CREATE VIEW peaks AS SELECT * FROM counts;"
            "CREATE TABLE visits (visit INTEGER PRIMARY KEY, big INTEGER, at DATETIME);"
            "INSERT INTO visits VALUES (40, 9007199254740993, '2015-04-03T06:30:00.000'), (41, NULL, NULL);"
            "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('visits', 'attributes');"
        )
    reading = read_grids(load_files([path]))
    found = {each.sheet: each for each in reading.grids}
    assert set(found) == {"leks", "counts", "visits"}
    assert (table(found["counts"]), found["counts"].crs) == ([FIELDS, *RECORDS], None)
    assert table(found["visits"])[1:] == [["40", "9007199254740993", "2015-04-03 06:30:00"], ["41", "", ""]]
    assert [name for name, _ in reading.skipped] == ["state.gpkg, sheet 'peaks'"]


def test_polygons_and_multipoints(tmp_path):
    shapes = ["MULTIPOINT Z ((1.5 2 9))", "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))"]
    found = only(write(tmp_path / "leks.gpkg", shapes, "Unknown"))
    assert [row[-2:] for row in table(found)[1:]] == [["1.5", "2"], ["2", "2"]]
    assert "1 feature(s), the first in row 2" in found.notes[0]


@pytest.mark.parametrize(("page", "cpg"), [("cp1252", "1252"), ("cp850", "OEM 850"), ("cp1252", None), ("utf-8", None)])
def test_shapefile_encodings(tmp_path, page, cpg):
    path = write(tmp_path / "leks.shp", encoding=page)
    path.with_suffix(".cpg").unlink()
    if cpg:
        path.with_suffix(".cpg").write_text(cpg, encoding="ascii")
    found = only(path)
    assert table(found)[1][0] == "Càñon à"
    assert bool(found.notes) == (page == "cp1252" and not cpg)


def test_lone_dbf_and_missing_prj(tmp_path):
    path = write(tmp_path / "leks.shp")
    assert table(only(path.with_suffix(".dbf"))) == [FIELDS, *RECORDS]
    path.with_suffix(".prj").unlink()
    found = only(path, path.with_suffix(".dbf"))
    assert found.crs is None
    assert "leks.prj" in found.notes[0]


@pytest.mark.parametrize("part", ["leks.shx", "leks.dbf"])
def test_a_missing_sidecar_is_named(tmp_path, part):
    path = write(tmp_path / "leks.shp")
    (tmp_path / part).unlink()
    with pytest.raises(DataError, match=f"without {part}"):
        only(path)


@pytest.mark.parametrize("part", ["leks.shp", "leks.shx", "leks.dbf", "leks.gpkg", "leks.geojson"])
def test_a_cut_off_file_is_refused(tmp_path, part):
    path = write(tmp_path / part.replace("shx", "shp").replace("dbf", "shp"))
    (tmp_path / part).write_bytes((tmp_path / part).read_bytes()[:-10])
    with pytest.raises(DataError, match=f"{part} is damaged"):
        only(path)


def test_shapefiles_of_one_name_stay_apart(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
    paths = [write(tmp_path / folder / "leks.shp", [f"POINT ({x} 2)", None]) for x, folder in enumerate("ab")]
    grids = read_grids(load_files(paths)).grids
    assert {each.file: table(each)[1][-2] for each in grids} == {"leks.shp": "0", "leks (2).shp": "1"}


@pytest.mark.parametrize("name", ["a.vrt", "a.gpkg", "a.geojson", "a.dbf", "a.csv"])
def test_virtual_formats_are_refused(tmp_path, name):
    other = write(tmp_path / "other.gpkg")
    virtual = f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource>'
    with pytest.raises(DataError, match="XML document"):
        read(virtual + "</OGRVRTLayer></OGRVRTDataSource>", name)


def test_a_virtual_table_is_refused(tmp_path):
    path = write(tmp_path / "leks.gpkg")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "PRAGMA writable_schema = ON; INSERT INTO sqlite_master VALUES "
            "('table', 'other', 'other', 0, 'CREATE VIRTUAL TABLE other USING VirtualOGR(''other.csv'')');"
        )
    with pytest.raises(DataError, match="virtual table"):
        only(path)


@pytest.mark.parametrize(
    ("position", "crs", "expected"),
    [
        ([X, Y, 2000, 1], None, "EPSG:4326"),
        ([500000.5, 4800000.5], None, None),
        ([500000.5, 4800000.5], {"type": "name", "properties": {"name": "EPSG:26913"}}, "EPSG:26913"),
        ([X, Y], {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}, "EPSG:4326"),
        ([X, Y], {"type": "link", "properties": {"href": "other.prj"}}, None),
    ],
)
def test_geojson_coordinate_systems(position, crs, expected):
    found = grid(collection({"type": "Point", "coordinates": position}, crs=crs), "leks.json")
    assert table(found)[1] == ["A", *map(repr, position[:2])]
    assert (found.crs, bool(found.notes)) == (expected, expected is None)


def test_geojson_bad_geometry_names_its_row():
    with pytest.raises(DataError, match="row 2"):
        read(collection(None, {"type": "Point", "coordinates": ["a", "b"]}), "leks.geojson")
