"""Whether Markov chains have converged: Vehtari and others 2021, Bayesian Analysis 16:667-718.

Draws are arrays of chain x draw x anything, and each result has the shape of that anything. The figures are those
of arviz-stats, but worked out for many quantities at once, which is several times faster (benchmarks/convergence.py).
A quantity that is constant or not finite gets NaN.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import ndtri

_CELLS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Diagnosis:
    rhat: np.ndarray
    """Rank-normalized split R-hat: the larger of those of the draws and of their distances from the median."""
    ess_bulk: np.ndarray
    ess_tail: np.ndarray
    """The smaller of the effective sample sizes of the 5% and 95% quantiles; equal to the bulk's if not asked for."""

    @property
    def ess(self) -> np.ndarray:
        return np.minimum(self.ess_bulk, self.ess_tail)

    def passes(self, rhat: float = 1.01, ess: float = 400) -> np.ndarray:
        return (self.rhat < rhat) & (self.ess >= ess)


def diagnose(draws: np.ndarray, *, tails: bool = True) -> Diagnosis:
    """R-hat and effective sample sizes. Each chain needs 8 draws or more."""
    chains, length, *shape = draws.shape
    if length < 8:
        raise ValueError("each chain needs 8 draws or more")
    flat, half = draws.reshape(chains, length, -1), length // 2
    found = np.empty((3, flat.shape[2]))
    size = max(1, _CELLS_AT_ONCE // (chains * length))
    for start in range(0, flat.shape[2], size):
        whole = np.ascontiguousarray(np.moveaxis(flat[:, :, start : start + size], 2, 0), dtype=float)
        split = np.concatenate([whole[..., :half], whole[..., -half:]], axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            scores, median = _normal_scores(split)
            rhat = np.fmax(_rhat(scores), _rhat(_normal_scores(np.abs(split - median))[0]))
            bulk = tail = _ess(scores)
            if tails:
                low, high = np.quantile(whole, [0.05, 0.95], axis=(1, 2), keepdims=True)
                tail = np.fmin(_ess((split <= low).astype(float)), _ess((split <= high).astype(float)))
            usable = np.isfinite(whole).all(axis=(1, 2)) & (np.ptp(whole, axis=(1, 2)) > 0)
        found[:, start : start + size] = np.where(usable, [rhat, bulk, tail], np.nan)
    return Diagnosis(*(values.reshape(shape) for values in found))


def _normal_scores(split: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each draw's rank as a normal quantile, equal draws sharing their mean rank; and the median."""
    flat = split.reshape(len(split), -1)
    count, order = flat.shape[1], np.argsort(flat, axis=1)
    order += count * np.arange(len(flat))[:, None]
    ordered = flat.ravel()[order]
    of_twice_rank = ndtri((np.arange(2 * count - 1) / 2 + 0.625) / (count + 0.25))
    ranked = np.tile(of_twice_rank[::2], (len(flat), 1))
    for row in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1)):
        edges = np.flatnonzero(np.concatenate([[True], ordered[row, 1:] != ordered[row, :-1], [True]]))
        ranked[row] = np.repeat(of_twice_rank[edges[:-1] + edges[1:] - 1], np.diff(edges))
    scores = np.empty(flat.size)
    scores[order] = ranked
    return scores.reshape(split.shape), (ordered[:, count // 2 - 1] + ordered[:, count // 2])[:, None, None] / 2


def _rhat(split: np.ndarray) -> np.ndarray:
    between, within = split.mean(axis=2).var(axis=1, ddof=1), split.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / split.shape[2])


def _ess(split: np.ndarray) -> np.ndarray:
    """From autocorrelations, summed by Geyer's initial monotone sequence."""
    count, chains, length = split.shape
    means, padded = split.mean(axis=2, keepdims=True), fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(split - means, padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    rho = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    rho[:, 0] = 1
    pairs = rho[:, : (length - 1) // 2 * 2].reshape(count, -1, 2).sum(axis=2)
    used = np.logical_and.accumulate(pairs > 0, axis=1)
    used[:, -1] = False
    last = rho[np.arange(count), 2 * used.sum(axis=1)]
    tau = 2 * (np.minimum.accumulate(pairs, axis=1) * used).sum(axis=1) - 1 + np.maximum(last, 0)
    return chains * length / np.maximum(tau, 1 / np.log10(chains * length))
