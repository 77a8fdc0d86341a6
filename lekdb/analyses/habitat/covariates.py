"""Users' named rasters and features as covariates, read a tile at a time."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError

from lekdb.analyses.habitat.grid import DistanceLayer, MapGrid, RasterLayer, Window, grid_of
from lekdb.analyses.habitat.method.covariates import Variable, circle_means, circle_means_at
from lekdb.analyses.habitat.options import Named, Settings
from lekdb.analyses.notes import Notes
from lekdb.files.cells import plain
from lekdb.files.rasters import open_raster
from lekdb.files.settings import PathLike
from lekdb.files.usertable import load_grids
from lekdb.model.errors import DataError, UsageError
from lekdb.model.progress import Progress

_WIDEST_CIRCLE_CELLS = 750
_FARTHEST_FEATURES_M = 100_000


def is_raster(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".tif", ".tiff", ".img", ".asc")


def _named(given: Named) -> Iterator[tuple[str, Path]]:
    if isinstance(given, Mapping):
        yield from ((name.strip(), Path(path)) for name, path in given.items())
        return
    for one in given:
        name, mark, path = os.fspath(one).partition("=")
        yield (
            (name.strip(), Path(path).expanduser()) if mark and not Path(one).exists() else (Path(one).stem, Path(one))
        )


@dataclass(frozen=True)
class Covariate:
    kind: str
    """raster, terrain or distance."""
    file: str
    layer: RasterLayer | DistanceLayer
    sensitive: bool


@dataclass(frozen=True)
class Covariates:
    grid: MapGrid
    by_name: dict[str, Covariate]
    settings: Settings

    def variables(self, model: str) -> list[Variable]:
        """Each covariate at every radius that is no finer than its cells; at its own cell if all are."""
        found = []
        for name, covariate in self.by_name.items():
            if model not in self.settings.only.get(name, (model,)):
                continue
            if covariate.kind == "distance" or isinstance(covariate.layer, DistanceLayer):
                found.append(Variable(name, None))
                continue
            cell = max(self.grid.cell_m, 0 if covariate.layer.aligned else covariate.layer.cell_m)
            radii = [radius for radius in self.settings.radii_for(model) if radius >= cell] or [0]
            found += [Variable(name, radius, covariate.kind == "terrain") for radius in radii]
        return found

    def _cells(self, variables: Sequence[Variable], tile: Window) -> Iterator[tuple[list[Variable], np.ndarray, int]]:
        """For one covariate at a time: its variables, its cells in and around a tile, and the width of that margin."""
        for name, covariate in self.by_name.items():
            if wanted := [variable for variable in variables if variable.covariate == name]:
                # Warping depends a little on the window, so points and maps read the same one whatever their radii.
                widest = 0 if covariate.kind == "distance" else self.settings.radii_for("nest")[-1]
                margin = int(widest / self.grid.cell_m)
                values = covariate.layer.read(tile.widened(margin))
                if covariate.kind == "distance" and (values < 0).any():
                    raise DataError(f"{covariate.file} has cells under 0, so it is no distance. Give it as --raster.")
                yield wanted, values, margin

    def _radius_cells(self, variable: Variable) -> float:
        return (variable.radius_m or 0) / self.grid.cell_m

    def read(self, variables: Sequence[Variable], tile: Window) -> Iterator[tuple[Variable, np.ndarray]]:
        """The values of each variable in a tile."""
        for wanted, values, margin in self._cells(variables, tile):
            for variable in wanted:
                yield variable, circle_means(values, self._radius_cells(variable), margin)

    def at(self, variables: Sequence[Variable], xy: np.ndarray, progress: Progress) -> dict[Variable, np.ndarray]:
        """The values in the cells of these points, as a map has them."""
        row, column = self.grid.cells(*xy.T)
        found = {variable: np.full(len(xy), np.nan) for variable in variables}
        tiles = list(self.grid.tiles())
        for number, tile in enumerate(tiles):
            progress("Reading covariates at the points", number / len(tiles))
            here = (row >= tile.top) & (row < tile.bottom) & (column >= tile.left) & (column < tile.right)
            for wanted, values, margin in self._cells(variables if here.any() else [], tile):
                cells = row[here] - tile.top + margin, column[here] - tile.left + margin
                radii = [self._radius_cells(variable) for variable in wanted]
                for variable, means in zip(wanted, circle_means_at(values, radii, *cells), strict=True):
                    found[variable][here] = means
        return found


def open_covariates(given: Mapping[str, Named], settings: Settings, files: ExitStack, notes: Notes) -> Covariates:
    """`given` has the files of each kind. The first raster sets the grid."""
    listed = [(kind, name, path) for kind, some in given.items() for name, path in _named(some)]
    names = [name for _, name, _ in listed]
    for name in names:
        if not name or names.count(name) > 1:
            raise UsageError(f"Each covariate needs a name of its own, and {name!r} is not one. Write NAME=FILE.")
    if unknown := sorted({*settings.only, *settings.sensitive} - set(names)):
        raise UsageError(f"The settings name {unknown[0]!r}, which is no covariate. There are: {', '.join(names)}.")
    rasters = {
        name: files.enter_context(open_raster(path))
        for kind, name, path in listed
        if kind != "distance" or is_raster(path)
    }
    if not rasters:
        raise UsageError("Give at least one --raster. The first sets the extent and cells of the maps.")
    first = next(iter(rasters.values()))
    grid, widest = grid_of(first, settings.cell_m), settings.radii_for("nest")[-1]
    if widest / grid.cell_m > _WIDEST_CIRCLE_CELLS:
        raise UsageError(
            f"Cells of {grid.cell_m:g} m are too fine for circles of {widest:,.0f} m. Set `cell_m`, such as to 30."
        )

    found, sources = {}, []
    for kind, name, path in listed:
        layer: RasterLayer | DistanceLayer
        if name in rasters:
            layer, source, points = RasterLayer(rasters[name], grid), rasters[name].source, False
            if not layer.overlaps:
                raise DataError(f"{path.name} does not overlap {first.name}. Check its extent and coordinate system.")
            if not layer.aligned:
                how = "averaging" if layer.averaged else "taking the nearest cell"
                notes.cautions.append(f"{path.name} was put on the maps' grid of {grid.cell_m:g} m by {how}.")
        else:
            shapes, source = _features(path, grid)
            layer, points = DistanceLayer(shapes, grid), bool((shapely.get_dimensions(shapes) == 0).any())
        # A map that falls off around points shows where they are, and they may be leks.
        sensitive = points or name in settings.sensitive or "lek" in plain(f"{name} {path.name}")
        found[name] = Covariate(kind, path.name, layer, sensitive)
        sources.append({"name": name, "kind": kind, **source})
    notes.sources["covariates"] = sources
    return Covariates(grid, found, settings)


def _features(path: Path, grid: MapGrid) -> tuple[np.ndarray, dict[str, str]]:
    grids, source = load_grids(path)
    layers = [(g.shapes, g.crs) for g in grids if g.shapes is not None]
    if len(layers) != 1:
        raise DataError(
            f"{path.name} has {len(layers)} layers of shapes. Give one layer of points, lines or polygons, or a "
            "raster of distances in metres."
        )
    shapes, crs = layers[0]
    try:
        Transformer.from_crs(crs or "", grid.crs)
    except ProjError:
        raise DataError(f"{path.name} does not say which coordinate system it is in. Save it again with one.") from None
    shapes = shapely.get_parts(shapely.force_2d(shapes[~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)]))
    shapes = grid.placed(shapes, str(crs), path.name) if len(shapes) else shapes
    shapes = shapes[shapely.dwithin(shapes, grid.box(), _FARTHEST_FEATURES_M)]
    if not len(shapes):
        raise DataError(f"{path.name} has nothing within 100 km of the rasters. Check its coordinate system.")
    return shapes, source
