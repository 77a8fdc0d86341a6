"""Two checks of a warning run: what followed its lists, and whether its signals follow the weather."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.trend.inputs import Study
from lekdb.analyses.trend.method.matrix import model_input
from lekdb.analyses.warnings.method import backtest, weather
from lekdb.analyses.warnings.method.lasting import AHEAD, RECENT_YEARS
from lekdb.analyses.warnings.method.signals import Events
from lekdb.analyses.warnings.tables import Level
from lekdb.model.errors import DataError, UsageError

FEWEST_WET_YEARS = 5
_TOP = 0.1


def up_to(counts: pd.DataFrame, year: int) -> pd.DataFrame:
    """The counts that a backtest may see."""
    first, last = counts["year"].min(), counts["year"].max()
    if not counts.empty and not first < year <= last - AHEAD[1]:
        raise UsageError(
            f"--backtest {year} needs counts before it and {AHEAD[1]} years after it, and these run from {first} to "
            f"{last}. Give a year up to {last - AHEAD[1]}."
        )
    return counts[counts["year"] <= year]


def followed(study: Study, counts: pd.DataFrame) -> backtest.Record:
    """What became of the study's leks, from all their counts."""
    given = study.given
    whole = model_input(counts[counts["lek_id"].isin(given.leks["lek_id"])], given.leks, fill_zeros=False)
    record = backtest.record(whole.males, whole.lek_climate, len(given.years) - 1)
    if not record.judged.any():
        raise DataError(
            f"No lek can be judged from {given.years[-1]}: none had {backtest.FEWEST_MALES} males before then and was "
            "counted both then and later. Give --backtest another year."
        )
    return record


def scored(record: backtest.Record, events: Events, chance: np.ndarray | None) -> pd.DataFrame:
    """A row for each outcome, length and list. `chance` is the ranking's, if there is one."""
    judged, rows = record.judged, []
    published = {
        "warned that year": events.warning[judged, -1],
        f"warned in the last {RECENT_YEARS} years": events.warning[judged, -RECENT_YEARS:].any(axis=1),
    }
    ranked = {"plain rule": -record.plain[judged]}
    if chance is not None:
        ranked = {"ranking": np.nan_to_num(chance[judged], nan=-1)} | ranked
    lengths = {name: int(flags.sum()) for name, flags in published.items()} | {"a tenth": round(_TOP * judged.sum())}
    for outcome, happened in record.outcomes.items():
        for name, length in lengths.items():
            lists = ({"published": published[name].astype(float)} if name in published else {}) | ranked
            for which, score in lists.items():
                rows.append([outcome, name, which, length, backtest.hits(score, happened[judged], length)])
                rows[-1] += [rows[-1][-1] / length if length else np.nan, judged.sum(), happened[judged].sum()]
    names = ["outcome", "length_of", "list", "leks", "hits", "share", "leks_judged", "leks_with_outcome"]
    return pd.DataFrame(rows, columns=names)


def backtest_lines(table: pd.DataFrame, year: int) -> list[str]:
    lines, told = [], {"far down": "under a quarter of their baseline", "nearly empty": "under 2 males"}
    length = "warned that year" if table["leks"].iloc[0] else "a tenth"
    for outcome, rows in table[table["length_of"] == length].groupby("outcome", sort=False):
        first = rows.iloc[0]
        shares = ", ".join(f"{name} {share:.0%}" for name, share in zip(rows["list"], rows["share"], strict=True))
        if first["leks"]:
            lines.append(
                f"Backtest: of lists of {first['leks']:,} leks made in {year}, the share {told[str(outcome)]} "
                f"{AHEAD[0]} to {AHEAD[-1]} years later was: {shares}; of all {first['leks_judged']:,} leks judged, "
                f"{first['leks_with_outcome'] / first['leks_judged']:.0%}."
            )
    return lines


def regional_rain(study: Study, rain: pd.DataFrame) -> pd.DataFrame:
    """By `climate` and `year`: the mean precipitation at its leks in the year before, which growth into it follows."""
    rain = rain.merge(study.leks[["lek_id", "climate"]]).assign(year=lambda rows: rows["year"] + 1)
    rain = rain[rain["year"].isin(study.given.years[1:])]
    means = rain.groupby(["climate", "year"], as_index=False)["precipitation"].mean()
    # No log can be taken of a summer with no rain at any lek.
    means = means[means["precipitation"] > 0]
    if (means["precipitation"].groupby(means["climate"]).nunique() < FEWEST_WET_YEARS).all():
        raise DataError(
            f"--precipitation needs {FEWEST_WET_YEARS} differing years above 0 at the leks of one climate cluster, "
            f"within {study.given.years[0]} to {study.given.years[-2]}. Add years."
        )
    return means


def against_rain(study: Study, rain: pd.DataFrame, leks: Level, events: Events) -> dict[str, pd.DataFrame]:
    """`rain` is `regional_rain`. The share that signal is of the leks that were counted and assessed that year."""
    able = ~np.isnan(leks.d) & (leks.counted[:, 1:] > 0)
    lek, year = np.nonzero(able)
    rows = {"climate": np.array(study.given.climates)[leks.climate[lek]], "year": study.given.years[1:][year]}
    yearly = pd.DataFrame(rows).assign(r=leks.climate_r[able], signal=events.slow[able])
    yearly = yearly.groupby(["climate", "year"], as_index=False).agg(
        leks=("r", "size"), r=("r", "first"), share_signalling=("signal", "mean")
    )
    yearly = rain.merge(yearly)
    slopes = [
        (name, *weather.slope(np.log(yearly["precipitation"]), yearly[name], yearly["climate"], yearly["year"]))
        for name in ("r", "share_signalling")
    ]
    found = pd.DataFrame(slopes, columns=["response", "slope", "lower", "upper"]).assign(years=yearly["year"].nunique())
    return {"precipitation": found, "precipitation_years": yearly}


def rain_line(slopes: Sequence[Mapping[str, Any]]) -> str:
    def link(row: Mapping[str, Any]) -> str:
        if row["lower"] is None:
            return "cannot be set against it"
        figures = f"(slope on its log {row['slope']:.3f}, 95% interval {row['lower']:.3f} to {row['upper']:.3f})"
        if row["lower"] <= 0 <= row["upper"]:
            return f"shows no clear link to it {figures}"
        return f"{'rises' if row['slope'] > 0 else 'falls'} with it {figures}"

    return f"Precipitation: the region's growth {link(slopes[0])}; the share of leks that signal {link(slopes[1])}."
