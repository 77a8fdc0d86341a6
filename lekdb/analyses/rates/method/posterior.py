"""Draws of logit s = b . x + e[year], with e ~ Normal(0, sigma), b ~ Normal(0, variance 1000), sigma ~ Uniform(0, 10).

Each round moves b and sigma twice: with the years' logits held, and with their standardized effects held (Yu and Meng
2011). The first mixes well where sigma is large, and the second where it is small.
"""

import numpy as np
from scipy.special import gammaincc, gammainccinv

from lekdb.analyses.rates.method.exposure import Exposure

_VARIANCE, _LARGEST_SIGMA = 1000, 10
_CHAINS, _WARMUP, _KEPT, _THIN = 20, 300, 200, 10


def draw(fates: Exposure, x: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Chain x draw x (b, then sigma), and chain x draw x year of the logits. It needs two years or more."""
    (years, k), information = x.shape, fates.failures + 0.5
    logit = fates.rough + rng.standard_normal((_CHAINS, years)) / np.sqrt(information)
    sigma, kept = rng.uniform(0.1, 1, (_CHAINS, 1)), []
    values, vectors = np.linalg.eigh(x.T @ x)
    root = np.linalg.cholesky(np.linalg.inv(x.T * information @ x + np.eye(k) / _VARIANCE))
    for step in range(_WARMUP + _KEPT * _THIN):
        precision = values / sigma**2 + 1 / _VARIANCE
        b = (
            logit @ x @ vectors / sigma**2 / precision + rng.standard_normal((_CHAINS, k)) / np.sqrt(precision)
        ) @ vectors.T
        mean = b @ x.T
        shape, rate = (years - 1) / 2, ((logit - mean) ** 2).sum(axis=1, keepdims=True) / 2
        above = gammaincc(shape, rate / _LARGEST_SIGMA**2) * (1 - rng.random((_CHAINS, 1)))
        sigma = np.sqrt(rate / gammainccinv(shape, above))

        # A year with no failure has a long tail, which needs some long steps.
        stride = rng.choice([1.5, 3, 10], (_CHAINS, 1), p=[0.5, 0.35, 0.15]) / np.sqrt(information + sigma**-2)
        tried, now = logit + stride * rng.standard_normal(logit.shape), fates.log_likelihood(logit)
        then = fates.log_likelihood(tried)
        taken = then - now + ((logit - mean) ** 2 - (tried - mean) ** 2) / (2 * sigma**2) > -rng.exponential(
            size=now.shape
        )
        logit, now = np.where(taken, tried, logit), np.where(taken, then, now)

        size = 2 / np.sqrt(k + 1)
        new_b = b + size * rng.standard_normal(b.shape) @ root.T
        new_sigma = np.abs(sigma + size * rng.standard_normal(sigma.shape) / np.sqrt(information.sum()))
        tried = new_b @ x.T + (logit - mean) * new_sigma / sigma
        gain = (fates.log_likelihood(tried) - now).sum(axis=1) + (b**2 - new_b**2).sum(axis=1) / (2 * _VARIANCE)
        taken = (gain > -rng.exponential(size=_CHAINS))[:, None] & (new_sigma < _LARGEST_SIGMA)
        b, sigma, logit = np.where(taken, new_b, b), np.where(taken, new_sigma, sigma), np.where(taken, tried, logit)
        if step >= _WARMUP and step % _THIN == 0:
            kept.append(np.hstack([b, sigma, logit]))
    drawn = np.stack(kept, axis=1)
    return drawn[..., : k + 1], drawn[..., k + 1 :]
