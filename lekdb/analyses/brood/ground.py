"""Meadows and yearly NDVI on one grid: each year's greenness, and the variables at used and available points."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from lekdb.analyses.brood.method.ranges import kernel_range
from lekdb.analyses.brood.method.selection import GREENNESS
from lekdb.analyses.brood.options import Options
from lekdb.analyses.context import Context
from lekdb.analyses.habitat.derived import by_year
from lekdb.analyses.habitat.grid import PolygonLayer, RasterLayer, Window, grid_of
from lekdb.analyses.habitat.locations import read_locations
from lekdb.analyses.habitat.method.covariates import circle_means_at
from lekdb.analyses.leknames import some
from lekdb.files.rasters import open_raster
from lekdb.files.settings import PathLike
from lekdb.model.errors import DataError, UsageError
from lekdb.report.page import counted

AVAILABLE_PER_USED, _FEWEST_BIRDS, _FEWEST_LOCATIONS = 10, 5, 50
_MOST_CELLS = 30_000_000


class Ground:
    def __init__(self, options: Options, files: ExitStack, context: Context) -> None:
        assert options.meadows is not None
        self.options, self.context = options, context
        paths = by_year(("ndvi", Path(path)) for path in options.ndvi)["ndvi"]
        rasters = {year: files.enter_context(open_raster(path)) for year, path in sorted(paths.items())}
        context.sources["ndvi"] = [raster.source for raster in rasters.values()]
        self.grid = grid_of(next(iter(rasters.values())), None)
        if self.grid.shape[0] * self.grid.shape[1] > _MOST_CELLS:
            raise DataError(f"The NDVI rasters have over {_MOST_CELLS:,} cells. Clip them to the valley.")
        self._layers, self._whole = (
            {y: RasterLayer(r, self.grid) for y, r in rasters.items()},
            Window(0, 0, *self.grid.shape),
        )

        read = context.features("meadows", options.meadows, "polygons", {"name": ("meadow",)})
        shapes = self.grid.placed(read.shapes, read.crs, read.table.where)
        codes, self.names = pd.factorize(read.table.ids("name"), sort=True)
        self._meadows = np.array([shapely.union_all(shapes[codes == code]) for code in range(len(self.names))])
        self._meadow = self._burnt(self._meadows)
        if not self._meadow.any():
            raise DataError(f"No meadow of {read.table.where} lies on the NDVI rasters. Check its coordinate system.")
        self._dry = ~self._mask("open_water", options.open_water, otherwise=False)
        self._allowed = self._mask("available", options.available, otherwise=True) & self._dry
        self.pasture = self._pasture()

    def _burnt(self, shapes: np.ndarray) -> np.ndarray:
        present = np.flatnonzero(shapely.area(shapes) > 0)
        return PolygonLayer(shapes[present], present + 1, self.grid).read(self._whole).astype(np.int32)

    def _mask(self, role: str, path: PathLike | None, *, otherwise: bool) -> np.ndarray:
        if path is None:
            return np.full(self.grid.shape, otherwise)
        read = self.context.features(role, path, "polygons")
        return self._burnt(self.grid.placed(read.shapes, read.crs, read.table.where)) > 0

    def _pasture(self) -> int | None:
        known, wanted = [name.casefold() for name in self.names], self.options.pasture
        if wanted is None and len(known) == 1:
            return 0
        if wanted is not None and wanted.strip().casefold() not in known:
            raise UsageError(f"--pasture {wanted!r} is no meadow. There are: {some(list(self.names))}.")
        return None if wanted is None else known.index(wanted.strip().casefold())

    def _years(self) -> Iterator[tuple[int, np.ndarray]]:
        for year, layer in self._layers.items():
            ndvi = np.where(self._dry, layer.read(self._whole), np.nan)
            if (np.abs(ndvi) > 1.001).any():
                raise DataError(
                    f"{layer.raster.name} has values beyond -1 and 1. Scale it to NDVI, and declare no-data."
                )
            yield year, ndvi

    def greenness(self) -> pd.DataFrame:
        """By year. A part with data on under half of its pixels has no figure."""
        parts = {"upland": (self._meadow == 0) & self._dry}
        if self.pasture is not None:
            whole = self._meadow == self.pasture + 1
            inner = self._burnt(shapely.buffer(self._meadows[[self.pasture]], -self.options.edge_m)) > 0
            parts |= {"pasture": whole & self._dry, "edge": whole & ~inner & self._dry}
        rows: dict[int, dict[str, float]] = {}
        for year, ndvi in self._years():
            row = rows[year] = {}
            for name, part in parts.items():
                known = ndvi[part & ~np.isnan(ndvi)]
                is_clear = 2 * len(known) >= max(part.sum(), 1)
                row[f"{name}_ndvi"] = known.mean() if is_clear else np.nan
                row[f"{name}_share"] = (known > self.options.green).mean() if is_clear else np.nan
        return pd.DataFrame.from_dict(rows, "index").rename_axis("year").drop(columns="upland_share")

    def _used(self, path: PathLike) -> tuple[pd.DataFrame, pd.DataFrame]:
        locations, records = read_locations(path, self.options.crs, self.grid, self.context)
        is_other = locations["type"].ne("brood") & ("type" in records)
        problems = {
            "It is not of a brood.": is_other,
            "It is not in June to August.": ~is_other & ~locations["date"].dt.month.between(6, 8),
        }
        for problem, rows in problems.items():
            records.note(locations.loc[rows, "row"].to_numpy(), problem)
        used = locations[~np.any(list(problems.values()), axis=0)]
        used = used.assign(year=used["date"].dt.year, t=used["date"].dt.day_of_year)
        if lacking := sorted(set(used["year"]) - set(self._layers)):
            raise DataError(f"There are locations of {some([*map(str, lacking)])}, but no NDVI. Add it with --ndvi.")
        return used[["bird", "year", "t", "x", "y"]], records.left_out()

    def points(
        self, path: PathLike, greenness: pd.DataFrame, rng: np.random.Generator
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The points with their variables, and the records that were left out."""
        (used, left_out), options, grid, parts = self._used(path), self.options, self.grid, []
        margin = int(max(options.radii_m) / grid.cell_m) + 1
        for year, ndvi in self._years():
            own = used[used["year"] == year]
            known = own[~np.isnan(ndvi[grid.cells(own["x"].to_numpy(), own["y"].to_numpy())])]
            if known.empty:
                continue
            ground = self._allowed & ~np.isnan(ndvi)
            if options.available is None:
                places = np.column_stack([grid.north - known["y"], known["x"] - grid.west]) / grid.cell_m
                ground &= kernel_range(places, grid.shape, grid.cell_m, options.range_share)
            if not ground.any():
                raise DataError(f"No available ground has NDVI in {year}. Check the extent of --available.")
            copies = known.loc[known.index.repeat(AVAILABLE_PER_USED)]
            cells = np.unravel_index(rng.choice(np.flatnonzero(ground), len(copies)), grid.shape)
            x, y = grid.xy(*(cells + rng.uniform(0.001, 0.999, (2, len(copies))))).T
            both = pd.concat([known.assign(used=True), copies.assign(used=False, x=x, y=y)], ignore_index=True)
            row, column = grid.cells(both["x"].to_numpy(), both["y"].to_numpy())
            radii = [radius / grid.cell_m for radius in options.radii_m]
            means = circle_means_at(
                np.pad(ndvi, margin, constant_values=np.nan), radii, row + margin, column + margin, 0
            )
            both[self.scales] = np.column_stack(means)
            both["meadow"], both["d"] = self._nearest(both)
            inside = self._meadow > 0
            both["M"] = (both["meadow"] + 1).map(pd.Series(ndvi[inside]).groupby(self._meadow[inside]).mean())
            parts.append(both)
        points = pd.concat(parts or [used[:0].assign(used=True)], ignore_index=True)
        if lost := len(used) - int(points["used"].sum()):
            self.context.cautions.append(
                f"Left out, for lying on open water or where NDVI has no data: {counted(lost, 'location')}."
            )
        if not is_enough(points):
            raise DataError(
                f"Selection needs {_FEWEST_LOCATIONS} usable locations of {_FEWEST_BIRDS} hens. There are fewer."
            )
        yearly = greenness.rename(columns={column: name for name, column in GREENNESS.items()})
        points = points.drop(columns=["x", "y"]).join(yearly, on="year")
        return points.assign(
            late=points["t"] >= options.late_from_day, weight=np.where(points["used"], 1, 1 / AVAILABLE_PER_USED)
        ), left_out

    @property
    def scales(self) -> list[str]:
        return [f"G{radius or self.grid.cell_m:.0f}" for radius in self.options.radii_m]

    def _nearest(self, points: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each point's meadow, and the metres to its edge."""
        places = shapely.points(points[["x", "y"]].to_numpy())
        meadow = shapely.STRtree(self._meadows).nearest(places)
        metres = shapely.distance(places, shapely.boundary(self._meadows)[meadow])
        return meadow, np.where(shapely.intersects(self._meadows[meadow], places), -metres, metres)


def is_enough(points: pd.DataFrame) -> bool:
    used = points[points["used"]]
    return len(used) >= _FEWEST_LOCATIONS and used["bird"].nunique() >= _FEWEST_BIRDS
