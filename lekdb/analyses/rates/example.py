"""A synthetic study, in which heat harms nests, a wet year helps the next one's broods, and hens feel no weather."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import expit

from lekdb.analyses.pva.method.weather import yearly_covariate
from lekdb.analyses.rates.method.candidates import candidates
from lekdb.analyses.rates.options import Settings

SLOPES = {"nest": {"NTemp": -0.35}, "brood": {"APrecip": 0.4}}
INTERCEPTS = {"nest": 3.65, "brood": 3.55, "summer": 4.0}
_FIELDWORK = {
    "nest": ("nests", "05-01", 28, 4, 1),
    "brood": ("broods", "06-01", 35, 7, 1),
    "summer": ("hens", "03-01", 196, 14, 14),
}
"""The table, the first day, the days at risk, the days between checks, and the days in a step."""


def _weather(rng: np.random.Generator, years: np.ndarray) -> pd.DataFrame:
    dates = pd.date_range(f"{years[0] - 1}-01-01", f"{years[-1]}-12-31")
    month = (dates.year - dates.year[0]) * 12 + dates.month - 1
    warm, wet = rng.normal(0, 2, month.max() + 1)[month], rng.lognormal(0, 0.5, month.max() + 1)[month]
    high = 17 - 14 * np.cos(2 * np.pi * (dates.day_of_year - 15) / 365) + warm + rng.normal(0, 4, len(dates))
    rain = (rng.random(len(dates)) < 0.15) * rng.exponential(0.7 * wet)
    days = {
        "tmax_c": high,
        "tmin_c": high - rng.uniform(8, 18, len(dates)),
        "precip_cm": rain,
        "snow_cm": 10 * rain * (high < 3),
    }
    return pd.DataFrame({"date": dates, **days}).round(dict.fromkeys(days, 1))


def simulate(
    seed: int, years: int = 20, each: int = 80, slopes: Mapping[str, Mapping[str, float]] = SLOPES, sigma: float = 0.15
) -> dict[str, pd.DataFrame]:
    """The weather, and `each` of nests, broods and hens a year."""
    rng, span = np.random.default_rng(seed), np.arange(2025 - years, 2025)
    tables = {"weather": _weather(rng, span)}
    for rate, (name, first, at_risk, between, step) in _FIELDWORK.items():
        logit = rng.normal(INTERCEPTS[rate], sigma, years)
        known = {name: one for group in candidates(rate, Settings()).values() for name, one in group.items()}
        for covariate, slope in slopes.get(rate, {}).items():
            x = yearly_covariate(tables["weather"], [], known[covariate])[span]
            logit += slope * ((x - x.mean()) / x.std()).to_numpy()
        lives = rng.exponential(-step / np.log(expit(np.repeat(logit, each))))
        found = pd.to_datetime([f"{year}-{first}" for year in np.repeat(span, each)])
        found += pd.to_timedelta(rng.integers(0, 20, len(found)) * (step == 1), "D")
        alive, failed = np.minimum(lives // between * between, at_risk), lives < at_risk
        tables[name] = pd.DataFrame(
            {
                "id": [f"Synthetic {number + 1}" for number in range(len(found))],
                "found": found,
                "last_alive": found + pd.to_timedelta(alive, "D"),
                "last_check": found + pd.to_timedelta(alive + between * failed, "D"),
                "fate": np.where(failed, "failed", "survived"),
            }
        )
    return tables
