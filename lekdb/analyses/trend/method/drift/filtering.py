"""Summing out the leks' sizes: each lek is a hidden Markov chain on the ladder.

The recursions are those of Rabiner (1989), run on a block of leks at once in single precision. The curvature follows
Louis (1982): the expected curvature were the chain seen, less the variance of its score.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import digamma, gammaln

from lekdb.analyses.trend.method.drift.ladder import RUNGS, Chances, Ladder

STRAY = 1e-8
"""Added to the chance of every count, so that one wild count cannot move the fit without limit."""
_ONES = np.ones(RUNGS, np.float32)


class Terms:
    """The parts of the chances that no path alters. The last two are by distinct count."""

    def __init__(self, ladder: Ladder, chances: Chances) -> None:
        self.chances, y, kind, shape = chances, ladder.males[:, None], ladder.kind, chances.shape
        single = Chances(*(part.astype(np.float32) for part in chances))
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
    """Some leks, small enough to stay in the processor's cache. Arrays are year x lek x rung, or count x rung."""

    def __init__(self, ladder: Ladder, neighborhood: np.ndarray, leks: slice) -> None:
        self.leks, self._phase, row = leks, ladder.phase[leks].T.copy(), ladder.row[leks].T.ravel()
        self._cluster, self._cells = neighborhood[leks], np.flatnonzero(row >= 0)
        year, lek = np.divmod(self._cells, len(self._cluster))
        self._row, self._place = row[self._cells], self._cluster[lek] * len(self._phase) + year
        self._kind, self._males = ladder.kind[self._row], ladder.males[self._row].astype(np.float32)
        self._by_row = _gathering(self._row, len(ladder.males))
        self._by_phase = _gathering(self._phase.ravel(), 2 * ladder.findings + 1)

    def _counts(self, terms: Terms, paths: np.ndarray) -> tuple[np.ndarray, ...]:
        """1 + mean / shape, its log, and the count's chance: if it is good, the rest if it is poor, and in all."""
        path = paths.ravel()[self._place].astype(np.float32)
        ratio = terms.odds.take(self._kind, 0)
        ratio *= np.exp(path)[:, None]
        ratio += 1
        log_ratio, regular = np.log(ratio), terms.constant.take(self._row, 0)
        regular += (self._males * path)[:, None]
        regular -= terms.power.take(self._row, 0) * log_ratio
        np.exp(np.maximum(regular, -35, out=regular), out=regular)
        rest = regular @ terms.lower.T - regular
        return ratio, log_ratio, regular, rest, regular + terms.poor.take(self._kind, 0) * rest + STRAY

    def _forward(self, terms: Terms, chance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        evidence = terms.finding.take(self._phase, 0)
        evidence.reshape(-1, RUNGS)[self._cells] *= chance
        filtered, totals, before = np.empty_like(evidence), np.empty(evidence.shape[:2], np.float32), terms.start
        for seen, now, total in zip(evidence, filtered, totals, strict=True):
            np.multiply(before, seen, out=now)
            now /= np.matmul(now, _ONES, out=total)[:, None]
            before = now @ terms.step
        return filtered, evidence, totals

    def filtered(self, terms: Terms, paths: np.ndarray) -> np.ndarray:
        """The chance of each rung, given the counts up to that year."""
        return self._forward(terms, self._counts(terms, paths)[-1])[0]

    def score(self, terms: Terms, paths: np.ndarray, *, curved: bool) -> Sums:
        ratio, log_ratio, regular, rest, chance = self._counts(terms, paths)
        filtered, evidence, totals = self._forward(terms, chance)
        evidence /= totals[..., None]
        ahead, step, back = np.ones_like(filtered), np.zeros((RUNGS, RUNGS)), terms.step.T.copy()
        for year in range(len(ahead) - 1, 0, -1):
            moved = evidence[year] * ahead[year]
            step += filtered[year - 1].T @ moved
            np.matmul(moved, back, out=ahead[year - 1])
        smoothed = (filtered * ahead).reshape(-1, RUNGS)
        weight, shape = smoothed.take(self._cells, 0) / chance, terms.shape.take(self._kind, 0)
        poor = terms.poor.take(self._kind, 0)
        if_poor = weight * poor
        share, part = (weight - if_poor + if_poor @ terms.lower) * regular, terms.power.take(self._row, 0) / ratio
        slope = part - shape
        in_mean = share * slope
        mean, bend = in_mean @ _ONES, np.zeros((0, 0, 0))
        if curved:
            own = np.zeros_like(filtered)
            scores = regular * slope
            scores += poor * (scores @ terms.lower.T - scores)
            own.reshape(-1, RUNGS)[self._cells] = scores / chance - mean[:, None]
            bend = -self._covariances(terms, filtered * own, evidence, ahead * own, len(paths))
            diagonal = mean**2 - (share * (slope**2 - part * (1 - 1 / ratio))) @ _ONES
            np.einsum("ntt->nt", bend)[:] = self._by_place(diagonal, paths)
        return Sums(
            float(np.log(totals, dtype=float).sum()),
            self._by_place(mean, paths),
            bend,
            (evidence[0] * ahead[0]).sum(axis=0, dtype=float),
            step,
            (self._by_phase @ smoothed).astype(float),
            (if_poor.T @ regular).astype(float),
            np.array([self._by_row @ values for values in (weight * rest, share, in_mean, share * log_ratio)], float),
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
