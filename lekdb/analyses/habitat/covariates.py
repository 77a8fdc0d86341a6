"""Users' named rasters and features as covariates, read a tile at a time."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError

from lekdb.analyses.habitat.derived import MOST_CELLS_DRAINED, DensityLayer, TerrainLayer, YearlyLayer, by_year
from lekdb.analyses.habitat.grid import DistanceLayer, MapGrid, RasterLayer, Window, grid_of
from lekdb.analyses.habitat.method.covariates import Variable, circle_means, circle_means_at
from lekdb.analyses.habitat.method.terrain import MEASURES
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
Layer = RasterLayer | DistanceLayer | DensityLayer | TerrainLayer | YearlyLayer


def is_raster(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".tif", ".tiff", ".img", ".asc")


def named(given: Named) -> Iterator[tuple[str, Path]]:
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
    """raster, terrain, distance, density or yearly."""
    file: str
    layer: Layer
    sensitive: bool
    cell_m: float = 0
    """Of its own cells, if they are not the grid's."""

    def cells(self, window: Window) -> np.ndarray:
        values = self.layer.read(window)
        if self.kind == "distance" and (values < 0).any():
            raise DataError(f"{self.file} has cells under 0, so it is no distance. Give it as --raster.")
        return values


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
            if covariate.kind == "distance":
                found.append(Variable(name, None))
                continue
            cell = max(self.grid.cell_m, covariate.cell_m)
            radii = [radius for radius in self.settings.radii_for(model) if radius >= cell] or [0]
            found += [Variable(name, radius, covariate.kind == "terrain") for radius in radii]
        return found

    def _wanted(self, variables: Sequence[Variable]) -> Iterator[tuple[Covariate, list[Variable], int]]:
        """For one covariate at a time: its variables, and the margin of cells that they need around a tile."""
        for name, covariate in self.by_name.items():
            if wanted := [variable for variable in variables if variable.covariate == name]:
                # Warping depends a little on the window, so points and maps read the same one whatever their radii.
                widest = 0 if covariate.kind == "distance" else self.settings.radii_for("nest")[-1]
                yield covariate, wanted, int(widest / self.grid.cell_m)

    def _radius_cells(self, variable: Variable) -> float:
        return (variable.radius_m or 0) / self.grid.cell_m

    def read(self, variables: Sequence[Variable], tile: Window) -> Iterator[tuple[Variable, np.ndarray]]:
        """The values of each variable in a tile."""
        for covariate, wanted, margin in self._wanted(variables):
            values = covariate.cells(tile.widened(margin))
            for variable in wanted:
                yield variable, circle_means(values, self._radius_cells(variable), margin)

    def refuse_missing_years(self, model: str, years: np.ndarray) -> None:
        for covariate, wanted, _ in self._wanted(self.variables(model)):
            if isinstance(covariate.layer, YearlyLayer) and (lacking := {*years.tolist()} - {*covariate.layer.years}):
                raise DataError(
                    f"{wanted[0].covariate} has no raster of {', '.join(map(str, sorted(lacking)))}, when there are "
                    f"{model.replace('_', ' ')} locations. Add it with --yearly, or leave out those locations."
                )

    def at(
        self, variables: Sequence[Variable], xy: np.ndarray, progress: Progress, years: np.ndarray | None = None
    ) -> dict[Variable, np.ndarray]:
        """The values in the cells of these points, as a map has them; a yearly raster's are of the points' `years`."""
        row, column = self.grid.cells(*xy.T)
        found = {variable: np.full(len(xy), np.nan) for variable in variables}
        tiles = list(self.grid.tiles())
        for number, tile in enumerate(tiles):
            progress("Reading covariates at the points", number / len(tiles))
            inside = (row >= tile.top) & (row < tile.bottom) & (column >= tile.left) & (column < tile.right)
            for covariate, wanted, margin in self._wanted(variables):
                own = covariate.layer.years if isinstance(covariate.layer, YearlyLayer) else {}
                parts = [(replace(covariate, layer=layer), inside & (years == year)) for year, layer in own.items()]
                for source, here in parts or [(covariate, inside)]:
                    if here.any():
                        cells = row[here] - tile.top + margin, column[here] - tile.left + margin
                        radii = [self._radius_cells(variable) for variable in wanted]
                        means = circle_means_at(source.cells(tile.widened(margin)), radii, *cells)
                        for variable, values in zip(wanted, means, strict=True):
                            found[variable][here] = values
        return found


def open_covariates(given: Mapping[str, Named], settings: Settings, files: ExitStack, notes: Notes) -> Covariates:
    """`given` has the files of each kind. The first raster sets the grid."""
    listed = [(kind, name, path) for kind, some in given.items() for name, path in named(some)]
    _refuse_repeats([name for kind, name, _ in listed if kind != "yearly"])
    series = by_year((name, path) for kind, name, path in listed if kind == "yearly")
    rasters = {
        path: files.enter_context(open_raster(path))
        for kind, _, path in listed
        if kind != "density" and (kind != "distance" or is_raster(path))
    }
    if not rasters:
        raise UsageError("Give at least one --raster. The first sets the extent and cells of the maps.")
    first = next(iter(rasters.values()))
    grid, widest = grid_of(first, settings.cell_m), settings.radii_for("nest")[-1]
    if widest / grid.cell_m > _WIDEST_CIRCLE_CELLS:
        raise UsageError(
            f"Cells of {grid.cell_m:g} m are too fine for circles of {widest:,.0f} m. Set `cell_m`, such as to 30."
        )

    found, sources, yearly = [], [], {}
    for kind, name, path in listed:
        # A map that falls off around points shows where they are, and they may be leks.
        sensitive = "lek" in plain(f"{name} {path.name}")
        if path not in rasters:
            shapes, source = _features(path, grid)
            drawn = DistanceLayer(shapes, grid) if kind == "distance" else DensityLayer(shapes, grid, path.name)
            points = bool((shapely.get_dimensions(shapes) == 0).any())
            found.append((name, Covariate(kind, path.name, drawn, sensitive or points)))
            sources.append({"name": name, "kind": kind, **source})
            continue
        layer = RasterLayer(rasters[path], grid, smooth=kind == "elevation")
        sources.append({"name": name, "kind": kind, **rasters[path].source})
        if not layer.overlaps:
            raise DataError(f"{path.name} does not overlap {first.name}. Check its extent and coordinate system.")
        if not layer.aligned:
            how = (
                "averaging" if layer.averaged else "interpolation" if kind == "elevation" else "taking the nearest cell"
            )
            notes.cautions.append(f"{path.name} was put on the maps' grid of {grid.cell_m:g} m by {how}.")
        own = Covariate(kind, path.name, layer, sensitive, 0 if layer.aligned else layer.cell_m)
        if kind == "yearly":
            yearly[path] = own, layer
        else:
            found += _of_terrain(name, own, layer, notes) if kind == "elevation" else [(name, own)]
    for name, paths in series.items():
        if settings.map_year not in (None, *paths):
            raise UsageError(f"{name} has no raster of {settings.map_year}. Add it, or change `map_year`.")
        coarsest = max((yearly[path][0] for path in paths.values()), key=lambda one: (one.sensitive, one.cell_m))
        layers = {year: yearly[path][1] for year, path in sorted(paths.items())}
        found.append((name, replace(coarsest, layer=YearlyLayer(layers, settings.map_year))))

    names = [name for name, _ in found]
    _refuse_repeats(names)
    if unknown := sorted({*settings.only, *settings.sensitive} - set(names)):
        raise UsageError(f"The settings name {unknown[0]!r}, which is no covariate. There are: {', '.join(names)}.")
    notes.sources["covariates"] = sources
    marked = {name: replace(one, sensitive=one.sensitive or name in settings.sensitive) for name, one in found}
    return Covariates(grid, marked, settings)


def _refuse_repeats(names: list[str]) -> None:
    for name in names:
        if not name or names.count(name) > 1:
            raise UsageError(f"Each covariate needs a name of its own, and {name!r} is not one. Write NAME=FILE.")


def _of_terrain(name: str, own: Covariate, layer: RasterLayer, notes: Notes) -> list[tuple[str, Covariate]]:
    measures = list(MEASURES)
    if layer.grid.shape[0] * layer.grid.shape[1] > MOST_CELLS_DRAINED:
        measures.remove("wetness")
        notes.cautions.append(
            f"Wetness is not tried on over {MOST_CELLS_DRAINED:,} cells. Make it in a GIS, as --terrain."
        )
    own = replace(own, kind="terrain")
    return [(name, own), *((measure, replace(own, layer=TerrainLayer(layer, measure))) for measure in measures)]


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
