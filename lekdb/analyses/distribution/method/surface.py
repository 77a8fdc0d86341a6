"""The kernel index and its isopleths. Lengths are in metres."""

from collections.abc import Sequence

import numpy as np

from lekdb.analyses.distribution.method.grid import Grid

PADDING = 4
"""How many of the largest bandwidth the grid must reach beyond the leks."""
# Beyond 6 SD lies 2 parts in 100 million of a Gaussian's volume.
_REACH, _STRIP = 6, 128


def gaussian_sum(grid: Grid, xy: np.ndarray, weights: np.ndarray, h: float) -> np.ndarray:
    """The sum over leks of weight * exp(-d^2 / (2 h^2)): a product of two matrices, as the kernel is separable."""

    def along(centres: np.ndarray, leks: np.ndarray) -> np.ndarray:
        z = np.abs(centres - leks[:, None]) / h
        return np.exp(-0.5 * z**2, out=np.zeros_like(z), where=z < _REACH)

    across, down, total = along(grid.x, xy[:, 0]), along(grid.y, xy[:, 1]) * weights[:, None], np.empty(grid.shape)
    for top in range(0, grid.shape[0], _STRIP):
        strip = down[:, top : top + _STRIP]
        near = strip.any(axis=1)
        total[top : top + _STRIP] = strip[near].T @ across[near]
    return total


def quartic_sum(grid: Grid, xy: np.ndarray, weights: np.ndarray, h: float) -> np.ndarray:
    """The sum over leks of weight * (1 - d^2 / h^2)^2 where d < h."""
    total, x, y = np.zeros(grid.shape), grid.x, grid.y
    for (east, north), weight in zip(xy, weights, strict=True):
        rows = slice(*np.searchsorted(-y, [-north - h, -north + h]))
        columns = slice(*np.searchsorted(x, [east - h, east + h]))
        squared = ((y[rows, None] - north) ** 2 + (x[columns] - east) ** 2) / h**2
        total[rows, columns] += weight * np.maximum(1 - squared, 0) ** 2
    return total


def kernel_index(
    grid: Grid, xy: np.ndarray, weights: np.ndarray, bandwidths: Sequence[float], kernel: str = "gaussian"
) -> np.ndarray:
    """The mean of one surface for each bandwidth, each divided by its maximum. Some weight must be over 0."""
    summed, used = {"gaussian": gaussian_sum, "quartic": quartic_sum}[kernel], weights > 0
    index = np.zeros(grid.shape)
    for h in bandwidths:
        surface = summed(grid, xy[used], weights[used], h)
        index += surface / (surface.max() * len(bandwidths))
    return index


def isopleths(index: np.ndarray, percents: Sequence[int]) -> np.ndarray:
    """For each cell the smallest of these isopleths that holds it, or 0.

    Cells are taken from the highest down until they hold that percentage of the volume. Equal cells go together.
    """
    ordered = np.sort(index[index > 0])[::-1]
    volume, smallest = np.cumsum(ordered), np.zeros(index.shape, np.uint8)
    for percent in sorted(percents, reverse=True):
        smallest[index >= ordered[np.searchsorted(volume, volume[-1] * percent / 100)]] = percent
    return smallest


def within(smallest: np.ndarray, percent: int) -> np.ndarray:
    """The cells of one isopleth, from what `isopleths` gives."""
    return (smallest > 0) & (smallest <= percent)


def totals(values: np.ndarray, inside: np.ndarray, zones: np.ndarray, count: int) -> np.ndarray:
    """The sum of the cells `inside`, for each of the zones 1 to `count`."""
    return np.bincount(zones[inside], values[inside], count + 1)[1:]
