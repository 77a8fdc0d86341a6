"""A synthetic valley. Early broods keep 1 km from the meadows; late ones go the deeper in, the drier the edge is."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import gaussian_filter

from lekdb.files.writers.atomic import replacing
from lekdb.files.writers.formats import write_csv

CRS, WEST, NORTH, CELL_M, CELLS = "EPSG:32611", 340_000.0, 4_180_000.0, 30.0, 320
ENOUGH = 2900


def late_distance(edge_ndvi: Any) -> Any:
    return 2000 * (edge_ndvi - 0.35)


def water_table(rng: np.random.Generator, years: int = 28, enough: float = ENOUGH, rise: float = 0.3) -> pd.DataFrame:
    """The edge greens with the ditches' water up to `enough`. Winter snow fills them; summer rain does nothing."""
    total, share = rng.uniform(500, 5000, years), rng.uniform(0.55, 0.75, years)
    columns = {
        "year": np.arange(2018 - years, 2018),
        "edge_ndvi": (0.15 + rise * np.minimum(total, enough) / enough + rng.normal(0, 0.03, years)).round(3),
        "winter_precip_mm": (200 + total / 12 + rng.normal(0, 90, years)).clip(20).round(),
        "summer_rain_mm": rng.gamma(4, 12, years).round(),
        "Upper ditch": (total * share).round(),
        "Lower ditch": (total * (1 - share)).round(),
    }
    return pd.DataFrame(columns)


def _table(frame: pd.DataFrame, path: Path) -> Path:
    with replacing(path) as scratch:
        write_csv(frame, scratch)
    return path


def write_water(folder: Path, seed: int) -> dict[str, Any]:
    return {"water": _table(water_table(np.random.default_rng(seed)), folder / "synthetic_water.csv")}


def write_valley(
    folder: Path, seed: int, broods: int = 65, *, selects: bool = True, roams_m: float = 1e6
) -> dict[str, Any]:
    """The options of a run. Each brood stays within about `roams_m` of its first location."""
    from lekdb.files.writers.layers import geopackage
    from lekdb.files.writers.rasters import geotiff_file

    rng = np.random.default_rng(seed)
    edges = water_table(rng).set_index("year")["edge_ndvi"].sort_values()
    edges = edges.iloc[np.linspace(0, len(edges) - 1, 11).round().astype(int)]
    row, column = np.mgrid[:CELLS, :CELLS] + 0.5
    xy = np.stack([WEST + column * CELL_M, NORTH - row * CELL_M], axis=-1)
    centres, radii = (
        np.array([WEST, NORTH]) + np.array([[4200, -5000], [8000, -1500], [8300, -8200]]),
        np.array([1500, 450, 350]),
    )
    d = (np.linalg.norm(xy[:, :, None] - centres, axis=-1) - radii).min(axis=-1)
    paths, parts = [], []
    for number, (year, edge) in enumerate(edges.items()):
        texture = gaussian_filter(rng.normal(size=d.shape), 4)
        ndvi = (
            np.interp(d, [-600, -100, 0, 30], [0.55, edge, edge, rng.uniform(0.1, 0.2)])
            + 0.03 * texture / texture.std()
        )
        paths.append(folder / f"synthetic_ndvi_{year}.tif")
        with geotiff_file(
            paths[-1], d.shape, (CELL_M, 0, WEST, 0, -CELL_M, NORTH), CRS, "float32", -9999, "NDVI"
        ) as write:
            write(0, 0, ndvi)
        for brood in range(number, broods, len(edges)):
            dates, near = pd.Timestamp(f"{year}-06-01") + pd.to_timedelta(np.arange(14) * 6 + rng.integers(6), "D"), 1.0
            if roams_m < 1e6:
                near = np.exp(-((xy - xy[*rng.integers(CELLS, size=2)]) ** 2).sum(axis=-1) / (2 * roams_m**2))
            for days, best in ((dates[dates.month == 6], 1000), (dates[dates.month > 6], late_distance(edge))):
                w = (np.exp(-((d - best) ** 2) / (2 * 400**2) * selects) * near).ravel()
                x, y = (
                    xy.reshape(-1, 2)[rng.choice(w.size, len(days), p=w / w.sum())]
                    + rng.uniform(-14, 14, (len(days), 2))
                ).T
                parts.append(
                    pd.DataFrame(
                        {"bird_id": f"SYN-{brood:03d}", "date": days, "x": x.round(), "y": y.round(), "crs": CRS}
                    )
                )
    layers = {
        "meadows": {"name": ["Pasture", "North", "South"], "geometry": shapely.buffer(shapely.points(centres), radii)},
        "valley": {"geometry": [shapely.box(WEST, NORTH - CELLS * CELL_M, WEST + CELLS * CELL_M, NORTH)]},
    }
    for name, columns in layers.items():
        with replacing(folder / f"synthetic_{name}.gpkg") as scratch:
            scratch.write_bytes(geopackage({name: pd.DataFrame(columns).assign(source="synthetic")}, CRS))
    locations = _table(pd.concat(parts), folder / "synthetic_locations.csv")
    spatial = {
        "locations": locations,
        "meadows": folder / "synthetic_meadows.gpkg",
        "ndvi": tuple(paths),
        "pasture": "Pasture",
    }
    return write_water(folder, seed) | spatial
