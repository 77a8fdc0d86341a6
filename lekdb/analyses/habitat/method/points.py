"""Which locations each model uses, and what was available to the birds (steps 1 and 2 of the method)."""

import numpy as np
import pandas as pd
import shapely

from lekdb.analyses.habitat.options import Settings


def used_by(model: str, locations: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """One model's locations, with the groups of its random intercepts: `individual` and `site_year`.

    `locations` has `bird`, `brood`, `date`, `subpopulation` and `type` (bird, nest or brood). A hen with a brood
    also counts as a bird of the season. A winter belongs to the year in which it begins.
    """
    day, kind = locations["date"].dt.month * 100 + locations["date"].dt.day, locations["type"]
    spring, summer, winter, late = (
        int(start.replace("-", ""))
        for start in (
            settings.spring_starts,
            settings.summer_starts,
            settings.winter_starts,
            settings.late_brood_starts,
        )
    )
    belongs = {
        "spring": (kind != "nest") & (day >= spring) & (day < summer),
        "summer": (kind != "nest") & (day >= summer) & (day < winter),
        "winter": (kind != "nest") & ((day >= winter) | (day < spring)),
        "nest": kind == "nest",
        "early_brood": (kind == "brood") & (day < late),
        "late_brood": (kind == "brood") & (day >= late),
    }[model]
    year = (locations["date"].dt.year - ((day < spring) & (model == "winter"))).astype(str)
    individual = locations["bird"]
    if model.endswith("brood"):
        individual = individual + " / " + year + " " + locations["brood"].fillna("")
    return locations.assign(
        individual=individual, site_year=locations["subpopulation"] + " / " + year, year=year.astype(int)
    )[belongs]


def ranges(locations: pd.DataFrame, settings: Settings) -> dict[str, shapely.Polygon]:
    """The buffered minimum convex polygon of each subpopulation or bird, from `x` and `y` (m) of all seasons."""
    return {
        str(name): shapely.multipoints(some[["x", "y"]].to_numpy()).convex_hull.buffer(settings.buffer_m)
        for name, some in locations.groupby(settings.availability)
    }


def random_points(convex: shapely.Polygon, count: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of x, y, uniform in a convex polygon."""
    ring = shapely.get_coordinates(convex.exterior)
    a, b = ring[1:-2] - ring[0], ring[2:-1] - ring[0]
    areas = np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
    triangle = rng.choice(len(areas), count, p=areas / areas.sum())
    steps = rng.random((count, 2))
    steps = np.where(steps.sum(axis=1, keepdims=True) > 1, 1 - steps, steps)
    return ring[0] + steps[:, :1] * a[triangle] + steps[:, 1:] * b[triangle]


def with_available(
    used: pd.DataFrame, polygons: dict[str, shapely.Polygon], settings: Settings, rng: np.random.Generator
) -> pd.DataFrame:
    """Used points, then random ones. A random point takes its bird and groups from the used point that it serves."""
    parts = [used.assign(used=True, in_buffer=False)]
    for name, some in used.groupby(settings.availability):
        copies = some.iloc[np.arange(len(some)).repeat(settings.random_per_used)]
        x, y = random_points(polygons[str(name)], len(copies), rng).T
        in_buffer = ~shapely.contains_xy(polygons[str(name)].buffer(-settings.buffer_m), x, y)
        parts.append(copies.assign(x=x, y=y, used=False, in_buffer=in_buffer))
    return pd.concat(parts, ignore_index=True)
