"""The grid of a run, its subpopulations and its mask. They are the same in every year."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from lekdb.analyses.distribution.inputs import Study
from lekdb.analyses.distribution.mask import habitat_shares
from lekdb.analyses.distribution.method.grid import Grid, equal_area_crs
from lekdb.analyses.distribution.method.surface import PADDING
from lekdb.analyses.distribution.options import Settings
from lekdb.analyses.notes import Notes
from lekdb.files.coordinates import WGS84
from lekdb.files.features import Features
from lekdb.files.settings import PathLike
from lekdb.geo.plane import moved, reprojected
from lekdb.model.errors import DataError, UsageError

MOST_CELLS = 20_000_000
_SLIVERS = 0.01
"""The share of the ground on which polygons may overlap, as those drawn by hand do."""


@dataclass(frozen=True)
class Ground:
    grid: Grid
    crs: str
    xy: np.ndarray
    """The leks."""
    names: list[str]
    zones: np.ndarray
    """Each cell's subpopulation, counted from 1; 0 outside the polygons."""
    near: np.ndarray
    """The cells that pass the rule of distance."""
    kept: np.ndarray
    """The share of each cell that passes the whole mask."""
    unknown: np.ndarray
    """The share that would pass if it were habitat, for which there are no data."""


def lay_out(study: Study, habitat: Sequence[PathLike], settings: Settings, notes: Notes) -> Ground:
    degrees = study.leks[["longitude", "latitude"]].to_numpy(float)
    crs = equal_area_crs(*degrees.T)
    xy = moved(degrees, WGS84, crs)
    grid = Grid.around(xy, PADDING * 1000 * max(settings.bandwidths_km), settings.cell_m)
    _check_cells(grid, settings)
    metres, lek = grid.nearest(xy)
    near = metres <= (settings.mask_km * 1000 or np.inf)
    if study.polygons is None:
        codes, names = pd.factorize(study.leks["subpopulation"], sort=True)
        zones = (codes + 1).astype(np.int32)[lek]
    else:
        zones, names = _zones(study.polygons, grid, crs, near, notes)
    wanted = near & (zones > 0)
    if not wanted.any():
        raise DataError("No cell has its centre both near a lek and in a subpopulation. Give a smaller --cell.")
    if habitat:
        kept, unknown = habitat_shares(habitat, grid, crs, wanted, settings.lowest_habitat, notes)
    else:
        kept, unknown = wanted.astype(np.float32), np.zeros(grid.shape, np.float32)
        rule = f"only to within {settings.mask_km:g} km of a lek" if settings.mask_km else "not at all"
        notes.cautions.append(f"No --habitat was given, so the areas are masked {rule}, and include non-habitat.")
    return Ground(grid, crs, xy, list(names), zones, near, kept, unknown)


def _check_cells(grid: Grid, settings: Settings) -> None:
    coarsest = 250 * min(settings.bandwidths_km)
    if grid.cell > coarsest:
        raise UsageError(
            f"Cells of {grid.cell:g} m are too coarse for a bandwidth of {min(settings.bandwidths_km):g} km. "
            f"Give --cell {coarsest:g} or less."
        )
    if (cells := math.prod(grid.shape)) > MOST_CELLS:
        enough = math.ceil(grid.cell * math.sqrt(cells / MOST_CELLS) / 10 + 0.1) * 10
        raise UsageError(
            f"These leks need {cells:,} cells of {grid.cell:g} m, and the limit is {MOST_CELLS:,}. "
            f"Give --cell {enough} or more, or map fewer leks with --state or --groups."
        )


def _zones(polygons: Features, grid: Grid, crs: str, near: np.ndarray, notes: Notes) -> tuple[np.ndarray, list[str]]:
    """The polygon that holds each cell's centre. Those that are near no lek are no subpopulations."""
    from rasterio import Affine, features

    labels, where = polygons.table.ids("neighborhood", blanks=True), polygons.table.where
    named = labels.notna().to_numpy() & (shapely.area(polygons.shapes) > 0)
    codes, names = pd.factorize(labels[named], sort=True)
    shapes = polygons.shapes[named]
    # A border drawn with few corners is straight only in its own CRS.
    shapes = reprojected(shapely.segmentize(shapes, shapely.length(shapely.envelope(shapes)) / 2000), polygons.crs, crs)

    def burnt(order: np.ndarray) -> np.ndarray:
        pairs = zip(shapes[order], (codes[order] + 1).tolist(), strict=True)
        return features.rasterize(pairs, grid.shape, transform=Affine(*grid.transform), dtype="int32")

    zones, others = burnt(np.argsort(-codes)), burnt(np.argsort(codes))
    if (twice := (zones != others) & near).any():
        one, other = names[zones[twice][0] - 1], names[others[twice][0] - 1]
        told = f"{where}: polygons such as {one!r} and {other!r} overlap on {twice.sum() * grid.cell_ha:,.0f} ha."
        if twice.sum() > _SLIVERS * (near & (zones > 0)).sum():
            raise DataError(f"{told} Remove the overlap, or give the groups as a table.")
        notes.cautions.append(f"{told} That ground went to the name that sorts first.")
    present = np.isin(np.arange(1, len(names) + 1), zones[near])
    return np.append(0, present.cumsum() * present).astype(np.int32)[zones], list(names[present])
