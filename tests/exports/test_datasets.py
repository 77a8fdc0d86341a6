import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import frictionless
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from pyproj import Transformer

import lekdb
from lekdb.model.vocabulary import DATASETS
from tests.helpers import SITES, cli, counts_text, deliver, rows, write

ODD = ["=1+1", "007", '"<b>x</b>, ""é"""']
FORMATS = ["csv", "parquet", "xlsx", "gpkg", "geojson"]


def fill(db):
    counts = counts_text(["A", "B", *ODD]).replace("A,2012-04-15,06:30,ground count,12", "A,2012-04-15,,,")
    sites = SITES + "".join(f"{name},-105.{n},42\n" for n, name in enumerate(ODD))
    deliver(db, counts.replace("count,13\n", "count,0\n") + "A,2016-04-15,,,7\n", sites)
    deliver(db, counts_text(["M"], range(1990, 1996)), None, state="MT")
    db.release("r", keep_unlocated=True)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("exports"))
        fill(db := lekdb.Database(folder / "store.sqlite"))
    return db


def test_csv_is_plain(full):
    lines = full.export("trend", "t.csv", state="wy", years="2011:2013").path.read_bytes().decode().split("\n")
    assert lines[0] == "lek_id,state,source_id,status,year,males,date,counts"
    assert [line for line in lines if line.startswith("WY:A")] == [
        "WY:A,WY,A,active,2011,11,2011-04-15,1",
        "WY:A,WY,A,active,2013,0,2013-04-15,1",
    ]
    records = pd.read_csv(full.export("records", "r.csv").path, dtype=str, keep_default_na=False)
    blank = records[records["left_out"] != ""]
    assert rows(blank, "time", "males", "file", "row", "left_out") == [("", "", "counts.csv", "4", "no male count")]
    assert set(records["source_id"]) == {"A", "B", "M", "'=1+1", "007", '<b>x</b>, "é"'}


def test_wide_keeps_blank_apart_from_zero(full):
    wide = full.dataset("trend", wide=True).set_index("lek_id")
    assert list(wide.columns) == ["state", "source_id", "status", *map(str, range(1990, 2017))]
    assert rows(wide.loc[["WY:A"]], "2011", "2012", "2013", "2000") == [(11, None, 0, None)]
    assert frictionless.validate(full.export("trend", "w.csv", wide=True).descriptor).valid


@pytest.mark.parametrize("name", DATASETS)
def test_every_format_holds_the_dataset(full, name):
    expected = full.dataset(name)
    readers = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": partial(pd.read_excel, engine="openpyxl")}
    for ending in FORMATS:
        done = full.export(name, f"{name}.{ending}")
        frame = readers[ending](done.path) if ending in readers else pyogrio.read_arrow(done.path)[1].to_pandas()
        assert len(frame) == len(expected) == done.rows > 0
        for column in {"lek_id", "males", "year", "state"} & set(expected):
            assert frame[column].fillna(-1).tolist() == expected[column].fillna(-1).tolist()
        described = json.loads(done.descriptor.read_bytes())["resources"][0]["schema"]["fields"]
        assert [f["name"] for f in described] == [column for column in frame if "geom" not in column]
        if ending != "parquet":
            report = frictionless.validate(done.descriptor)
            assert report.valid, report.flatten(["type", "message"])


def test_layers_have_points_and_keep_unlocated_leks(full):
    for ending in ("gpkg", "geojson"):
        meta, _, geometry, fields = pyogrio.raw.read(full.export("leks", f"l.{ending}").path)
        points = dict(zip(fields[0], shapely.from_wkb(geometry), strict=True))
        assert (meta["crs"], points["WY:A"].coords[0], points["MT:M"]) == ("EPSG:4326", (-108.5, 43.1), None)


def test_text_stays_text_in_excel(full):
    book = openpyxl.load_workbook(full.export("leks", "l.xlsx").path)
    cells = {row[2].value: row[2].data_type for row in book["leks"].iter_rows(min_row=2)}
    assert (cells["=1+1"], cells["007"]) == ("s", "s")
    assert ("release", "r") in book["about"].values


def test_the_descriptor_says_where_the_data_came_from(full):
    about = json.loads(full.export("trend", "t.csv", status="active", years=":2012").descriptor.read_bytes())["lekdb"]
    assert (about["release"], about["as_of"], about["rules"]["merge"]["keep_unlocated"]) == ("r", 2016, True)
    assert about["filters"] == {"status": ["active"], "years": [None, 2012]}


def test_both_stores_give_the_same_bytes(full, mongo_uri):
    with lekdb.Database(mongo_uri) as other:
        fill(other)
        for name, ending in [*((name, "csv") for name in DATASETS), *(("observations", e) for e in FORMATS)]:
            ours, theirs = full.export(name, f"a/d.{ending}"), other.export(name, f"b/d.{ending}")
            assert ours.path.read_bytes() == theirs.path.read_bytes(), ending
            assert ours.descriptor.read_bytes() == theirs.descriptor.read_bytes()


def test_filters(full):
    assert set(full.dataset("observations", state=["MT"])["lek_id"]) == {"MT:M"}
    assert set(full.dataset("records", release="r", status="historic,pending-old")["source_id"]) == {"M"}
    x, y = Transformer.from_crs(4326, 26912, always_xy=True).transform(-108.5, 43.1)
    circle = shapely.to_wkb([shapely.Point(x, y).buffer(1000)])
    pyogrio.raw.write("area.shp", circle, [], [], geometry_type="Polygon", crs="EPSG:26912")
    assert [set(full.dataset(name, within="area.shp")["source_id"]) for name in DATASETS] == [{"A"}] * 5
    Path("area.prj").unlink()
    wrong = {"state": "ID", "status": "occupied", "years": "2015:2010", "within": "area.shp"}
    for (option, value), message in zip(wrong.items(), ["MT, WY", "pending_new", "1990:2015", ".prj"], strict=True):
        with pytest.raises(lekdb.LekdbError, match=message):
            full.dataset("trend", **{option: value})


def test_an_empty_selection_still_has_its_columns(full):
    for ending in FORMATS:
        assert full.export("trend", f"none.{ending}", years=1900).rows == 0
    assert Path("none.csv").read_bytes() == b"lek_id,state,source_id,status,year,males,date,counts\n"


def test_without_coordinates_nothing_tells_a_position(full):
    assert not {"longitude", "latitude", "minutes_after_sunrise"} & set(full.dataset("observations", coordinates=False))
    assert "longitude" in full.dataset("trend", coordinates=True)


def test_records_need_no_release_or_review(db):
    deliver(db, accept=False)
    assert cli("export", "records", "-o", "r.csv", "--json").json["rows"] == 18


def test_a_failed_export_leaves_the_old_file(full, monkeypatch, tmp_path):
    before = full.export("trend", "t.csv").path.read_bytes()

    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("lekdb.files.writers.formats.as_arrow", disk_full)
    with pytest.raises(lekdb.UsageError, match=r"t.csv cannot be written \(No space"):
        full.export("trend", "t.csv", years=2010)
    assert Path("t.csv").read_bytes() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["t.csv", "t.csv.datapackage.json"]


def test_help_does_not_import_pandas():
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "lekdb", "--help"], capture_output=True, text=True)
    assert "ingest" in run.stdout
    assert "typer" in run.stderr
    assert not any(heavy in run.stderr for heavy in ("pandas", "numpy", "pyarrow"))


def test_terminal_codes_in_a_name_are_not_printed(db):
    write("c.csv", counts_text())
    cli("ingest", "WY", "c.csv", "--by", "\x1b[31m[bold]red")
    assert "?[31m[bold]red" in cli("deliveries").out
