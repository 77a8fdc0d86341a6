"""The hold-out check: fit without the last years, and compare the forecast with their counts and their trend."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lekdb.analyses.trend.inputs import FEWEST_YEARS, Study
from lekdb.analyses.trend.method import models, scores
from lekdb.analyses.trend.method.summaries import quantiles
from lekdb.analyses.trend.options import Options
from lekdb.analyses.trend.tables import MAIN_LEVELS
from lekdb.model.errors import UsageError
from lekdb.model.progress import Progress


@dataclass(frozen=True)
class Forecast:
    counts: pd.DataFrame
    r: np.ndarray
    """Draw x main group: mean r over the years held out."""
    converged: bool


def forecast(study: Study, options: Options, progress: Progress) -> Forecast:
    given, years = study.given, options.holdout
    if given.counted[:, :-years].any(axis=0).sum() < FEWEST_YEARS:
        raise UsageError(f"--holdout {years} leaves under {FEWEST_YEARS} years with counts. Hold out fewer.")
    males, visits, imputed = given.males.copy(), given.visits.copy(), given.imputed.copy()
    males[:, -years:], visits[:, -years:], imputed[:, -years:] = np.nan, np.nan, False

    def told(doing: str, share: float) -> None:
        progress(f"Hold-out check: {doing.lower()}", share)

    shown = replace(given, males=males, visits=visits, imputed=imputed)
    fitted = models.fit(options.model, shown, study.members[:1], options, options.seed, progress=told)
    counts = _counts(study, fitted, years, np.random.default_rng(options.seed))
    return Forecast(counts, _mean_r(study, fitted, years), fitted.converged)


def tables(study: Study, foretold: Forecast, full: models.Fitted, years: int) -> dict[str, pd.DataFrame]:
    r = _mean_r(study, full, years)
    trend = study.units.loc[list(_known(study, years)), ["level", "group", "state"]]
    trend = trend.assign(leks=[len(leks) for leks in _known(study, years).values()])
    trend = trend.assign(from_year=study.given.years[-years - 1], to_year=study.given.years[-1])
    trend[["foretold", "foretold_lower", "foretold_upper"]] = np.exp(quantiles(foretold.r.T)).T
    trend[["growth", "lower", "upper"]] = np.exp(quantiles(r.T)).T
    found = {"holdout": foretold.counts, "holdout_trends": trend.assign(p=scores.agreement(foretold.r, r))}
    return {name: frame.assign(converged=foretold.converged) for name, frame in found.items()}


def _known(study: Study, years: int) -> dict[int, np.ndarray]:
    """By main group, the leks counted before the years held out. Of the others there can be no forecast."""
    known = study.given.counted[:, :-years].any(axis=1)
    found = {place: study.members[place][known[study.members[place]]] for place in study.places(*MAIN_LEVELS)}
    return {place: leks for place, leks in found.items() if len(leks)}


def _mean_r(study: Study, fitted: models.Fitted, years: int) -> np.ndarray:
    leks, final = np.arange(len(study.leks)), len(study.given.years) - 1
    before, after = (np.exp(fitted.at(leks, np.full(len(leks), year)), dtype=float) for year in (final - years, final))
    ratios = [after[:, some].sum(axis=1) / before[:, some].sum(axis=1) for some in _known(study, years).values()]
    return np.log(ratios).T / years


def _counts(study: Study, fitted: models.Fitted, years: int, rng: np.random.Generator) -> pd.DataFrame:
    given, rows = study.given, []
    known = given.counted[:, :-years].any(axis=1)
    for column in range(len(given.years) - years, len(given.years)):
        leks = np.flatnonzero(known & given.counted[:, column])
        if not len(leks):
            continue
        males, new = given.males[leks, column], models.new_counts(fitted, leks, np.full(len(leks), column), rng)
        error, total = np.abs(males - quantiles(new.T)[0]).mean(), quantiles(new.sum(axis=1))
        wide, narrow = (scores.inside(new, males, share).mean() for share in (0.95, 0.9))
        score = scores.crps(new, males).mean()
        rows.append([given.years[column], len(leks), wide, error, int(males.sum()), *total, narrow, score])
    names = ["year", "leks", "share_inside_interval", "mean_absolute_error", "males", "predicted", "lower", "upper"]
    return pd.DataFrame(rows, columns=[*names, "share_inside_90", "crps"])
