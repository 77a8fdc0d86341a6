"""What the fitted model predicts: extirpation, repeated counts, and counts that it was not shown."""

import numpy as np
import pandas as pd

from lekdb.analyses.trend.method.matrix import ModelInput
from lekdb.analyses.trend.method.sampler import Posterior
from lekdb.analyses.trend.method.summaries import quantiles

FEWEST_MALES = 2
PUBLISHED_PERIOD = 9.4
"""Years in an oscillation: two, four and six of them give the report's 19, 38 and 56 years."""
_LOG_HUGE = 30.0


def _pooled(draws: np.ndarray) -> np.ndarray:
    return draws.reshape(-1, *draws.shape[2:])


def extirpation(
    posterior: Posterior,
    given: ModelInput,
    horizons: list[int],
    rng: np.random.Generator,
    since: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Lek x horizon and neighborhood x horizon shares of draws with N under 2 that many years after the last.

    Each draw's model runs on: r varies about its climate cluster's mu at all three levels. With `since`, a year's
    position for each lek, the lek's own mean r since then takes the place of mu.
    """
    kept = slice(posterior.stride - 1, None, posterior.stride)
    top = {name: values[:, kept].reshape(-1, 1) for name, values in posterior.parameters.items()}
    log_n, s_lek = _pooled(posterior.log_n), _pooled(posterior.s_lek)
    x, draws = log_n[:, :, -1].astype(float), len(log_n)
    if since is None:
        drift = np.hstack([top[f"mu {name}"] for name in given.climates])[:, given.lek_climate]
    else:
        drift = (x - log_n[:, np.arange(len(since)), since]) / (len(given.years) - 1 - since)
    firsts = np.searchsorted(given.neighborhood, np.arange(len(given.neighborhoods)))
    leks, neighborhoods = [], []
    for years in np.diff([0, *horizons]):
        noise = (top["s_climate"] * rng.standard_normal((draws, len(given.climates))))[:, given.climate]
        noise += top["s_neighborhood"] * rng.standard_normal(noise.shape)
        x += years * drift + np.sqrt(years) * (noise[:, given.neighborhood] + s_lek * rng.standard_normal(x.shape))
        n = np.exp(np.minimum(x, _LOG_HUGE))
        leks.append((n < FEWEST_MALES).mean(axis=0))
        neighborhoods.append((np.add.reduceat(n, firsts, axis=1) < FEWEST_MALES).mean(axis=0))
    return np.column_stack(leks), np.column_stack(neighborhoods)


def predictive_p(posterior: Posterior, given: ModelInput, rng: np.random.Generator) -> float:
    """The share of draws in which new Poisson counts have a larger chi-square than the real ones. 0.5 is ideal."""
    log_n, counted = _pooled(posterior.log_n), given.counted
    males, larger = given.males[counted], []
    for draw in log_n[:: max(1, len(log_n) // 250)]:
        n = np.exp(np.maximum(draw[counted], -_LOG_HUGE), dtype=float)
        larger.append((((rng.poisson(n) - n) ** 2 - (males - n) ** 2) / n).sum() > 0)
    return float(np.mean(larger))


def held_out(posterior: Posterior, given: ModelInput, years: int, rng: np.random.Generator) -> pd.DataFrame:
    """The counts of the last `years` against a `posterior` fitted without them, at leks counted before then."""
    log_n, rows = _pooled(posterior.log_n), []
    known = given.counted[:, :-years].any(axis=1)
    for column in range(len(given.years) - years, len(given.years)):
        leks = np.flatnonzero(known & given.counted[:, column])
        if not len(leks):
            continue
        males = given.males[leks, column]
        new = rng.poisson(np.exp(np.minimum(log_n[:, leks, column], _LOG_HUGE), dtype=float))
        median, lower, upper = quantiles(new.T)
        inside, error = ((lower <= males) & (males <= upper)).mean(), np.abs(males - median).mean()
        rows.append([given.years[column], len(leks), inside, error, int(males.sum()), *quantiles(new.sum(axis=1))])
    names = ["year", "leks", "share_inside_interval", "mean_absolute_error", "males", "predicted", "lower", "upper"]
    return pd.DataFrame(rows, columns=names)
