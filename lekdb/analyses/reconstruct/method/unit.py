"""The whole method for one population or zone, as tidy tables."""

from dataclasses import asdict, dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.random import Generator

from lekdb.analyses.information import akaike_weights
from lekdb.analyses.reconstruct.method import models
from lekdb.analyses.reconstruct.method.index import Break, choose_base_year, count_matrix, paired_rates, reconstruct
from lekdb.analyses.reconstruct.method.intervals import interval_statistics, yearly_statistics
from lekdb.analyses.reconstruct.method.models import Fit
from lekdb.analyses.reconstruct.method.persistence import model_average, probability_below
from lekdb.analyses.reconstruct.options import Settings


@dataclass(frozen=True)
class Unit:
    leks: int
    years: pd.DataFrame
    """By year: the descriptive statistics, and the rate of change to the next year."""
    intervals: pd.DataFrame
    base_year: int | None
    index: pd.DataFrame
    """Empty if nothing was counted in the base year that was asked for."""
    breaks: list[Break]
    fits: list[Fit]
    """Best first."""
    not_modelled: str | None
    """Why there are no fits."""

    @property
    def last_year(self) -> int:
        """The last year of the index, from which forecasts start."""
        return int(self.index.index[-1])

    def history(self, settings: Settings) -> np.ndarray:
        males = self.index["males"].to_numpy()[-models.MAX_LAG - 1 :]
        return males if settings.lag_history == "index" else np.full_like(males, males[-1])


def analyse(peaks: pd.DataFrame, settings: Settings) -> Unit:
    """Describe, reconstruct and fit one unit's peak counts (lek_id, year, males)."""
    males = count_matrix(peaks)
    rates = paired_rates(males, settings.keep_zero_pairs)
    years = yearly_statistics(males).join(rates)
    for name in ("lambda", "theta"):
        years[f"{name}_se"] = np.sqrt(years.pop(f"{name}_variance"))
    described = (males.shape[1], years, interval_statistics(years, settings.interval_starts))

    base_year = settings.base_year or choose_base_year(years["leks_counted"], settings.base_window_years)
    if not years["leks_counted"].get(base_year):
        index = pd.DataFrame(index=males.index[:0], columns=["males", "se", "lower90", "upper90"], dtype=float)
        return Unit(*described, None, index, [], [], f"no count was admitted in the base year, {base_year}")
    index, breaks = reconstruct(males, rates, base_year, settings.limits)

    fits, why = [], None
    if (n := models.rates_to_fit(len(index))) < settings.min_rates:
        why = f"its index of {len(index)} year(s) gives {n} rate(s) to fit, and {settings.min_rates} are needed"
    elif not (fits := models.fit_models(index["males"], settings.period_break)):
        why = "its rates of change follow a model exactly, so their variance cannot be estimated"
    return Unit(*described, base_year, index, breaks, fits, why)


def model_table(unit: Unit, settings: Settings) -> pd.DataFrame:
    delta, weights = akaike_weights([fit.aicc for fit in unit.fits])
    rows = [
        {"model": fit.candidate.name, **asdict(fit.candidate), "n": fit.n, "k": fit.candidate.k}
        | asdict(fit.growth)
        | {"sigma_ml": fit.sigma_ml, "noise_sd": fit.sd(settings.noise), "r2": fit.r2, "aicc": fit.aicc}
        for fit in unit.fits
    ]
    table = pd.DataFrame(rows).astype(dict.fromkeys(["b", "c_year", "d_period"], float))
    return table.assign(delta_aicc=delta, weight=weights, in_95_set=models.confidence_set(weights))


def capacity_table(unit: Unit, settings: Settings) -> pd.DataFrame:
    """Each density-dependent model's carrying capacity, in the last year of the index and at each horizon."""
    rows = []
    for fit, ahead in product(unit.fits, (0, *settings.horizons)):
        growth, year = fit.growth, unit.last_year + ahead
        if growth.form == "exponential":
            continue
        males, change, note = models.carrying_capacity(growth, year), models.capacity_change(growth), None
        if growth.b >= 0:
            note = "undefined: growth does not fall with density"
        elif males <= 0 and growth.form == "ricker":
            note = "no positive equilibrium"
        elif np.isinf(males):
            males, note = np.nan, "too large to state"
        change = change if np.isfinite(change) else np.nan
        changes = (change, np.nan) if growth.form == "ricker" else (np.nan, change)
        rows.append((fit.candidate.name, year, males, *changes, note))
    columns = ["model", "year", "males", "change_males", "change_fraction", "note"]
    return pd.DataFrame(rows, columns=columns).astype({"note": "str"})


def persistence_tables(unit: Unit, settings: Settings, rng: Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The percent of paths below each threshold: averaged over all models, and model by model."""
    _, weights = akaike_weights([fit.aicc for fit in unit.fits])
    percent = 100 * probability_below(
        [(fit.growth, fit.sd(settings.noise)) for fit in unit.fits],
        unit.history(settings).tolist(),
        unit.last_year,
        settings.horizons,
        settings.thresholds,
        settings.paths,
        rng,
        settings.count_start,
    )
    mean, se = model_average(percent, weights, settings.average_variance)
    queries = pd.DataFrame(product(settings.horizons, settings.thresholds), columns=["horizon", "threshold"])
    named = pd.DataFrame({"model": [fit.candidate.name for fit in unit.fits], "weight": weights})
    averaged = queries.assign(percent_below=mean.ravel(), se=se.ravel())
    averaged.insert(0, "start_year", unit.last_year)
    return averaged, named.merge(queries, how="cross").assign(percent_below=percent.ravel().round(10))
