"""What the fitted published model predicts: extirpation, and new counts."""

import numpy as np

from lekdb.analyses.trend.method.matrix import ModelInput
from lekdb.analyses.trend.method.sampler import Posterior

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


def new_counts(posterior: Posterior, lek: np.ndarray, year: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(np.exp(np.minimum(posterior.at(lek, year), _LOG_HUGE), dtype=float))
