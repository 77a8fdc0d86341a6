"""The division of a tree, against R and against trying everything."""

import itertools

import numpy as np
import pandas as pd
import pytest

from lekdb.analyses.cluster.method.hierarchy import coordinate_values, nested_levels
from lekdb.analyses.cluster.method.skater import components, skater
from lekdb.analyses.cluster.method.tree import delaunay_edges, spanning_tree
from lekdb.analyses.cluster.options import PUBLISHED_LEVELS, Settings


@pytest.mark.reference
@pytest.mark.parametrize(
    ("spread", "fewest", "groups"),
    [
        ("squares", 3, "aaabbbbcccddddeeeeeffffggghhhhiiiijjjkkk"),
        ("squares", 6, "aaaaaabbbbbbcccccccccccdddddddeeeeeeeeee"),
        ("distances", 3, "aaabbbcccdddeeeefffgggghhhiiiijjjjkkklll"),
        ("distances", 6, "aaaaaabbbbbbcccccccdddddddddeeeeeeffffff"),
    ],
)
def test_groups_are_those_of_spdep(spread, fewest, groups):
    """Recorded from spdep 1.2-7, called as in benchmarks/clusters.py."""
    node, child = np.arange(40), np.arange(1, 40)
    edges = np.column_stack([np.maximum(child - 1 - (child * child % 7) // 3, 0), child])
    values = np.column_stack([np.sin(node * 1.7) + node / 15, np.cos(node * node * 0.3) ** 3 * 2])
    found = components(40, edges[~skater(edges, values, fewest, spread=spread)])
    assert "".join(chr(ord("a") + group) for group in found) == groups


def by_brute_force(edges, values, fewest, most, cuttable):
    """List every division; then cut the best edge that one with the least excess has, until none is left."""
    divisions = {}
    for count in range(len(values) // fewest):
        for cuts in itertools.combinations(np.flatnonzero(cuttable).tolist(), count):
            group = np.arange(len(values))
            for edge, (parent, child) in enumerate(edges):
                group[child] = child if edge in cuts else group[parent]
            sizes = np.unique(group, return_counts=True)[1]
            if sizes.min() >= fewest:
                squares = sum(values[group == g].var(axis=0).sum() * (group == g).sum() for g in set(group))
                divisions[frozenset(cuts)] = (np.maximum(sizes - (most or len(values)), 0).sum(), squares)
    least = min(excess for excess, _ in divisions.values())
    best, made = [cuts for cuts, (excess, _) in divisions.items() if excess == least], frozenset()
    while further := [made | {edge} for cuts in best if made < cuts for edge in cuts - made]:
        made = min(further, key=lambda cuts: divisions[cuts][1])
    return made


@pytest.mark.parametrize("seed", range(40))
def test_cuts_are_those_found_by_brute_force(seed):
    random = np.random.default_rng(seed)
    edges = np.array([(random.integers(max(child - 3, 0), child), child) for child in range(1, 15)])
    values, cuttable = random.normal(size=(15, 2)), random.random(14) < 0.8
    fewest, most = [(3, None), (3, 4), (3, 5), (4, 6), (3, 3)][seed % 5]
    renamed = random.permutation(15)
    removed = skater(renamed[edges], values[renamed.argsort()], fewest, most, cuttable=cuttable)
    assert set(np.flatnonzero(removed)) == by_brute_force(edges, values, fewest, most, cuttable)


def test_the_best_cut_gives_way_when_it_would_break_the_maximum():
    chain, values = np.column_stack([range(11), range(1, 12)]), np.repeat([0.0, 9.0], [5, 7])[:, None]
    assert np.bincount(components(12, chain[~skater(chain, values, 4)])).tolist() == [5, 7]
    assert np.bincount(components(12, chain[~skater(chain, values, 4, 5)])).tolist() == [4, 4, 4]


def test_a_star_keeps_the_minimum():
    star = np.column_stack([np.zeros(9, int), range(1, 10)])
    assert not skater(star, np.arange(10.0)[:, None], 2, 4).any()


@pytest.mark.reference
def test_the_levels_are_the_published_ones():
    assert [level.fewest for level in PUBLISHED_LEVELS] == [10, 20, 30, 45, 65, 90, 120, 155, 205, 245, 305, 445, 705]
    assert [level.most for level in PUBLISHED_LEVELS] == [20, 30, 45, 65, 90, 120, 155, 205, 245, 305, 445, 705, 1245]
    assert [level.cut_km for level in PUBLISHED_LEVELS] == [15, 15, 30, 30, 50, 50, 80, 80] + [None] * 5
    assert [level.cut_traffic for level in PUBLISHED_LEVELS] == [4000] * 4 + [7000] * 2 + [None] * 7


def test_all_levels_nest_and_only_cut_off_pieces_are_small():
    random, settings = np.random.default_rng(0), Settings()
    points = random.uniform((-116, 39), (-106, 47), (20, 2))[random.integers(20, size=1600)]
    points += random.normal(0, 0.25, points.shape)
    tree = spanning_tree(1600, delaunay_edges(points))
    tree = tree.assign(length_m=tree["cost"], traffic=np.nan)
    levels = pd.DataFrame(nested_levels(tree, coordinate_values(points, settings), settings))
    assert levels[0].nunique() > 100
    for number, level in enumerate(settings.levels):
        assert levels.groupby(number)[min(number + 1, 12)].nunique().eq(1).all()
        short = tree[tree["length_m"] < 1000 * (level.cut_km or np.inf)]
        piece = pd.Series(components(1600, short[["a", "b"]].to_numpy()))
        assert piece.groupby(levels[number]).nunique().eq(1).all()
        size, piece_size = levels[number].map(levels[number].value_counts()), piece.map(piece.value_counts())
        assert (size >= np.minimum(level.fewest, piece_size)).all()
