"""True abundance: a cycle on a slow decline, with noise by climate, population and lek."""

import numpy as np
import pandas as pd

from lekdb.demo.states.country import CLIMATES

FIRST_YEAR = 1955
_A_TROUGH = 1966
_DECLINE = 0.015
_MOST_MALES = 280

# With these shares the statuses come out near those of Coates and others 2021.
_FATES = {
    "lasting": 0.465,
    "died lately": 0.085,
    "died long ago": 0.11,
    "new": 0.03,
    "old": 0.01,
    "never": 0.3,
}
# Every state starts with these, so that the smallest has a trend and the demo has every status.
_FIRST_FATES = ["lasting"] * 3 + ["died lately", "never", "died long ago", "new", "old"]


def climate_cycles(years: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Log abundance relative to 1990, one row for each climate cluster."""
    shape = (len(CLIMATES), 1)
    period = rng.uniform(9.3, 9.7, shape)
    cycle = -0.35 * np.cos(2 * np.pi * (years - _A_TROUGH + rng.normal(0, 0.4, shape)) / period)
    trend = -rng.normal(_DECLINE, 0.003, shape) * (years - 1990)
    return pd.DataFrame(cycle + trend + _drift(len(CLIMATES), len(years), 0.05, rng), CLIMATES, years)


def life_histories(
    leks: pd.DataFrame, cycles: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The leks with `fate`, `found` and `collapse`; their abundance by year; the years surely counted."""
    years = cycles.columns.to_numpy()
    final, count = int(years[-1]), len(leks)
    fate = rng.choice(list(_FATES), count, p=list(_FATES.values()))
    fate[: len(_FIRST_FATES)] = _FIRST_FATES[:count]

    group, names = pd.factorize(leks["population"])
    log_males = (
        rng.normal(np.log(20), 0.55, (count, 1))
        + cycles.loc[leks["climate"]].to_numpy()
        + _drift(len(names), len(years), 0.08, rng)[group]
        + _drift(count, len(years), 0.15, rng)
    )
    # A collapse takes a whole population down by seven eighths in four years.
    collapses = rng.random(len(names)) < 0.05
    collapses[group[0]] |= len(names) >= 6
    collapse = np.where(collapses, final - rng.integers(5, 22, len(names)), np.nan)[group]
    log_males -= np.nan_to_num(np.clip(years - collapse[:, None] + 1, 0, 4)) * np.log(8) / 4
    males = np.minimum(np.exp(log_males), _MOST_MALES)

    def years_back(least: int, most: int) -> np.ndarray:
        return final - rng.integers(least, most + 1, count)

    found = FIRST_YEAR + ((final - FIRST_YEAR) * rng.beta(1.6, 1.1, count)).round().astype(int)
    found[0] = FIRST_YEAR + rng.integers(2, 12)
    found[1:3] = np.minimum(found[1:3], final - 12)
    last = np.select([fate == "died lately", fate == "died long ago"], [years_back(9, 16), years_back(21, 34)], 9999)
    found = np.maximum(np.minimum(found, last - rng.integers(6, 20, count)), FIRST_YEAR)
    males *= np.clip((last[:, None] + 1 - years) / 5, 0, 1)

    # The other fates are places where a few males displayed in just two years, or in one.
    brief = np.isin(fate, ["new", "old", "never"])
    first = np.where(fate == "never", found, np.where(fate == "new", years_back(11, 25), years_back(21, 34)))
    second = np.select([fate == "new", fate == "old"], [years_back(1, 8), years_back(11, 18)], first)
    displayed = (years == first[:, None]) | (years == second[:, None])
    males[brief] = (displayed * rng.uniform(3, 9, (count, 1)))[brief]
    found = np.where(brief, first, found)

    counted = (years == found[:, None]) | (displayed & brief[:, None])
    return leks.assign(fate=fate, found=found, collapse=collapse), males, counted


def _drift(series: int, years: int, step: float, rng: np.random.Generator) -> np.ndarray:
    """First-order autoregressive noise."""
    noise = rng.normal(0, step, (series, years))
    for year in range(1, years):
        noise[:, year] += 0.8 * noise[:, year - 1]
    return noise
