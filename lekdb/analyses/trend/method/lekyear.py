"""The lek x year model, E y = a[l] b[t], as in TRIM (Pannekoek and van Strien 2005)."""

import numpy as np


def lek_by_year(males: np.ndarray, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The Poisson fit of a and b to lek x year counts, NaN where there is none. `weights` repeat leks.

    b is NaN in a year with no count at a lek that ever had males.
    """
    counted, y = (~np.isnan(males)).astype(float), np.nan_to_num(males)
    weights = np.ones(len(y)) if weights is None else weights
    of_leks, of_years, b = y.sum(axis=1), weights @ y, np.ones(y.shape[1])
    for _ in range(2000):
        a = of_leks / np.maximum(counted @ b, 1e-12)
        expected = (weights * a) @ counted
        b, before = of_years / np.maximum(expected, 1e-12), b
        if np.allclose(b, before, rtol=1e-6):
            break
    return a, np.where(expected > 0, b, np.nan)


def filled_totals(males: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Each year's sum of the counts with the gaps filled by the fit, which is also the sum of the fit."""
    a, b = lek_by_year(males, weights)
    return b * (a.sum() if weights is None else weights @ a)
