"""A state's database as text cells, the stage at which faults are planted and before a layout is chosen."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pyproj import Transformer

Coordinates = Literal["degrees", "utm 11", "utm by row"]

_PLACES = [
    "Piñon",
    "Antelope",
    "Alkali",
    "Coyote",
    "Cañada",
    "Badger",
    "Bitter",
    "Horse",
    "Juniper",
    "Sand",
    "Dry",
]
_FEATURES = ["Flat", "Draw", "Ridge", "Spring", "Butte", "Creek", "Bench"]


class Cells(NamedTuple):
    """Blank cells are empty strings. In both frames `fault` names the kind planted on that row."""

    counts: pd.DataFrame
    sites: pd.DataFrame


def count_cells(records: pd.DataFrame) -> pd.DataFrame:
    date = records["date"].dt
    peak = records.groupby(["source_id", "year"])["males"].transform("max").fillna(-1).to_numpy(dtype=int)
    return pd.DataFrame(
        {
            "id": records["source_id"],
            "year": _text(records["year"]),
            # A layout with whole dates spells the year twice.
            "date_year": _text(date.year),
            "month": _text(date.month),
            "day": _text(date.day),
            "time": _text(records["minute"], lambda minute: f"{minute // 60:02}:{minute % 60:02}"),
            "males": _text(records["males"]),
            "females": _text(records["females"]),
            "unknown_sex": _text(records["unknown_sex"]),
            "method": records["method"],
            "status": pd.array(["Unknown", "Inactive", "Active"], dtype="str").take(np.sign(peak) + 1),
            "recount": records["recount"],
            "fault": "",
        }
    )


def site_cells(sites: pd.DataFrame, coordinates: Coordinates) -> pd.DataFrame:
    east, north = sites["longitude"].to_numpy(copy=True), sites["latitude"].to_numpy(copy=True)
    zone = np.full(len(sites), 11) if coordinates == "utm 11" else ((east + 180) // 6 + 1).astype(int)
    if coordinates != "degrees":
        for number in np.unique(zone):
            here = zone == number
            to_utm = Transformer.from_crs(4269, 26900 + int(number), always_xy=True)
            east[here], north[here] = to_utm.transform(east[here].tolist(), north[here].tolist())
    form = "%.5f" if coordinates == "degrees" else "%.0f"
    return pd.DataFrame(
        {
            "id": sites["source_id"],
            "name": [_name(source_id) for source_id in sites["source_id"]],
            "east": np.char.mod(form, east),
            "north": np.char.mod(form, north),
            "zone": zone.astype(str),
            "main_site": sites["main_site"].fillna(""),
            "fault": "",
        }
    )


def _name(source_id: str) -> str:
    number = int(source_id.rpartition("-")[2])
    return f"Synthetic {_PLACES[number % len(_PLACES)]} {_FEATURES[number % len(_FEATURES)]} {number}"


def _text(numbers: pd.Series, spell: Callable[[int], str] = str) -> Any:
    codes, values = pd.factorize(numbers)
    # A missing value has the code -1, which takes the last entry.
    return pd.array([*(spell(int(value)) for value in values), ""], dtype="str").take(codes)
