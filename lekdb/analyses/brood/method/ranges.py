"""A year's kernel range: the smallest area that holds a share of the smoothed locations."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

_NEIGHBOURS, _NARROWEST_M = 200, 30


def bandwidth(xy: np.ndarray) -> float:
    """The SD (m) of the kernel under which each location is likeliest, given the others. Repeats count once."""
    xy = np.unique(xy, axis=0)
    if len(xy) < 2:
        return _NARROWEST_M
    squares = KDTree(xy).query(xy, list(range(2, min(len(xy), _NEIGHBOURS) + 1)))[0] ** 2
    widths = np.geomspace(_NARROWEST_M, max(np.ptp(xy, axis=0).max(), _NARROWEST_M), 80)
    nearest = squares[:, :1]
    scores = [
        (np.log(np.exp((nearest - squares) / (2 * h**2)).sum(axis=1) / h**2) - nearest[:, 0] / (2 * h**2)).sum()
        for h in widths
    ]
    return float(widths[np.argmax(scores)])


def kernel_range(places: np.ndarray, shape: tuple[int, int], cell_m: float, share: float) -> np.ndarray:
    """Which cells of a grid lie in the range of these rows and columns, which have fractions."""
    width = bandwidth(places * cell_m) / cell_m
    # A wide kernel needs no fine grid.
    step = max(1, int(width / 6))
    coarse = [np.arange(0, size + step, step) for size in shape]
    density = gaussian_filter(np.histogramdd(places, coarse)[0], width / step, mode="constant", truncate=5)
    ordered = np.sort(density, axis=None)[::-1]
    inside = density >= ordered[np.searchsorted(ordered.cumsum(), share * ordered.sum())]
    return inside.repeat(step, axis=0).repeat(step, axis=1)[: shape[0], : shape[1]]
