"""The report of a trend run."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from lekdb.analyses.trend import wording
from lekdb.analyses.trend.options import PUBLISHED
from lekdb.analyses.trend.pages import Pages
from lekdb.model.frames import as_dicts
from lekdb.report.figures import BLUE, GREY, ORANGE, RED, SKY, Picture, new_axes

_MOST_FIGURES = 8


def _longest(trends: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Each unit's weightiest trend. A lek's has no `supported`."""
    return wording.by_weight(trends.assign(supported=trends.get("supported", True))).drop_duplicates(list(keys))


class Report(Pages):
    template = "trend/report.html"

    def values(self, state: str | None) -> dict[str, Any]:
        tables = self.result.tables
        trends, lead = tables["trends"], ("state", state) if state else ("range", "range")
        sections = [self._section(*lead)]
        climates = self.units.loc[self.units["level"] == "climate", "group"].tolist()
        if state is None and len(climates) > 1:
            sections += [self._section("climate", name, k < _MOST_FIGURES) for k, name in enumerate(climates)]
        if state:
            own = self.units.loc[self.units["states"].str.contains(state), ["level", "group"]]
            trends = trends.merge(own[own["level"].isin(["neighborhood", "area"])])
        longest = _longest(trends, "level", "group").sort_values("group")
        risk = tables["extirpation"].pivot(index="group", columns="year", values="probability")
        neighborhoods = longest[longest["level"] == "neighborhood"]
        leks = tables["lek_extirpation"]
        leks = leks[leks["state"] == state] if state else leks
        by_year = leks.assign(likely=leks["probability"] > 0.5).groupby(["year", "years_ahead"], as_index=False)
        first, model = sections[0]["trends"][0], self.result.summary["model"]
        checked = tables.get("holdout_trends") if not state else None
        return {
            "sentence": wording.sentence(first, state or ", ".join(self.result.settings["states"])),
            "comparison": wording.comparison(first, model),
            "published": model == PUBLISHED,
            "holdout_trends": [] if checked is None else as_dicts(checked),
            "sections": sections,
            "states": as_dicts(longest[longest["level"] == "state"]) if self.leks["state"].nunique() > 1 else [],
            "areas": as_dicts(trends[trends["level"] == "area"]),
            "neighborhoods": [
                row | {"risk": risk.loc[row["group"]].tolist()}
                for row in as_dicts(neighborhoods.sort_values(["supported", "growth"], ascending=[False, True]))
            ],
            "extirpation": as_dicts(by_year.agg(likely=("likely", "sum"), mean=("probability", "mean"))),
            "leks": leks["lek_id"].nunique(),
            "holdout": as_dicts(tables["holdout"]) if "holdout" in tables and not state else [],
            "diagnostics": as_dicts(tables["diagnostics"][~tables["diagnostics"]["quantity"].str.startswith("mean r")]),
        }

    def _section(self, level: str, group: str | None, drawn: bool = True) -> dict[str, Any]:
        trends, years = (
            frame[(frame["level"] == level) & (frame["group"] == group)]
            for frame in (self.result.tables["trends"], self.result.tables["abundance"])
        )
        nadirs = {*trends.loc[trends["from_nadir"], "from_year"], *trends.loc[trends["to_nadir"], "to_year"]}
        return {
            "title": {"range": "All leks", "climate": f"Climate cluster {group}", "state": group}[level],
            "trends": as_dicts(wording.by_weight(trends)),
            "abundance": self._abundance(years, nadirs) if drawn else None,
            "effort": self._effort(years) if level != "climate" else None,
        }

    def _abundance(self, years: pd.DataFrame, nadirs: set[int]) -> Picture:
        axes, troughs = new_axes(9, 3.1), years[years["year"].isin(nadirs)]
        axes.fill_between(
            years["year"], years["lower"], years["upper"], color=SKY, alpha=0.4, lw=0, label="95% interval"
        )
        axes.plot(years["year"], years["median"], color=BLUE, label=f"Model {self.result.summary['model']}")
        if self.result.summary["model"] == PUBLISHED:
            axes.plot(years["year"], years["sum_of_medians"], color=ORANGE, linestyle="--", label="Summed lek medians")
        axes.plot(troughs["year"], troughs["median"], "v", color=RED, label="Nadir")
        # The upper limit of a year with few counts would flatten all the rest.
        axes.set(ylim=(0, min(years["upper"].max() * 1.05, years["median"].max() * 1.5)), ylabel="Males (index)")
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.set_position((0.095, 0.1, 0.89, 0.8))
        return self.finished(axes, f"Males on {years['leks'].iloc[0]:,} leks: an index, not a population size.")

    def _effort(self, years: pd.DataFrame) -> Picture:
        axes, share = new_axes(9, 1.4), years["leks_counted"] / years["leks"]
        axes.fill_between(years["year"], share, step="mid", color=GREY, lw=0)
        axes.set(ylim=(0, 1), yticks=[0, 0.5, 1], ylabel="Counted")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_position((0.095, 0.22, 0.89, 0.7))
        return self.finished(axes, "The share of those leks that was counted. The rest are estimated.")

    @cached_property
    def _lek_classes(self) -> pd.Series:
        found = _longest(self.result.tables["lek_trends"], "lek_id").set_index("lek_id")
        names = np.select([found["upper"] < 1, found["lower"] > 1], ["falling", "rising"], "unclear")
        return pd.Series(names, found.index)

    def classes(self) -> tuple[pd.Series, dict[str, str], str]:
        meaning = "their longest trend: falling or rising where its 95% interval leaves out 1"
        return self._lek_classes, {"unclear": GREY, "falling": RED, "rising": BLUE}, meaning
