"""Least-cost paths between leks over a resistance surface.

One search spreads from all leks at once, and leks whose territories touch are joined by the cheapest path across
their border. The minimum spanning tree of those edges is that of the least-cost paths between all pairs
(Mehlhorn 1988), for the price of a single search.
"""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra


def least_cost_edges(resistance: np.ndarray, cell_m: np.ndarray, cells: np.ndarray) -> pd.DataFrame:
    """Candidate edges `a` < `b` with their `cost` (resistance times metres) and `route` (flat indices of cells).

    `resistance` is above 0, and NaN where nothing passes. `cell_m` has the width and height of the cells of each
    row, and `cells` the row and column of each lek. Steps go to the eight neighbours, at the mean of two cells.
    """
    flat = np.ravel_multi_index(tuple(cells.T), resistance.shape)
    starts, first, start_of = np.unique(flat, return_index=True, return_inverse=True)
    tail, head, step = _steps(resistance, cell_m)
    graph = csr_array((step, (tail, head)), shape=(resistance.size,) * 2)
    reach, previous, source = dijkstra(graph, directed=False, indices=starts, return_predecessors=True, min_only=True)

    border = source[tail] != source[head]
    tail, head, step = tail[border], head[border], step[border]
    ends = np.sort([first[np.searchsorted(starts, source[side])] for side in (tail, head)], axis=0)
    edges = pd.DataFrame({"a": ends[0], "b": ends[1], "cost": reach[tail] + step + reach[head]})
    edges = edges.sort_values("cost", kind="stable").drop_duplicates(["a", "b"])

    def home(cell: int) -> list[int]:
        route = [cell]
        while previous[route[-1]] >= 0:
            route.append(previous[route[-1]])
        return route

    routes = []
    for row, a in zip(edges.index, edges["a"], strict=True):
        route = np.array(home(tail[row])[::-1] + home(head[row]))
        routes.append(route if route[0] == flat[a] else route[::-1])
    edges["route"] = pd.Series(routes, index=edges.index, dtype=object)

    # Leks that share a cell are joined at no cost.
    later = np.flatnonzero(first[start_of] != np.arange(len(flat)))
    sharing = pd.DataFrame({"a": first[start_of[later]], "b": later, "cost": 0.0})
    return pd.concat([edges, sharing], ignore_index=True)


def _steps(resistance: np.ndarray, cell_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two cells and the cost of every possible step."""
    rows, columns = resistance.shape
    padded = np.pad(resistance.astype(float), 1, constant_values=np.nan)

    def shifted(down: int, right: int) -> np.ndarray:
        return padded[1 + down : 1 + down + rows, 1 + right : 1 + right + columns]

    tails, heads, costs = [], [], []
    for down, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
        cost = (shifted(0, 0) + shifted(down, right)) / 2 * np.hypot(*(cell_m * (right, down)).T)[:, None]
        if down and right:
            # No slipping between the corners of a barrier that runs aslant.
            cost[np.isnan(shifted(down, 0)) & np.isnan(shifted(0, right))] = np.nan
        tails.append(np.flatnonzero(np.isfinite(cost)).astype(np.int32))
        heads.append(tails[-1] + np.int32(down * columns + right))
        costs.append(cost.ravel()[tails[-1]])
    return np.concatenate(tails), np.concatenate(heads), np.concatenate(costs)
