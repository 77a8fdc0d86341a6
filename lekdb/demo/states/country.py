"""Where synthetic leks lie: rough centres of sagebrush country, and positions scattered round them."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
import tzfpy

from lekdb.geo.outlines import state_outlines

PACIFIC, MOUNTAIN, CENTRAL = "America/Los_Angeles", "America/Denver", "America/Chicago"
BOISE = "America/Boise"


class Region(NamedTuple):
    longitude: float
    latitude: float
    spread_km: float
    weight: float
    climate: str
    time_zone: str


# Leks by state in Coates and others 2021 (USGS Open-File Report 2020-1154).
PUBLISHED_LEKS = {
    "CA": 136, "CO": 322, "ID": 1601, "MT": 1272, "ND": 43, "NV": 1369,
    "OR": 713, "SD": 59, "UT": 457, "WA": 108, "WY": 2341,
}  # fmt: skip

# The last region of Idaho and of each Dakota lies beyond the birds' range: it is there to put a few sites in
# the state's other time zone. Nevada's other zone is a single town, so it gets none.
REGIONS: dict[str, tuple[Region, ...]] = {
    "CA": (
        Region(-120.4, 40.8, 25, 3, "great basin", PACIFIC),
        Region(-119.0, 37.9, 18, 2, "bi-state", PACIFIC),
    ),
    "CO": (
        Region(-108.2, 40.6, 30, 3, "eastern", MOUNTAIN),
        Region(-106.3, 40.6, 18, 1, "eastern", MOUNTAIN),
    ),
    "ID": (
        Region(-116.1, 42.5, 35, 30, "great basin", BOISE),
        Region(-114.2, 42.9, 40, 35, "great basin", BOISE),
        Region(-112.8, 43.9, 35, 34, "great basin", BOISE),
        Region(-116.3, 45.9, 8, 1, "great basin", PACIFIC),
    ),
    "MT": (
        Region(-107.6, 48.1, 45, 3, "eastern", MOUNTAIN),
        Region(-108.0, 46.7, 55, 4, "eastern", MOUNTAIN),
        Region(-105.0, 45.6, 40, 2, "eastern", MOUNTAIN),
        Region(-112.8, 45.0, 25, 1, "great basin", MOUNTAIN),
    ),
    "ND": (
        Region(-103.75, 46.25, 14, 20, "eastern", MOUNTAIN),
        Region(-103.5, 47.9, 6, 1, "eastern", CENTRAL),
    ),
    "NV": (
        Region(-115.5, 41.2, 50, 8, "great basin", PACIFIC),
        Region(-116.0, 39.6, 55, 6, "great basin", PACIFIC),
        Region(-118.9, 41.4, 45, 5, "great basin", PACIFIC),
        Region(-119.1, 38.7, 15, 1, "bi-state", PACIFIC),
    ),
    "OR": (
        Region(-119.7, 42.9, 50, 3, "great basin", PACIFIC),
        Region(-117.6, 43.0, 35, 2, "great basin", BOISE),
    ),
    "SD": (Region(-103.7, 45.3, 20, 20, "eastern", MOUNTAIN), Region(-100.0, 44.8, 6, 1, "eastern", CENTRAL)),
    "UT": (
        Region(-113.5, 41.7, 20, 2, "great basin", MOUNTAIN),
        Region(-109.9, 40.5, 35, 2, "eastern", MOUNTAIN),
        Region(-112.1, 38.2, 35, 2, "great basin", MOUNTAIN),
    ),
    "WA": (
        Region(-119.6, 47.7, 15, 3, "washington", PACIFIC),
        Region(-120.2, 46.7, 10, 1, "washington", PACIFIC),
    ),
    "WY": (
        Region(-109.8, 42.1, 50, 30, "western wyoming", MOUNTAIN),
        Region(-107.5, 42.2, 60, 38, "eastern", MOUNTAIN),
        Region(-105.7, 44.1, 50, 20, "eastern", MOUNTAIN),
        Region(-108.2, 44.2, 30, 11, "eastern", MOUNTAIN),
        Region(-110.65, 43.65, 10, 1, "jackson hole", MOUNTAIN),
    ),
}
CLIMATES = sorted({region.climate for regions in REGIONS.values() for region in regions})

KM_PER_DEGREE = 111.2
# A lek takes one cell of this grid, at least 1.8 km a side, and stays within 150 m of its centre.
# Satellites lie to the north-east within 850 m, so sites of different leks are always over 600 m apart.
_CELL = np.array([0.025, 0.0165])
_JITTER_KM = 0.15
_BORDER_MARGIN_DEGREES = 0.06


def shifted(points: np.ndarray, km: np.ndarray) -> np.ndarray:
    """Rows of (longitude, latitude), moved by rows of (east, north) kilometres."""
    scale = np.column_stack([np.cos(np.radians(points[:, 1])), np.ones(len(points))]) * KM_PER_DEGREE
    return np.asarray(points + km / scale)


def place_leks(state: str, leks: int, spares: int, rng: np.random.Generator) -> pd.DataFrame:
    """Positions in clumps, each with its `population`, `climate` and `time_zone`; the spares come last."""
    regions = REGIONS[state]
    weights = np.array([region.weight for region in regions], dtype=float)
    # Two leks in every region first, so that the smallest world still has them all.
    counts = 2 + rng.multinomial(max(leks - 2 * len(regions), 0), weights / weights.sum())
    taken: set[tuple[int, int]] = set()
    parts = [_scatter(state, number, int(count), taken, rng) for number, count in enumerate(counts)]
    placed = pd.concat(parts).sample(frac=1, random_state=rng)
    return pd.concat([placed, _scatter(state, 0, spares, taken, rng)], ignore_index=True)


def _scatter(
    state: str, number: int, count: int, taken: set[tuple[int, int]], rng: np.random.Generator
) -> pd.DataFrame:
    region = REGIONS[state][number]
    clumps = max(1, round(count**0.65 / 3.5))
    middle = np.array([[region.longitude, region.latitude]])
    centres = shifted(middle, rng.normal(0, region.spread_km, (50 * clumps, 2)))
    centres = centres[_habitable(state, region, centres)][:clumps]

    cells: list[tuple[int, int]] = []
    members: list[int] = []
    spread_km = 7.0
    while len(cells) < count:
        clump = rng.integers(len(centres), size=2 * count + 20)
        drawn = np.rint(shifted(centres[clump], rng.normal(0, spread_km, (len(clump), 2))) / _CELL).astype(int)
        usable = _habitable(state, region, drawn * _CELL)
        for (column, row), member in zip(drawn[usable].tolist(), clump[usable].tolist(), strict=True):
            if (column, row) not in taken and len(cells) < count:
                taken.add((column, row))
                cells.append((column, row))
                members.append(member)
        spread_km = min(1.3 * spread_km, 120)  # The clumps are filling up.

    points = shifted(np.array(cells) * _CELL, rng.uniform(-_JITTER_KM, _JITTER_KM, (count, 2)))
    return pd.DataFrame(
        {
            "longitude": points[:, 0],
            "latitude": points[:, 1],
            "population": [f"{state}-{number + 1}-{member + 1:03}" for member in members],
            "climate": region.climate,
            "time_zone": region.time_zone,
        }
    )


def _habitable(state: str, region: Region, points: np.ndarray) -> np.ndarray:
    """Well inside the state, with the whole grid cell in the region's time zone."""
    inside = shapely.contains_xy(_interior(state), points[:, 0], points[:, 1])
    if state in ("ID", "ND", "NV", "OR", "SD"):
        inside[inside] = [
            all(
                tzfpy.get_tz(x + east, y + north) == region.time_zone
                for east in (-0.015, 0.015)
                for north in (-0.01, 0.01)
            )
            for x, y in points[inside].tolist()
        ]
    return np.asarray(inside)


@cache
def _interior(state: str) -> shapely.Geometry:
    interior = state_outlines()[state].buffer(-_BORDER_MARGIN_DEGREES)
    shapely.prepare(interior)
    return interior
