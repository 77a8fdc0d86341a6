"""Habitat rasters, on whatever grids they come, as a share of each cell of ours."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import product

import numpy as np
from scipy.interpolate import RectBivariateSpline

from lekdb.analyses.distribution.method.grid import Grid
from lekdb.analyses.notes import Notes
from lekdb.files.coordinates import WGS84
from lekdb.files.rasters import Raster, open_raster
from lekdb.files.settings import PathLike
from lekdb.geo.plane import moved
from lekdb.model.errors import DataError

_POINTS_EACH_WAY = (4, 16)
_SIDE_AT_ONCE, _KNOTS = 1500, 9


def habitat_shares(
    paths: Sequence[PathLike], grid: Grid, crs: str, wanted: np.ndarray, lowest: float, notes: Notes
) -> tuple[np.ndarray, np.ndarray]:
    """In each `wanted` cell, the share that some raster calls habitat, and that which none does and some lacks.

    The rasters are read by windows at a lattice of points in each cell, so narrow habitat keeps its area.
    """
    habitat, unknown = np.zeros(grid.shape, np.float32), np.zeros(grid.shape, np.float32)
    with ExitStack() as stack:
        rasters = [stack.enter_context(open_raster(path)) for path in paths]
        notes.sources["habitat"] = [raster.source for raster in rasters]
        finest = min(float(raster.cell_m(np.array([raster.shape]) / 2).min()) for raster in rasters)
        points = int(np.clip(math.ceil(grid.cell / finest), *_POINTS_EACH_WAY))
        side = max(1, int(_SIDE_AT_ONCE / max(points, grid.cell / finest)))
        highest = np.full(len(rasters), np.nan)
        for top, left in product(range(0, grid.shape[0], side), range(0, grid.shape[1], side)):
            tile = np.s_[top : top + side, left : left + side]
            if not wanted[tile].any():
                continue
            rows, columns = wanted[tile].shape
            corner = grid.west + left * grid.cell, grid.north - top * grid.cell
            fine = Grid(*corner, grid.cell / points, (rows * points, columns * points))
            found, lacking = np.zeros(fine.shape, bool), np.zeros(fine.shape, bool)
            for number, raster in enumerate(rasters):
                values = _aligned(raster, fine, crs)
                found, lacking = found | (values >= lowest), lacking | np.isnan(values)
                by_cell = np.fmax.reduce(values.reshape(rows, points, columns, points), axis=(1, 3))
                highest[number] = np.fmax.reduce(by_cell[wanted[tile]], initial=highest[number])
            for share, marked in ((habitat, found), (unknown, lacking & ~found)):
                share[tile] = marked.reshape(rows, points, columns, points).mean(axis=(1, 3)) * wanted[tile]
    for raster, value in zip(rasters, highest, strict=True):
        if np.isnan(value):
            raise DataError(f"{raster.name} has no data near any lek. Check its extent and coordinate system.")
        if value < lowest:
            raise DataError(
                f"{raster.name} has no habitat near any lek: its highest value there is {value:g}, and habitat is "
                f"{lowest:g} or more. Give a raster of classes, or set lowest_habitat."
            )
    return habitat, unknown


def _aligned(raster: Raster, grid: Grid, crs: str) -> np.ndarray:
    """The raster's value at the centre of each cell; NaN where it has none.

    A few points are projected and the rest interpolated, which errs far less than GDAL's eighth of a cell.
    """
    values = np.full(grid.shape, np.nan)
    across, down = (np.linspace(centres.min(), centres.max(), _KNOTS) for centres in (grid.x, -grid.y))
    places = raster.places(*moved(np.reshape(np.meshgrid(across, -down), (2, -1)).T, crs, WGS84).T)
    if not np.isfinite(places).all():
        return values
    splines = (RectBivariateSpline(down, across, knots.reshape(_KNOTS, _KNOTS)) for knots in places.T)
    row, column = (np.floor(spline(-grid.y, grid.x)).astype(int) for spline in splines)
    on = (row >= 0) & (row < raster.shape[0]) & (column >= 0) & (column < raster.shape[1])
    if on.any():
        row, column = row[on], column[on]
        top, left = int(row.min()), int(column.min())
        values[on] = raster.read(top, left, int(row.max()) + 1, int(column.max()) + 1)[row - top, column - left]
    return values
