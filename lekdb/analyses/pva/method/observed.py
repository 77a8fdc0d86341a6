"""Abundance and growth as counts and surveys show them, to set beside the model's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import stdtrit

from lekdb.analyses.paired import paired_counts
from lekdb.analyses.pva.method.rates import normal_above
from lekdb.analyses.pva.parameters import Expansion, Start, Survey

AGREES, UNCONFIRMED, DIFFERS = "agrees", "unconfirmed", "differs"
CLOSE = 0.05
"""A gap in yearly growth that still counts as agreement. Over ten years it is a factor of 1.6."""


def lek_index(peaks: pd.DataFrame) -> pd.DataFrame:
    """By year, from `lek_id`, `year` and `males`: the males counted, and their ratio to the year before's.

    The ratio is over leks counted in both years. A lek or a year without a count is missing, never zero.
    """
    years = pd.RangeIndex(peaks["year"].min(), peaks["year"].max() + 1, name="year")
    males = peaks.pivot(index="year", columns="lek_id", values="males").astype(float).reindex(years)
    pairs = [pd.DataFrame(counts.T, years[1:]).reindex(years) for counts in paired_counts(males.to_numpy().T)]
    before, now = (counts.sum(axis=1, min_count=1) for counts in pairs)
    counts = {
        "leks_counted": males.count(axis=1),
        "males": males.sum(axis=1, min_count=1),
        "paired_leks": pairs[0].count(axis=1),
        "paired_males_before": before,
        "paired_males": now,
    }
    return pd.DataFrame(counts).astype("Int64").assign(ratio=now / before.where(before > 0))


def mean_growth(ratios: np.ndarray) -> tuple[float, float, float]:
    """The geometric mean of yearly ratios, with its 95% t interval. One ratio gives no interval."""
    logs, n = np.log(ratios), len(ratios)
    margin = stdtrit(n - 1, 0.975) * logs.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
    return float(np.exp(logs.mean())), float(np.exp(logs.mean() - margin)), float(np.exp(logs.mean() + margin))


def expanded(males: int, factors: Expansion, female_share: float) -> Start:
    """Birds of both sexes, from the males counted on leks."""
    birds = males / (factors.attendance * factors.detection * factors.coverage * (1 - female_share))
    return Start.model_construct(estimate=birds, se=birds * factors.cv, seen=float(males))


def survey_growth(surveys: Sequence[Survey], pairs: int, rng: Generator) -> np.ndarray:
    """Draws of the yearly growth between two estimates of abundance. Neither is drawn under one bird."""
    first, last = sorted(surveys, key=lambda survey: survey.year)
    before, after = (
        normal_above(s.estimate, (s.upper95 - s.lower95) / 3.92, min(1, s.estimate), pairs, rng) for s in (first, last)
    )
    return (after / before) ** (1 / (last.year - first.year))


def growth_gap(modelled: np.ndarray, observed: tuple[float, float, float], rng: Generator) -> np.ndarray:
    """Draws of modelled less observed growth. `observed` is an estimate and its 95% limits, which may be lopsided."""
    middle, lower, upper = observed
    z = rng.standard_normal(len(modelled))
    return modelled - (middle + z * np.where(z < 0, middle - lower, upper - middle) / 1.96)


def agreement(gap: float, lower: float, upper: float) -> str:
    """Of a gap in growth and its 95% limits. Limits that hold 0 only because they are wide are no agreement."""
    if lower > 0 or upper < 0:
        return DIFFERS
    return AGREES if abs(gap) <= CLOSE and lower <= upper else UNCONFIRMED
