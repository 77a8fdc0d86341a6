"""Measures of terrain from a grid of elevations in metres. Each result lacks the outermost row and column of cells."""

import numpy as np

MEASURES = ("slope", "roughness", "curvature", "aspect", "heat load", "wetness")
_STEPS = [(down, right) for down in (-1, 0, 1) for right in (-1, 0, 1) if down or right]
_FLATTEST = 0.001


def _beside(z: np.ndarray, down: int, right: int) -> np.ndarray:
    return z[1 + down : len(z) - 1 + down, 1 + right : z.shape[1] - 1 + right]


def gradient(z: np.ndarray, cell_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The tangent of the slope, and the bearing that it faces in radians from the grid's north (Horn 1981)."""
    east, north = (
        np.sum([_beside(z, *step) * step[axis] * sign * (2 - abs(step[1 - axis])) for step in _STEPS], axis=0)
        for axis, sign in ((1, 1), (0, -1))
    )
    return np.hypot(east, north) / (8 * cell_m) + 0 * _beside(z, 0, 0), np.arctan2(-east, -north)


def measure(name: str, z: np.ndarray, cell_m: float, latitude: float = 0, grid_north: float = 0) -> np.ndarray:
    """All but wetness. `latitude`, and the true bearing of the grid's north, are in degrees."""
    if name in ("roughness", "curvature"):
        rises = np.array([_beside(z, *step) for step in _STEPS]) - _beside(z, 0, 0)
        # Riley and others (1999).
        return np.sqrt((rises**2).sum(axis=0)) if name == "roughness" else rises.mean(axis=0)
    tangent, facing = gradient(z, cell_m)
    slope, facing, place = np.arctan(tangent), facing + np.radians(grid_north), np.radians(latitude)
    if name == "slope":
        return np.degrees(slope)
    if name == "aspect":
        # Roberts and Cooper (1989): 0 to the north-north-east, and 1 opposite. Flat ground faces neither way.
        return np.where(tangent == 0, 0.5, (1 - np.cos(facing - np.radians(30))) / 2) + 0 * tangent
    # McCune and Keon (2002), equation 1, with the aspect folded about the line from north-east to south-west.
    folded = np.arccos(np.cos(facing - np.radians(45)))
    tilt = 0.607 * np.sin(folded) - (1.5 * np.cos(folded) + 0.262) * np.sin(place)
    return np.exp(-1.467 + 1.582 * np.cos(place) * np.cos(slope) + tilt * np.sin(slope))


def upslope_cells(z: np.ndarray) -> np.ndarray:
    """How many cells drain through each, itself included, if all water takes the steepest way down."""
    own = _beside(z, 0, 0)
    steepest = np.zeros(own.shape, np.float32)
    way: np.ndarray = np.zeros(own.shape, np.int32)
    for down, right in _STEPS:
        drop = (own - _beside(z, down, right)) / np.hypot(down, right)
        steeper = drop > steepest
        steepest[steeper], way[steeper] = drop[steeper], down * z.shape[1] + right
    way = np.pad(way, 1).reshape(-1)
    into = np.arange(z.size, dtype=np.int32) + way
    waiting, cells = np.bincount(into[way != 0], minlength=z.size), np.ones(z.size, np.float32)
    ready = np.flatnonzero(waiting == 0)
    while len(ready := ready[way[ready] != 0]):
        np.add.at(cells, into[ready], cells[ready])
        np.subtract.at(waiting, into[ready], 1)
        ready = np.unique(into[ready])
        ready = ready[waiting[ready] == 0]
    return _beside(cells.reshape(z.shape), 0, 0)


def wetness(upslope: np.ndarray, z: np.ndarray, cell_m: float) -> np.ndarray:
    """Gessler and others (1995): ln(upslope area for each metre of contour / tan slope)."""
    return np.log(upslope * cell_m / np.maximum(gradient(z, cell_m)[0], _FLATTEST))
