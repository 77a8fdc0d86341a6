"""What the fitted drifting-shares model predicts: new counts, and sizes in years to come."""

from collections.abc import Iterator, Sequence

import numpy as np

from lekdb.analyses.trend.method.drift import paths
from lekdb.analyses.trend.method.drift.draws import Fit
from lekdb.analyses.trend.method.drift.ladder import RUNGS, SPLIT
from lekdb.analyses.trend.method.forecasts import FEWEST_MALES

_DRAWS_FOR_P = 100


def _as_counted(
    fit: Fit, draw: int, lek: np.ndarray, year: np.ndarray, kind: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For one draw: a new count at each of these cells, and the mean and variance of such counts."""
    of_paths, place = draw // fit.sharing, fit.places[draw, lek, year]
    log_mean, shape, poor, lower = (part[of_paths] for part in fit.counting)
    within, rung = fit.ladder.fine / np.repeat(fit.ladder.size, SPLIT), place // SPLIT
    level = np.exp(fit.path_at(lek, year, of_paths)) * within[place]
    mean = np.exp(log_mean)
    first, second = ((part + poor * (part @ lower.T - part))[kind, rung] for part in (mean, mean**2 * (1 + 1 / shape)))
    is_poor = rng.random(len(lek)) < poor[kind, rung]
    rung[is_poor] = _moved(rng, lower, rung[is_poor])
    new = rng.poisson(level * rng.gamma(shape[kind, rung], (mean / shape)[kind, rung]))
    return new, level * first, level * first + level**2 * (second - first**2)


def _moved(rng: np.random.Generator, chances: np.ndarray, rungs: np.ndarray) -> np.ndarray:
    """Draw a new rung for each, from its row of `chances`. Laid end to end, all the rows are searched at once."""
    reach = chances.cumsum(axis=1)
    reach = reach / reach[:, -1:] + np.arange(RUNGS)[:, None]
    return np.searchsorted(reach.ravel(), rungs + rng.random(len(rungs)), "right") % RUNGS


def new_counts(fit: Fit, lek: np.ndarray, year: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw x cell: the peak counts that might be made, with as many visits as at the lek's count before."""
    effort = fit.ladder.effort[lek, year]
    return np.array([_as_counted(fit, draw, lek, year, effort, rng)[0] for draw in range(len(fit.places))])


def predictive_p(fit: Fit, rng: np.random.Generator) -> float:
    """The share of draws in which new counts have a larger chi-square than the real ones. 0.5 is ideal."""
    lek, year = np.nonzero(fit.given.counted)
    males, kind, larger = fit.given.males[lek, year], fit.ladder.kind[fit.ladder.row[lek, year]], []
    for draw in np.linspace(0, len(fit.places) - 1, _DRAWS_FOR_P, dtype=int):
        new, mean, variance = _as_counted(fit, draw, lek, year, kind, rng)
        larger.append((((new - mean) ** 2 - (males - mean) ** 2) / variance).sum() > 0)
    return float(np.mean(larger))


def projected(fit: Fit, horizons: Sequence[int], rng: np.random.Generator) -> Iterator[np.ndarray]:
    """For each of these rising numbers of years after the last: N as draw x lek, at the usual effort."""
    given, years = fit.given, len(fit.given.years)
    shared, own = paths.covariances(fit.scales, years, horizons[-1])
    ahead, rungs = np.array(horizons) - 1, fit.places[:, :, -1].reshape(len(fit.paths), -1) // SPLIT
    path = paths.carry_on(rng, fit.paths - fit.climate_paths[:, given.climate], own, ahead)
    path += paths.carry_on(rng, fit.climate_paths, shared, ahead)[:, given.climate]
    steps = fit.ladder.moving(fit.parameters)[1]
    for number, gap in enumerate(np.diff([0, *horizons])):
        rungs = np.array([_moved(rng, *pair) for pair in zip(np.linalg.matrix_power(steps, gap), rungs, strict=True)])
        sizes = fit.ladder.fine[SPLIT * rungs + rng.integers(SPLIT, size=rungs.shape)]
        level = np.exp(path[:, None, given.neighborhood, number])
        yield (sizes.reshape(len(path), fit.sharing, -1) * level).reshape(len(fit.places), -1)


def extirpation(
    fit: Fit, horizons: Sequence[int], rng: np.random.Generator, since: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Lek x horizon and neighborhood x horizon shares of draws with N under 2 that many years after the last.

    With `since`, a year's position for each lek, the lek's own mean r since then takes the place of the mean change
    that the model expects of it.
    """
    given, leks, neighborhoods = fit.given, [], []
    firsts = np.searchsorted(given.neighborhood, np.arange(len(given.neighborhoods)))
    if since is not None:
        every, final = np.arange(len(since)), len(given.years) - 1
        last = fit.at(every, np.full(len(since), final))
        own = (last - fit.at(every, since)) / (final - since)
    for years, n in zip(horizons, projected(fit, horizons, rng), strict=True):
        if since is not None:
            n *= np.exp(np.minimum(years * own - (np.log(n) - last).mean(axis=0), 30))
        leks.append((n < FEWEST_MALES).mean(axis=0))
        neighborhoods.append((np.add.reduceat(n, firsts, axis=1) < FEWEST_MALES).mean(axis=0))
    return np.column_stack(leks), np.column_stack(neighborhoods)
