"""Visits from a release or from the user's table, cut to those that can tell detection from abundance."""

import numpy as np
import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.layouts import Column, read_layout
from lekdb.analyses.leknames import some
from lekdb.analyses.nmixture.method.likelihood import Visits
from lekdb.analyses.nmixture.options import Options
from lekdb.files.settings import PathLike
from lekdb.model.errors import DataError
from lekdb.report.page import counted
from lekdb.standard.repeats import repeat_visits

LAYOUTS = {
    "visits": {
        "lek": Column("id", "One row for each visit to it.", ("lek_id", "site", "site_id", "lek_name")),
        "year": Column("year", "By default that of the date.", (), True),
        "males": Column("count", "Males seen. Blank if not counted; 0 if there were none.", ("count",), True),
        "date": Column("date", "Needed for --day.", (), True),
        "minutes_after_sunrise": Column("number", "Needed for --hour.", (), True, (-720, 720)),
    }
}
FEWEST_REVISITED, _MOST_MALES = 5, 600
COVARIATES = {"day": ("date", 5, 30), "hour": ("minutes_after_sunrise", 15, 60)}
"""Each one's column, the step to which it is rounded, and its unit."""


def from_table(path: PathLike, context: Context) -> pd.DataFrame:
    table, visits = read_layout(context, "visits", path, LAYOUTS["visits"])
    if "males" not in visits or not {"year", "date"} & set(visits):
        raise DataError(f"{table.where} needs the columns lek, males, and year or date. See --templates.")
    if "date" in visits:
        dated = visits["date"].dt.year.astype("Int64")
        visits["year"] = visits.get("year", dated).fillna(dated)
        table.refuse("date", visits["year"] != dated, "it is not in the row's year. Correct one of them.")
        again = visits.assign(date=visits["date"].dt.normalize()).dropna(subset=["date", "males"])
        table.refuse("date", again.duplicated(["lek", "date"]), "the lek has another count that day. Keep the highest.")
    table.refuse("year" if "year" in table else "date", visits["year"].isna(), "it is blank. Fill it in.")
    if blank := int(visits["males"].isna().sum()):
        context.cautions.append(f"{table.where}: {counted(blank, 'row')} with no count, left out.")
    return visits.dropna(subset="males").rename(columns={"lek": "lek_id"})


def from_release(options: Options, context: Context) -> pd.DataFrame:
    """The visits of the `unmarked` export: those that pass the survey rules."""
    records = context.dataset("observations", states=options.state)
    records = records[records["failed_rule"].isna()]
    if records.empty:
        raise DataError(f"No count of {context.release.name} passes the survey rules. `lekdb attrition` shows why.")
    states = records.drop_duplicates("lek_id").set_index("lek_id")["state"]
    return repeat_visits(records, context.release.rules.peak).join(states, on="lek_id")


def usable(visits: pd.DataFrame, options: Options, context: Context) -> pd.DataFrame:
    first, last = options.years or (None, None)
    visits = visits[visits["year"].between(first or 0, last or 9999)]
    if (huge := visits["males"] > _MOST_MALES).any():
        leks = some(list(visits.loc[huge, "lek_id"].unique()))
        raise DataError(f"{leks} had over {_MOST_MALES} males, which the model cannot take. Check the counts.")
    with_males = visits.groupby(["year", "lek_id"])["males"].agg(["size", "max"])
    revisited = ((with_males["size"] > 1) & (with_males["max"] > 0)).groupby("year").sum()
    if (revisited >= FEWEST_REVISITED).sum() < 2:
        raise DataError(
            f"Detection needs repeat visits: {FEWEST_REVISITED} leks with males, each visited twice in a spring, in "
            "two years or more. These counts have fewer. Use `lekdb trend`, which needs only peaks."
        )
    if thin := [str(year) for year in revisited.index[revisited < FEWEST_REVISITED]]:
        context.cautions.append(
            f"Left out, since under {FEWEST_REVISITED} leks with males were visited twice: {some(thin)}."
        )
    visits = visits[visits["year"].map(revisited) >= FEWEST_REVISITED]
    # A site that never had a male says nothing of detection, and would pass for a lek too small to see.
    ever = visits.groupby("lek_id")["males"].transform("max") > 0
    if empty := visits.loc[~ever, "lek_id"].nunique():
        context.cautions.append(f"Left out, since no male was seen there in these years: {counted(empty, 'site')}.")
    return visits[ever].sort_values(["lek_id", "year", "males"], ignore_index=True)


def arranged(visits: pd.DataFrame, options: Options, context: Context) -> tuple[Visits, list[str]]:
    """With the names of the covariates. Each is centred on its median, and enters with its square."""
    columns: dict[str, pd.Series] = {}
    for name, (column, step, unit) in COVARIATES.items():
        if not getattr(options, name):
            continue
        if column not in visits or visits[column].isna().mean() > 0.5:
            raise DataError(f"--{name} needs the {column} of most visits. Give them, or leave out --{name}.")
        values = (visits[column].dt.day_of_year if column == "date" else visits[column]).astype(float)
        if lacking := int(values.isna().sum()):
            context.cautions.append(f"With no {column}, and taken for usual ones: {counted(lacking, 'visit')}.")
        x = (((values - values.median()) / step).round().fillna(0) * step / unit).clip(-3, 3)
        columns |= {name: x, f"{name} squared": x**2}
    lek, year = (pd.factorize(visits[name], sort=True)[0] for name in ("lek_id", "year"))
    covariates = pd.DataFrame(columns, visits.index).to_numpy(float)
    return Visits(lek, year, visits["males"].to_numpy(np.int64), covariates), list(columns)
