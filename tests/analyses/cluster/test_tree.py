"""The tree, against searches over all pairs."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from lekdb.analyses.cluster.method.paths import least_cost_edges
from lekdb.analyses.cluster.method.tree import delaunay_edges, lengths_m, spanning_tree


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 300])
def test_the_tree_is_the_shortest_of_all_pairs(count):
    points = np.random.default_rng(count).uniform((-120, 37), (-103, 49), (count, 2))
    a, b = np.indices((count, count)).reshape(2, -1)
    shortest = minimum_spanning_tree(lengths_m(points, a, b).reshape(count, count)).sum()
    tree = spanning_tree(count, delaunay_edges(points))
    assert (len(tree), tree["cost"].sum()) == (count - 1, pytest.approx(shortest, abs=1e-3))


def test_leks_may_share_a_line_or_a_spot():
    points = np.column_stack([np.full(8, -108.0), [43, 43.1, 43.1, 43.1, 43.3, 43.2, 43.5, 43.4]])
    tree = spanning_tree(8, delaunay_edges(points))
    assert (len(tree), tree["cost"].sum()) == (7, pytest.approx(lengths_m(points, [0], [6])[0], abs=0.01))
    assert len(spanning_tree(6, delaunay_edges(np.tile([-108.0, 43.0], (6, 1))))) == 5


def test_one_search_gives_the_tree_of_all_least_cost_paths():
    random = np.random.default_rng(3)
    resistance, everywhere = random.lognormal(0, 1, (12, 15)), list(np.ndindex(12, 15))
    steps = np.zeros((180, 180))
    for (i, here), (j, there) in itertools.combinations(enumerate(everywhere), 2):
        down, right = there[0] - here[0], there[1] - here[1]
        if max(abs(down), abs(right)) == 1:
            steps[i, j] = (resistance[here] + resistance[there]) / 2 * np.hypot(right * 30, down * 50)
    leks = random.choice(180, 14, replace=False)
    between = shortest_path(steps, directed=False)[np.ix_(leks, leks)]
    cells = np.array(everywhere)[[*leks, leks[3]]]
    tree = spanning_tree(15, least_cost_edges(resistance, np.tile([30.0, 50.0], (12, 1)), cells))
    assert (len(tree), tree["cost"].sum()) == (14, pytest.approx(minimum_spanning_tree(between).sum()))
    for edge in tree.dropna().itertuples():
        assert edge.route[[0, -1]].tolist() == leks[[edge.a, edge.b]].tolist()
        assert (steps + steps.T)[edge.route[:-1], edge.route[1:]].sum() == pytest.approx(edge.cost)


def test_no_path_slips_through_a_slanting_barrier():
    resistance = np.where(np.eye(6), np.nan, 1)
    assert least_cost_edges(resistance, np.ones((6, 2)), np.array([[0, 5], [5, 0]])).empty
