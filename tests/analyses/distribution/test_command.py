"""`lekdb distribution`, on synthetic leks placed in kilometres."""

import json
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import rasterio.warp
import shapely

import lekdb
from lekdb.analyses.results import Result, store_result
from tests.analyses.cluster.ground import degrees, layer, raster
from tests.helpers import cli, deliver, rows, write

LOCATED = {"surfaces.tif", "isopleths.tif", "occupied.tif", "subpopulations.tif", "isopleths.gpkg"}
LOCATED |= {"report_with_maps.html"}
# Lek A is on a corner of the cells of 25 ha. These are the eastings, in km, of those within 10.6 km of it.
CENTRES = np.arange(-10.75, 11, 0.5)
DISC = CENTRES[np.nonzero(np.hypot(CENTRES, CENTRES[:, None]) <= 10.6)[1]]
DISC_HA = 25 * len(DISC)
PLACES = {"A": (0, 0), "B": (100, 0), "C": (100, 40), "D": (0, 40)}
COUNTS = {
    "A": {2012: 30, 2013: 30, 2014: 30, 2015: 15},
    "B": {2012: 10, 2013: 10, 2014: 10, 2015: 5},
    "C": {2012: 20, 2013: 20, 2014: 10},
    "D": {1998: 40, 1999: 40, 2015: 0},
    "E": {2014: 25, 2015: 5},
}


def released(db, counts, places):
    lines = [f"{lek},{y}-04-15,06:30,ground count,{n}\n" for lek, years in counts.items() for y, n in years.items()]
    sites = "".join("{},{:.8f},{:.8f}\n".format(name, *degrees(*xy)) for name, xy in places.items())
    header = "Lek ID,Date,Time,Method,Males\n"
    deliver(db, header + "".join(lines), "Lek ID,Longitude,Latitude\n" + sites, crs="EPSG:4326")
    db.release("r", keep_unlocated=True)


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    folder = tmp_path_factory.mktemp("distribution")
    with pytest.MonkeyPatch.context() as patch, lekdb.Database(folder / "lekdb.sqlite") as db:
        patch.chdir(folder)
        released(db, COUNTS, PLACES)
    return folder


@pytest.fixture
def db(stores):
    write("groups.csv", "lek,subpopulation\nA,West\nD,West\nB,<b>East$\nC,<b>East$\n")
    write("a.csv", "lek,subpopulation\nA,West\n")
    Path("lekdb.sqlite").write_bytes((stores / "lekdb.sqlite").read_bytes())
    with lekdb.Database("lekdb.sqlite") as database:
        yield database


@pytest.fixture
def undrawn(monkeypatch):
    """Drawing takes most of a small run's time, and other tests look at it."""
    monkeypatch.setattr("lekdb.analyses.distribution.report.Atlas.maps", lambda *_: [])
    monkeypatch.setattr("lekdb.analyses.distribution.report.figures", lambda _: {})


def region(result, column="area_ha"):
    return result.tables["areas"].query("level == 'region'")[column].tolist()


def one_lek(db, **options):
    return db.distribution(groups="a.csv", years=2015, store=False, **options)


def value_at(content, x_km, y_km):
    with rasterio.MemoryFile(content) as memory, memory.open() as file:
        longitude, latitude = degrees(x_km, y_km)
        (x,), (y,) = rasterio.warp.transform("EPSG:4326", file.crs, [longitude], [latitude])
        return next(file.sample([(x, y)]))[0]


@pytest.mark.slow
def test_the_example_needs_no_store_and_finds_what_was_planted():
    write("lekdb.sqlite", "someone's store")
    run = cli("distribution", "--example", "-o", "out", "--cell", 1500, "--json")
    assert (run.json["id"], run.json["withheld"], run.json["summary"]["converged"]) == (None, [], True)
    assert Path("lekdb.sqlite").read_bytes() == b"someone's store"
    assert {path.name for path in Path("out").iterdir()} > LOCATED
    assert all("Synthetic data" in page.read_text(encoding="utf-8") for page in Path("out").glob("*.html"))
    trends = pd.read_csv("out/trends.csv").query("isopleth == 50").set_index(["measure", "subpopulation"])
    areas = pd.read_csv("out/areas.csv").query("isopleth == 50")
    for measure in ("area", "share"):
        assert trends.loc[(measure, "Synthetic Basin"), "p_increase"] > 0.99
        assert trends.loc[(measure, "Synthetic Rim"), "p_decrease"] > 0.99
    total = areas[areas["level"] == "region"]
    straight = 19 * np.polyfit(total["year"], total["area_ha"], 1)[0]
    assert trends.loc["area"].query("level == 'region'")["net_ha"].item() == pytest.approx(straight, rel=0.05)


def test_positions_are_written_only_on_request_and_the_command_says_how(db):
    run = cli("distribution", "-o", "out", "--groups", "groups.csv", "--years", "2014:", "--cell", 1000)
    assert 'lekdb results distribution-1 -o "out" --coordinates' in run.out
    assert not LOCATED & {path.name for path in Path("out").iterdir()}
    assert set(json.loads(Path("out/result.json").read_bytes())["withheld"]) == LOCATED
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;East$" in page
    assert "<b>East" not in page
    assert "Dots are leks" not in page
    assert "they need 5 years" in run.out

    assert cli("results", "distribution-1", "-o", "out", "--coordinates").code == 0
    assert "Dots are leks" in Path("out/report_with_maps.html").read_text(encoding="utf-8")
    with rasterio.open("out/isopleths.tif") as file:
        assert file.descriptions == ("2014", "2015")
        assert ((file.read() == 50).sum(axis=(1, 2)) * 100).tolist() == region(db.result("distribution-1"))[:2]
    for name in ("isopleth_50", "isopleth_99", "generalized"):
        shapes = pyogrio.read_arrow("out/isopleths.gpkg", layer=name)[1].to_pandas()
        outlines = shapely.from_wkb(shapes.iloc[:, -1])
        assert shapely.is_valid(outlines).all()
        assert shapely.area(outlines) / 10_000 == pytest.approx(shapes["area_ha"].to_numpy())


@pytest.mark.reference
def test_one_leks_radii_on_the_ground(db, undrawn):
    result = one_lek(db, settings={"mask_km": 0})
    assert np.sqrt(np.array(region(result)) / 100 / np.pi) == pytest.approx([10.78, 31.18], rel=0.01)
    assert value_at(result.files["surfaces.tif"], 0, 0) == 1
    assert [value_at(result.files["isopleths.tif"], 0, km) for km in (10, 12, 30, 32)] == [50, 99, 99, 0]
    assert [value_at(result.files["occupied.tif"], km, 0) for km in (30, 32)] == [1, 0]
    assert region(one_lek(db)) == [DISC_HA, DISC_HA]


def test_counts_as_weights(db, undrawn):
    result = db.distribution(groups="groups.csv", years="2014:2015", cell_m=1000)
    assert rows(result.tables["weights"].query("year == 2015"), "weight", "basis") == [
        (15, "own"),
        (5, "own"),
        (5, "subpopulation"),
    ]
    assert region(result, "males")[:2] == [50, 25]
    assert region(result, "filled_males")[:2] == [0, 5]
    west = result.tables["areas"].query("subpopulation == 'West' and isopleth == 99")
    assert west["volume_share"].tolist() == pytest.approx([0.6, 0.6], abs=0.005)
    assert west["area_ha"].nunique() == 1, "every lek halved"
    assert "the 99% isopleth fills 100% of the mask" in " ".join(result.cautions)
    assert "position: 1 lek, with 30.0% of the males" in " ".join(result.cautions)


def test_a_lek_that_died_keeps_its_past_and_uncounted_years_are_not_mapped(db, undrawn):
    result = db.distribution(cell_m=1500, trends=False)
    weights = result.tables["weights"].set_index(["lek_id", "year"]).loc["WY:D"]
    assert rows(weights, "weight") == [40, 40, None, None, None, 0]
    assert "No males are known in 2000, 2001" in " ".join(result.cautions)
    assert db.distribution(cell_m=1500, settings={"inactive": "nothing"}).summary["years"] == [2012, 2015]


def test_missing_numpyro_costs_only_the_trends(db, undrawn, monkeypatch):
    monkeypatch.setattr("lekdb.model.extras.find_spec", lambda name: None if name == "numpyro" else find_spec(name))
    result = db.distribution(groups="groups.csv", cell_m=1500)
    assert result.tables["trends"].empty
    assert '".[ipm]"' in " ".join(result.cautions)


def test_estimates_as_weights(db, undrawn):
    def stored(kind, **tables):
        frames = {name: pd.DataFrame(table) for name, table in tables.items()}
        result = Result(kind, "", "r", {}, 1, {"converged": False}, [], [], frames, {})
        return store_result(db._store, db._ledger(), result, "test").id

    def weights(**options):
        result = db.distribution(cell_m=1500, **options)
        assert "did not converge" in " ".join(result.cautions)
        return rows(result.tables["weights"], "subpopulation", "weight")

    leks = ["WY:A", "WY:B", "WY:C"]
    # C has no count by 2015, so its estimate is the model's prior, and is not used.
    stored("trend", lek_abundance={"lek_id": leks, "year": 2015, "median": [7.5, 2.5, 250], "count": [7, 3, None]})
    assert weights(weights="trend", groups="groups.csv") == [("West", 7.5), ("<b>East$", 2.5), ("<b>East$", 2.5)]
    members = {"lek_id": leks, "subpopulation": ["x", "y", "x"], "modelled": [True, True, False]}
    first = stored("ipm", membership=members, lek_males={"lek_id": leks[:2], "year": 2015, "males": [3.0, 4.0]})
    means = {"level": "subpopulation", "unit": ["x", "y"], "year": 2015, "males": 99.0, "males_per_lek": [8.0, 9.0]}
    stored("ipm", membership=members, males=means)
    assert weights(weights=first) == [("x", 3), ("y", 4), ("x", 3)]
    assert weights(weights="ipm") == [("x", 8), ("y", 9), ("x", 8)]


def test_polygons_divide_the_ground(db, undrawn):
    def boxes(*edges):
        shapes = [shapely.box(west, -20, east, 20).wkt for west, east in edges]
        return layer(f"{edges[-1][0]}.gpkg", shapes, subpopulation=["One", "Two", "Far"][: len(edges)], note="x")

    result = db.distribution(groups=boxes((-20, 5.3), (5.3, 20), (300, 310)), years=2015)
    segment = 25 * (DISC > 5.3).sum()
    areas = result.tables["areas"].query("isopleth == 99 and level != 'region'")
    assert areas["area_ha"].tolist() == [DISC_HA - segment, segment]
    assert rows(result.tables["subpopulations"], "subpopulation", "leks") == [("One", 1), ("Two", 0)]
    cut = db.distribution(groups=boxes((-20, 5.3)), years=2015)
    assert region(cut)[1] == areas["area_ha"].iloc[0]
    assert "in no polygon" in " ".join(cut.cautions)
    with pytest.raises(lekdb.DataError, match="'One' and 'Two' overlap"):
        db.distribution(groups=boxes((-20, 8), (3, 20)), years=2015)


def test_habitat_on_other_grids_is_aligned_and_no_data_stays_no_data(db, undrawn):
    # In degrees: habitat to the north-west, none to the south-west, and no data to the east.
    quarters = np.kron([[2, 255], [0, 255]], np.ones((50, 50)))
    degrees_grid = rasterio.Affine(0.01, 0, -108.5, 0, -0.01, 43.5)
    raster("degrees.tif", quarters, crs="EPSG:4326", transform=degrees_grid, dtype="uint8", nodata=255)
    result = one_lek(db, habitat="degrees.tif")
    assert region(result)[1] == DISC_HA / 4
    assert region(result, "no_data_ha")[1] == DISC_HA / 2
    spots = [(-4, 4), (-4, -4), (4, 4)]
    assert [value_at(result.files["occupied.tif"], *spot) for spot in spots] == [1, 0, 255]
    np.testing.assert_equal([value_at(result.files["habitat_share.tif"], *spot) for spot in spots], [1, 0, np.nan])

    # Scattered cells of 50 m, a fifth of the ground, fill no cell of ours but keep their area.
    raster("fine.tif", 1.0 * (np.random.default_rng(0).random((480, 480)) < 0.2), -12, 12, 0.05)
    assert region(one_lek(db, habitat="fine.tif"))[1] == pytest.approx(0.2 * DISC_HA, rel=0.02)
    both = one_lek(db, habitat=["degrees.tif", "fine.tif"])
    assert region(both)[1] == pytest.approx((0.25 + 0.75 * 0.2) * DISC_HA, rel=0.02)
    assert region(both, "no_data_ha")[1] == pytest.approx(0.5 * 0.8 * DISC_HA, rel=0.02)


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--weights trend", 2, "Run `lekdb trend` first"),
        ("--weights males", 2, "is not counts, trend, ipm"),
        ("--years 1950:1960", 2, "within 1998:2015"),
        ("--state MT", 2, "Choose from WY"),
        ("--kernel box", 2, "'gaussian' or 'quartic'"),
        ("--cell 5000", 2, "--cell 1500 or less"),
        ("--cell 10", 2, "or more, or map fewer"),
        ("--example", 2, "its own synthetic data"),
        ("--habitat far.tif", 1, "far.tif has no data near any lek"),
        ("--habitat index.tif", 1, "its highest value there is 0.5"),
        ("--habitat unplaced.tif", 1, "which coordinate system"),
    ],
)
def test_bad_input_is_refused_with_the_reason(db, options, code, message):
    raster("far.tif", np.ones((5, 5)), west_km=500)
    raster("index.tif", np.full((40, 40), 0.5))
    raster("unplaced.tif", np.ones((5, 5)), crs=None)
    run = cli("distribution", "-o", "out", "--groups", "a.csv", *options.split())
    assert (run.code, message in run.err) == (code, True), run.err
    assert db.results().empty


@pytest.mark.slow
def test_leks_that_were_found_later_are_no_gain_in_range():
    db = lekdb.Database("own.sqlite")
    sites = "".join(f"{name},{-108 + east},43\n" for name, east in (("A", 0), ("B", 0.05), ("C", 1), ("D", 1.05)))
    since = {"A": 2005, "B": 2005, "C": 2010, "D": 2010}
    rows = "".join(f"{name},{year}-04-15,20\n" for name, first in since.items() for year in range(first, 2016))
    deliver(db, "Lek ID,Date,Males\n" + rows, "Lek ID,Longitude,Latitude\n" + sites)
    db.release("r")
    groups = write("groups.csv", "lek,group\nA,west\nB,west\nC,east\nD,east\n")
    result = db.distribution(groups=groups, settings={"fill": "none"})
    change = result.tables["change"].iloc[0]
    assert (change["leks"], change["lost_ha"], change["gained_ha"]) == (2, 0, 0)
    assert change["effort_ha"] == change["mapped_change_ha"] > 10_000
    assert result.headlines[1].startswith("Do not compare the yearly maps")
    assert result.tables["trends"].empty
