"""Published counts, which are not part of this repository."""

import pandas as pd
import pytest

from tests.helpers import SHARED, WY_COUNTS, WY_GROUPS, cli, needs_real_data, rows

pytestmark = [pytest.mark.slow, needs_real_data]


def test_wyoming_working_groups(db):
    db.ingest("WY", WY_COUNTS, accept=True)
    read = db.release("r", rules="garton-2011").tally.read
    tables = db.reconstruct(groups=WY_GROUPS, paths=500).tables
    assert rows(tables["units"], "unit") == sorted(pd.read_csv(WY_GROUPS)["WorkingGroup"].unique())
    assert set(rows(tables["units"], "last_year")) == {2015}
    assert set(rows(tables["units"], "models")) <= {13, 26}
    assert tables["admission"].query("outcome != 'flagged'")["records"].sum() == read
    assert len(tables["metapopulation_models"]) == 16
    # The top and bottom of the state's last cycle.
    total = tables["index"].query("year >= 2000").groupby("year")["males"].sum()
    assert (total.idxmax(), total.idxmin()) == (2006, 2013)


# The greater prairie-chicken file has no repeated visit from 2006 to 2008.
@pytest.mark.parametrize(("species", "first_year", "models"), [("LEPC", 1978, 26), ("GRPC", 2009, 0)])
def test_kansas_routes(species, first_year, models):
    file = SHARED / f"data/ks_prairie_chicken_routes/{species}_count_data.csv"
    for command in (
        ("adapter", "draft", file, "-o", "ks.toml"),
        ("ingest", "KS", file, "--adapter", "ks.toml", "--accept"),
        ("release", "r", "--keep-unlocated"),
        ("reconstruct", "--paths", 500, "-o", "out"),
    ):
        run = cli(*command)
        assert run.code == 0, run.err
    # The same index, straight from the file.
    visits = pd.read_csv(file).dropna().drop_duplicates().groupby(["Year", "Route"])["Count"].agg(["max", "size"])
    peaks = visits.query("size >= 2")["max"].unstack()
    peaks = peaks.loc[:, visits["max"].groupby("Route").max() >= 2]
    index, unit = pd.read_csv("out/index.csv", index_col="year")["males"], pd.read_csv("out/units.csv").iloc[0]
    assert index[unit["base_year"]] == peaks.loc[unit["base_year"]].sum()
    for year in index.index[:-1]:
        before, after = peaks.loc[[year, year + 1]].dropna(axis=1).sum(axis=1)
        assert index[year + 1] / index[year] == pytest.approx(after / before)
    assert (unit["first_year"], unit["last_year"], unit["models"]) == (first_year, 2014, models)
