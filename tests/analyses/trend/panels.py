"""Complete panels of counts, and the ways in which history would have hidden them."""

from dataclasses import replace

import numpy as np

from lekdb.analyses.trend.method.matrix import ModelInput

MASKS = ("random", "late", "found")


def mask(rng: np.random.Generator, males: np.ndarray, kind: str) -> np.ndarray:
    """Lek x year: true where the count is seen. The share of leks seen rises evenly over the years.

    random  any lek in any year, with probability 0.1 rising to 0.9
    late    from a year drawn at random (15% at first, all at last), then with probability 0.8
    found   the same, but each year's new leks are drawn in proportion to that year's count + 0.5
    """
    leks, years = males.shape
    if kind == "random":
        return rng.random(males.shape) < np.linspace(0.1, 0.9, years)
    first = np.full(leks, years)
    for year, known in enumerate(np.round(np.linspace(0.15, 1, years) * leks).astype(int)):
        waiting = np.flatnonzero(first == years)
        weights = males[waiting, year] + 0.5 if kind == "found" else np.ones(len(waiting))
        if new := known - (leks - len(waiting)):
            first[rng.choice(waiting, new, replace=False, p=weights / weights.sum())] = year
    since = np.arange(years) - first[:, None]
    return (since == 0) | ((since > 0) & (rng.random(males.shape) < 0.8))


def hidden(given: ModelInput, seen: np.ndarray) -> ModelInput:
    males, visits = (np.where(seen, values, np.nan) for values in (given.males, given.visits))
    return replace(given, males=males, visits=visits, imputed=given.imputed & seen)
