"""Ranking models by AICc (Burnham and Anderson 2002)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def aicc(log_likelihood: ArrayLike, k: ArrayLike, n: float) -> np.ndarray:
    k = np.asarray(k, float)
    return np.where(n > k + 1, -2 * np.asarray(log_likelihood) + 2 * k * n / np.maximum(n - k - 1, 1e-9), np.inf)


def akaike_weights(scores: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Each AICc's distance from the lowest, and its weight."""
    delta = np.asarray(scores, float) - np.min(scores)
    support = np.exp(-delta / 2)
    return delta, support / support.sum()


def ranked(models: pd.DataFrame, n: float) -> pd.DataFrame:
    """Rows with `k` and `log_likelihood`, best first, with `aicc`, `delta` and `weight`."""
    scores = aicc(models["log_likelihood"], models["k"], n)
    delta, weight = akaike_weights(scores)
    return models.assign(aicc=scores, delta=delta, weight=weight).sort_values("aicc", kind="stable")
