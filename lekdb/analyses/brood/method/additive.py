"""A weighted logistic additive model with random intercepts, smoothed by maximum marginal likelihood.

The smoothing parameters take Fellner-Schall steps (Wood and Fasiolo 2017), each beside a Newton step of the
coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import expit, log_expit

from lekdb.analyses.brood.method.splines import Smooth, Term

_RIDGE = 1e-6
"""Two smooths of one variable both hold its straight line. This shares it between them."""
_MOST_STEPS, _SETTLED = 150, 0.004


@dataclass(frozen=True)
class Additive:
    smooths: list[Smooth]
    beta: np.ndarray
    """Without the random intercepts."""
    df: float
    log_likelihood: float
    converged: bool

    def predictor(self, data: pd.DataFrame) -> np.ndarray:
        return _design(self.smooths, data) @ self.beta


def _design(smooths: Sequence[Smooth], data: pd.DataFrame) -> np.ndarray:
    seasons = [data["late"].to_numpy(float)] if any(smooth.term.late for smooth in smooths) else []
    return np.column_stack([np.ones(len(data)), *seasons, *(smooth(data) for smooth in smooths)])


def log_likelihoods(predictor: np.ndarray, data: pd.DataFrame) -> np.ndarray:
    return data["weight"].to_numpy() * log_expit(np.where(data["used"], predictor, -predictor))


def fit(terms: Sequence[Term], data: pd.DataFrame, groups: Sequence[str] = ()) -> Additive:
    """`data` has `used`, `weight`, the terms' variables, and a column for each of `groups`."""
    smooths = [Smooth(term, data) for term in terms]
    x, used, weight = _design(smooths, data), data["used"].to_numpy(float), data["weight"].to_numpy()
    blocks, end = [], 1 + any(term.late for term in terms)
    for smooth in smooths:
        blocks.append((slice(end + smooth.free, end := end + smooth.free + len(smooth.penalties[0])), smooth.penalties))
    levels = np.zeros((len(data), len(groups)), int)
    for number, name in enumerate(groups):
        codes, names = pd.factorize(data[name])
        levels[:, number] = codes + end - x.shape[1]
        blocks.append((slice(end, end := end + len(names)), [np.eye(len(names))]))
    z = csr_array(
        (np.ones(levels.size), levels.ravel(), np.arange(len(x) + 1) * len(groups)), (len(x), end - x.shape[1])
    )
    penalized = np.concatenate([np.arange(0), *(np.arange(end)[place] for place, _ in blocks)])
    sizes = [np.ones(len(penalties)) for _, penalties in blocks[: len(smooths)]] + [np.array([100.0]) for _ in groups]

    def predictor(beta: np.ndarray) -> np.ndarray:
        return x @ beta[: x.shape[1]] + z @ beta[x.shape[1] :]

    beta, last, settled = np.zeros(end), np.full(2, np.inf), False
    for step in range(_MOST_STEPS):
        penalty = _RIDGE * np.eye(end)
        for (place, penalties), size in zip(blocks, sizes, strict=True):
            penalty[place, place] += np.tensordot(size, penalties, 1)
        p = expit(now := predictor(beta))
        spread, miss = weight * p * (1 - p), weight * (used - p)
        across = z.T @ (weighted := x * spread[:, None])
        information = np.block([[x.T @ weighted, across.T], [across, ((z.T * spread) @ z).toarray()]])
        inverse = np.linalg.inv(information + penalty)
        found = np.array([log_likelihoods(now, data).sum(), np.vdot(inverse, information)])
        if settled := bool(step > 2 and np.abs(found - last).max() < _SETTLED):
            break
        last, move = found, inverse @ (np.r_[miss @ x, miss @ z] - penalty @ beta)
        for _ in range(30):
            tried = beta + move
            if (
                log_likelihoods(predictor(tried), data).sum() - found[0]
                >= (tried @ penalty @ tried - beta @ penalty @ beta) / 2 - 1e-8
            ):
                break
            move /= 2
        beta = tried
        # Unlike REML, maximum likelihood integrates out the penalized coefficients alone.
        inner = np.zeros((end, end))
        inner[np.ix_(penalized, penalized)] = np.linalg.inv((information + penalty)[np.ix_(penalized, penalized)])
        for (place, penalties), size in zip(blocks, sizes, strict=True) if step else ():
            room = np.linalg.inv(penalty[place, place]) - inner[place, place]
            ratios = np.array([np.vdot(room, s) / max(beta[place] @ s @ beta[place], 1e-30) for s in penalties])
            size[:] = (size * ratios.clip(0.1, 10) ** 1.5).clip(1e-5, 1e7)
    return Additive(smooths, beta[: x.shape[1]], float(found[1]), float(found[0]), settled)
