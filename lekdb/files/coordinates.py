"""Coordinates in cells, and their systems."""

import re
from functools import cache

import numpy as np
import pandas as pd
from pyproj import CRS, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import UTMConversion
from pyproj.exceptions import ProjError

from lekdb.files.cells import BadCell, distinct, is_missing, parse_column, parse_number, plain
from lekdb.model.errors import UsageError

WGS84 = "EPSG:4326"
DATUMS = {"NAD83": "EPSG:4269", "NAD27": "EPSG:4267", "WGS84": WGS84}
_DATUM_NAME = re.compile(r"(?:nad|wgs|^)(?:19)?(27|83|84)")
_SEXAGESIMAL = re.compile(
    r"(?P<before>[nsew])? ?(?P<sign>[-+])?(?P<degrees>\d{1,3}(?:\.\d+)?)"
    r"(?:(?: ?[°º˚d:-] ?| )(?:(?P<minutes>\d{1,2}(?:\.\d+)?)"
    r"(?:(?: ?['′’m:-] ?| )(?:(?P<seconds>\d{1,2}(?:\.\d+)?) ?(?:[\"″”]|''|’’|(?<=m\d\d)s|s(?= ?[nsew]))?)?)?)?)?"
    r" ?(?P<after>[nsew])?",
    re.ASCII,
)


def parse_degrees(text: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""
    if " " not in text and (number := parse_number(text)) is not None:
        return number
    match = _SEXAGESIMAL.fullmatch(" ".join(text.casefold().replace(",", ".").replace("−", "-").split()))
    if not match or (match["before"] and match["after"]):
        raise BadCell("unreadable_position")
    parts = [match[name] for name in ("degrees", "minutes", "seconds") if match[name]]
    hemisphere = match["before"] or match["after"] or ""
    contradicts = match["sign"] == "-" and hemisphere in ("n", "e")
    if contradicts or any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        raise BadCell("unreadable_position")
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -degrees if match["sign"] == "-" or hemisphere in ("s", "w") else degrees


def parse_metres(text: str) -> float:
    number = parse_number(re.sub(r"(?i) ?m? ?[en]?$", "", text), large=True)
    if number is None:
        raise BadCell("unreadable_position")
    return number


def parse_zone(text: str) -> int:
    """A northern UTM zone. A letter after it is a latitude band, so 12S is in Utah, not the south."""
    match = re.fullmatch(r"(?:utm)? ?(?:zone|z)? ?(\d\d?)(?:\.0)? ?(?:[n-x]|north)?", text.casefold(), re.ASCII)
    if not match or not 1 <= int(match[1]) <= 60:
        raise BadCell("unreadable_position")
    return int(match[1])


def datum_in(text: str) -> str | None:
    match = _DATUM_NAME.search(plain(text))
    return next(code for name, code in DATUMS.items() if name.endswith(match[1])) if match else None


@cache
def crs_name(given: str) -> str:
    """A coordinate system by its EPSG code, if it has one."""
    try:
        if "+nadgrids" in given or "+init=/" in given or "+proj=pipeline" in given:
            raise ProjError("names a file")
        crs = CRS.from_user_input(DATUMS.get(given.upper(), given.strip()))
        Transformer.from_crs(crs, WGS84)
    except (ProjError, ValueError):
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise UsageError(
            f"{given[:80]!r} is not a known coordinate system. Give an EPSG code, such as EPSG:4326 for "
            "degrees or EPSG:26913 for NAD83 UTM zone 13."
        )
    return ":".join(code) if (code := crs.to_authority()) else crs.to_wkt()


@cache
def utm(datum: str, zone: int) -> str:
    """The UTM zone on the datum of another coordinate system."""
    return crs_name(ProjectedCRS(UTMConversion(str(zone)), geodetic_crs=CRS(datum).geodetic_crs).to_wkt())


@cache
def utm_zone(crs: str) -> int | None:
    zone = CRS(crs).utm_zone
    return int(zone[:-1]) if zone and zone.endswith("N") else None


@cache
def transformer(crs: str) -> Transformer:
    return Transformer.from_crs(crs, WGS84, always_xy=True)


def to_degrees(x: pd.Series, y: pd.Series, crs: pd.Series) -> pd.DataFrame:
    """Longitude and latitude to a tenth of a millimetre; missing where the point is not on the earth."""
    result = pd.DataFrame({"longitude": np.nan, "latitude": np.nan}, index=x.index)
    for name, some in crs[x.notna() & y.notna()].groupby(crs):
        degrees = transformer(str(name)).transform(x[some.index].tolist(), y[some.index].tolist())
        result.loc[some.index] = np.column_stack(degrees)
    return result.where((result["longitude"].abs() <= 180) & (result["latitude"].abs() <= 90)).round(9)


def looks_like_degrees(cells: pd.Series) -> bool:
    """Whether most of a column's distinct values could be degrees."""
    texts = pd.Series([text for text in distinct(cells)[1][:500] if not is_missing(text)], dtype="str")
    degrees = parse_column(texts, parse_degrees, "float64")[0].abs()
    metres = parse_column(texts, parse_metres, "float64")[0].abs()
    return bool(degrees.between(0.001, 180).sum() >= ((metres > 1000) & ~(degrees <= 180)).sum())
