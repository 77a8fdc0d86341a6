"""How each synthetic state lays out its files.

Wyoming's headers and those of Nevada's lek table are the agencies' own. The others are everyday words, and
say nothing about how those states really keep their data.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import pandas as pd

from lekdb.demo.states.cells import Cells, Coordinates

Tables = dict[str, pd.DataFrame]


class Layout(NamedTuple):
    """`counts` and `sites` map each header to the cells under it. With no `sites`, there is one table."""

    counts: dict[str, str]
    sites: dict[str, str]
    coordinates: Coordinates = "degrees"
    container: Literal["csv", "semicolon csv", "xlsx", "geojson sites"] = "csv"
    crs: str | None = None
    reshape: Callable[[pd.DataFrame], pd.DataFrame] | None = None


def _column_per_year(table: pd.DataFrame) -> pd.DataFrame:
    site = [header for header in table.columns if header not in ("Year", "Males")]
    return table.pivot(index=site, columns="Year", values="Males").fillna("").reset_index()


_DEGREES = {"Latitude": "north", "Longitude": "east"}

LAYOUTS = {
    "CA": Layout(
        {"Lek ID": "id", "Year": "year", "Date": "iso_date", "Time": "time", "Males": "males",
         "Females": "females", "Method": "method"},
        {"Lek ID": "id", "Lek Name": "name", "Main Site": "main_site", **_DEGREES},
        container="geojson sites",
    ),
    "CO": Layout(
        {"Lek code": "id", "Year": "year", "Survey date": "iso_date", "Start time": "time",
         "Male count": "males", "Hens": "females", "Survey method": "everyday_method", "Status": "status"},
        {"Lek code": "id", "Lek name": "name", "Main site": "main_site", "Lat": "north", "Long": "east"},
        container="semicolon csv",
    ),
    "ID": Layout(
        {"LEK_ID": "id", "YEAR": "year", "OBS_DATE": "us_date", "OBS_TIME": "time", "MALES": "males",
         "FEMALES": "females", "METHOD": "everyday_method", "STATUS": "status"},
        {"LEK_ID": "id", "MAIN_SITE": "main_site", "EASTING": "east", "NORTHING": "north",
         "UTM_ZONE": "zone", "DATUM": "datum"},
        coordinates="utm by row",
    ),
    "MT": Layout(
        {"Lek ID": "id", "Year": "year", "Date": "iso_date", "Time": "time", "Males": "males",
         "Females": "females", "Unknown sex": "unknown_sex", "Method": "method"},
        {"Lek ID": "id", "Lek name": "name", "Main site": "main_site", **_DEGREES},
        container="xlsx",
    ),
    "ND": Layout(
        {"Lek ID": "id", **_DEGREES, "Year": "year", "Males": "males"}, {}, reshape=_column_per_year
    ),
    "NV": Layout(
        {"LEKID": "id", "YEAR": "year", "SURVEY DATE": "us_date", "TIME": "time",
         "MALES": "males", "FEMALES": "females", "METHOD": "method"},
        {"LEKID": "id", "LEK STATUS": "lek_status", "UTME NAD83": "east", "UTMN NAD83": "north"},
        coordinates="utm 11",
        crs="EPSG:26911",
    ),
    "OR": Layout(
        {"Site ID": "id", "Year": "year", "Date": "iso_date", "Method": "method", "Time 1": "time",
         "Males 1": "males", "Time 2": "second_time", "Males 2": "second_males"},
        {"Site ID": "id", "Main site": "main_site", **_DEGREES},
    ),
    "SD": Layout(
        {"lek_id": "id", "year": "year", "month": "month", "day": "day", "time": "time", "males": "males",
         "method": "everyday_method"},
        {"lek_id": "id", "main_site": "main_site", "lon": "east", "lat": "north"},
    ),
    "UT": Layout(
        {"Lek ID": "id", "Year": "year", "Peak males": "males"},
        {"Lek ID": "id", "Lek name": "name", "Main site": "main_site", **_DEGREES},
    ),
    "WA": Layout(
        {"Site code": "id", "Main site": "main_site", **_DEGREES, "Year": "year",
         "Visit date": "iso_date", "Time": "time", "Number of males": "males", "Number of females": "females",
         "Method": "method"},
        {},
    ),
    "WY": Layout(
        {"LekID": "id", "Year": "year", "Month": "month", "Day": "day", "Time": "time", "Check?": "checked",
         "Status": "status", "Male": "males", "Fem": "females", "Unk": "unknown_sex", "Method": "platform",
         "Type": "purpose", "Moved": "moved", "Sign": "sign"},
        {"LekID": "id", "Lon": "east", "Lat": "north"},
    ),
}  # fmt: skip

_EVERYDAY = {
    "ground count": "Lek count", "ground route count": "Route count", "ground survey": "Lek survey",
    "ground unknown": "Ground", "helicopter count": "Heli count", "fixed-wing camera count": "Fixed-wing IR",
    "aerial survey": "Air survey", "aerial unknown": "Air", "other": "Other", "no data": "",
}  # fmt: skip
_PLATFORM = {
    "ground count": "Ground", "ground survey": "Ground", "ground unknown": "Ground", "aerial unknown": "Air",
    "no data": "",
}  # fmt: skip
_PURPOSE = {"ground count": "Count", "ground survey": "Survey", "aerial unknown": "Survey"}


def _where(rows: pd.Series, then: str, otherwise: str) -> pd.Series:
    return pd.Series(otherwise, rows.index, dtype="str").mask(rows, then)


def _iso_date(cells: pd.DataFrame) -> pd.Series:
    date = cells["date_year"] + "-" + cells["month"].str.pad(2, fillchar="0") + "-"
    return (date + cells["day"].str.pad(2, fillchar="0")).mask(cells["day"] == "", "")


def _second(cells: pd.DataFrame, column: str) -> pd.Series:
    """A morning's second count is the row after its first."""
    return cells[column].where(cells["recount"], "").shift(-1, fill_value="")


_DERIVED: dict[str, Callable[[pd.DataFrame], pd.Series | str]] = {
    "iso_date": _iso_date,
    "us_date": lambda c: (c["month"] + "/" + c["day"] + "/" + c["date_year"]).mask(c["day"] == "", ""),
    "method": lambda c: c["method"].replace("no data", ""),
    "everyday_method": lambda c: c["method"].replace(_EVERYDAY),
    "second_time": lambda c: _second(c, "time"),
    "second_males": lambda c: _second(c, "males"),
    "lek_status": lambda c: "Unknown",
    "datum": lambda c: "NAD83",
    "checked": lambda c: _where(c["males"] == "", "No", "Yes"),
    "platform": lambda c: c["method"].replace(_PLATFORM),
    "purpose": lambda c: c["method"].map(_PURPOSE).fillna("Unknown").mask(c["males"] == "", "Not Checked"),
    "moved": lambda c: "No",
    "sign": lambda c: _where(c["status"] == "Inactive", "Checked-Sign Not Found", "Not Checked"),
}


def lay_out(cells: Cells, layout: Layout) -> Tables:
    """The tables `counts` and, in most layouts, `leks`: the state's headers, and then `fault`."""
    counts = cells.counts
    if not layout.sites:
        counts = counts.merge(cells.sites.drop(columns="fault"), on="id", how="left")
    table = _table(counts, layout.counts)[~counts["recount"]].reset_index(drop=True)
    tables = {"counts": layout.reshape(table) if layout.reshape else table}
    if layout.sites:
        tables["leks"] = _table(cells.sites, layout.sites).reset_index(drop=True)
    return tables


def _table(cells: pd.DataFrame, headers: dict[str, str]) -> pd.DataFrame:
    columns = {header: _DERIVED[name](cells) if name in _DERIVED else cells[name] for header, name in headers.items()}
    return pd.DataFrame({**columns, "fault": cells["fault"]})
