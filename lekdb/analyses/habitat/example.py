"""A synthetic landscape, and birds that select from it by known coefficients."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

from lekdb.files.writers.atomic import replacing
from lekdb.files.writers.layers import geopackage
from lekdb.files.writers.rasters import geotiff_file

CRS, WEST, NORTH, CELL_M = "EPSG:32611", 400_000.0, 4_400_000.0, 60.0
STREAM_DECAY_M = 1500.0

Truth = Mapping[tuple[str, float | None], float]
"""By covariate and radius (m), the coefficient per SD; with no radius, that of exp(-distance / STREAM_DECAY_M)."""

TRUTH: dict[str, Truth] = {
    "spring": {("sagebrush", 439.5): 0.9, ("conifer", 167.9): -0.7, ("elevation", 1451.7): 0.6},
    "summer": {("sagebrush", 167.9): 0.6, ("conifer", 439.5): -0.8, ("stream", None): 2.5},
    "winter": {("sagebrush", 1451.7): 1.0, ("elevation", 439.5): -0.7},
    "nest": {("sagebrush", 167.9): 1.2, ("conifer", 439.5): -0.9},
}
_FIRST_DAY = {"spring": "03-20", "summer": "07-05", "winter": "10-20", "nest": "04-10"}


class Landscape:
    """Two subpopulations, west and east, with a lake of no data between them. `grass` is selected by no bird."""

    def __init__(self, rng: np.random.Generator, size: int = 400) -> None:
        self.size = size

        def field() -> np.ndarray:
            parts = [gaussian_filter(rng.normal(size=(size, size)), cells, mode="wrap") for cells in (1.2, 4, 12)]
            return np.tensordot((1, 0.6, 0.35), [part / part.std() for part in parts], 1)

        row, column = np.mgrid[:size, :size] + 0.5
        self.x, self.y = WEST + column * CELL_M, NORTH - row * CELL_M
        self.lake = np.abs(column - size / 2) < 14
        forms = {"sagebrush": (25, 5), "conifer": (12, 2.5), "grass": (15, 3), "elevation": (2100, 60)}
        self.rasters = {name: np.where(self.lake, np.nan, mean + sd * field()) for name, (mean, sd) in forms.items()}
        along = np.linspace(0, size * CELL_M, 40)
        self.streams = [
            shapely.linestrings(WEST + along, NORTH - level - 900 * np.sin(along / 2500 + level))
            for level in np.arange(3000, size * CELL_M, 6000)
        ]

    def covariate(self, name: str, radius_m: float | None) -> np.ndarray:
        """In the raster's units, or as nearness."""
        if radius_m is None:
            metres = shapely.distance(shapely.points(self.x, self.y), shapely.multilinestrings(self.streams))
            return np.exp(-metres / STREAM_DECAY_M)
        offsets = np.arange(-30, 31) * CELL_M
        circle = 1.0 * (offsets[:, None] ** 2 + offsets**2 <= radius_m**2)
        sums, cells = (fftconvolve(v, circle, "same") for v in (np.nan_to_num(self.rasters[name]), 1.0 * ~self.lake))
        return np.where(self.lake | (cells < circle.sum() / 2), np.nan, sums / np.maximum(cells, 1))

    def per_unit(self, truth: Truth) -> dict[tuple[str, float | None], float]:
        """The coefficients in the rasters' own units."""
        return {key: beta / (np.nanstd(self.covariate(*key)) if key[1] else 1) for key, beta in truth.items()}

    def locations(
        self,
        rng: np.random.Generator,
        birds: int,
        fixes: int,
        models: Sequence[str] = tuple(TRUTH),
        inset_m: float = 0,
    ) -> pd.DataFrame:
        """Independent fixes, each in proportion to w over the bird's side of the lake, but `inset_m` from the edge."""
        parts, middle = [], WEST + self.size * CELL_M / 2
        across, down = self.x - WEST, NORTH - self.y
        inside = np.minimum.reduce([across, down, across[:, ::-1], down[::-1]]) >= inset_m
        for model in models:
            predictor = np.sum([b * self.covariate(*key) for key, b in self.per_unit(TRUTH[model]).items()], axis=0)
            w = np.nan_to_num(np.exp(predictor - np.nanmax(predictor))) * inside
            for side, where in (("West", self.x < middle), ("East", self.x > middle)):
                bird = np.arange(side == "East", birds, 2).repeat(1 if model == "nest" else fixes)
                cell = rng.choice(w.size, len(bird), p=(w * where).ravel() / w[where].sum())
                first = pd.to_datetime([f"{2017 + b // 2 % 3}-{_FIRST_DAY[model]}" for b in bird])
                day = first + pd.to_timedelta(
                    np.arange(len(bird)) % fixes * (30 if model == "nest" else 95) // fixes, "D"
                )
                with_brood = (bird % 4 < 2) & day.month.isin([5, 6, 7, 8])
                x, y = (
                    (axis.ravel()[cell] + rng.uniform(-0.49, 0.49, len(cell)) * CELL_M).round(1)
                    for axis in (self.x, self.y)
                )
                kind = "nest" if model == "nest" else np.where(with_brood, "brood", "bird")
                names = [f"SYN-{b:03d}" for b in bird]
                columns = {
                    "bird_id": names,
                    "date": day,
                    "type": kind,
                    "subpopulation": side,
                    "x": x,
                    "y": y,
                    "crs": CRS,
                }
                parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def write(self, folder: Path, locations: pd.DataFrame) -> dict[str, Any]:
        """The files, under the names of the arguments of `Database.habitat`."""
        paths = {name: folder / f"synthetic_{name}.tif" for name in self.rasters}
        for name, values in self.rasters.items():
            grid = (CELL_M, 0, WEST, 0, -CELL_M, NORTH)
            with geotiff_file(paths[name], (self.size, self.size), grid, CRS, "float32", -9999, name) as write:
                write(0, 0, values)
        side = self.size * CELL_M
        halves = [shapely.box(WEST + left, NORTH - side, WEST + left + side / 2, NORTH) for left in (0, side / 2)]
        ranges = shapely.buffer(shapely.centroid(halves), [0.3 * side, 0.15 * side])
        layers = {
            "streams": {"geometry": self.streams},
            "subpopulations": {"subpopulation": ["West", "East"], "geometry": halves},
            "occupied": {"geometry": ranges},
        }
        for name, columns in layers.items():
            paths[name] = folder / f"synthetic_{name}.gpkg"
            with replacing(paths[name]) as scratch:
                scratch.write_bytes(geopackage({name: pd.DataFrame(columns).assign(source="synthetic")}, CRS))
        with replacing(folder / "synthetic_locations.csv") as scratch:
            locations.to_csv(scratch, index=False, encoding="utf-8", lineterminator="\n")
        return {
            "locations": folder / "synthetic_locations.csv",
            "rasters": {name: paths[name] for name in ("sagebrush", "conifer", "grass")},
            "terrain": {"elevation": paths["elevation"]},
            "distances": {"stream": paths["streams"]},
            "subpopulations": paths["subpopulations"],
            "occupied": paths["occupied"],
        }


def write_example(folder: Path, seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    landscape = Landscape(rng, 300)
    return landscape.write(folder, landscape.locations(rng, birds=120, fixes=8))
