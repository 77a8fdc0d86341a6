"""The levels of clusters, each built from whole clusters of the one below."""

import numpy as np
import pandas as pd

from lekdb.analyses.cluster.method.skater import components, skater
from lekdb.analyses.cluster.options import Settings
from lekdb.geo.plane import Plane


def standardized(values: np.ndarray) -> np.ndarray:
    """Columns with mean 0 and standard deviation 1. None may be constant."""
    return (values - values.mean(axis=0)) / values.std(axis=0)


def coordinate_values(points: np.ndarray, settings: Settings) -> np.ndarray:
    """Projected positions in place of covariates. On a common scale, a kilometre counts alike in every direction."""
    xy = Plane(*points.T).project(*points.T)
    spread = xy.std(axis=0) if settings.coordinate_scale == "separate" else np.sqrt(xy.var(axis=0).mean())
    return (xy - xy.mean(axis=0)) / np.maximum(spread, 1.0)


def nested_levels(tree: pd.DataFrame, values: np.ndarray, settings: Settings) -> np.ndarray:
    """Each lek's cluster, numbered from 0, with a column for each level.

    `tree` has the leks `a` and `b` of each edge, its `length_m`, and the `traffic` of the busiest road across it.
    `values` are the leks' standardized covariates.
    """
    edges = tree[["a", "b"]].to_numpy(int)
    between = np.ones(len(edges), bool)
    levels = []
    for level in settings.levels:
        too_long = tree["length_m"].to_numpy() >= 1000 * (level.cut_km or np.inf)
        kept = ~(too_long | (tree["traffic"].to_numpy() >= (level.cut_traffic or np.inf)))
        most = level.most if settings.look_ahead else None
        kept[kept] = ~skater(edges[kept], values, level.fewest, most, cuttable=between[kept], spread=settings.spread)
        between = ~kept
        levels.append(components(len(values), edges[kept]))
    return np.column_stack(levels)


def nearest_clustered(points: np.ndarray, clustered: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """For each lek, the position of the clustered lek whose clusters it takes; -1 if there is none.

    `apart` numbers the groups that stay apart, with 0 for a lek in none. A lek in one looks only within it.
    """
    located = np.isfinite(points).all(axis=1)
    plane, taken = Plane(*points[clustered].T), np.where(clustered, np.arange(len(points)), -1)
    for group in np.unique(apart):
        asking = located & ~clustered & (apart == group)
        offering = np.flatnonzero(clustered & ((apart == group) | (group == 0)))
        if asking.any() and len(offering):
            taken[asking] = offering[plane.nearest(points[asking], points[offering])[1]]
    return taken
