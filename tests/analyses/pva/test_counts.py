"""Start abundance and observed growth from a release of synthetic counts."""

import shutil

import pytest

import lekdb
from lekdb import DataError, UsageError
from tests.analyses.pva.support import POPULATION, cautions, saved
from tests.helpers import SITES, counts_text, rows, write

pytestmark = pytest.mark.usefixtures("no_figures")

FACTORS = {"attendance": 0.8, "detection": 0.5, "coverage": 0.5, "cv": 0}
FROM_LEKS = {"WY.start": None, "WY.start_from_leks": FACTORS, "first_year": None}
GROUPS = "Lek,Group\nA,West\nB,West\nC,East\n"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """A, B and C have 10, 20 and 30 males in 2010, and one more each year. C's count of 2015 is out of season."""
    folder = tmp_path_factory.mktemp("counts")
    counts = counts_text().replace("C,2015-04-15", "C,2015-01-15")
    with lekdb.Database(folder / "lekdb.sqlite") as database:
        files = [write(folder / "synthetic_counts.csv", counts), write(folder / "synthetic_sites.csv", SITES)]
        database.ingest("WY", files, accept=True)
        database.release("r")
    return folder


@pytest.fixture
def db(store, tmp_path):
    with lekdb.Database(shutil.copytree(store, tmp_path / "store") / "lekdb.sqlite") as database:
        yield database


def test_a_state_gives_the_start_and_is_stored_with_the_release(db):
    result = db.pva(saved(FROM_LEKS), "out", scenarios="A")
    assert rows(result.tables["abundance"].head(1), "year", "median") == [(2015, 40 / (0.8 * 0.5 * 0.5 * 0.5))]
    assert result.tables["observed"]["observed"].item() == pytest.approx((72 / 60 * 40 / 38) ** (1 / 5))
    last = result.tables["lek_index"].tail(1)
    assert rows(last, "leks_counted", "share_of_active_leks_counted") == [(2, 0.666667)]
    assert "species differ" not in cautions(result)
    assert b"Synthetic data" in result.files["report.html"]
    stored = db.result(result.id)
    assert (stored.release, stored.seed, stored.files) == ("r", 1, result.files)
    assert stored.settings["populations"] == [{"population": "WY", "start_from_leks": FACTORS}]

    again = db.pva("out/resolved_parameters.toml", scenarios="A", store=False)
    assert (again.release, again.id) == (None, None)
    assert again.tables["abundance"].equals(stored.tables["abundance"])


def test_every_count_on_request(db):
    result = db.pva(saved(FROM_LEKS, {"lek_counts.counts": "all"}), scenarios="A")
    assert rows(result.tables["outcomes"], "start") == [750]


def test_a_coverage_that_the_counts_belie(db):
    result = db.pva(saved(FROM_LEKS, {"WY.start_from_leks.coverage": 1}), scenarios="A")
    assert "coverage is given as 100%, but only 67%" in cautions(result)


def test_groups_and_an_independent_start(db):
    file = saved({"populations": {"west": POPULATION, "North": POPULATION}, "lek_counts.growth_years": [2010, 2012]})
    result = db.pva(file, groups=write("groups.csv", GROUPS), scenarios="A")
    assert rows(result.tables["outcomes"], "start") == [1000, 1000]
    expected = [("west", "2010-2012", pytest.approx((34 / 30) ** 0.5), False)]
    assert rows(result.tables["observed"], "population", "years", "observed", "overlap") == expected
    for words in (
        "no leks for 'North'",
        "1 of the release's 3 leks are in no population",
        "do not describe the counted",
    ):
        assert words in cautions(result)


def test_a_population_may_be_a_climate_cluster_or_several_neighborhoods(db):
    groups = write("groups.csv", "Lek,Neighborhood,Climate\nA,1,Co\u0302te\nB,2,Co\u0302te\nC,3,Plain\n")
    for leks, males in ((["côte"], 40), (["1", "3"], 15)):
        result = db.pva(saved(FROM_LEKS, {"WY.leks": leks}), groups=groups, scenarios="A")
        assert rows(result.tables["outcomes"], "start") == [males * 10]


def test_another_species_is_said_plainly(db):
    result = db.pva(saved({"species": "lesser prairie-chicken"}), release="r", scenarios="A")
    said = "is of greater sage-grouse, but the parameters are for lesser prairie-chicken"
    assert said in result.cautions[0]
    assert said.encode() in result.files["report.html"]
    assert "species differ" not in cautions(db.pva(saved({"species": "Greater Sage Grouse"}), release="r"))


def test_a_release_is_read_only_when_called_for(db):
    assert db.pva(saved(), scenarios="A").release is None


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        (FROM_LEKS | {"first_year": 2016}, DataError, "in 2016: no lek has a count"),
        ({"lek_counts.growth_years": [2009, 2012]}, DataError, "break in 2010: no lek was counted in both 2009 and"),
        ({"WY.leks": ["WY", "MT"]}, UsageError, "there is no state 'MT'. The states of 'r' are WY"),
        ({"populations.all": POPULATION | {"leks": ["wy"]}}, UsageError, "WY and all share leks"),
        ({"populations": {"SGPE": POPULATION}}, UsageError, r"No population \(SGPE\) has leks"),
    ],
)
def test_counts_that_do_not_serve(db, changes, error, message):
    with pytest.raises(error, match=message):
        db.pva(saved(changes), release="r")
    assert db.results().empty
