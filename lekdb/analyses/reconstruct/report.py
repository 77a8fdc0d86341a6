"""The report of a population reconstruction."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import pandas as pd
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from lekdb.analyses.answer import Trust
from lekdb.model.frames import as_dicts
from lekdb.report.figures import BLUE, GREY, ORANGE, SKY, Picture, new_axes, with_legend
from lekdb.report.page import number, render

STANDING_CAUTIONS = (
    "Every abundance is an index of the minimum number of males on leks, not a population size. It is meant for "
    "large units, not allotments or hunt units.",
    "Forecasts assume that past trends continue, and reach far beyond the abundances observed. Ricker and Gompertz "
    "models can fit about equally well yet forecast very differently; a standard error shows only that disagreement.",
)
_BY_UNIT = ("index", "years", "intervals", "models", "capacity", "persistence", "persistence_by_model")


def pages(result: Any, trust: Trust, synthetic: bool, states: Mapping[str, Sequence[str]]) -> dict[str, bytes]:
    """`report.html`, and for each of `states` (file name: the state that is its unit) one with that unit alone."""
    tables = result.tables
    parts = {name: dict(iter(tables[name].groupby("unit"))) for name in _BY_UNIT if name in tables}
    units = [
        _unit(row, {name: frames[row["unit"]] for name, frames in parts.items() if row["unit"] in frames})
        for row in as_dicts(tables["units"])
    ]
    risk = tables.get("metapopulation_risk")
    shared = {
        "result": result,
        "trust": trust,
        "synthetic": synthetic,
        "coordinates": False,
        "amount": _amount,
        "standing": STANDING_CAUTIONS,
        "queries": [(h, t) for h in result.settings["horizons"] for t in result.settings["thresholds"]],
        "tables": {n: as_dicts(t) for n, t in tables.items() if n.startswith(("admission", "metapopulation"))},
        "risk": None if risk is None else _risk(risk),
    }
    shown = {"report.html": None} | {name: state for name, (state,) in states.items()}
    return {
        name: render(
            "reconstruct/report.html", state=state, units=[u for u in units if state in (None, u["unit"])], **shared
        ).encode()
        for name, state in shown.items()
    }


def _amount(males: float | None) -> str:
    """Trends that run on for a century can give numbers too long to write out."""
    return f"{males:.1e}" if males is not None and abs(males) >= 1e9 else number(males)


def _unit(row: dict[str, Any], tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    models = []
    if "models" in tables:
        risks = tables["persistence_by_model"].groupby("model")["percent_below"].agg(list)
        capacity = tables["capacity"].groupby("model")["males"].agg(list)
        models = [
            model | {"risks": risks[model["model"]], "capacity": capacity.get(model["model"], [])}
            for model in as_dicts(tables["models"])
        ]
    return row | {
        "fits": models,
        "intervals": as_dicts(tables["intervals"]),
        "averaged": as_dicts(tables["persistence"]) if models else [],
        "picture": _index(tables["index"], tables["years"], row["base_year"]) if "index" in tables else None,
    }


def _index(index: pd.DataFrame, years: pd.DataFrame, base_year: int) -> Picture:
    axes = new_axes(9, 3.2)
    axes.set_position((0.1, 0.15, 0.88, 0.75))
    axes.fill_between(index["year"], index["lower90"], index["upper90"], color=SKY, alpha=0.4, lw=0, label="90% limits")
    axes.plot(index["year"], index["males"], "o-", color=BLUE, markersize=3, label="Index")
    totals = years["males_counted"].astype(float)
    axes.plot(years["year"], totals, "o:", color=GREY, markersize=2.5, label="Plain total of the counts")
    axes.plot(base_year, index.set_index("year").at[base_year, "males"], "D", color=ORANGE, label="Base year")
    # Early limits can be many times the estimate, and would flatten it.
    highest = max(index["males"].max(), totals.max(), 1)
    top = 1.05 * max(highest, min(index["upper90"].fillna(0).max(), 2 * highest))
    lowest = index["males"].min()
    if lowest > 0 and highest > 20 * lowest:
        axes.set(xlabel="Year", ylabel="Males on leks (log scale)", yscale="log", ylim=(lowest / 10, top))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set(xlabel="Year", ylabel="Males on leks", ylim=(0, top))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda males, _: _amount(males)))
    first, last = (f"{_amount(row['males'])} males in {row['year']}" for row in as_dicts(index.iloc[[0, -1]]))
    told = f"The index runs from {first} to {last}." if len(index) > 1 else f"The index has one year: {last}."
    cut = " The upper limit runs off the figure." if (index["upper90"] > top).any() else ""
    return with_legend(axes, f"{told} The plain total also follows survey effort.{cut}", height=1)


def _risk(risk: pd.DataFrame) -> Picture:
    axes = new_axes(9, 3.2)
    for form, colour in (("gompertz", BLUE), ("ricker", ORANGE)):
        curves = risk[risk["form"] == form].groupby("horizon")
        for (horizon, curve), style in zip(curves, cycle(("o-", "s--", "^:", "v-."))):
            label = f"{form.capitalize()}, {horizon} years"
            axes.plot(curve["threshold"], curve["percent_below"], style, color=colour, markersize=4, label=label)
    axes.set(xscale="log", xlabel="Threshold, males", ylabel="Paths below it, %", ylim=(-3, 103))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda males, _: _amount(males)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    return with_legend(axes, "The chance that the total of all units ever falls below each threshold.", height=1)
