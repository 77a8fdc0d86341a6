"""Where birds are taken to live, and the subpopulations among which habitat is shared out."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import shapely

from lekdb.analyses.habitat.covariates import is_raster
from lekdb.analyses.habitat.grid import MapGrid, PolygonLayer, RasterLayer, Window
from lekdb.analyses.notes import Notes
from lekdb.analyses.results import Result
from lekdb.files.rasters import open_raster
from lekdb.files.settings import PathLike
from lekdb.model.errors import DataError

WHOLE = "whole map"
OUTSIDE = "(in no subpopulation)"


class OccupiedRaster(RasterLayer):
    def _cells(self, window: Window) -> np.ndarray:
        values = super()._cells(window)
        if (other := values[~np.isnan(values) & (values != 0) & (values != 1)]).size:
            raise DataError(
                f"{self.raster.name} has cells of {other[0]:g}. Reclassify it to 1 for occupied and 0 for the rest."
            )
        return values


@dataclass(frozen=True)
class Regions:
    names: list[str]
    """Of the subpopulations, by their codes from 1."""
    subpopulations: RasterLayer | PolygonLayer | None
    occupied: RasterLayer | PolygonLayer | None

    def codes(self, tile: Window) -> np.ndarray:
        if self.subpopulations is None:
            return np.ones(tile.shape, int)
        return np.nan_to_num(self.subpopulations.read(tile)).round().astype(int)

    def names_at(self, xy: np.ndarray) -> np.ndarray | None:
        """For each point the name of the nearest polygon, if the subpopulations are polygons."""
        layer = self.subpopulations
        if not isinstance(layer, PolygonLayer):
            return None
        nearest = shapely.STRtree(layer.shapes).query_nearest(shapely.points(xy), all_matches=False)[1]
        return np.array(self.names)[layer.codes[nearest] - 1]


def open_regions(
    subpopulations: PathLike | None,
    occupied: PathLike | None,
    distribution: Result | None,
    grid: MapGrid,
    files: ExitStack,
    notes: Notes,
) -> Regions:
    """From the user's files, and else from a stored distribution."""
    names = [WHOLE]
    parts: RasterLayer | PolygonLayer | None = None
    inside: RasterLayer | PolygonLayer | None = None
    if occupied is not None:
        if is_raster(occupied):
            raster = files.enter_context(open_raster(occupied))
            inside, notes.sources["occupied"] = OccupiedRaster(raster, grid, beyond=0), raster.source
        else:
            features = notes.features("occupied", occupied, "polygons")
            shapes = grid.placed(features.shapes, features.crs, features.table.where)
            inside = PolygonLayer(shapes, np.ones(len(shapes), int), grid)
        if not inside.overlaps:
            raise DataError(f"{Path(occupied).name} does not overlap the rasters. Check its coordinate system.")
    elif distribution is not None:
        folder = Path(files.enter_context(TemporaryDirectory(prefix="lekdb-", ignore_cleanup_errors=True)))
        stored = {}
        for name in ("occupied.tif", "subpopulations.tif"):
            (folder / name).write_bytes(distribution.files[name])
            stored[name] = files.enter_context(open_raster(folder / name))
        inside = OccupiedRaster(stored["occupied.tif"], grid, beyond=0)
        if inside.overlaps:
            notes.sources["occupied"] = {"result": distribution.id, **inside.raster.source}
            parts = RasterLayer(stored["subpopulations.tif"], grid, codes=True)
            listed = distribution.tables["subpopulations"].set_index("code")["subpopulation"]
            names = listed.reindex(range(1, listed.index.max() + 1)).astype(str).tolist()
        else:
            notes.cautions.append(f"{distribution.id} does not reach the rasters, so it is not used.")
            inside = None
    if subpopulations is not None:
        names, parts = _subpopulations(subpopulations, grid, notes)
    return Regions(names, parts, inside)


def _subpopulations(path: PathLike, grid: MapGrid, notes: Notes) -> tuple[list[str], PolygonLayer]:
    field = {"subpopulation": ("subpop", "population", "name", "group", "unit")}
    features = notes.features("subpopulations", path, "polygons", field)
    table = features.table
    codes, names = pd.factorize(table.ids("subpopulation"), sort=True)
    shapes = grid.placed(features.shapes, features.crs, table.where)
    one, other = shapely.STRtree(shapes).query(shapes, "intersects")
    areas = shapely.area(shapes)
    one, other = (side[codes[one] > codes[other]] for side in (one, other))
    # Slivers along a shared border are no overlap.
    shared = shapely.area(shapely.intersection(shapes[one], shapes[other])) > 0.01 * np.minimum(
        areas[one], areas[other]
    )
    overlapping = pd.Series(np.isin(np.arange(len(shapes)), one[shared]), table.body.index)
    table.refuse("subpopulation", overlapping, "it overlaps another subpopulation. Give each place to one.")
    layer = PolygonLayer(shapes, codes + 1, grid)
    if not layer.overlaps:
        raise DataError(f"{table.where} does not overlap the rasters. Check its coordinate system.")
    return list(names), layer
