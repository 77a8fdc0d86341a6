"""`lekdb cluster` on small releases whose right clusters can be seen by eye."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from pyproj import Geod

from lekdb.analyses.groups import computed_groups
from lekdb.model.errors import DataError, UsageError
from tests.analyses.cluster.ground import csv, degrees, layer, one_level, raster, release, row_of, together
from tests.helpers import cli, deliver, write


def shapes(path, name):
    meta, _, geometry, fields = pyogrio.raw.read(path, layer=name)
    return pd.DataFrame(dict(zip(meta["fields"], fields, strict=True))).assign(geometry=shapely.from_wkb(geometry))


def tree_of(result):
    Path("levels.gpkg").write_bytes(result.files["levels.gpkg"])
    tree = shapes("levels.gpkg", "tree")
    return tree.set_index(tree["from"].str[3:] + tree["to"].str[3:])


def test_long_edges_are_cut_by_tier_and_other_leks_follow_their_nearest(db):
    release(db, row_of(0, 14.9, 30, 61, 112, 193) | {"H": (23, 0)}, historic="H", unlocated="U")
    result = db.cluster()
    assert together(result, 2) == ["AB", "CH", "D", "E", "F"]
    assert together(result, 4) == ["ABCH", "D", "E", "F"]
    assert together(result, 6) == ["ABCDH", "E", "F"]
    assert together(result, 8) == ["ABCDEH", "F"]
    assert together(result, 9) == ["ABCDEFH"]
    assert result.tables["membership"]["assigned"].fillna("").tolist() == ["tree"] * 6 + ["nearest", ""]
    assert "1 lek(s) have no position, and so no cluster." in result.cautions
    assert result.tables["levels"].loc[1, ["clusters", "under", "over"]].tolist() == [5, 5, 0]


@pytest.mark.slow
def test_busy_roads_cut_by_tier(db):
    release(db, row_of(0, 2, 4, 6, 8))
    lines = [f"LINESTRING ({x} -5, {x} 5)" for x in (1, 3, 5, 7)]
    result = db.cluster(roads=layer("roads.gpkg", lines, AADT=["3999", "4,000", "7000", None]))
    assert [together(result, level) for level in (4, 6, 7)] == [["AB", "C", "DE"], ["ABC", "DE"], ["ABCDE"]]
    assert any("1 edge(s) cross a road with no traffic figure" in caution for caution in result.cautions)
    far = db.cluster(roads=layer("roads.gpkg", ["LINESTRING (90 0, 90 5)"], aadt=[9000]))
    assert any("No road in roads.gpkg crosses" in caution for caution in far.cautions)


@pytest.mark.slow
def test_covariates_move_the_cut(db):
    release(db, row_of(0, 2, 4, 6, 8, 10, 12))
    settings, table = one_level(3, 4), {"Lek": list("ABCDEFG"), "state": "WY", "flat": 1}
    for cover, expected in (([1, 1, 1, 9, 9, 9, 9], ["ABC", "DEFG"]), ([1, 1, 1, 1, 9, 9, 9], ["ABCD", "EFG"])):
        result = db.cluster(covariates=csv("cover.csv", table | {"cover": cover}), settings=settings)
        assert (together(result), result.summary["covariates"]) == (expected, ["cover"])
    for column, expected in ((16, ["ABC", "DEFG"]), (18, ["ABCD", "EFG"])):
        slope = raster("slope.tif", np.tile(np.arange(41) >= column, (41, 1)).astype("float32"))
        assert together(db.cluster(rasters=slope, radii_m=[500, 1100], settings=settings)) == expected
    with pytest.raises(DataError, match=r"no 'cover' for 1 lek.*WY:C"):
        db.cluster(covariates=csv("cover.csv", table | {"cover": [1, 2, None, 4, 5, 6, 7]}))


def test_an_oversize_cluster_is_reported(db):
    release(db, row_of(0, 2, 4, 6, 8))
    result = db.cluster(settings=one_level(3, 4))
    assert together(result) == ["ABCDE"]
    assert "Over the maximum of 4 leks, since the tree cannot meet both limits" in result.cautions[0]


SQUARE = {"A": (0, 0), "B": (4, 0), "C": (0, 10), "D": (5, 10)}


@pytest.mark.slow
def test_resistance_sends_the_tree_round_a_barrier(db):
    release(db, SQUARE)
    assert list(tree_of(db.cluster()).index) == ["AB", "AC", "CD"]
    ground = np.ones((41, 41), "float32")
    ground[15:, 12] = 1000
    tree = tree_of(db.cluster(resistance=raster("ridge.tif", ground)))
    assert tree["cost"].to_dict() == pytest.approx({"AC": 10_000, "BD": 10_414, "CD": 5000}, abs=1)
    ground[:, 12] = -1
    walled = db.cluster(resistance=raster("lake.tif", ground, nodata=-1))
    assert together(walled, 13) == ["AC", "BD"]
    assert any("1 part(s) of the tree cut off" in caution for caution in walled.cautions)
    coarse = db.cluster(resistance="ridge.tif", settings={"raster_cells": 500})
    assert "averaged to cells of about 2,000 m" in coarse.cautions[0]
    with pytest.raises(DataError, match="resistance of -1"):
        db.cluster(resistance=raster("lake.tif", ground))
    with pytest.raises(DataError, match=r"2 clustered lek.* lie off"):
        db.cluster(resistance=raster("north.tif", ground[:15]))


def test_an_edge_may_be_measured_along_its_path(db):
    release(db, row_of(0, 4))
    ground = np.ones((41, 41), "float32")
    ground[10:, 12] = np.nan
    assert together(db.cluster(resistance=raster("lake.tif", ground))) == ["AB"]
    result = db.cluster(resistance="lake.tif", settings={"follow_paths": True})
    assert together(result) == ["A", "B"]
    assert tree_of(result).at["AB", "length_m"] == pytest.approx(2 * (9000 + 2000 * 2**0.5), abs=1)


@pytest.mark.slow
def test_edges_are_added_and_removed(db):
    release(db, SQUARE)

    def edited(rows):
        return list(tree_of(db.cluster(edges=write("edges.csv", "from,to,action\n" + rows))).index)

    assert edited("C,A,Remove\n") == ["AB", "BD", "CD"]
    assert edited("WY:D,B,add\n") == ["AB", "BD", "CD"]
    for rows, message in (
        ("A,B,add\nB,C,add\nC,A,add\n", "row 4.*loop"),
        ("A,B,add\nB,A,remove\n", "row 3.*opposite"),
        ("A,Z,add\n", "'Z': it names no lek"),
        ("A,B,cut\n", "add or remove"),
    ):
        with pytest.raises(DataError, match=message):
            edited(rows)


@pytest.mark.slow
def test_named_groups_stay_apart_at_every_level(db):
    release(db, row_of(0, 2, 4, 6, 8, 9), historic="F")
    assert together(db.cluster(apart=write("apart.csv", "lek,area\nB,Hole\nC,Hole\nF,Hole\n")), 13) == ["ADE", "BCF"]
    hole = layer("hole.gpkg", ["POLYGON ((1 -1, 5 -1, 5 1, 1 1, 1 -1))"], name=["Hole"])
    assert together(db.cluster(apart=hole), 13) == ["ADEF", "BC"]


@pytest.mark.slow
def test_polygons_tile_the_boundary_and_give_the_clusters_back(db):
    release(db, row_of(0, 2, 20, 22))
    boundary = layer("range.gpkg", ["POLYGON ((-5 -5, 25 -5, 25 5, -5 5, -5 -5))"])
    result = db.cluster("out", boundary=boundary, coordinates=True)
    polygons = shapes("out/clusters.gpkg", "clusters")
    areas = [abs(Geod(ellps="WGS84").geometry_area_perimeter(shape)[0]) / 1e6 for shape in polygons["geometry"]]
    assert areas == pytest.approx([160, 140], rel=1e-3)
    groups = result.tables["membership"].iloc[:, :3]
    for given in ("out/clusters.gpkg", "out/membership.csv"):
        pd.testing.assert_frame_equal(db.cluster(groups=given).tables["membership"].iloc[:, :3], groups)
    assert db.cluster(boundary=boundary).files == result.files
    with pytest.raises(UsageError, match="roads would not be used"):
        db.cluster(groups="out/clusters.gpkg", roads="roads.gpkg")


def test_positions_are_written_only_on_request(db):
    release(db, {"<b>A": (0, 0), "B": (3, 1)})
    said = cli("cluster", "-o", "out", "--json").json
    assert said["withheld"] == ["clusters.gpkg", "levels.gpkg", "report_with_maps.html"]
    written = {path.name: path.read_text(encoding="utf-8") for path in Path("out").iterdir()}
    assert set(written) == {
        "membership.csv",
        "clusters.csv",
        "levels.csv",
        "report.html",
        "report_WY.html",
        "result.json",
    }
    position = "|".join(f"{abs(value):.6f}"[:6] for value in degrees(3, 1))
    assert not re.search(f"{position}|Longitude|with a dot", "".join(written.values()))
    assert cli("results", said["id"], "-o", "out", "--coordinates").code == 0
    assert "with a dot for each lek" in Path("out/report_with_maps.html").read_text(encoding="utf-8")


def test_users_labels_stay_text(db):
    release(db, row_of(0, 3))
    result = db.cluster(groups=write("groups.csv", "lek,unit\nA,<b>$\\x$\n"))
    assert b"&lt;b&gt;$" in result.files["report_with_maps.html"]
    missing, alone = result.cautions
    assert missing == "groups.csv gives 1 lek no group."
    assert alone.startswith("With one climate cluster")


@pytest.mark.sampled(2)
def test_other_analyses_get_the_newest_stored_clusters(any_db):
    release(any_db, row_of(0, 2, 4, 6), unlocated="U")

    def groups():
        ledger = any_db._ledger()
        found = computed_groups(ledger, ledger.release(None))
        return found.frame["neighborhood"].nunique(), found.missing, found.source

    any_db.cluster(settings=one_level(1, 1), store=False)
    assert groups() == (1, ["WY:U"], {"computed": "default settings"})
    any_db.cluster(settings=one_level(1, 1))
    any_db.cluster(settings=one_level(2, 2))
    assert groups() == (2, ["WY:U"], {"result": "cluster-2"})


@pytest.mark.slow
def test_one_lek_is_a_cluster_with_a_caution(db):
    release(db, row_of(0))
    result = db.cluster()
    assert together(result, 13) == ["A"]
    assert result.cautions[0].startswith("Only 1 lek(s) could be clustered")
    assert together(db.cluster(resistance=raster("flat.tif", np.ones((41, 41))))) == ["A"]


def test_without_positions_only_given_groups_will_do(db):
    deliver(db, sites=None)
    db.release("r", keep_unlocated=True)
    run = cli("cluster", "-o", "out")
    assert (run.code, "--groups" in run.err) == (1, True)
    result = db.cluster(groups=write("groups.csv", "A,x\nB,x\nC,y\n"))
    assert (together(result), set(result.sensitive)) == (["AB", "C"], set())


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("climate_level = 14", "above the last level"),
        ("buffer = 3", "no such setting"),
        ('statuses = ["alive"]', "'alive' is not one of"),
        ("climate_level = 2\nlevels = [{fewest = 1, most = 2}, {fewest = 2, most = 4, cut_km = 5}]", "cannot nest"),
    ],
)
def test_wrong_settings_are_named(toml, message):
    run = cli("cluster", "-o", "out", "--settings", write("my.toml", toml))
    assert (run.code, message in run.err) == (2, True)
