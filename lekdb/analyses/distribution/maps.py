"""One set of weights as a map, and the maps of a run as tables and GIS files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from lekdb.analyses.distribution.ground import Ground
from lekdb.analyses.distribution.method.surface import isopleths, kernel_index, totals, within
from lekdb.analyses.distribution.options import Settings
from lekdb.files.writers.layers import geopackage
from lekdb.files.writers.rasters import geotiff

NO_DATA = 255
# The index is saved in steps of 1/32768, which makes its file several times smaller.
_STEPS = 2**15


@dataclass(frozen=True)
class Map:
    steps: np.ndarray
    """The index, unmasked, in `_STEPS`."""
    smallest: np.ndarray
    """The smallest isopleth that holds each cell after masking; 0 for none, `NO_DATA` where habitat is unknown."""
    areas: pd.DataFrame
    """`code` and `isopleth`, with `area_ha`, `volume_share` and `no_data_ha`."""
    outside_ha: float
    """Of the widest isopleth, what is near a lek but in no polygon."""

    @property
    def index(self) -> np.ndarray:
        return self.steps.astype(np.float32) / _STEPS


def draw(ground: Ground, weights: np.ndarray, settings: Settings) -> Map:
    bandwidths, count, cell_ha = [h * 1000 for h in settings.bandwidths_km], len(ground.names), ground.grid.cell_ha
    index = kernel_index(ground.grid, ground.xy, weights, bandwidths, settings.kernel)
    smallest, mass, parts = isopleths(index, settings.isopleths), index * ground.kept, []
    for percent in settings.isopleths:
        inside = within(smallest, percent) & ground.near
        area, volume, unknown = (totals(v, inside, ground.zones, count) for v in (ground.kept, mass, ground.unknown))
        figures = {"area_ha": area * cell_ha, "volume_share": volume / (volume.sum() or np.nan)}
        parts.append({"code": np.arange(1, count + 1), "isopleth": percent, **figures, "no_data_ha": unknown * cell_ha})
    outside = np.count_nonzero(inside & (ground.zones == 0)) * cell_ha
    masked = (smallest > 0) & (ground.kept == 0)
    smallest[masked] = np.where(ground.unknown[masked] > 0, NO_DATA, 0)
    return Map(np.rint(index * _STEPS).astype(np.uint16), smallest, pd.concat(map(pd.DataFrame, parts)), outside)


def named(areas: pd.DataFrame, ground: Ground) -> pd.DataFrame:
    """With the name of the subpopulation, first, in place of its code."""
    areas = areas.reset_index(drop=True)
    areas.insert(0, "subpopulation", pd.array(ground.names, "str")[areas.pop("code").to_numpy() - 1])
    return areas


def gis_files(ground: Ground, years: np.ndarray, maps: Sequence[Map], mean: Map, habitat: bool) -> dict[str, bytes]:
    def raster(bands: Iterable[np.ndarray], names: Iterable[object], dtype: str, nodata: float) -> bytes:
        pieces = ((band, 0, 0, values) for band, values in enumerate(bands))
        return geotiff(pieces, ground.grid.shape, ground.grid.transform, ground.crs, dtype, nodata, [*map(str, names)])

    occupied = np.where(mean.smallest == NO_DATA, NO_DATA, mean.smallest > 0)
    yearly = pd.concat(_polygons(ground, one).assign(year=year) for year, one in zip(years, maps, strict=True))
    layers = {f"isopleth_{percent}": shapes for percent, shapes in yearly.groupby("isopleth")}
    files = {
        "surfaces.tif": raster((one.index for one in maps), years, "float32", np.nan),
        "isopleths.tif": raster((one.smallest for one in maps), years, "uint8", NO_DATA),
        "occupied.tif": raster([occupied], ["occupied"], "uint8", NO_DATA),
        "subpopulations.tif": raster([ground.zones], ["subpopulation"], "int32", 0),
        "isopleths.gpkg": geopackage(layers | {"generalized": _polygons(ground, mean)}, ground.crs),
    }
    if habitat:
        unread = ~ground.near | (ground.zones == 0) | ((ground.unknown > 0) & (ground.kept == 0))
        files["habitat_share.tif"] = raster([np.where(unread, np.nan, ground.kept)], ["habitat"], "float32", np.nan)
    return files


def _polygons(ground: Ground, one: Map) -> pd.DataFrame:
    """The rows of `areas` that have any, each with the outline of its cells."""
    from rasterio import Affine, features

    areas = one.areas[one.areas["area_ha"] > 0]
    outlines: list[shapely.Geometry] = []
    for percent, codes in areas.groupby("isopleth")["code"]:
        parts: dict[int, list[shapely.Polygon]] = {code: [] for code in codes}
        inside = within(one.smallest, percent)
        for shape, code in features.shapes(ground.zones, inside, transform=Affine(*ground.grid.transform)):
            shell, *holes = map(np.array, shape["coordinates"])
            parts[int(code)].append(shapely.Polygon(shell, holes))
        outlines += map(shapely.MultiPolygon, parts.values())
    return named(areas, ground).assign(geometry=pd.Series(outlines, dtype=object))
