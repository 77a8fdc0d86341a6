"""Several units projected together, with correlated noise and dispersal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator

from lekdb.analyses.reconstruct.method.models import Growth
from lekdb.analyses.reconstruct.method.persistence import LOG_LIMIT, blocks
from lekdb.geo.distance import close_pairs

_SMALLEST_EIGENVALUE = 1e-8
_CELLS = 40_000


def count_links(leks: pd.DataFrame, units: Sequence[str], link_km: float) -> np.ndarray:
    """For each two units, the pairs of their leks (unit, longitude, latitude) within `link_km` of each other."""
    leks = leks[leks["unit"].isin(units)]
    first, second, _ = close_pairs(leks["longitude"], leks["latitude"], link_km * 1000)
    unit, links = pd.Index(units).get_indexer(leks["unit"]), np.zeros((len(units), len(units)))
    np.add.at(links, (unit[first], unit[second]), 1)
    np.fill_diagonal(links, 0)
    return links + links.T


def dispersal_from_links(links: np.ndarray, highest: float = 0.05) -> np.ndarray:
    """The yearly fractions that move: `highest` between the best linked units, and the rest in proportion."""
    return highest * links / (links.max() or 1)


def residual_correlation(residuals: Sequence[pd.Series]) -> np.ndarray:
    """Each pair's correlation over the years that it shares; 0 where that is undefined."""
    correlation = pd.concat(residuals, axis=1, ignore_index=True).corr().fillna(0).to_numpy(copy=True)
    np.fill_diagonal(correlation, 1)
    return correlation


def nearest_correlation(matrix: np.ndarray) -> np.ndarray:
    """The matrix itself if it is positive definite; else the nearest correlation matrix that is (Higham 2002)."""
    if np.linalg.eigvalsh(matrix)[0] >= _SMALLEST_EIGENVALUE:
        return matrix
    nearest, correction = matrix, np.zeros_like(matrix)
    for _ in range(1000):
        shifted = nearest - correction
        values, vectors = np.linalg.eigh(shifted)
        definite = (vectors * values.clip(_SMALLEST_EIGENVALUE)) @ vectors.T
        correction, nearest = definite - shifted, definite.copy()
        np.fill_diagonal(nearest, 1)
        if np.abs(nearest - definite).max() < 1e-10:
            break
    scale = np.sqrt(np.diag(definite))
    return definite / np.outer(scale, scale)


@dataclass(frozen=True)
class Projection:
    """Of the total of all units, by horizon."""

    mean_final: np.ndarray
    mean_minimum: np.ndarray
    below: np.ndarray
    """By horizon and threshold, the share of paths whose minimum is below it."""
    exploded: np.ndarray
    """The share of paths in which a unit has grown without bound, which leaves the mean final total no meaning."""
    final: np.ndarray
    """By horizon: the median final total, and its 5% and 95% points. A few paths that balloon do not move them."""
    median_minimum: np.ndarray


def project(
    models: Sequence[tuple[Growth, float]],
    history: np.ndarray,
    start_year: int,
    correlation: np.ndarray,
    dispersal: np.ndarray,
    horizons: Sequence[int],
    thresholds: Sequence[float],
    paths: int,
    rng: Generator,
    count_start: bool = True,
) -> Projection:
    """Project one model, with its noise's standard deviation, for each unit.

    `history` is males by year (the three up to `start_year`) and unit. `dispersal[i, j]` is the yearly fraction that
    moves from i to j, taken before growth. A unit is floored at 0, where it does not grow but may receive migrants.
    """
    mixing = np.array([sd for _, sd in models])[:, None] * np.linalg.cholesky(correlation)
    movement = dispersal.T - np.diag(dispersal.sum(axis=1))
    ceiling = np.exp(LOG_LIMIT)
    final, minimum, exploded = np.zeros((3, len(horizons)))
    below = np.zeros((len(horizons), len(thresholds)))
    ends: dict[int, list[np.ndarray]] = {years: [] for years in horizons}
    for size in blocks(paths, max(_CELLS // len(models), 1)):
        recent = [np.repeat(males[:, None], size, axis=1) for males in np.asarray(history, float)]
        lowest = recent[-1].sum(axis=0) if count_start else np.full(size, np.inf)
        highest = np.zeros(size)
        for years in range(1, max(horizons) + 1):
            rates = mixing @ rng.standard_normal((len(models), size))
            for unit, (growth, _) in enumerate(models):
                density = recent[-1 - growth.lag][unit]
                if growth.form == "gompertz":
                    # A unit that was empty in the lagged year, and has been settled since, grows from what it has.
                    density = np.where(density > 0, density, recent[-1][unit])
                    density = np.log(density.clip(1 / ceiling))
                rates[unit] += growth.a + growth.c_year * (start_year + years - 1) + growth.b * density
            males = recent[-1] * np.exp(rates.clip(-LOG_LIMIT, LOG_LIMIT)) + movement @ recent[-1]
            recent = [*recent[1:], males.clip(0, ceiling, out=males)]
            total = males.sum(axis=0)
            lowest, highest = np.minimum(lowest, total), np.maximum(highest, total)
            if years in horizons:
                at = np.equal(horizons, years)
                ends[years].append(np.array([total, lowest]))
                final[at] += total.sum()
                minimum[at] += lowest.sum()
                exploded[at] += (highest >= ceiling).sum()
                below[at] += (lowest < np.asarray(thresholds)[:, None]).sum(axis=1)
    points = np.array([np.quantile(np.hstack(ends[years]), [0.5, 0.05, 0.95], axis=1) for years in horizons])
    mean = np.where(exploded > 0, np.nan, final / paths)
    return Projection(mean, minimum / paths, below / paths, exploded / paths, points[..., 0], points[:, 0, 1])
