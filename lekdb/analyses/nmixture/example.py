"""Synthetic visits, by default to leks that hold their numbers while ever fewer of their males are seen."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit


def simulate(
    seed: int,
    leks: int = 150,
    years: int = 10,
    growth: float = 1.0,
    detection: tuple[float, float] = (0.75, 0.45),
    visit_sd: float = 0.5,
    lek_year_sd: float = 0.0,
) -> tuple[pd.DataFrame, np.ndarray]:
    """The visits, and each year's true males. `lek_year_sd` is a spread that the model does not allow for."""
    rng = np.random.default_rng(seed)
    means = rng.lognormal(3, 0.6, (leks, 1)) * growth ** np.arange(years) * rng.lognormal(0, lek_year_sd, (leks, years))
    males = rng.poisson(means)
    made = rng.choice(5, leks * years, p=[0.1, 0.1, 0.2, 0.4, 0.2])
    lek, year = np.divmod(np.repeat(np.arange(leks * years), made), years)
    seen = rng.binomial(males[lek, year], expit(rng.normal(logit(np.linspace(*detection, years))[year], visit_sd)))
    visits = pd.DataFrame({"lek": [f"Synthetic {n + 1}" for n in lek], "year": 2011 + year, "males": seen})
    day = pd.to_timedelta(80 + 12 * visits.groupby(["lek", "year"]).cumcount() + rng.integers(0, 12, len(lek)), "D")
    dates = pd.to_datetime(visits["year"].astype("str")) + day
    return visits.assign(date=dates, minutes_after_sunrise=rng.integers(-30, 90, len(lek))), males.sum(axis=0)
