"""From the coordinates in a table to longitude and latitude (EPSG:4326)."""

import re
from functools import partial

import pandas as pd
from pyproj import CRS
from pyproj.exceptions import ProjError

from lekdb.deliveries.crosswalk.table import Table
from lekdb.files.cells import BadCell, are_missing, parse_column, parse_number, plain
from lekdb.files.coordinates import (
    DATUMS,
    WGS84,
    crs_name,
    datum_in,
    looks_like_degrees,
    parse_degrees,
    parse_metres,
    parse_zone,
    to_degrees,
    transformer,
    utm,
    utm_zone,
)
from lekdb.model.errors import DataError, place

_UNREMARKABLE_SHIFT_M = 4
POSITION_TYPES = {"longitude": "float64", "latitude": "float64", "x": "float64", "y": "float64", "crs": "str"}


def _parse_datum(text: str) -> str:
    if (datum := datum_in(text)) is None:
        raise BadCell("unreadable_position")
    return datum


def read_positions(table: Table) -> pd.DataFrame:
    """For each row that gives both coordinates: x, y, their text, crs and column, and longitude and latitude.

    Of several pairs of columns, a later pair serves only the rows that the earlier ones leave without.
    """
    parts: list[pd.DataFrame] = []
    wanted = table.left_out.isna()
    for x_field, y_field in table.mapping.coordinates:
        x_column, y_column = table.mapping.columns[x_field], table.mapping.columns[y_field]
        if not (wanted & table.body[[x_column, y_column]].ne("").any(axis=1)).any():
            continue
        in_degrees = looks_like_degrees(table.body[x_column]) and looks_like_degrees(table.body[y_column])
        declared = table.grid.crs if x_field == "geometry_x" else None
        crs = _row_crs(table, wanted, x_column, in_degrees, declared, may_refuse=not parts)
        parse = parse_degrees if in_degrees else parse_metres if declared is None else _parse_exact
        read = partial(parse_column, parse=parse, dtype="float64", missing=table.adapter.missing)
        (x, bad_x), (y, bad_y) = (
            read(table.body.loc[wanted, x_column]),
            read(table.body.loc[wanted, y_column]),
        )
        given = (x.notna() | y.notna() | x.index.isin(bad_x.index.union(bad_y.index))) & ~((x == 0) & (y == 0))
        for column, values in ((x_column, x), (y_column, y)):
            lacking = values.isna() | ((values == 0) & (x + y != 0) & in_degrees)
            table.report("unreadable_position", x.index[given & lacking], column, sensitive=True)
            given &= ~lacking
        says_west = re.search(r"(?i)[(\[] ?°?w(est)? ?[)\]]", table.mapping.headers[x_column])
        if in_degrees and (table.adapter.unsigned_west or says_west):
            x = -x.abs()
        some = pd.DataFrame({"x": x, "y": y, "crs": crs, "column": x_column}, index=x.index)[given]
        some = some.dropna().assign(source_x=table.body[x_column], source_y=table.body[y_column]).dropna()
        parts.append(some.join(to_degrees(some["x"], some["y"], some["crs"])))
        _note_datum_shifts(table, some)
        wanted &= ~wanted.index.isin(some.index)
    empty = pd.DataFrame(columns=[*POSITION_TYPES, "column", "source_x", "source_y"]).astype(POSITION_TYPES)
    return pd.concat([part for part in parts if len(part)] or [empty]).sort_index()


def _note_datum_shifts(table: Table, points: pd.DataFrame) -> None:
    """Where PROJ lacks a datum's grid it silently takes a rougher shift, or none at all."""
    for name, some in points.groupby("crs"):
        shift = transformer(str(name))
        shift.transform(some["x"].median(), some["y"].median())
        try:
            accuracy = shift.get_last_used_operation().accuracy
        except ProjError:
            accuracy = shift.accuracy
        datum = getattr(CRS(name).datum, "name", "The datum")
        if accuracy < 0 and not re.search("198[34]", datum):
            table.note("datum_assumed", f"No shift from {datum} to WGS 84 is known here, so none was made.")
        elif accuracy > _UNREMARKABLE_SHIFT_M:
            table.note("reading_note", f"{datum} is shifted to WGS 84, to about {accuracy:g} m.")


def _parse_exact(text: str) -> float:
    number = parse_number(text)
    if number is None:
        raise BadCell("unreadable_position")
    return number


def _row_crs(
    table: Table, wanted: pd.Series, x_column: int, in_degrees: bool, declared: str | None, may_refuse: bool
) -> pd.Series:
    """Each row's coordinate system; missing where a cell that should give it does not."""
    mapping, adapter, index = table.mapping, table.adapter, table.body.index
    header = mapping.headers[x_column]
    setting = (mapping.layout and mapping.layout.crs) or adapter.crs
    given = crs_name(setting) if setting else None
    if declared:
        if given and given != crs_name(declared):
            table.note("reading_note", "The layer declares its coordinate system; that is used, not the one given.")
        return pd.Series(crs_name(declared), index=index, dtype="str")

    stated = DATUMS[adapter.datum] if adapter.datum else None
    if given and (CRS(given).is_geographic or (utm_zone(given) and not in_degrees)):
        stated = given
    if in_header := datum_in(header):
        projected_on = CRS(given).geodetic_crs if given and not in_degrees else None
        if projected_on and (DATUMS["NAD27"] == in_header) != ("NAD27" in projected_on.name):
            raise DataError(f"{table.where}: the header {header!r} names another datum than {setting}. Check --crs.")
        stated = in_header
    datum = pd.Series(stated, index=index, dtype="str")
    if "datum" in mapping.columns:
        own = table.parse(mapping.columns["datum"], _parse_datum, "str")
        unreadable = own.isna() & ~are_missing(table.cells("datum"))
        datum = own.fillna(datum).mask(unreadable, "")
    if in_degrees:
        if datum[wanted].hasnans and plain(header) not in ("lon", "longitude"):
            table.note("reading_note", f"Coordinates are read as degrees ({WGS84}).", column=header)
        return datum.fillna(WGS84).mask(datum == "")

    projected = given if given and CRS(given).is_projected else None
    usual_zone = utm_zone(projected) if projected else None
    zone = pd.Series(usual_zone, index=index, dtype="Int64")
    if "zone" in mapping.columns and (projected is None or usual_zone):
        own = parse_column(table.cells("zone"), parse_zone, "Int64")[0]
        # A column that never names the stated zone is some other kind of zone, such as a management zone.
        if usual_zone is None or plain(mapping.headers[mapping.columns["zone"]]) != "zone" or (own == usual_zone).any():
            zone = own.fillna(zone.where(are_missing(table.cells("zone"))))
    if zone.isna().all() and projected:
        return pd.Series(projected, index=index, dtype="str")
    has_x = wanted & ~are_missing(table.body[x_column])
    if zone.isna().all():
        problem = "the coordinates are not degrees, and nothing says which projection they are in"
        remedy = "Pass --crs with their EPSG code (EPSG:26913 is NAD83 UTM zone 13), or set crs in the adapter."
        if may_refuse:
            where = place(table.grid.file, table.grid.sheet, int(has_x.idxmax()), header)
            raise DataError(f"{where}: {problem}. {remedy}")
        table.report("unreadable_position", index[has_x], x_column, f"{problem.capitalize()}. {remedy}", True)
    elif "zone" in mapping.columns:
        table.report("unreadable_position", index[has_x & zone.isna()], mapping.columns["zone"], "No UTM zone.")
    if datum[has_x & zone.notna()].hasnans:
        message = "No datum is given, so UTM coordinates are read as NAD83; NAD27 would lie about 200 m off."
        table.note("datum_assumed", message, column=header)
    pairs = pd.DataFrame({"datum": datum.fillna(DATUMS["NAD83"]).mask(datum == ""), "zone": zone}).dropna()
    crs = pd.Series(index=index, dtype="str")
    for (base, number), rows in pairs.groupby(["datum", "zone"]):
        crs[rows.index] = utm(str(base), int(number))
    return crs
