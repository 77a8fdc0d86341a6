"""The grid on which covariates are averaged and maps are drawn, and users' files as layers of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import rasterio
import shapely
from pyproj import CRS, Transformer
from rasterio.features import rasterize
from rasterio.warp import Resampling, reproject
from scipy.spatial import KDTree

from lekdb.files.coordinates import WGS84
from lekdb.files.rasters import Raster
from lekdb.geo.plane import moved, reprojected
from lekdb.model.errors import DataError

TILE = 1024
_CELLS_AT_ONCE = 6_000_000
_MOST_DISTORTION = 0.02


class Window(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def widened(self, margin: int) -> "Window":
        return Window(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)


@dataclass(frozen=True)
class MapGrid:
    """Square cells in metres, north up."""

    crs: str
    west: float
    north: float
    cell_m: float
    shape: tuple[int, int]

    def transform(self, top: int = 0, left: int = 0) -> rasterio.Affine:
        west, north = self.west + left * self.cell_m, self.north - top * self.cell_m
        return rasterio.Affine(self.cell_m, 0, west, 0, -self.cell_m, north)

    def tiles(self) -> Iterator[Window]:
        for top in range(0, self.shape[0], TILE):
            for left in range(0, self.shape[1], TILE):
                yield Window(top, left, min(top + TILE, self.shape[0]), min(left + TILE, self.shape[1]))

    def xy(self, row: np.ndarray, column: np.ndarray) -> np.ndarray:
        return np.column_stack([self.west + column.ravel() * self.cell_m, self.north - row.ravel() * self.cell_m])

    def cells(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of each point; -1 for both off the grid."""
        row, column = np.floor((self.north - y) / self.cell_m), np.floor((x - self.west) / self.cell_m)
        inside = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
        return np.where(inside, row, -1).astype(int), np.where(inside, column, -1).astype(int)

    def box(self, window: Window | None = None) -> shapely.Polygon:
        top, left, bottom, right = window or (0, 0, *self.shape)
        return shapely.box(*self.xy(np.array([bottom, top]), np.array([left, right])).ravel())

    def placed(self, shapes: np.ndarray, crs: str, name: str) -> np.ndarray:
        """Shapes in the grid's CRS."""
        if CRS(crs) == CRS(self.crs):
            return shapes
        # An edge with few corners is straight only in its own CRS.
        step = shapely.box(*shapely.total_bounds(shapes)).length / 2000
        shapes = reprojected(shapely.segmentize(shapes, step) if step > 0 else shapes, crs, self.crs)
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise DataError(f"{name} reaches too far from the rasters. Check its coordinate system, or clip it.")
        return shapely.make_valid(shapes, method="structure")


def _lattice(rows: tuple[int, int], columns: tuple[int, int], count: int) -> np.ndarray:
    return np.stack(np.meshgrid(np.linspace(*rows, count), np.linspace(*columns, count)), axis=-1).reshape(-1, 2)


def ground_cell_m(raster: Raster) -> float:
    """The longer side of the cell at the raster's centre."""
    return float(raster.cell_m(np.array([raster.shape]) / 2).max())


def grid_of(raster: Raster, cell_m: float | None) -> MapGrid:
    """The raster's own grid if its cells are squares, true to scale in metres; else an equal-area one."""
    t, places = raster.dataset.transform, _lattice((0, raster.shape[0]), (0, raster.shape[1]), 21)
    upright = t.b == t.d == 0 and t.a > 0 and math.isclose(t.a, -t.e, rel_tol=1e-9)
    if upright and np.abs(raster.cell_m(places) / t.a - 1).max() < _MOST_DISTORTION:
        cell = cell_m or t.a
        rows, columns = (math.ceil(round(count * t.a / cell, 6)) for count in raster.shape)
        return MapGrid(raster.crs, t.c, t.f, cell, (rows, columns))
    degrees = raster.degrees(places)
    if not np.isfinite(degrees).all() or np.ptp(degrees, axis=0).max() > 40:
        raise DataError(f"{raster.name} sets the extent of the maps, and is too wide. Clip it, or name another first.")
    longitude, latitude = np.round(degrees.mean(axis=0))
    crs = CRS(f"+proj=laea +lon_0={longitude} +lat_0={latitude} +datum=WGS84").to_wkt()
    xy, cell = moved(degrees, WGS84, crs), cell_m or max(1.0, float(f"{ground_cell_m(raster):.2g}"))
    (west, south), (east, north) = np.floor(xy.min(axis=0) / cell), np.ceil(xy.max(axis=0) / cell)
    return MapGrid(crs, west * cell, north * cell, cell, (int(north - south), int(east - west)))


class RasterLayer:
    """A raster on the grid: cut if it is on it already, averaged if it is finer, else by its nearest cell.

    Slopes need a `smooth` one, which is interpolated: the nearest cells would make steps.
    """

    def __init__(
        self, raster: Raster, grid: MapGrid, *, codes: bool = False, beyond: float = np.nan, smooth: bool = False
    ) -> None:
        self.raster, self.grid, self.beyond, self.cell_m = raster, grid, beyond, ground_cell_m(raster)
        self._to_raster = Transformer.from_crs(grid.crs, raster.crs, always_xy=True)
        corners = _lattice((0, grid.shape[0]), (0, grid.shape[1]), 3)
        shift = self._places(corners) - corners
        self.aligned = bool(np.isfinite(shift).all() and np.abs(shift - np.round(shift[0])).max() < 1e-3)
        self._shift = np.round(shift[0]).astype(int).tolist() if self.aligned else [0, 0]
        self.averaged = not (codes or self.aligned) and self.cell_m < 0.9 * grid.cell_m
        self.resampling = Resampling.average if self.averaged else Resampling.bilinear if smooth else Resampling.nearest

    def _places(self, places: np.ndarray) -> np.ndarray:
        x, y = map(np.array, self._to_raster.transform(*self.grid.xy(*places.T).T.tolist()))
        t = ~self.raster.dataset.transform
        with np.errstate(invalid="ignore"):
            return np.column_stack([t.d * x + t.e * y + t.f, t.a * x + t.b * y + t.c])

    def _source(self, window: Window) -> Window | None:
        """The raster's cells under a window, with a few to spare."""
        places = self._places(_lattice((window.top, window.bottom), (window.left, window.right), 11))
        places = places[np.isfinite(places).all(axis=1)]
        if not len(places):
            return None
        low, high = np.floor(places.min(axis=0)) - 2, np.ceil(places.max(axis=0)) + 2
        if (high <= 0).any() or (low >= self.raster.shape).any():
            return None
        # Cells beyond the edge count against the half of a grid cell that must have data.
        spare = math.ceil(2 * self.grid.cell_m / self.cell_m)
        low, high = np.maximum(low, -spare), np.minimum(high, np.add(self.raster.shape, spare))
        return Window(*map(int, (*low, *high)))

    @property
    def overlaps(self) -> bool:
        return self._source(Window(0, 0, *self.grid.shape)) is not None

    def _cells(self, window: Window) -> np.ndarray:
        try:
            values = self.raster.read(*window)
        except rasterio.errors.RasterioIOError:
            # Several files are open, so the fault must be named here.
            raise DataError(f"{self.raster.name} is damaged. Export it again from your GIS.") from None
        if not np.isnan(self.beyond):
            row, column = np.ogrid[window.top : window.bottom, window.left : window.right]
            values[(row < 0) | (row >= self.raster.shape[0]) | (column < 0) | (column >= self.raster.shape[1])] = (
                self.beyond
            )
        return values

    def read(self, window: Window) -> np.ndarray:
        """NaN where there are no data."""
        if self.aligned:
            return self._cells(Window(*(edge + by for edge, by in zip(window, self._shift * 2, strict=True))))
        if (source := self._source(window)) is None:
            return np.full(window.shape, self.beyond)
        if math.prod(source.shape) > _CELLS_AT_ONCE and max(window.shape) > 1:
            axis = int(np.argmax(window.shape))
            middle = window[axis] + window.shape[axis] // 2
            ends = ("bottom", "top") if axis == 0 else ("right", "left")
            return np.concatenate([self.read(window._replace(**{end: middle})) for end in ends], axis)
        cells = self._cells(source)
        known = self._warped((~np.isnan(cells)).astype(float), source, window)
        sums = self._warped(np.nan_to_num(cells), source, window)
        values = np.where(known >= 0.5, sums / np.maximum(known, 0.5), np.nan)
        return np.where(np.isnan(known), self.beyond, values)

    def _warped(self, cells: np.ndarray, source: Window, window: Window) -> np.ndarray:
        t, found = self.raster.dataset.transform, np.full(window.shape, np.nan)
        west, north = t.c + t.a * source.left + t.b * source.top, t.f + t.d * source.left + t.e * source.top
        reproject(
            cells,
            found,
            src_transform=rasterio.Affine(t.a, t.b, west, t.d, t.e, north),
            src_crs=self.raster.crs,
            dst_transform=self.grid.transform(window.top, window.left),
            dst_crs=self.grid.crs,
            dst_nodata=np.nan,
            resampling=self.resampling,
        )
        return found


class PolygonLayer:
    """The code of the polygon that holds each cell's centre, or 0."""

    def __init__(self, shapes: np.ndarray, codes: np.ndarray, grid: MapGrid) -> None:
        self.shapes, self.codes, self.grid, self._tree = shapes, codes, grid, shapely.STRtree(shapes)

    @property
    def overlaps(self) -> bool:
        return len(self._tree.query(self.grid.box(), "intersects")) > 0

    def read(self, window: Window) -> np.ndarray:
        near = np.sort(self._tree.query(self.grid.box(window)))
        if not len(near):
            return np.zeros(window.shape)
        pairs = zip(self.shapes[near], self.codes[near].tolist(), strict=True)
        transform = self.grid.transform(window.top, window.left)
        return rasterize(pairs, window.shape, transform=transform, dtype="int32").astype(float)


class DistanceLayer:
    """Metres from each cell's centre to the nearest feature, within an eighth of a cell; 0 inside a polygon."""

    def __init__(self, shapes: np.ndarray, grid: MapGrid) -> None:
        self.grid, polygons = grid, shapes[shapely.get_dimensions(shapes) == 2]
        self._inside = PolygonLayer(polygons, np.ones(len(polygons), int), grid)
        # The default tree is very slow for points that lie along lines.
        corners = shapely.get_coordinates(shapely.segmentize(shapes, grid.cell_m / 4))
        self._tree = KDTree(corners, balanced_tree=False, compact_nodes=False)

    def read(self, window: Window) -> np.ndarray:
        row, column = np.mgrid[window.top : window.bottom, window.left : window.right] + 0.5
        metres = self._tree.query(self.grid.xy(row, column))[0].reshape(window.shape)
        return np.where(self._inside.read(window) > 0, 0, metres)
