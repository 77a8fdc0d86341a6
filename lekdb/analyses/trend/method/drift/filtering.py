"""Summing out the leks' sizes: each lek is a hidden Markov chain on the ladder.

A block of leks is worked at once, in single precision. The curvature follows Louis (1982): the expected curvature were
the chain seen, less the variance of its score.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import digamma, gammaln

from lekdb.analyses.trend.method.drift import recursions
from lekdb.analyses.trend.method.drift.ladder import RUNGS, Chances, Ladder

STRAY = 1e-8
"""Added to the chance of every count, so that one wild count cannot move the fit without limit."""
_ONES = np.ones(RUNGS, np.float32)


class Terms:
    """The parts of the chances that no path alters. The last two are by distinct count."""

    def __init__(self, ladder: Ladder, chances: Chances) -> None:
        self.chances, y, kind, shape = chances, ladder.males[:, None], ladder.kind, chances.shape
        single = Chances(*(part.astype(np.float32, "C") for part in chances))
        self.start, self.step, self.finding, _, self.shape, self.poor, self.lower = single
        log_odds = chances.log_mean - np.log(shape)
        self.odds = np.exp(log_odds).astype(np.float32)
        constant = gammaln(y + shape[kind]) - gammaln(y + 1) - gammaln(shape)[kind] + y * log_odds[kind]
        self.constant, self.power = constant.astype(np.float32), (y + shape[kind]).astype(np.float32)


class Sums(NamedTuple):
    """What blocks of leks add up to."""

    likelihood: float
    pull: np.ndarray
    """Its slope in each neighborhood cluster's path."""
    bend: np.ndarray
    """Minus its second derivatives there, in the lower triangle; empty if not asked for."""
    start: np.ndarray
    step: np.ndarray
    finding: np.ndarray
    lower: np.ndarray
    by_count: np.ndarray
    """Four sums by distinct count and rung, of which `slopes` makes the rest."""


def slopes(ladder: Ladder, chances: Chances, sums: Sums) -> Chances:
    """The slopes of the log likelihood in the chances."""
    of_kind, y, shape = np.eye(len(chances.shape))[ladder.kind].T, ladder.males[:, None], chances.shape
    in_poor, share, in_mean, log_sum = sums.by_count
    in_shape = of_kind @ (share * (digamma(y + shape[ladder.kind]) - digamma(shape)[ladder.kind]) - log_sum)
    in_mean, moving = of_kind @ in_mean, (sums.start, sums.step, sums.finding / chances.finding)
    return Chances(*moving, in_mean, in_shape - in_mean / shape, of_kind @ in_poor, sums.lower)


def _gathering(rows: np.ndarray, size: int) -> csr_array:
    """Its product with an array adds up the lines that have the same one of `rows`."""
    return csr_array((np.ones(len(rows), np.float32), (rows, np.arange(len(rows)))), (size, len(rows)))


class Block:
    """Some leks, few enough to stay in the processor's cache. Arrays are year x lek x rung, or count x rung."""

    def __init__(self, ladder: Ladder, neighborhood: np.ndarray, leks: slice) -> None:
        self.leks, self._phase, row = leks, ladder.phase[leks].T.astype(np.uint32, "C"), ladder.row[leks].T.ravel()
        self._cluster, self._cells = neighborhood[leks], np.flatnonzero(row >= 0)
        self._count = np.full(self._phase.shape, len(self._cells), np.uint32)
        self._count.ravel()[self._cells] = np.arange(len(self._cells))
        year, lek = np.divmod(self._cells, len(self._cluster))
        self._row, self._place = row[self._cells], self._cluster[lek] * len(self._phase) + year
        self._kind, self._males = ladder.kind[self._row], ladder.males[self._row].astype(np.float32)
        self._by_row = _gathering(self._row, len(ladder.males))

    def _counts(self, terms: Terms, paths: np.ndarray) -> tuple[np.ndarray, ...]:
        """1 + mean / shape, its log, and the count's chance: if it is good, the rest if it is poor, and in all.

        The last has one more row, of ones, for the years with no count.
        """
        path = paths.ravel()[self._place].astype(np.float32)
        ratio = terms.odds.take(self._kind, 0)
        ratio *= np.exp(path)[:, None]
        ratio += 1
        log_ratio, regular = np.log(ratio), terms.constant.take(self._row, 0)
        regular += (self._males * path)[:, None]
        regular -= terms.power.take(self._row, 0) * log_ratio
        np.exp(np.maximum(regular, -35, out=regular), out=regular)
        rest, chance = regular @ terms.lower.T, np.empty((len(path) + 1, RUNGS), np.float32)
        rest -= regular
        whole, chance[-1] = np.multiply(terms.poor.take(self._kind, 0), rest, out=chance[:-1]), 1
        whole += regular
        whole += STRAY
        return ratio, log_ratio, regular, rest, chance

    def filtered(self, terms: Terms, paths: np.ndarray) -> np.ndarray:
        """The chance of each rung, given the counts up to that year."""
        chance = self._counts(terms, paths)[-1]
        return recursions.forward(terms.start, terms.step, terms.finding, self._phase, chance, self._count)[0]

    def score(self, terms: Terms, paths: np.ndarray, *, curved: bool) -> Sums:
        ratio, log_ratio, regular, rest, chance = self._counts(terms, paths)
        seen = (terms.finding, self._phase, chance, self._count)
        filtered, totals = recursions.forward(terms.start, terms.step, *seen)
        ahead, in_start, in_step, by_phase, by_count = recursions.backward(terms.step.T.copy(), *seen, filtered, totals)
        weight, poor = by_count[:-1] / chance[:-1], terms.poor.take(self._kind, 0)
        if_poor, part = weight * poor, terms.power.take(self._row, 0) / ratio
        share, slope = (weight - if_poor + if_poor @ terms.lower) * regular, part - terms.shape.take(self._kind, 0)
        in_mean = share * slope
        mean, bend = in_mean @ _ONES, np.zeros((0, 0, 0))
        if curved:
            own, scores = np.zeros_like(filtered), regular * slope
            scores += poor * (scores @ terms.lower.T - scores)
            own.reshape(-1, RUNGS)[self._cells] = scores / chance[:-1] - mean[:, None]
            evidence = terms.finding[self._phase] * chance[self._count] / totals[..., None]
            bend = -self._covariances(terms, filtered * own, evidence, ahead * own, len(paths))
            diagonal = mean**2 - (share * (slope**2 - part * (1 - 1 / ratio))) @ _ONES
            np.einsum("ntt->nt", bend)[:] = self._by_place(diagonal, paths)
        return Sums(
            float(np.log(totals, dtype=float).sum()),
            self._by_place(mean, paths),
            bend,
            *(part.astype(float) for part in (in_start.sum(axis=0), in_step, by_phase, if_poor.T @ regular)),
            np.array([self._by_row @ values for values in (weight * rest, share, in_mean, share * log_ratio)]),
        )

    def _by_place(self, values: np.ndarray, paths: np.ndarray) -> np.ndarray:
        return np.bincount(self._place, values, paths.size).reshape(paths.shape)

    def _covariances(
        self, terms: Terms, carried: np.ndarray, evidence: np.ndarray, later: np.ndarray, clusters: int
    ) -> np.ndarray:
        """Cluster x year x earlier year: of the two years' scores. Each is carried forward to meet the later one."""
        years = len(carried)
        found, by_cluster = np.zeros((clusters, years, years)), _gathering(self._cluster, clusters)
        for year in range(1, years):
            moved = (carried[:year].reshape(-1, RUNGS) @ terms.step).reshape(year, -1, RUNGS)
            np.multiply(moved, evidence[year], out=carried[:year])
            found[:, year, :year] = by_cluster @ np.einsum("slr,lr->ls", carried[:year], later[year])
        return found
