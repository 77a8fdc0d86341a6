"""Distances between points given in degrees."""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import Geod

EARTH_RADIUS_M = 6_371_008.8
_EARTH = {"ellipsoid": Geod(ellps="WGS84"), "sphere": Geod(a=EARTH_RADIUS_M, f=0)}


def distance_m(
    lon_a: ArrayLike, lat_a: ArrayLike, lon_b: ArrayLike, lat_b: ArrayLike, earth: str = "ellipsoid"
) -> NDArray[np.float64]:
    """Geodesic distance in metres, pair by pair; NaN where a position is missing."""
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in (lon_a, lat_a, lon_b, lat_b)))
    lon_a, lat_a, lon_b, lat_b = (array.tolist() for array in arrays)
    return np.asarray(_EARTH[earth].inv(lon_a, lat_a, lon_b, lat_b)[2], dtype=float)


def close_pairs(
    longitude: ArrayLike, latitude: ArrayLike, limit_m: float, earth: str = "ellipsoid"
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
    """Positions i < j of all pairs at most `limit_m` apart, and their distances. NaN points pair with none."""
    longitude, latitude = np.asarray(longitude, float), np.asarray(latitude, float)
    located = np.flatnonzero(np.isfinite(longitude) & np.isfinite(latitude))
    lon, lat = np.radians(longitude[located]), np.radians(latitude[located])
    # Seen from above the pole, no two points look further apart than they are. Sphere and ellipsoid differ by under
    # 0.6%, so a 1% margin misses no pair.
    points = shapely.points(*(EARTH_RADIUS_M * np.cos(lat) * np.array([np.cos(lon), np.sin(lon)])))
    pairs = shapely.STRtree(points).query(points, "dwithin", limit_m * 1.01 + 1)
    first, second = located[pairs[:, pairs[0] < pairs[1]]]
    metres = distance_m(longitude[first], latitude[first], longitude[second], latitude[second], earth)
    # To the millimetre: rounding in stored coordinates must not decide a pair that lies on the limit.
    metres = metres.round(3)
    near = metres <= limit_m
    return first[near], second[near], metres[near]
