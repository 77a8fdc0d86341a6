"""SKATER: dividing a tree into groups of like nodes by removing edges (Assunção and others 2006)."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from lekdb.analyses.cluster.method.sizes import excess_after_cut
from lekdb.analyses.cluster.options import Spread


def components(count: int, edges: np.ndarray) -> np.ndarray:
    """Each node's connected piece, numbered from 0 in the order of their first nodes."""
    return connected_components(csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(count, count)), False)[1]


def skater(
    edges: np.ndarray,
    values: np.ndarray,
    fewest: int,
    most: int | None = None,
    *,
    cuttable: np.ndarray | None = None,
    spread: Spread = "squares",
) -> np.ndarray:
    """Which edges of a forest to remove. `edges` are rows of two nodes, and `values` has a row for each node.

    The edge that most lowers the spread of `values` within groups goes first, for as long as one can go and
    leave `fewest` nodes on each side. With `most`, no edge goes that would force more nodes over that size than
    the tree makes unavoidable. Edges that are not `cuttable` stay, which is the same as contracting them.
    The spread is the sum of `squares` about the group's mean, or that of the `distances` from it.
    """
    order, end, edge_up, parent = _depth_first(len(values), edges)
    may_cut = np.append(np.ones(len(edges), bool) if cuttable is None else cuttable, False)[edge_up]
    values, removed = values[order], np.zeros(len(edges), bool)
    # Nodes go by their rank in depth-first order, in which a branch is a slice of its group.
    groups = [np.arange(root, end[root]) for root in np.flatnonzero(edge_up < 0)]
    while groups:
        nodes = groups.pop()
        if len(nodes) < 2 * fewest:
            continue
        stop = np.searchsorted(nodes, end[nodes])
        branch = stop - np.arange(len(nodes))
        allowed = may_cut[nodes] & (branch >= fewest) & (len(nodes) - branch >= fewest)
        if most is not None and allowed.any():
            allowed &= _keeps_sizes(np.searchsorted(nodes, parent[nodes]), may_cut[nodes], fewest, most)
        if allowed.any():
            starts = np.flatnonzero(allowed)
            best = starts[_gains(values[nodes], starts, stop[starts], spread).argmax()]
            removed[edge_up[nodes[best]]] = True
            groups += [nodes[best : stop[best]], np.delete(nodes, slice(best, stop[best]))]
    return removed


def _depth_first(count: int, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By rank: the node, the rank at which its branch ends, the edge to its parent (-1 if none) and the parent."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for edge, (a, b) in enumerate(edges.tolist()):
        neighbours[a].append((b, edge))
        neighbours[b].append((a, edge))
    visits: list[tuple[int, int, int]] = []
    seen, waiting = [False] * count, [(root, -1, -1) for root in reversed(range(count))]
    while waiting:
        node, edge, parent = waiting.pop()
        if not seen[node]:
            seen[node] = True
            waiting += [(other, down, len(visits)) for other, down in neighbours[node] if not seen[other]]
            visits.append((node, edge, parent))
    end = list(range(1, count + 1))
    for rank in reversed(range(count)):
        if (parent := visits[rank][2]) >= 0:
            end[parent] = max(end[parent], end[rank])
    order, edge_up, parents = np.array(visits, int).reshape(-1, 3).T
    return order, np.array(end), edge_up, parents


def _keeps_sizes(parent: np.ndarray, may_cut: np.ndarray, fewest: int, most: int) -> np.ndarray:
    """Whether cutting each node from its parent belongs to a division with the least excess."""
    heads = np.union1d([0], np.flatnonzero(may_cut))
    head = parent.copy()
    head[heads] = heads
    while (head[head] != head).any():
        head = head[head]
    block = np.searchsorted(heads, head)
    least = np.array(excess_after_cut(block[parent[heads]].tolist(), np.bincount(block).tolist(), fewest, most))
    return (least == least[0])[block]


def _gains(values: np.ndarray, starts: np.ndarray, stops: np.ndarray, spread: Spread) -> np.ndarray:
    """How far the spread falls when each slice of the rows is parted from the rest."""
    values = values - values.mean(axis=0)
    running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    total, inside = running[stops] - running[starts], stops - starts
    outside = len(values) - inside
    if spread == "squares":
        return (total**2).sum(axis=1) * (1 / inside + 1 / outside)
    left = np.empty(len(starts))
    for cut, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        offsets = values + total[cut] / outside[cut]
        offsets[start:stop] = values[start:stop] - total[cut] / inside[cut]
        left[cut] = np.linalg.norm(offsets, axis=1).sum()
    return np.linalg.norm(values, axis=1).sum() - left
