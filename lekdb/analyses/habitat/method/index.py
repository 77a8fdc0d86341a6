"""The habitat selection index, its classes and its validation (steps 7 to 10)."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import linregress, spearmanr

from lekdb.analyses.habitat.method.covariates import Scaling
from lekdb.analyses.habitat.method.mixed import Fit, design

CLASSES = ("non_habitat", "low", "moderate", "high")
BINS = 10


def selection_index(predictor: np.ndarray) -> np.ndarray:
    """HSI = w / (1 + w), where w = exp(predictor). It is relative, and no probability of presence."""
    return expit(predictor)


def class_limits(at_used: np.ndarray) -> np.ndarray:
    """The least HSI of low, moderate and high habitat: 1.5, 1 and 0.5 SD under the mean at used points."""
    return at_used.mean() - np.array([1.5, 1.0, 0.5]) * at_used.std(ddof=1)


def classify(index: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Positions in `CLASSES`; NaN stays NaN."""
    return np.where(np.isnan(index), np.nan, np.searchsorted(limits, index, side="right")).astype(np.float32)


def _sweeps(fit: Fit, x: pd.DataFrame, steps: int) -> Iterator[tuple[str, float, pd.DataFrame]]:
    """Each variable from its 2.5th to its 97.5th percentile, the others at their medians; and its coefficient."""
    medians = x.median().to_dict()
    for (name, power), beta in zip(fit.terms, fit.beta, strict=True):
        if power == 1:
            low, high = x[name].quantile([0.025, 0.975])
            yield name, beta, pd.DataFrame(medians | {name: np.linspace(low, high, steps)})


def influence(fit: Fit, x: pd.DataFrame) -> dict[str, float]:
    """The range of HSI along each variable's curve, with the sign of its linear coefficient."""
    sweeps = _sweeps(fit, x, 201)
    return {name: float(np.sign(beta) * np.ptp(selection_index(fit.predictor(sweep)))) for name, beta, sweep in sweeps}


def curves(fit: Fit, covariance: np.ndarray, x: pd.DataFrame, scalings: Mapping[str, Scaling]) -> pd.DataFrame:
    """HSI and its 95% band against each `variable`'s `value` on the ground."""
    parts = []
    for name, _, sweep in _sweeps(fit, x, 41):
        terms = design(sweep, fit.terms)
        middle, half = terms @ fit.beta, 1.959964 * np.sqrt((terms @ covariance * terms).sum(axis=1))
        band = {end: selection_index(middle + side * half) for end, side in (("hsi", 0), ("lower", -1), ("upper", 1))}
        parts.append(pd.DataFrame({"variable": name, "value": scalings[name].on_the_ground(sweep[name]), **band}))
    return pd.concat(parts, ignore_index=True)


def validation_bins(predictor: np.ndarray, used: np.ndarray, ranges: np.ndarray) -> pd.DataFrame:
    """`expected` and `observed` locations in ten bins of w that each hold a tenth of the random points.

    The locations in each of the `ranges` are expected on its own random points, in proportion to w.
    """
    points = pd.DataFrame({"predictor": predictor, "used": used, "range": ranges})
    points = points[points["range"].isin(ranges[~used])]
    random, found = points[~points["used"]], points[points["used"]]
    w = np.exp(random["predictor"] - random.groupby("range")["predictor"].transform("max"))
    locations = random["range"].map(found["range"].value_counts()).fillna(0)
    expected = w / w.groupby(random["range"]).transform("sum") * locations
    edges = np.quantile(random["predictor"], np.arange(1, BINS) / BINS)
    return pd.DataFrame(
        {
            "bin": np.arange(1, BINS + 1),
            "expected": np.bincount(np.searchsorted(edges, random["predictor"]), expected, BINS),
            "observed": np.bincount(np.searchsorted(edges, found["predictor"]), minlength=BINS),
        }
    )


def agreement(bins: pd.DataFrame) -> dict[str, float]:
    """`spearman`, `r_squared` and `slope` of observed on expected; all 1 for a perfect model."""
    # Tied values of w leave bins with no area.
    bins = bins[(bins["expected"] > 0) | (bins["observed"] > 0)]
    if len(bins) < 3 or min(bins["expected"].nunique(), bins["observed"].nunique()) < 2:
        return dict.fromkeys(("spearman", "r_squared", "slope"), np.nan)
    line = linregress(bins["expected"], bins["observed"])
    rank = spearmanr(bins["expected"], bins["observed"]).statistic
    return {"spearman": float(rank), "r_squared": float(line.rvalue**2), "slope": float(line.slope)}
