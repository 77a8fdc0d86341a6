"""Tables with named fields, and their geometries, as grids."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from lekdb.files.readers import limits
from lekdb.files.readers.cells import to_cells
from lekdb.files.readers.grid import GEOMETRY_X, GEOMETRY_Y, Grid
from lekdb.files.readers.values import as_text
from lekdb.model.errors import place

Field = tuple[str, Sequence[str]]


@dataclass
class Layer:
    fields: list[Field]
    shapes: np.ndarray | None = None
    """A shapely geometry or None for each record, unless this is a plain table."""
    crs: str | None = None
    notes: list[str] = field(default_factory=list)

    def to_grid(self, file: str, sheet: str) -> Grid:
        fields, notes = list(self.fields), list(self.notes)
        if self.shapes is not None:
            points, spread = _points(self.shapes)
            for header, axis in zip((GEOMETRY_X, GEOMETRY_Y), points.T.tolist(), strict=True):
                fields.append((header, [as_text(value) for value in axis]))
            if spread.any():
                notes.append(
                    f"{spread.sum():,} feature(s), the first in row {spread.argmax() + 1}, are polygons, "
                    "lines or groups of points. A representative point on each was taken."
                )
        where = place(file, sheet)
        records = len(fields[0][1]) if fields else 0
        limits.check_shape(where, records, len(fields))
        columns = [pa.array([name, *values], pa.large_string()) for name, values in fields]
        cells = to_cells(where, columns, np.arange(records + 1))
        return Grid(file, sheet, cells, crs=self.crs, notes=notes, shapes=self.shapes)


def _points(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An x and a y for each shape, and which shapes are more than a point."""
    import shapely

    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    single = present & (shapely.get_num_coordinates(shapes) == 1)
    spread = present & ~single
    points = np.full((len(shapes), 2), np.nan)
    points[single] = shapely.get_coordinates(shapes[single])
    inner = shapely.point_on_surface(shapes[spread])
    found = ~shapely.is_empty(inner)
    points[np.flatnonzero(spread)[found]] = shapely.get_coordinates(inner[found])
    # Esri software writes the lowest possible number for a point with no place.
    points[~(np.abs(points) < 1e38).all(axis=1)] = np.nan
    return points, spread
