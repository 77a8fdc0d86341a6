"""A user's raster: one band of numbers with a known coordinate system. Needs the `spatial` extra."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Transformer
from pyproj.exceptions import ProjError

from lekdb.files.coordinates import WGS84
from lekdb.files.settings import PathLike
from lekdb.files.writers.guard import checksum
from lekdb.geo.distance import distance_m
from lekdb.model.errors import DataError, UsageError
from lekdb.model.extras import require

# Formats that hold their own cells. Others, such as VRT, can send GDAL to further files and addresses.
_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".img": "HFA", ".asc": "AAIGrid"}
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_REMEDY = "Export it from your GIS as a GeoTIFF with one band."
_USUAL_NODATA = (-9999, -32768, -99999)
_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Patch:
    """A rectangle of a raster, in memory."""

    values: np.ndarray
    """NaN where there are no data."""
    top: int
    left: int
    step: int
    """How many of the raster's cells, each way, one of these stands for."""


class Raster:
    """An open raster. Places on it are rows of (row, column), in which (0.5, 0.5) is the first cell's centre."""

    def __init__(self, dataset: Any, source: dict[str, str]) -> None:
        self.dataset, self.source, self.name = dataset, source, source["file"]
        self.shape: tuple[int, int] = dataset.shape
        if dataset.count != 1:
            raise DataError(f"{self.name} has {dataset.count} bands. {_REMEDY}")
        unplaced = DataError(f"{self.name} does not say which coordinate system it is in. Save it again with one.")
        if not dataset.crs or dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise unplaced
        self.crs: str = dataset.crs.to_wkt()
        try:
            self._to_raster = Transformer.from_crs(WGS84, self.crs, always_xy=True)
        except ProjError:
            raise unplaced from None
        if dataset.crs.is_geographic and max(map(abs, dataset.bounds)) > 361:
            raise DataError(f"{self.name} says it is in degrees, which its extent is not. Give it its true projection.")

    def places(self, longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
        x, y = self._to_raster.transform(np.ravel(longitude).tolist(), np.ravel(latitude).tolist())
        with np.errstate(invalid="ignore"):
            column, row = _through(~self.dataset.transform, np.array(x), np.array(y))
        return np.column_stack([row, column])

    def degrees(self, places: np.ndarray) -> np.ndarray:
        """Places as rows of longitude, latitude."""
        x, y = _through(self.dataset.transform, places[:, 1], places[:, 0])
        return np.column_stack(self._to_raster.transform(x.tolist(), y.tolist(), direction="INVERSE"))

    def covers(self, places: np.ndarray) -> np.ndarray:
        return np.logical_and.reduce((places >= 0) & (places < self.shape), axis=1)

    def cell_m(self, places: np.ndarray) -> np.ndarray:
        """The width and height of a cell at each place, in metres on the ground whatever the raster's units."""
        sides = [(self.degrees(places - half), self.degrees(places + half)) for half in ((0, 0.5), (0.5, 0))]
        return np.column_stack([distance_m(*one.T, *other.T) for one, other in sides])

    def read(self, top: int, left: int, bottom: int, right: int) -> np.ndarray:
        """These rows and columns as floats, scaled as the file says. NaN is no data, or beyond the edge."""
        values = np.full((bottom - top, right - left), np.nan)
        rows, columns = (max(top, 0), min(bottom, self.shape[0])), (max(left, 0), min(right, self.shape[1]))
        if rows[0] < rows[1] and columns[0] < columns[1]:
            inner = self.dataset.read(1, window=(rows, columns), masked=True).astype(float).filled(np.nan)
            inner[~(np.abs(inner) < 1e37)] = np.nan
            if (usual := np.isin(inner, _USUAL_NODATA)).any():
                raise DataError(
                    f"{self.name} has cells of {inner[usual][0]:g}, which is not declared as its no-data value. "
                    "Declare it in your GIS."
                )
            inner = inner * self.dataset.scales[0] + self.dataset.offsets[0]
            values[rows[0] - top : rows[1] - top, columns[0] - left : columns[1] - left] = inner
        return values

    def around(self, places: np.ndarray, margin_m: float, most_cells: int) -> Patch:
        """The rectangle that holds these places and a margin, averaged down to about `most_cells` if it has more."""
        margin = margin_m / self.cell_m(places).min(axis=0)[::-1]
        top, left = np.maximum(np.floor(places.min(axis=0) - margin), 0).astype(int).tolist()
        bottom, right = np.minimum(np.floor(places.max(axis=0) + margin) + 1, self.shape).astype(int).tolist()
        step = math.ceil(math.sqrt((bottom - top) * (right - left) / most_cells))
        rows, columns = math.ceil((bottom - top) / step), math.ceil((right - left) / step)
        values, at_once = np.full((rows, columns), np.nan), max(1, _CELLS_AT_ONCE // (columns * step * step))
        for row in range(0, rows, at_once):
            last = min(row + at_once, rows)
            fine = self.read(top + row * step, left, top + last * step, left + columns * step)
            blocks = fine.reshape(last - row, step, columns, step)
            known = np.isfinite(blocks).sum(axis=(1, 3))
            np.divide(np.nansum(blocks, axis=(1, 3)), known, out=values[row:last], where=known > 0)
        return Patch(values, top, left, step)

    def circle_means(self, longitude: ArrayLike, latitude: ArrayLike, radius_m: float) -> np.ndarray:
        """Around each point, the mean of its own cell and those whose centres lie within the radius.

        NaN for a point off the raster, or with data in under half of its circle.
        """
        places = self.places(longitude, latitude)
        means, inside = np.full(len(places), np.nan), np.flatnonzero(self.covers(places))
        for point, size in zip(inside, self.cell_m(places[inside])[:, ::-1], strict=True):
            place = places[point]
            top, left = np.floor(place - radius_m / size).astype(int).tolist()
            bottom, right = (np.floor(place + radius_m / size).astype(int) + 1).tolist()
            if (bottom - top) * (right - left) > 10 * _CELLS_AT_ONCE:
                raise UsageError(
                    f"{self.name} is too fine for circles of {radius_m:,.0f} m. Resample it to larger cells."
                )
            down, across = np.ogrid[top:bottom, left:right]
            within = np.hypot((down + 0.5 - place[0]) * size[0], (across + 0.5 - place[1]) * size[1]) <= radius_m
            within[int(place[0]) - top, int(place[1]) - left] = True
            cells = self.read(top, left, bottom, right)[within]
            if np.isfinite(cells).mean() >= 0.5:
                means[point] = np.nanmean(cells)
        return means


def _through(grid: Any, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An affine transform, spelt out because versions of the library differ in their operator for it."""
    return grid.a * x + grid.b * y + grid.c, grid.d * x + grid.e * y + grid.f


@contextmanager
def open_raster(given: PathLike) -> Iterator[Raster]:
    """A GeoTIFF, Imagine or Esri ASCII raster on the user's disk. Damage found while it is open is a `DataError`."""
    require("spatial", "rasterio")
    import rasterio

    path = Path(given)
    if not path.exists():
        raise UsageError(f"{path} does not exist. Check the spelling and the folder.")
    if path.suffix.lower() not in _DRIVERS or not path.is_file():
        raise UsageError(f"{path} is not a .tif, .img or .asc raster. {_REMEDY}")
    try:
        source = {"file": path.name, "sha256": checksum(path)}
        _check_mask(path)
    except OSError as error:
        raise UsageError(f"{path} cannot be read ({error.strerror}). Close it if it is open in a GIS.") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            dataset = rasterio.open(path.resolve(), driver=_DRIVERS[path.suffix.lower()])
        with dataset:
            yield Raster(dataset, source)
    except rasterio.errors.RasterioIOError:
        raise DataError(f"{path.name} is damaged, or is not what its ending says. {_REMEDY}") from None


def _check_mask(path: Path) -> None:
    """GDAL opens a mask beside the raster in whatever format it has. Overviews are never read."""
    for other in path.resolve().parent.iterdir():
        if other.name.lower() == f"{path.resolve().name}.msk".lower():
            with other.open("rb") as file:
                if file.read(4) not in _TIFF:
                    raise DataError(f"{other.name} is not a mask that can be read. {_REMEDY}")
