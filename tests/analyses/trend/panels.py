"""Complete panels of counts, and the ways in which history would have hidden them."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from lekdb.analyses.trend.method.matrix import ModelInput
from tests.analyses.trend.simulated import as_input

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


def history(rng: np.random.Generator, leks: int = 500, years: int = 55) -> tuple[ModelInput, np.ndarray]:
    """Synthetic peak counts of every lek and year, and the true males. It follows none of the fitted models.

    Numbers cycle and fall. Leks are born and lost. A peak is the highest of some visits, which rise from about 1.3 to
    3, and each visit sees a varying part of the males, or none.
    """
    time, neighborhood = np.arange(years), np.arange(leks) * 8 // leks

    def wander(rows: int, sd: float, memory: float) -> np.ndarray:
        steps = rng.normal(0, sd * np.sqrt(1 - memory**2), (rows, years))
        steps[:, 0] = rng.normal(0, sd, rows)
        return lfilter([1], [1, -memory], steps)

    region = -0.02 * time + 0.35 * np.cos(2 * np.pi * (time / 9.4 + rng.random())) + wander(1, 0.12, 0.6)
    own = rng.normal(3.6, 0.6, (leks, 1)) + wander(leks, 0.5, 0.93) + wander(leks, 0.25, 0.2)
    born = np.where(rng.random(leks) < 0.25, rng.integers(1, years, leks), -9)[:, None]
    lost = np.where(rng.random(leks) < 0.3, rng.integers(np.maximum(born[:, 0], 0) + 5, years + 5), 999)[:, None]
    held = np.clip((time - born + 1) / 4, 0, 1) * np.clip((lost - time) / 5, 0, 1)
    true = rng.poisson(held * np.exp(region + wander(8, 0.2, 0.85)[neighborhood] + own))
    visits = 1 + np.minimum(rng.poisson(np.interp(time, [0, years / 2, years], [0.3, 0.4, 2.2]), true.shape), 5)
    seen = rng.binomial(true, rng.beta(5, 2, (6, *true.shape)) * (rng.random((6, *true.shape)) > 0.08))
    peaks = np.where(np.arange(6)[:, None, None] < visits, seen, 0).max(axis=0)
    return replace(as_input(peaks.astype(float), neighborhood), visits=visits.astype(float)), true
