"""The area of habitat in maps of land cover, for the scenarios of `lekdb pva` (Cummings and others 2017)."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage

from lekdb.analyses.answer import Section, Trust, with_report
from lekdb.analyses.context import Context
from lekdb.analyses.habitat.covariates import named
from lekdb.analyses.habitat.grid import RasterLayer, grid_of
from lekdb.analyses.habitat.method.covariates import circle_means
from lekdb.analyses.habitat.options import Options
from lekdb.analyses.results import Result
from lekdb.files.rasters import open_raster
from lekdb.model.errors import DataError
from lekdb.model.frames import as_dicts
from lekdb.model.vocabulary import SYNTHETIC

_MOST_CELLS = 150_000_000


def _areas(path: Path, options: Options, context: Context) -> dict[str, float]:
    with open_raster(path) as raster:
        context.sources.setdefault("landscapes", []).append(raster.source)
        grid = grid_of(raster, options.cell_m)
        if grid.shape[0] * grid.shape[1] > _MOST_CELLS:
            raise DataError(f"{path.name} has over {_MOST_CELLS:,} cells. Clip it to one population, or set `cell_m`.")
        layer, radius = RasterLayer(raster, grid, codes=True), options.surroundings_m / grid.cell_m
        suitable, enough = np.zeros((2, *grid.shape), bool)
        for tile in grid.tiles():
            codes, margin = layer.read(tile.widened(int(radius))), int(radius)
            if not options.suitable and not np.isin(codes[~np.isnan(codes)], (0, 1)).all():
                raise DataError(
                    f"{path.name} holds more than 0 and 1. List its suitable codes in --settings: suitable = [52, 71]."
                )
            cover = np.where(np.isnan(codes), np.nan, np.isin(codes, options.suitable or [1]))
            here = np.s_[tile.top : tile.bottom, tile.left : tile.right]
            suitable[here] = circle_means(cover, 0, margin) == 1
            enough[here] = _share(cover, radius, margin) >= options.least_cover - 1e-9
    patches, count = ndimage.label(suitable, np.ones((3, 3)))
    cells, sums = np.zeros(count + 1), np.zeros((2, count + 1))
    for tile in grid.tiles():
        here = np.s_[tile.top : tile.bottom, tile.left : tile.right]
        cells += np.bincount(patches[here].ravel(), minlength=count + 1)
        sums += [np.bincount(patches[here].ravel(), place.ravel(), count + 1) for place in np.mgrid[here]]
    kept = enough[tuple(np.rint(sums[:, 1:] / cells[1:]).astype(int))]
    counts = {
        "suitable_km2": suitable.sum(),
        "habitat_km2": cells[1:][kept].sum(),
        "by_cell_km2": (suitable & enough).sum(),
    }
    return {name: round(float(number) * (grid.cell_m / 1000) ** 2, 3) for name, number in counts.items()}


def _share(cover: np.ndarray, radius: float, margin: int) -> np.ndarray:
    """Of the cells with data, so that a patch at the edge of the map is judged by what is known."""
    suitable, known = (circle_means(part, radius, margin) for part in (np.nan_to_num(cover), 1.0 * ~np.isnan(cover)))
    return suitable / np.maximum(known, 1e-6)


def scenario_areas(options: Options, context: Context) -> Result:
    files = list(named(options.landscapes))
    table = pd.DataFrame({"landscape": name} | _areas(path, options, context) for name, path in files)
    listed = "; ".join(f"{row['landscape']} {row['habitat_km2']:,.1f} km²" for row in as_dicts(table))
    result = context.result(
        kind="areas",
        title="Habitat in each landscape",
        release=None,
        inputs={"files": context.sources},
        summary={"landscapes": as_dicts(table)},
        headlines=[f"Habitat: {listed}.", "Give these to `lekdb pva` as `area_km2` and `future_km2`."],
        tables={"scenario_areas": table},
    )
    gap = ((table["habitat_km2"] - table["by_cell_km2"]).abs() / table["suitable_km2"]).fillna(0).max()
    how = f"Judging cells, and not patches by their centres, moves an area by up to {gap:.0%} of the cover."
    trust = Trust("warning", "Use the areas by cell", how) if gap > 0.2 else Trust("info", "The areas are firm", how)
    rule = f"Habitat is suitable cover with {options.least_cover:.0%} or more within {options.surroundings_m:,.0f} m."
    columns = {"suitable_km2": ("Suitable cover", 1), "habitat_km2": ("Habitat", 1), "by_cell_km2": ("By cell", 1)}
    sections = [Section("Areas, in km²", rule, (), table, {"landscape": "Landscape", **columns})]
    return with_report(result, trust, sections, any(path.name.startswith(SYNTHETIC) for _, path in files))
