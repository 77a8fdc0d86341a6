"""Whether a group's own counts can carry a trend between two years."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

HANDFUL = 10
"""Under this many leks are too few to stand for a group, unless they are half of it."""


def unlinked(counted: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """Whether no chain of leks, each counted in two years or more, joins the first counted year of a span to its last.

    Without one, a change in males cannot be told from a change in which leks were counted. `counted` is lek x year.
    """
    seen, years = counted.astype(np.float32), np.flatnonzero(counted.any(axis=0))
    if not len(years):
        return np.zeros(len(start), bool)
    era = connected_components(csr_array(seen.T @ seen), directed=False)[1][years]
    first, last = np.searchsorted(years, start), np.searchsorted(years, end, "right") - 1
    return (first < last) & (era[np.minimum(first, len(era) - 1)] != era[last])


def doubts(counted: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """For each span, why the counts cannot carry its trend, or an empty string."""
    enough, each_year = min(HANDFUL, len(counted) / 2), counted.sum(axis=0)
    so_far = counted.cumsum(axis=1)
    thin = np.cumsum([0, *(((so_far > 0) & (so_far < so_far[:, -1:])).sum(axis=0) < enough)])
    reasons = {
        "no lek links its first years to its last": unlinked(counted, start, end),
        "too few leks were counted at the start": each_year[start] < enough,
        "too few leks were counted at the end": each_year[end] < enough,
        "too few leks link its first years to its last": thin[end] > thin[start],
    }
    return np.select(list(reasons.values()), list(reasons), "")
