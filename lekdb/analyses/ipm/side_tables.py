"""Covariates of the vital rates, and another region's trajectory."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.ipm.options import Options
from lekdb.analyses.layouts import Column, read_layout
from lekdb.analyses.leknames import some
from lekdb.files.settings import PathLike
from lekdb.model.errors import DataError, UsageError

_KEYS = {"year": Column("year", ""), "subpopulation": Column("id", "", ("subpop", "site"), True)}
_ENDS = ["males", "males_lower95", "males_upper95"]


def read_covariates(options: Options, names: Sequence[str], years: np.ndarray, context: Context) -> np.ndarray:
    """Standardized, by covariate, subpopulation and year. A row with no subpopulation holds for all that lack one."""
    found = np.zeros((len(options.covariate_names), len(names), len(years)), np.float32)
    if options.covariates is None:
        return found
    table, keys = read_layout(context, "covariates", options.covariates, _KEYS)
    site = keys.get("subpopulation", pd.Series("", keys.index)).fillna("").str.casefold()
    place = pd.MultiIndex.from_arrays([site, keys["year"].astype(int)])
    table.refuse(
        "year", pd.Series(place.duplicated(), keys.index), "an earlier row is of this year and place. Keep one."
    )
    columns = {header.casefold(): position for header, position in table.others().items()}
    for number, covariate in enumerate(options.covariate_names):
        if covariate.casefold() not in columns:
            raise UsageError(f"{table.where} has no column {covariate!r}. It has {some(list(table.others()))}.")
        values = table.numbers(columns[covariate.casefold()], blanks=True).set_axis(place)
        own, shared = (
            values.reindex(pd.MultiIndex.from_product([sites, years])).to_numpy().reshape(len(sites), -1)
            for sites in ([name.casefold() for name in names], [""])
        )
        grid = np.where(np.isnan(own), shared, own)
        if len(gaps := np.argwhere(np.isnan(grid))):
            where = f"{names[gaps[0, 0]]} in {years[gaps[0, 1]]}"
            raise DataError(f"{table.where} has no {covariate} for {where}. Fill it in, or choose other --years.")
        if not np.ptp(grid):
            raise DataError(
                f"{table.where}: {covariate} is the same everywhere, so it can have no slope. Leave it out."
            )
        found[number] = (grid - grid.mean()) / grid.std()
    return found


def read_trajectory(path: PathLike, years: np.ndarray, context: Context) -> pd.DataFrame:
    layout = {"year": Column("year", ""), "projected": Column({"yes": ("true",), "no": ("false",)}, "")}
    table, other = read_layout(
        context, "beside", path, layout | dict.fromkeys(_ENDS, Column("number", "", limits=(0, None)))
    )
    table.refuse(
        "year", other["year"].duplicated(), "an earlier row has this year. Give a run's trajectory.csv as it is."
    )
    other = other.assign(projected=other["projected"] == "yes").astype({"year": int}).sort_values("year")
    if (other["year"].isin(years) & ~other["projected"] & (other["males"] > 0)).sum() < 2:
        raise DataError(f"{table.where} shares under two fitted years with this run. Fit both over the same --years.")
    return other


def side_by_side(own: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    """Both regions from the first year that they share, as shares of their males in that year."""
    start = min(set(own["year"]) & set(other.loc[other["males"] > 0, "year"]))
    parts = {}
    for region, table in (("this", own), ("other", other)):
        table = table[table["year"] >= start].set_index("year")
        index = table[_ENDS].rename(columns=lambda name: name.replace("males", "index")) / table.at[start, "males"]
        parts[region] = index.assign(projected=table["projected"])
    return pd.concat(parts, names=["region"]).reset_index()
