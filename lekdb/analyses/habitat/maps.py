"""The maps, drawn and measured a tile at a time."""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.habitat.covariates import Covariates
from lekdb.analyses.habitat.grid import MapGrid, Window
from lekdb.analyses.habitat.method.index import CLASSES, classify, selection_index
from lekdb.analyses.habitat.method.occupancy import occupied_ratio, percent, selected_habitat
from lekdb.analyses.habitat.method.selection import Selection
from lekdb.analyses.habitat.regions import OUTSIDE, Regions
from lekdb.files.writers.guard import checksum
from lekdb.files.writers.rasters import geotiff, geotiff_file

_PREVIEW_CELLS = 600


def _format(name: str) -> tuple[str, float]:
    return ("float32", -9999) if name.startswith("hsi_") else ("uint8", 255)


@dataclass(frozen=True)
class Maps:
    previews: dict[str, np.ndarray]
    """Of each map, the middle cell of every block of `step` by `step`."""
    step: int
    sensitive: set[str]
    tables: dict[str, pd.DataFrame]

    def preview_file(self, name: str, grid: MapGrid) -> bytes:
        values, (dtype, nodata), cell = self.previews[name], _format(name), grid.cell_m * self.step
        piece = (0, 0, 0, np.where(np.isnan(values), nodata, values))
        shape = (values.shape[0], values.shape[1])
        return geotiff([piece], shape, (cell, 0, grid.west, 0, -cell, grid.north), grid.crs, dtype, nodata, [name])


def _indices(fitted: Mapping[str, Selection], covariates: Covariates, tile: Window) -> dict[str, np.ndarray]:
    predictors = {model: np.zeros(tile.shape) for model in fitted}
    wanted = list(dict.fromkeys(variable for found in fitted.values() for variable in found.chosen))
    for variable, values in covariates.read(wanted, tile):
        for model, found in fitted.items():
            if variable in found.chosen:
                predictors[model] += found.part(variable, values)
    return {model: selection_index(predictor) for model, predictor in predictors.items()}


def _count(codes: np.ndarray, kinds: np.ndarray, size: int, count: int) -> np.ndarray:
    """Cells by subpopulation and by kind, of which there are `count`, the last being NaN."""
    kinds = np.where(np.isnan(kinds), count - 1, kinds).astype(int)
    return np.bincount((codes * count + kinds).ravel(), minlength=size * count).reshape(size, count)


def draw_maps(fitted: Mapping[str, Selection], covariates: Covariates, regions: Regions, context: Context) -> Maps:
    """Write the maps to the output folder, if there is one; those that give away positions only on request."""
    folder, coordinates = context.output, context.coordinates
    grid, size = covariates.grid, len(regions.names) + 1
    private = {m for m, found in fitted.items() if any(covariates.by_name[v.covariate].sensitive for v in found.chosen)}
    names = [*(f"{kind}_{model}" for model in fitted for kind in ("hsi", "classes")), "selected_habitat"]
    sensitive = {f"{kind}_{model}" for model in private for kind in ("hsi", "classes")}
    sensitive |= {"selected_habitat"} if private else set()
    if regions.occupied is not None:
        names.append("occupied_habitat")
        sensitive.add("occupied_habitat")
    paths = {n: folder / f"{n}.tif" for n in names if folder is not None and (coordinates or n not in sensitive)}
    context.spare(path.name for path in paths.values())

    step = min(math.ceil(max(grid.shape) / _PREVIEW_CELLS), *grid.shape)
    rows, columns = (np.arange(step // 2, count, step) for count in grid.shape)
    previews = {name: np.full((len(rows), len(columns)), np.nan, np.float32) for name in names}
    by_class: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((size, len(CLASSES) + 1), int))
    by_use: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((size, 3), int))
    tiles = list(grid.tiles())
    with ExitStack() as files:
        writers = {
            name: files.enter_context(geotiff_file(path, grid.shape, grid.transform(), grid.crs, *_format(name), name))
            for name, path in paths.items()
        }
        for number, tile in enumerate(tiles):
            context.progress("Drawing the maps", 0.5 + 0.4 * number / len(tiles))
            indices, codes = _indices(fitted, covariates, tile), regions.codes(tile)
            classes = {model: classify(index, fitted[model].limits) for model, index in indices.items()}
            selected = selected_habitat(classes)
            drawn = {f"hsi_{m}": index for m, index in indices.items()} | {
                f"classes_{m}": c for m, c in classes.items()
            }
            drawn["selected_habitat"] = selected["annual"]
            occupied = np.full(tile.shape, np.nan)
            if regions.occupied is not None:
                occupied = np.floor(regions.occupied.read(tile) + 0.5)
                drawn["occupied_habitat"] = np.where(selected["annual"] == 0, 0, selected["annual"] * occupied)
            for model, values in classes.items():
                by_class[model] += _count(codes, values, size, len(CLASSES) + 1)
            for name, values in selected.items():
                habitat = values == 1
                by_use[name] += _count(codes[habitat], occupied[habitat], size, 3)
            down = (rows >= tile.top) & (rows < tile.bottom)
            across = (columns >= tile.left) & (columns < tile.right)
            for name, values in drawn.items():
                previews[name][np.ix_(down, across)] = values[
                    np.ix_(rows[down] - tile.top, columns[across] - tile.left)
                ]
                if name in writers:
                    writers[name](tile.top, tile.left, values)

    hectares = grid.cell_m**2 / 10_000
    tables = {
        "classes": _by_subpopulation(by_class, "model", [f"{n}_ha" for n in (*CLASSES, "no_data")], regions, hectares),
        "occupancy": _shares(
            _by_subpopulation(by_use, "habitat", ["empty", "occupied_ha", "unknown_ha"], regions, hectares), regions
        ),
        "maps": pd.DataFrame(
            [(path.name, checksum(path)) for path in paths.values()], columns=["file", "sha256"], dtype="str"
        ),
    }
    return Maps(previews, step, sensitive, tables)


def _by_subpopulation(
    cells: Mapping[str, np.ndarray], key: str, columns: list[str], regions: Regions, hectares: float
) -> pd.DataFrame:
    """Subpopulations that have no cell in any of the maps are not listed."""
    names = pd.Index([OUTSIDE, *regions.names], name="subpopulation")
    shown = np.roll(np.arange(len(names)), -1)
    shown = shown[np.sum(list(cells.values()), axis=(0, 2))[shown] > 0]
    parts = {name: pd.DataFrame(counts * hectares, names, columns).iloc[shown] for name, counts in cells.items()}
    return pd.concat(parts, names=[key]).round(4).reset_index()


def _shares(areas: pd.DataFrame, regions: Regions) -> pd.DataFrame:
    """The region is all subpopulations together; what lies in none has no share."""
    areas.insert(2, "selected_ha", (areas.pop("empty") + areas["occupied_ha"] + areas["unknown_ha"]).round(4))
    if regions.occupied is None:
        areas["occupied_ha"] = np.nan
    for kind in ("selected", "occupied"):
        part = areas[f"{kind}_ha"].where(areas["subpopulation"] != OUTSIDE)
        areas[f"{kind}_percent"] = percent(part, part.groupby(areas["habitat"]).transform("sum"))
    return areas.assign(ratio=occupied_ratio(areas["selected_percent"], areas["occupied_percent"]))
