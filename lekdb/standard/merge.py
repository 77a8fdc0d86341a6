"""Sites that lie close together, or are declared to belong together, form one lek."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lekdb.geo.distance import close_pairs, distance_m
from lekdb.model.rules import MergeRules

Pair = tuple[int, int]


def merge_sites(
    longitude: NDArray[np.float64],
    latitude: NDArray[np.float64],
    rules: MergeRules,
    together: Sequence[Pair] = (),
    apart: Sequence[Pair] = (),
) -> NDArray[np.intp]:
    """For each site, the position of the first site of its group.

    Pairs in `together` merge at any distance. Pairs in `apart` never share a group, not even through a
    third site: the shortest links are made first, and a link that would join such a pair is skipped.
    Ties between links go by position, so give the sites in the order of their ids.
    """
    first, second, metres = close_pairs(longitude, latitude, rules.distance_m, rules.earth)
    near = np.ones(len(metres), bool) if rules.limit_included else metres < rules.distance_m
    order = np.flatnonzero(near)[np.lexsort((second[near], first[near], metres[near]))]
    declared = np.array(together, dtype=np.intp).reshape(-1, 2)
    links = np.vstack([declared, np.column_stack([first[order], second[order]])])

    groups = _first_linked(len(longitude), links)
    contested = [groups[a] for a, b in apart if groups[a] == groups[b]]
    redo = np.isin(groups, contested) if rules.transitive else np.bincount(groups)[groups] > 1
    members = {site: {site} for site in np.flatnonzero(redo).tolist()}
    close = {(a, b) for a, b in links[redo[links[:, 0]]].tolist()}
    for number in np.flatnonzero(redo[links[:, 0]]):
        one, other = (members[site] for site in links[number].tolist())
        if one is other or any((a in one and b in other) or (b in one and a in other) for a, b in apart):
            continue
        must_be_close = not rules.transitive and number >= len(declared)
        if must_be_close and not all((a, b) in close or (b, a) in close for a in one for b in other):
            continue
        one |= other
        members.update(dict.fromkeys(other, one))

    groups[list(members)] = [min(group) for group in members.values()]
    return groups


def _first_linked(size: int, links: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each site, the first that a chain of links reaches. Importing SciPy for it would slow every release."""
    first = np.arange(size)
    while ((ends := first[links])[:, 0] != ends[:, 1]).any():
        np.minimum.at(first, ends.max(axis=1), ends.min(axis=1))
        while (first[first] != first).any():
            first = first[first]
    return first


def spans_m(sites: pd.DataFrame, by: str) -> pd.Series:
    """The greatest distance between two located sites, for each group that has two."""
    located = sites[[by, "longitude", "latitude"]].dropna()
    located = located[located[by].duplicated(keep=False)]
    pairs = located.merge(located, on=by)
    metres = distance_m(pairs["longitude_x"], pairs["latitude_x"], pairs["longitude_y"], pairs["latitude_y"])
    return pairs.assign(span=metres).groupby(by)["span"].max()
