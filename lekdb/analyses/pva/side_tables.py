"""The tables that a parameter file names: posterior draws, station weather and climate runs."""

import unicodedata
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.leknames import some
from lekdb.analyses.notes import Notes
from lekdb.analyses.pva.method.scenarios import Climate, Inputs
from lekdb.analyses.pva.method.weather import yearly_covariate
from lekdb.analyses.pva.parameter_file import ParameterFile, validated
from lekdb.analyses.pva.parameters import FITTED_RATES, Viability
from lekdb.files.cells import plain
from lekdb.files.usertable import UserTable
from lekdb.model.errors import DataError

RUN_KEYS = ["population", "pathway", "run"]
_SYNONYMS = {"population": ("ecoregion",), "pathway": ("rcp",), "run": ("model run", "model")}
# These limits catch Fahrenheit, kelvin and codes such as -9999.
DAILY = {"tmax_c": (-70, 60), "tmin_c": (-70, 60), "precip_cm": (0, 200), "precip_mm": (0, 2000), "snow_cm": (0, 500)}
_FEWEST_STATION_YEARS = 3


def folded(name: str) -> str:
    """A name as it is matched between files: without case, and however its accents and spaces were typed."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _listed(files: list[str]) -> str:
    return ", ".join(PureWindowsPath(name).name for name in files)


def pathway_key(name: str) -> str:
    """RCP4.5, rcp45 and 4.5 are one pathway."""
    return plain(name).removeprefix("rcp")


def read_draws(file: ParameterFile, notes: Notes) -> dict[tuple[str, str], pd.DataFrame]:
    covariates = dict.fromkeys(file.parameters.covariates, ())
    found = {}
    for key, population in file.parameters.populations.items():
        for rate in FITTED_RATES:
            if name := getattr(population, rate).draws:
                columns = {"intercept": ("b0",), "sigma": (), **covariates}
                table = notes.table("files", file.table(name), columns, covariates, many=True)
                found[key, rate] = pd.DataFrame(
                    {c: table.numbers(c, low=0 if c == "sigma" else -100, high=100) for c in table.columns}
                )
                if unused := list(table.others()):
                    notes.cautions.append(
                        f"{table.where}: {some(unused)} not used. A slope's column must be named under [covariates]."
                    )
    return found


def read_weather(file: ParameterFile, names: list[str], keys: list[str], notes: Notes) -> pd.DataFrame:
    """A column for each covariate, indexed by `keys` and year, from tables that are yearly or daily."""
    parameters = file.parameters
    optional = dict.fromkeys(["year", "date", *parameters.covariates, *DAILY], ())
    parts, days = [], []
    for name in names:
        columns = {key: _SYNONYMS[key] for key in keys} | optional
        table = notes.table("files", file.table(name), columns, optional, many=True)
        rows = _labels(table, keys, parameters)
        if "date" in table:
            days.append(read_days(table, rows))
        elif "year" in table and (held := [c for c in parameters.covariates if c in table]):
            rows["year"] = table.years("year").astype("int64")
            table.refuse("year", rows.duplicated(), f"an earlier row has this {', '.join(keys)} and year. Keep one.")
            values = {c: table.numbers(c, blanks=True, **_limits(parameters, c)) for c in held}
            parts.append(rows.assign(**values).melt([*keys, "year"], var_name="covariate"))
        else:
            raise DataError(
                f"{table.where} needs a year column with covariates ({', '.join(parameters.covariates)}), "
                f"or a date column with daily weather ({', '.join(DAILY)})."
            )
    if days:
        # A window may span two files.
        daily = pd.concat(days, ignore_index=True)
        _refuse_repeats(daily, [*keys, "date"], names)
        for name, covariate in parameters.covariates.items():
            if covariate.daily in daily:
                parts.append(yearly_covariate(daily, keys, covariate).reset_index().assign(covariate=name))
    values = pd.concat(parts).dropna() if parts else pd.DataFrame()
    if values.empty:
        raise DataError(
            f"No covariate has a value for any year in {_listed(names)}. Daily weather needs every day of a window, "
            "and each covariate's daily, statistic and window under [covariates]."
        )
    _refuse_repeats(values, [*keys, "year", "covariate"], names)
    wide = values.pivot(index=[*keys, "year"], columns="covariate", values="value")
    return wide.reindex(columns=list(parameters.covariates)).sort_index()


def _limits(parameters: Viability, name: str) -> dict[str, Any]:
    covariate = parameters.covariates[name]
    if covariate.threshold is not None:
        return {"low": 0, "high": 365}
    if covariate.daily and covariate.statistic == "mean":
        return dict(zip(("low", "high"), DAILY[covariate.daily], strict=True))
    return {"low": 0} if covariate.daily in ("precip_cm", "snow_cm") else {}


def _labels(table: UserTable, keys: list[str], parameters: Viability) -> pd.DataFrame:
    rows = pd.DataFrame({key: table.ids(key) for key in keys})
    known = {folded(p.name): key for key, p in parameters.populations.items()}
    known |= {folded(key): key for key in parameters.populations}
    rows["population"] = rows["population"].map(folded).map(known).astype("str")
    remedy = f"the parameters have no such population ({', '.join(parameters.populations)}). Correct or delete the row."
    table.refuse("population", rows["population"].isna(), remedy)
    if "run" in rows:
        rows["pathway"] = rows["pathway"].map({name: pathway_key(name) for name in rows["pathway"].unique()})
        rows["run"] = rows["run"].map(folded)
    return rows


def read_days(table: UserTable, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(date=table.dates("date").dt.normalize())
    table.refuse("date", rows.duplicated(), "an earlier row has this day. Keep one.")
    if not (held := [name for name in DAILY if name in table]) or {"precip_cm", "precip_mm"} <= set(held):
        raise DataError(f"{table.where} needs tmax_c, tmin_c, or just one of precip_cm and precip_mm, beside its date.")
    for name in held:
        rows[name] = table.numbers(name, low=DAILY[name][0], high=DAILY[name][1], blanks=True)
    return rows.assign(precip_cm=(rows.pop("precip_mm") / 10).round(9)) if "precip_mm" in held else rows


def _refuse_repeats(rows: pd.DataFrame, keys: list[str], names: list[str]) -> None:
    if (repeated := rows.duplicated(keys)).any():
        what = ", ".join(f"{key} {value}" for key, value in rows.loc[repeated, keys].iloc[0].items())
        raise DataError(f"{what} is in more than one of {_listed(names)}. Keep it in one.")


def with_station_scaling(inputs: Inputs, station: pd.DataFrame, source: str, notes: Notes) -> Viability:
    """The parameters, with the centres, scales and extremes that they lack taken from the station's years."""
    values = inputs.parameters.model_dump()
    first, last = values["weather"]["station_years"]
    station = station[station.index.get_level_values("year").isin(range(first, last + 1))]
    filled, short = [], []
    for key, population in values["populations"].items():
        for name in inputs.covariates(key):
            years = station.loc[station.index.get_level_values("population") == key, name].dropna()
            given = {part: value for part, value in population["weather"].get(name, {}).items() if value is not None}
            found = {"centre": years.mean(), "scale": years.std(), "lowest": years.min(), "highest": years.max()}
            if len(years) <= last - first and len(given) < len(found):
                short.append(f"{key} {name} ({len(years)})")
            if len(years) >= _FEWEST_STATION_YEARS and years.nunique() > 1:
                population["weather"][name] = found | given
                filled += [f"{key} {name}"] * (not {"centre", "scale"} <= set(given))
    if filled:
        notes.cautions.append(
            f"The station's mean and SD for {first}-{last} stand in for the centre and scale of {', '.join(filled)}. "
            "They only approximate the values with which the slopes were fitted."
        )
    if short:
        notes.cautions.append(f"Of the station's {last - first + 1} years, fewer are complete for {', '.join(short)}.")
    return validated(values, f"{source}, with the station's values filled in")


def climate_of(inputs: Inputs, pathway: str, runs: pd.DataFrame, station: pd.DataFrame | None, notes: Notes) -> Climate:
    """A pathway's runs, for every year that is projected. A gap stops the analysis."""
    parameters, years = inputs.parameters, inputs.parameters.years[:-1]
    files, runs = _listed(parameters.weather.climate), runs.xs(pathway_key(pathway), level="pathway")
    present = sorted(set(runs.index.get_level_values("run")))
    listed = next((p for name, p in parameters.pathways.items() if pathway_key(name) == pathway_key(pathway)), None)
    names = [folded(run) for run in listed.runs] if listed else present
    if absent := [run for run in names if run not in present]:
        raise DataError(f"{files}: {pathway} lacks the run {some(absent)}. Add it, or take it out of [pathways].")
    if unused := [run for run in present if run not in names]:
        notes.cautions.append(f"{pathway}: {some(unused)} not used, as [pathways] does not list it.")
    values = {}
    for key, population in parameters.populations.items():
        for name in inputs.covariates(key):
            wanted = pd.MultiIndex.from_product([[key], names, years])
            grid = runs[name].reindex(wanted).to_numpy(float, copy=True).reshape(len(names), len(years))
            gaps, fill = np.isnan(grid[:, 0]), parameters.weather.missing_first_year
            if gaps.any() and fill != "refuse":
                observed = np.nan if station is None else station[name].get((key, years[0]), np.nan)
                grid[gaps, 0] = observed if fill == "station" else population.weather[name].centre
                how = "the station's" if fill == "station" else "average"
                notes.cautions.append(f"Where the climate runs lack a covariate in {years[0]}, it is {how} weather.")
            if np.isnan(grid).any():
                year, run = np.argwhere(np.isnan(grid.T))[0]
                hint = (
                    ', or set weather.missing_first_year to "zero", or to "station" with that year in weather.station'
                )
                raise DataError(
                    f"{files}: the {pathway} run {names[run]!r} has no {name} for {key} in {years[year]}. That year, "
                    f"or a day of its window, is missing. Add it{', or lower last_year' if year else hint}."
                )
            values[key, name] = grid
    weights = np.array(listed.weights if listed and listed.weights else [1.0] * len(names))
    return Climate(weights / weights.sum(), values)
