"""A user's layer of lines or polygons, with its attributes."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from lekdb.files.coordinates import WGS84
from lekdb.files.readers import Grid
from lekdb.files.settings import PathLike
from lekdb.files.usertable import Source, UserTable, load_grids, table_by_name
from lekdb.model.errors import DataError, place

_DIMENSIONS = {"lines": 1, "polygons": 2}


@dataclass(frozen=True)
class Features:
    table: UserTable
    """The attributes, and the file's name and hash."""
    shapes: np.ndarray
    """A valid geometry for each row of the table, in the layer's own CRS."""
    crs: str

    def project(self, longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
        """Positions as rows of x, y in the layer's CRS, where alone its edges are straight."""
        to_layer = Transformer.from_crs(WGS84, self.crs, always_xy=True)
        return np.column_stack(to_layer.transform(np.asarray(longitude).tolist(), np.asarray(latitude).tolist()))

    def holding(self, longitude: ArrayLike, latitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a point's position and that of a feature which it lies in or on."""
        xy = self.project(longitude, latitude)
        placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
        feature, point = shapely.STRtree(shapely.points(xy[placed])).query(self.shapes, "intersects")
        return placed[point], feature

    def contain(self, longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
        """Which points lie in or on any feature."""
        return np.isin(np.arange(np.size(longitude)), self.holding(longitude, latitude)[0])


def layers_of(grids: Sequence[Grid], kind: str) -> list[Grid]:
    """The layers that hold `lines` or `polygons`."""
    return [g for g in grids if g.shapes is not None and (shapely.get_dimensions(g.shapes) == _DIMENSIONS[kind]).any()]


def read_features(
    path: PathLike, kind: str, columns: Mapping[str, Sequence[str]] | None = None, optional: Collection[str] = ()
) -> Features:
    """The one layer of `lines` or `polygons` in a file that has these columns, as `read_table` finds them."""
    return features_of(*load_grids(path), kind, columns, optional)


def features_of(
    grids: Sequence[Grid],
    source: Source,
    kind: str,
    columns: Mapping[str, Sequence[str]] | None = None,
    optional: Collection[str] = (),
) -> Features:
    """`read_features` on grids that are loaded."""
    if not (layers := layers_of(grids, kind)):
        raise DataError(
            f"{source['file']} holds no {kind}. Give a GeoJSON, GeoPackage, shapefile or file geodatabase of {kind}."
        )
    table = table_by_name(layers, source, columns or {}, optional)
    grid, rows = table.grid, table.body.index.to_numpy()
    assert grid.shapes is not None
    shapes = grid.shapes[rows - 1]
    if (other := ~np.isin(shapely.get_dimensions(shapes), (-1, _DIMENSIONS[kind]))).any():
        where = place(grid.file, grid.sheet, int(rows[other][0]))
        raise DataError(f"{where} is of another shape than the layer's {kind}. Delete it from the layer.")
    try:
        crs = CRS(grid.crs) if grid.crs else None
        Transformer.from_crs(WGS84, crs)
    except ProjError:
        crs = None
    if not grid.crs or crs is None or (crs.is_geographic and np.abs(shapely.total_bounds(shapes)).max() > 360):
        raise DataError(
            f"{table.where} does not say which coordinate system it is in. Save it again with one (a .prj file)."
        )
    return Features(table, shapely.make_valid(shapes, method="structure", keep_collapsed=False), grid.crs)
