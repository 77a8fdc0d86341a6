"""One small synthetic store, which the tests only read."""

import datetime as dt

import pandas as pd
import pytest

import lekdb

YEARS = range(2000, 2012)
# Three leks grow by a fifth a year and three shrink by as much. Nobody counted in 2005.
GROWTH = {"Up 1": 0.2, "Up 2": 0.2, "Up 3": 0.2, "Down 1": -0.2, "Down 2": -0.2, "Down 3": -0.2}
PEAKS = {
    lek: {year: round((20 + 5 * n) * 2.71828 ** (r * (year - 2005))) for year in YEARS if year != 2005}
    for n, (lek, r) in enumerate(GROWTH.items())
}
# Historic, with two zeros in the middle of its series and two at the end.
GONE = {**dict.fromkeys(range(1984, 1989), 8), 1989: 0, 1990: 0, 1991: 3, 1992: 0, 1994: 0}
SITES = {lek: (-108.51 + n / 3, 43.11) for n, lek in enumerate([*GROWTH, "=Gone"])}
# Two sites of one lek, on either side of a cell's border.
SITES |= {"Sage Creek": (-107.2512, 42.6031), "Sage Creek East": (-107.2488, 42.6031)}
VISITS = [
    # site, year, date, time, males, females, unknown
    ("Sage Creek", 2010, "2010-04-20", "06:40", 9, 0, 0),
    ("Sage Creek", 2010, "2010-04-01", "07:00", 12, 3, 2),
    ("Sage Creek", 2010, "2010-04-01", "07:30", 10, "", ""),
    ("Sage Creek East", 2010, "2010-04-01", "07:10", 5, "", ""),
    ("Sage Creek", 2010, "2010-04-10", "", 0, "", ""),
    ("Sage Creek", 2010, "2010-04-25", "06:30", "", 4, ""),
    ("Sage Creek", 2010, "2010-04-28", "13:00", 40, "", ""),
    ("Sage Creek", 2010, "", "", 2, "", ""),
    ("Sage Creek", 2011, "2011-04-02", "07:00", 7, "", ""),
]


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("model_exports")


@pytest.fixture(scope="session")
def store(home):
    series = PEAKS | {"=Gone": GONE}
    counts = [(lek, y, dt.date(y, 4, 15), "06:30", n, "", "") for lek in series for y, n in series[lek].items()]
    counts = pd.DataFrame(counts + VISITS, columns=["Lek ID", "Year", "Date", "Time", "Males", "Females", "Unknown"])
    counts = counts.assign(Method="ground count", Observer="demo observer", Comments="behind the red gate")
    counts.to_csv(home / "counts.csv", index=False)
    pd.DataFrame(SITES, ["Longitude", "Latitude"]).T.rename_axis("Lek ID").to_csv(home / "sites.csv")
    groups = [(lek, lek.split()[0], "wet" if "Up" in lek else "dry") for lek in GROWTH]
    pd.DataFrame(groups, columns=["lek", "neighborhood", "climate"]).to_csv(home / "groups.csv", index=False)
    with lekdb.Database(home / "lekdb.sqlite") as database:
        database.ingest("WY", [home / "counts.csv", home / "sites.csv"], accept=True)
        database.release("r")
        yield database


def read(path):
    return pd.read_csv(path, dtype_backend="numpy_nullable", keep_default_na=False, na_values=[""])
