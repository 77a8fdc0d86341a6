"""The table of trends in area and volume share."""

from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.convergence import diagnose
from lekdb.analyses.distribution.method import trends
from lekdb.analyses.distribution.options import Settings
from lekdb.analyses.leknames import some
from lekdb.analyses.notes import Notes
from lekdb.model.errors import UsageError
from lekdb.model.extras import require
from lekdb.model.frames import typed
from lekdb.model.progress import Progress
from lekdb.report.page import counted

_TYPES = {"level": "str", "subpopulation": "str", "isopleth": "int64", "measure": "str"}
_TYPES |= dict.fromkeys(("slope", "lower", "upper", "p_increase", "p_decrease"), "float64")
_TYPES |= dict.fromkeys(("net_ha", "net_ha_lower", "net_ha_upper", "rhat", "ess"), "float64") | {"converged": "bool"}
_MOST_DIVERGENT, _LONGER = 0.005, 4


def trend_table(areas: pd.DataFrame, settings: Settings, seed: int, notes: Notes, progress: Progress) -> pd.DataFrame:
    """From the rows of `areas` that are of subpopulations. It is empty, with a caution, where none can be fitted."""
    parts = [typed(pd.DataFrame(), _TYPES | {"isopleth": "Int64", "converged": "boolean"}).astype(_TYPES)]
    if not settings.trends or not _possible(areas["year"].nunique(), notes):
        return parts[0]
    for number, (percent, rows) in enumerate(areas.groupby("isopleth")):
        progress("Fitting the trends", 0.45 + 0.4 * number / len(settings.isopleths))
        for measure, column in (("area", "area_ha"), ("share", "volume_share")):
            # A year whose isopleth is all masked out has no shares.
            series = rows.pivot(index="subpopulation", columns="year", values=column).dropna(axis=1)
            what = f"{measure} of the {percent}% isopleth"
            if (fitted := _fitted(series, measure == "area", settings, seed)) is None:
                notes.cautions.append(f"The {what} does not vary from year to year, so it has no trend.")
                continue
            slopes, found = fitted
            if constant := series.index[~slopes.fitted].tolist():
                notes.cautions.append(f"The {what} never varies, and has no trend, in {some(constant)}.")
            if slopes.fitted.sum() < trends.FEWEST_SUBPOPULATIONS:
                notes.cautions.append(
                    f"With only {counted(slopes.fitted.sum(), 'subpopulation')} fitted, the regional slope rests "
                    "largely on its prior. Read the subpopulations' own."
                )
            if not found["converged"].all():
                notes.cautions.append(
                    f"NOT CONVERGED: {counted((~found['converged']).sum(), 'trend')} in the {what} (R-hat up to "
                    f"{found['rhat'].max():.3f}, {slopes.divergent:,} divergent draws). Raise --draws."
                )
            parts.append(typed(found.assign(isopleth=percent, measure=measure), _TYPES))
    return pd.concat(parts, ignore_index=True)


def compile_ahead(subpopulations: int, years: int, settings: Settings) -> None:
    if settings.trends and _possible(years, Notes()):
        from lekdb.analyses.distribution.method.sampler import compile_for

        compile_for(subpopulations, years, settings)


def _possible(years: int, notes: Notes) -> bool:
    if years < trends.FEWEST_YEARS:
        notes.cautions.append(f"No trends were fitted: they need {trends.FEWEST_YEARS} years, and there are {years}.")
        return False
    try:
        require("ipm", "numpyro")
    except UsageError as missing:
        notes.cautions.append(f"No trends were fitted. {missing}")
        return False
    return True


def _fitted(
    series: pd.DataFrame, is_area: bool, settings: Settings, seed: int
) -> tuple[trends.Slopes, pd.DataFrame] | None:
    """Among dozens of slopes one often just misses the mark, so such a fit is made again with longer chains."""
    fit, years = trends.area_trend if is_area else trends.share_trend, series.columns.to_numpy(float)
    for draws in (settings.draws, _LONGER * settings.draws):
        tried = settings.model_copy(update={"draws": draws})
        if len(years) < trends.FEWEST_YEARS or (slopes := fit(series.to_numpy(), years, tried, seed)) is None:
            return None
        found = _rows(slopes, series[slopes.fitted], is_area)
        if found["converged"].all():
            break
    assert slopes is not None
    return slopes, found


def _rows(slopes: trends.Slopes, series: pd.DataFrame, is_area: bool) -> pd.DataFrame:
    """The region's row, and then each subpopulation's."""
    draws = np.dstack([slopes.regional, slopes.own])
    diagnosis = diagnose(draws)
    rows: dict[str, Any] = {"level": ["region", *["subpopulation"] * len(series)]}
    rows |= {"subpopulation": [None, *series.index], **_interval(draws, "slope", "lower", "upper")}
    rows |= {"p_increase": (draws > 0).mean(axis=(0, 1)), "p_decrease": (draws < 0).mean(axis=(0, 1))}
    if is_area:
        parts, total = trends.net_change(slopes.own, series.std(axis=1).to_numpy(), series.columns.to_numpy(float))
        rows |= _interval(np.dstack([total, parts]), "net_ha", "net_ha_lower", "net_ha_upper")
    converged = diagnosis.passes() & (slopes.divergent <= _MOST_DIVERGENT * slopes.regional.size)
    return pd.DataFrame(rows | {"rhat": diagnosis.rhat, "ess": diagnosis.ess.round(), "converged": converged})


def _interval(draws: np.ndarray, *names: str) -> dict[str, np.ndarray]:
    return dict(zip(names, np.quantile(draws, [0.5, 0.025, 0.975], axis=(0, 1)), strict=True))
