"""Outlines of the contiguous US states and western counties (US Census Bureau, 1:10 million; good to about 2 km)."""

import json
from functools import cache
from importlib.resources import files
from typing import Any, Literal

import shapely


def geojson(kind: Literal["states", "counties"]) -> bytes:
    """Each feature has its `name` and its state's `code`."""
    return files("lekdb.geo").joinpath(f"us_{kind}.geojson").read_bytes()


def _features() -> list[dict[str, Any]]:
    return json.loads(geojson("states"))["features"]


@cache
def state_names() -> dict[str, str]:
    """Names by two-letter code."""
    return {feature["properties"]["code"]: feature["properties"]["name"] for feature in _features()}


@cache
def state_outlines() -> dict[str, shapely.Geometry]:
    """Outlines in longitude and latitude, by two-letter code."""
    return {
        feature["properties"]["code"]: shapely.make_valid(
            shapely.geometry.shape(feature["geometry"]), method="structure", keep_collapsed=False
        )
        for feature in _features()
    }
