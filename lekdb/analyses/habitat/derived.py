"""Layers that are worked out from the user's: densities, terrain, and rasters that change by year."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from pyproj import Geod

from lekdb.analyses.habitat.grid import MapGrid, RasterLayer, Window
from lekdb.analyses.habitat.method import terrain
from lekdb.files.coordinates import WGS84
from lekdb.geo.plane import moved
from lekdb.model.errors import DataError, UsageError

MOST_CELLS_DRAINED = 25_000_000
"""Wetness needs the whole grid in memory."""
_HIGHEST_M = 6200
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


class DensityLayer:
    """Kilometres of line, or points, for each km2 of a cell."""

    def __init__(self, shapes: np.ndarray, grid: MapGrid, name: str) -> None:
        kinds = set(shapely.get_dimensions(shapes).tolist())
        if kinds not in ({0}, {1}):
            raise DataError(f"{name} must hold only lines, or only points, to give a density. Split or convert it.")
        xy, shape = shapely.get_coordinates(
            shapely.segmentize(shapely.get_parts(shapes), grid.cell_m / 8), return_index=True
        )
        amounts = np.ones(len(xy))
        if kinds == {1}:
            amounts, xy = np.hypot(*np.diff(xy, axis=0).T) / 1000 * (np.diff(shape) == 0), (xy[1:] + xy[:-1]) / 2
        self._cells = np.floor([grid.north - xy[:, 1], xy[:, 0] - grid.west] / np.array(grid.cell_m))
        self._amounts = amounts / (grid.cell_m / 1000) ** 2

    def read(self, window: Window) -> np.ndarray:
        edges = [np.arange(low, high + 1) - 0.5 for low, high in (window[::2], window[1::2])]
        return np.histogramdd(self._cells.T, edges, weights=self._amounts)[0]


@dataclass(frozen=True)
class TerrainLayer:
    elevation: RasterLayer
    measure: str

    def _heights(self, window: Window) -> np.ndarray:
        z = self.elevation.read(window.widened(1))
        if (z > _HIGHEST_M).any():
            raise DataError(
                f"{self.elevation.raster.name} rises over {_HIGHEST_M:,}. Give elevations in metres, not feet."
            )
        return z

    @cached_property
    def _upslope(self) -> np.ndarray:
        return terrain.upslope_cells(self._heights(Window(0, 0, *self.elevation.grid.shape)))

    def read(self, window: Window) -> np.ndarray:
        grid, z = self.elevation.grid, self._heights(window)
        if self.measure == "wetness":
            # Beyond the grid nothing is known to drain.
            rows, columns = np.arange(window.top, window.bottom)[:, None], np.arange(window.left, window.right)
            inside = (rows >= 0) & (rows < grid.shape[0]) & (columns >= 0) & (columns < grid.shape[1])
            upslope = self._upslope[rows % grid.shape[0], columns % grid.shape[1]]
            return terrain.wetness(np.where(inside, upslope, np.nan), z, grid.cell_m)
        middle = shapely.get_coordinates(grid.box(window).centroid)
        here, ahead = moved(middle + np.array([[0, 0], [0, 100]]), grid.crs, WGS84).tolist()
        return terrain.measure(self.measure, z, grid.cell_m, here[1], Geod(ellps="WGS84").inv(*here, *ahead)[0])


@dataclass(frozen=True)
class YearlyLayer:
    years: Mapping[int, RasterLayer]
    mapped: int | None
    """The year that maps show; by default the mean of all."""

    def read(self, window: Window) -> np.ndarray:
        layers = [self.years[self.mapped]] if self.mapped else list(self.years.values())
        return sum((layer.read(window) for layer in layers), np.zeros(window.shape)) / len(layers)


def by_year(named: Iterable[tuple[str, Path]]) -> dict[str, dict[int, Path]]:
    """Files by their name less its year, and by that year, which stands in the name given or else in the file's."""
    found: dict[str, dict[int, Path]] = {}
    for name, path in named:
        years = set(_YEAR.findall(name) or _YEAR.findall(path.stem))
        if len(years) != 1:
            raise UsageError(f"Which year is {path.name} of? Put just that year in its name, as in ndvi_2019.tif.")
        year, series = int(years.pop()), found.setdefault(_YEAR.sub("", name).strip("_-. ") or "yearly", {})
        if year in series:
            raise UsageError(f"{series[year].name} and {path.name} are both of {year}. Give one for each year.")
        series[year] = path
    return found
