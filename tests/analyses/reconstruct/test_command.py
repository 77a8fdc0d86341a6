import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import lekdb
from lekdb.analyses.notes import Notes
from lekdb.analyses.reconstruct.dispersal import read_dispersal
from lekdb.analyses.reconstruct.options import Settings
from tests.analyses.reconstruct.simulated import growing_effort, slope, visits_text
from tests.helpers import cli, rows, write

QUICK = {"paths": 200, "store": False}
LEKS = 24
HALVES = [{"fewest": 17, "most": 31}]
GROUPS = "lek,population\n" + "".join(f"{s}:L{n},{s} <b>{n % 2}\n" for s in ("WY", "MT") for n in range(LEKS))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reconstruction")
    with lekdb.Database(folder / "lekdb.sqlite") as db:
        for seed, (state, latitude) in enumerate((("WY", 44.95), ("MT", 45.1))):
            sites = "".join(f"L{n},{-109 + n / 10:.1f},{latitude}\n" for n in range(LEKS))
            files = [
                write(folder / "synthetic_counts.csv", visits_text(growing_effort(seed, leks=LEKS)[0])),
                write(folder / "synthetic_sites.csv", "Lek ID,Longitude,Latitude\n" + sites),
            ]
            db.ingest(state, files, accept=True)
        db.release("r")
        db.release("g", rules="garton-2011")
    return folder / "lekdb.sqlite"


@pytest.fixture
def db(made):
    with lekdb.Database(shutil.copy(made, "lekdb.sqlite")) as database:
        yield database


def test_states_are_written_stored_and_reported(db):
    told = cli("reconstruct", "--units", "state", "--paths", 500, "-o", "out", "--json").json
    assert (told["id"], told["seed"], told["summary"]["units_modelled"]) == ("reconstruct-1", 1, 2)
    index = pd.read_csv("out/index.csv").query("state == 'WY'").set_index("year")
    assert slope(index["males"]) == pytest.approx(slope(growing_effort(0, leks=LEKS)[1]), abs=0.01)

    tables = db.result("reconstruct-1").tables
    assert tables["models"].groupby("unit")["weight"].agg(["size", "sum"]).to_numpy().ravel() == pytest.approx(
        [26, 1, 26, 1]
    )
    each = tables["persistence_by_model"]
    averaged = (each["weight"] * each["percent_below"]).groupby([each["unit"], each["horizon"], each["threshold"]])
    assert tables["persistence"]["percent_below"].tolist() == pytest.approx(averaged.sum().tolist())
    assert rows(tables["metapopulation_pairs"], "from", "to", "dispersal") == [("MT", "WY", 0.05), ("WY", "MT", 0.05)]
    assert tables["metapopulation"]["start_males"].tolist() == pytest.approx([tables["units"]["last_males"].sum()] * 4)

    page, own = (Path("out", name).read_text(encoding="utf-8") for name in ("report.html", "report_WY.html"))
    assert all(words in page for words in ("Synthetic data", "not a population size", "Metapopulation", ">MT<"))
    assert (">WY<" in own, ">MT<" in own, "Metapopulation" in own) == (True, False, False)
    assert not any("44.95," in path.read_text(encoding="utf-8") for path in Path("out").iterdir())


def test_the_seed_decides_the_forecast(db):
    first, again, other = (db.reconstruct(seed=seed, **QUICK) for seed in (5, 5, 6))
    assert first.files == again.files
    assert not first.tables["persistence_by_model"].equals(other.tables["persistence_by_model"])
    assert db.results().empty


@pytest.mark.slow
def test_units_from_a_table_polygons_or_clusters(db):
    result = db.reconstruct(groups=write("groups.csv", GROUPS.replace("WY:L0,WY <b>0\n", "")), **QUICK)
    assert rows(result.tables["units"], "unit", "leks")[1:3] == [("MT <b>1", 12), ("WY <b>0", 11)]
    assert "1 lek(s) are in no unit and are left out: 'WY:L0'." in result.cautions
    assert b"<b>0" not in result.files["report.html"].replace(b"<div><b>", b"")

    west = {"type": "Polygon", "coordinates": [[[-110, 44], [-108.55, 44], [-108.55, 46], [-110, 46], [-110, 44]]]}
    layer = {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "properties": {"name": "West"}, "geometry": west}],
    }
    result = db.reconstruct(groups=write("units.geojson", json.dumps(layer)), **QUICK)
    assert rows(result.tables["units"], "unit", "leks") == [("West", 10)]

    members = db.cluster(release="r", settings={"levels": HALVES, "neighborhood_level": 1, "climate_level": 1}).tables[
        "membership"
    ]
    result = db.reconstruct(release="r", units="neighborhood", **QUICK)
    assert result.summary["units"] > 1
    assert dict(rows(result.tables["counts"], "lek_id", "unit")) == dict(rows(members, "lek_id", "neighborhood"))
    assert result.settings["files"] == {"groups": {"result": "cluster-1"}}


def test_a_broken_series_is_reported_with_its_year_and_reason(tmp_path):
    with lekdb.Database(tmp_path / "lekdb.sqlite") as db:
        db.ingest("WY", write("c.csv", visits_text(growing_effort(1, leks=6)[0].query("year != 2009"))), accept=True)
        db.release("g", rules="garton-2011")
        run = cli("reconstruct", "-o", "out")
        assert "the index goes back only to 2010: no count was admitted in 2009." in run.out
        assert "is not modelled: its index of 6 year(s) gives 3 rate(s) to fit, and 9 are needed." in run.out
        assert not Path("out/persistence.csv").exists()
        assert "no count was admitted in the base year, 2009" in cli("reconstruct", "-o", "o", "--base-year", 2009).out


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning:lekdb")
def test_a_unit_that_has_died_out_or_has_one_year_gets_no_forecast(tmp_path):
    with lekdb.Database(tmp_path / "lekdb.sqlite") as db:
        db.ingest("WY", write("c.csv", "Lek ID,Year,Males\nA,2010,5\nA,2011,0\nB,2011,7\n"), accept=True)
        db.release("g", rules="garton-2011")
        result = db.reconstruct("out", groups=write("g.csv", "lek,group\nA,gone\nB,new\n"))
    units = result.tables["units"]
    assert rows(units, "unit", "first_year", "last_males", "models") == [("gone", 2011, 0, 0), ("new", 2011, 7, 0)]
    assert units["stopped"][0].endswith("had no males in 2011.")


@pytest.mark.parametrize(
    ("text", "settings", "rates"),
    [
        ("From;To;Rate\nwy;MT;0,02\n", {}, [0.02, 0.02]),
        ("from,to,rate\nWY,MT,0.02\n", {"symmetric_dispersal": False}, [0, 0.02]),
        ("from,to,links\nWY,MT,7\nMT,WY,7\n", {"max_dispersal": 0.1}, [0.1, 0.1]),
    ],
)
def test_dispersal_from_a_table(text, settings, rates):
    found = read_dispersal(write("d.csv", text), ["WY", "MT"], Settings(**settings), Notes())
    assert [found.at["MT", "WY"], found.at["WY", "MT"]] == rates


def test_given_rates_replace_those_from_nearness(db):
    settings, file = {"symmetric_dispersal": False, "horizons": [5]}, write("d.csv", "from,to,rate\nWY,MT,0.02\n")
    result = db.reconstruct(units="state", dispersal=file, settings=settings, **QUICK)
    assert rows(result.tables["metapopulation_pairs"], "from", "dispersal") == [("MT", 0), ("WY", 0.02)]


DISPERSAL = ("--units", "state", "--dispersal", "given.csv")


@pytest.mark.parametrize(
    ("options", "text", "code", "message"),
    [
        (("--paths", 5), "", 2, "paths: it must be a number from 100 to 10000000 (found 5)"),
        (("--base-year", 2020), "", 2, "base_year must be from 1976 to 2015"),
        (("--units", "zones"), "", 2, "not one of all, state, neighborhood, climate"),
        (("--units", "state", "--groups", "given.csv"), GROUPS, 2, "would not be used"),
        (("--settings", "given.csv"), "horizons = [30, 0]", 2, "horizons.1: it must be a number from 1 to 500"),
        (("--settings", "given.csv"), "path = 500", 2, "path: there is no such setting"),
        (DISPERSAL, "from,to,rate\nWY,MT,5\n", 1, "row 2, column 'rate', value '5': a rate must be a fraction from 0"),
        (DISPERSAL, "from,to,rate\nWY,ID,0.1\n", 1, "no such unit. The units are 'MT', 'WY'"),
        (DISPERSAL, "from,to,rate\nWY,MT,0.1\nMT,WY,0.2\n", 1, "gives this pair another value"),
        (DISPERSAL, "from,to\nWY,MT\n", 1, "needs one column headed 'rate' or 'links'"),
    ],
    ids=range(10),
)
def test_bad_input_is_named(db, options, text, code, message):
    write("given.csv", text)
    run = cli("reconstruct", "-o", "out", *options)
    assert (run.code, message in run.err) == (code, True), run.err
    assert db.results().empty
