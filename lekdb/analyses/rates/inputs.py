"""The tables of fates and of daily weather."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.layouts import Column, Layout, read_layout
from lekdb.analyses.leknames import some
from lekdb.analyses.pva.method.weather import yearly_covariate
from lekdb.analyses.pva.parameters import Covariate
from lekdb.analyses.pva.side_tables import DAILY, read_days
from lekdb.analyses.rates.method.exposure import Exposure, daily_spells, exposure, summer_spells
from lekdb.analyses.rates.options import Settings
from lekdb.files.settings import PathLike
from lekdb.model.errors import DataError

RATES = {"nests": "nest", "broods": "brood", "hens": "summer"}
"""Each table's rate, as `lekdb pva` names it."""
_FATES = {
    "survived": ("hatched", "fledged", "successful", "success", "alive"),
    "failed": ("dead", "died", "mortality", "depredated", "predated", "abandoned"),
    "censored": ("lost", "unknown"),
}
_LONGEST_DAYS = 120


def _fates(one: str, found: str, *ids: str) -> Layout:
    return {
        "id": Column("id", f"The {one}, so that one entered twice is noticed.", (f"{one}_id", one, *ids), True),
        "found": Column("date", found, ("found_date", "capture_date", "hatch_date", "first_date")),
        "last_alive": Column("date", "The last check at which it was alive.", ("last_alive_date", "last_active_date")),
        "last_check": Column("date", "When its fate was known.", ("last_check_date", "fate_date", "end_date")),
        "fate": Column(_FATES, "A survivor counts to its last check, and a censored one to when it was last alive."),
    }


LAYOUTS = {
    "weather": {
        "date": Column("date", "Every day, from 1 March of the year before the first field season."),
        "tmax_c": Column("number", "The day's highest temperature.", (), True),
        "tmin_c": Column("number", "The day's lowest temperature.", (), True),
        "precip_cm": Column("number", "Rain and melted snow. The column may be precip_mm instead.", (), True),
        "snow_cm": Column("number", "Fresh snow.", (), True),
    },
    "nests": _fates("nest", "When it was found."),
    "broods": _fates("brood", "When it hatched, or was first seen."),
    "hens": _fates("hen", "When she was marked. One row may cover several years.", "bird_id"),
}


def read_fates(name: str, path: PathLike, settings: Settings, context: Context) -> Exposure:
    table, fates = read_layout(context, name, path, LAYOUTS[name])
    fates = fates.assign(**{day: fates[day].dt.normalize() for day in ("found", "last_alive", "last_check")})
    table.refuse("last_alive", fates["last_alive"] < fates["found"], "it is before it was found. Correct one date.")
    table.refuse("last_check", fates["last_check"] < fates["last_alive"], "it is before last_alive. Correct one date.")
    if name != "hens":
        long = (fates["last_check"] - fates["found"]).dt.days > _LONGEST_DAYS
        table.refuse("last_check", long, f"it is over {_LONGEST_DAYS} days after it was found. Check the year.")
    if "id" in fates:
        twice = fates.duplicated(["id", "found"]) & fates["id"].notna()
        table.refuse("id", twice, "an earlier row has this id and first date. Keep one.")
    found = exposure(summer_spells(fates, settings.summer) if name == "hens" else daily_spells(fates))
    if len(found.years) < 2 or not found.failed.any() or not found.survived.any():
        raise DataError(
            f"{table.where} cannot give a survival rate and its yearly spread. That needs two years or more, some "
            f"failures and some days survived{' in summer' * (name == 'hens')}. Add records, or leave out --{name}."
        )
    return found


def read_weather(path: PathLike, context: Context) -> pd.DataFrame:
    table = context.table("weather", path, dict.fromkeys(["date", *DAILY], ()), DAILY)
    return read_days(table, pd.DataFrame(index=table.body.index))


def yearly_weather(
    days: pd.DataFrame, covariates: Mapping[str, Covariate], years: np.ndarray, name: str, context: Context
) -> pd.DataFrame:
    """A row for each year, and a column for each covariate that is known in them all and is not constant."""
    found = pd.DataFrame({n: yearly_covariate(days, [], c) for n, c in covariates.items() if c.daily in days})
    found = found.reindex(years)
    if gappy := list(found.columns[found.isna().any()]):
        when = some([str(year) for year in found.index[found.isna().any(axis=1)]])
        lack = f"The weather lacks days that {some(gappy)} need, for the {name} of {when}."
        if len(gappy) > found.shape[1] / 2:
            raise DataError(f"{lack} Fill them in from a station nearby, or leave out those years' {name}.")
        context.cautions.append(f"{lack} Those covariates were not tried.")
    return found.loc[:, found.notna().all() & (found.std() > 1e-9)]
