"""The likelihood, with each N summed out and the effects of leks and visits integrated on grids.

    N[l,t] ~ Poisson(exp(a[t] + e[l]))                e ~ Normal(0, s_e)
    y[l,t,j] ~ Binomial(N[l,t], p)                    logit p = b[t] + slopes . x + d,  d ~ Normal(0, s_d)

The parameters are one vector: a, b, the slopes, and the logits of s_e and s_d as shares of their upper limits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, gammaln, log_expit, ndtr

LARGEST_SD = np.array([3.0, 5.0])
"""The upper limits of the uniform priors on s_e and s_d."""
LOGITS = np.arange(-13, 9.01, 0.125)
_SMALLEST_SD = np.array([0.03, 0.08])
"""A narrower normal would fall between the grids' points."""
_TINY = 1e-30


@dataclass(frozen=True)
class Visits:
    """A row for each visit. Leks and years are numbered from 0."""

    lek: np.ndarray
    year: np.ndarray
    males: np.ndarray
    covariates: np.ndarray
    """Visit x covariate."""

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.lek.max()) + 1, int(self.year.max()) + 1


class Parts(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    slopes: np.ndarray
    sd: np.ndarray
    """s_e and s_d."""


class Evaluation(NamedTuple):
    log_likelihood: float
    scores: np.ndarray
    """Lek x parameter: each lek's part of the gradient."""
    sizes: np.ndarray
    """Lek x grid point: the posterior of its log mean size."""
    males: np.ndarray
    """Lek x year: the posterior mean of N."""
    covariance: np.ndarray
    """Year x year, of the total N at these parameters; zero unless asked for."""


def parts(parameters: np.ndarray, years: int) -> Parts:
    a, b, slopes, logits = np.split(parameters, [years, 2 * years, len(parameters) - 2])
    return Parts(a, b, slopes, np.hypot(LARGEST_SD * expit(logits), _SMALLEST_SD))


def normal_on(grid: np.ndarray, mean: np.ndarray, sd: float) -> np.ndarray:
    """3 x mean x point: the chance of each point's cell, and its derivatives by the mean and by the SD."""
    z = (np.concatenate([[-1e3], (grid[1:] + grid[:-1]) / 2, [1e3]]) - mean[:, None]) / sd
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / sd
    # Each tail from its own side, where the normal's tail keeps its digits.
    chance = np.where(z[:, :-1] > 0, -np.diff(ndtr(-z)), np.diff(ndtr(z)))
    return np.array([chance, -np.diff(density), -np.diff(density * z)])


def _flushed(values: np.ndarray) -> np.ndarray:
    """In single precision, without the subnormal numbers that would make each product many times slower."""
    return np.where(np.abs(values) < 1e-18, 0, values).astype(np.float32)


class Likelihood:
    def __init__(self, visits: Visits, bound: int) -> None:
        self.visits, self.bound, self.n = visits, bound, np.arange(bound + 1)
        self.grid = np.concatenate([np.arange(-7, 0, 0.1), np.arange(0, np.log(bound), 0.03)])
        # Visits that are alike in count, year and covariates are worked out once.
        kinds, self._kind = np.unique(
            np.column_stack([visits.males, visits.year, visits.covariates]), axis=0, return_inverse=True
        )
        self._year, self._covariates = kinds[:, 1].astype(int), kinds[:, 2:]
        counts, firsts = np.unique(kinds[:, 0].astype(int), return_index=True)
        self._binomials = [self._binomial(count) for count in counts]
        self._rows = [slice(*ends) for ends in zip(firsts, [*firsts[1:], len(kinds)], strict=True)]
        self._years = []
        for year in range(visits.shape[1]):
            rows = np.flatnonzero(visits.year == year)
            leks, place = np.unique(visits.lek[rows], return_inverse=True)
            made = csr_array((np.ones(len(rows), np.float32), (place, self._kind[rows])), (len(leks), len(kinds)))
            self._years.append((leks, made))

    def _binomial(self, count: int) -> np.ndarray:
        """Logit x N."""
        missed = np.maximum(self.n - count, 0)
        ways = gammaln(self.n + 1) - gammaln(count + 1) - gammaln(missed + 1)
        logs = ways + count * log_expit(LOGITS)[:, None] + missed * log_expit(-LOGITS)[:, None]
        return _flushed(np.exp(logs) * (self.n >= count))

    def _counting(self, given: Parts) -> np.ndarray:
        """3 x kind of visit x N: the log chance of its count, and the derivatives by the logit and by s_d."""
        weights = _flushed(normal_on(LOGITS, given.b[self._year] + self._covariates @ given.slopes, given.sd[1]))
        found = np.concatenate([weights[:, r] @ b for r, b in zip(self._rows, self._binomials, strict=True)], axis=1)
        found[1:] /= found[0] + _TINY
        found[0] = np.log(found[0] + _TINY)
        return found

    def means(self, given: Parts) -> np.ndarray:
        """Year x grid point: the mean of N."""
        return np.exp((given.a - given.a.mean())[:, None] + self.grid)

    def __call__(self, parameters: np.ndarray, *, covariance: bool = False) -> Evaluation:
        leks, years = self.visits.shape
        given = parts(parameters, years)
        counting, means = self._counting(given), self.means(given)
        prior = normal_on(self.grid, given.a.mean(keepdims=True), given.sd[0])[:, 0]
        log_sizes, total, kept = np.tile(np.log(prior[0] + 1e-300), (leks, 1)), 0.0, []
        for mean, (seen, made) in zip(means, self._years, strict=True):
            logs = made @ counting[0]
            of_n = _flushed(np.exp(logs - (highest := logs.max(axis=1, keepdims=True))))
            poisson = _flushed(np.exp(np.outer(np.log(mean), self.n) - mean[:, None] - gammaln(self.n + 1)))
            of_size = of_n @ poisson.T + _TINY
            log_sizes[seen] += np.log(of_size)
            total += highest.sum(dtype=float)
            kept.append((of_n, poisson, of_size))
        sizes = np.exp(log_sizes - (highest := log_sizes.max(axis=1, keepdims=True)))
        total += highest.sum() + np.log(sizes.sum(axis=1)).sum()
        sizes /= sizes.sum(axis=1, keepdims=True)

        males, scores = sizes @ means.T, np.zeros((leks, len(parameters)))
        for year, ((seen, made), (of_n, poisson, of_size)) in enumerate(zip(self._years, kept, strict=True)):
            n = (_flushed(sizes[seen]) / of_size) @ poisson * of_n
            scores[seen, year] = n @ self.n - males[seen, year] * n.sum(axis=1)
            males[seen, year] = n @ self.n
            scores[seen, years + year] = (n * (made @ counting[1])).sum(axis=1)
            scores[seen, -1] += (n * (made @ counting[2])).sum(axis=1)
            for column, values in enumerate(self._covariates.T.astype(np.float32), 2 * years):
                scores[seen, column] += (n * (made.multiply(values) @ counting[1])).sum(axis=1)
        by_mean, scores[:, -2] = (prior[1:] / (prior[0] + 1e-300)) @ sizes.T
        scores[:, :years] += (by_mean - scores[:, :years].sum(axis=1))[:, None] / years
        scores[:, -2:] *= (LARGEST_SD * expit(parameters[-2:])) ** 2 * expit(-parameters[-2:]) / given.sd
        spread = self._covariance(sizes, means, kept) if covariance else np.zeros((years, years))
        return Evaluation(float(total), scores, sizes, males, spread)

    def _covariance(
        self, sizes: np.ndarray, means: np.ndarray, kept: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    ) -> np.ndarray:
        """Given its size, a lek's years are independent; so the size alone ties them together."""
        within, by_size = np.zeros(len(means)), np.repeat(means[:, None].astype(np.float32), len(sizes), axis=1)
        for year, ((seen, _), (of_n, poisson, of_size)) in enumerate(zip(self._years, kept, strict=True)):
            variance = by_size[year].copy()
            by_size[year, seen] = (of_n * self.n) @ poisson.T / of_size
            variance[seen] = (of_n * self.n**2) @ poisson.T / of_size - by_size[year, seen] ** 2
            within[year] = (sizes * variance).sum()
            by_size[year] = (by_size[year] - (sizes * by_size[year]).sum(axis=1, keepdims=True)) * np.sqrt(sizes)
        flat = by_size.reshape(len(means), -1)
        return np.diag(within) + flat @ flat.T
