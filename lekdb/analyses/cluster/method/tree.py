"""The minimum spanning tree that joins the leks.

Edges are frames with the positions `a` < `b` of two leks and a `cost`.
"""

from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import Delaunay

from lekdb.geo.distance import distance_m
from lekdb.geo.plane import Plane

Pair = tuple[int, int]


def lengths_m(points: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Geodesic lengths between rows of longitude, latitude; to the millimetre, so that rounding decides no tier."""
    return distance_m(*points[a].T, *points[b].T).round(3)


def delaunay_edges(points: np.ndarray) -> pd.DataFrame:
    """The Delaunay graph of rows of longitude, latitude. An edge costs its length in metres."""
    if len(points) < 5:
        pairs = np.array(list(combinations(range(len(points)), 2)), int).reshape(-1, 2)
    else:
        # Joggling lets leks share a spot or a line.
        corners = np.sort(Delaunay(Plane(*points.T).project(*points.T), qhull_options="QJ").simplices, axis=1)
        pairs = np.unique(corners[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2), axis=0).astype(int)
    a, b = pairs.T
    return pd.DataFrame({"a": a, "b": b, "cost": lengths_m(points, a, b)})


def spanning_tree(
    count: int, candidates: pd.DataFrame, add: Iterable[Pair] = (), remove: Iterable[Pair] = ()
) -> pd.DataFrame:
    """Kruskal's tree of `count` leks; a forest if the candidates do not join them all.

    The edges in `add` are taken first, and must hold no loop. Those in `remove` are never taken.
    """
    forced = pd.DataFrame(np.array([sorted(pair) for pair in add], int).reshape(-1, 2), columns=["a", "b"])
    ranked = pd.concat(
        [
            forced.merge(candidates, how="left").assign(added=True),
            candidates.sort_values(["cost", "a", "b"]).assign(added=False),
        ],
        ignore_index=True,
    )
    barred, joined = {tuple(sorted(pair)) for pair in remove}, DisjointSet(range(count))
    pairs = zip(ranked["a"].tolist(), ranked["b"].tolist(), strict=True)
    taken = np.array([pair not in barred and joined.merge(*pair) for pair in pairs], bool)
    return ranked[taken].sort_values(["a", "b"]).reset_index(drop=True)


def busiest_crossing(lines: np.ndarray, roads: np.ndarray, traffic: np.ndarray) -> np.ndarray:
    """For each line, the highest traffic of the roads that it meets; 0 if none. Both are in one CRS."""
    line, road = shapely.STRtree(roads).query(lines, "intersects")
    busiest = np.zeros(len(lines))
    np.fmax.at(busiest, line, traffic[road])
    return busiest
