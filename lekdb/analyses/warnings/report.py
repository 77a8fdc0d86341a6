"""The report of a warning run."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from lekdb.analyses.trend.pages import Pages
from lekdb.analyses.warnings import checks
from lekdb.model.frames import as_dicts
from lekdb.report.figures import BLUE, GREY, ORANGE, RED, SKY, Picture, new_axes

_YEARS_SHOWN, _RANKED_SHOWN, _LATELY = 5, 15, 8


class Report(Pages):
    template = "warnings/report.html"

    def values(self, state: str | None) -> dict[str, Any]:
        tables, final = self.result.tables, self.result.summary["final_year"]
        listed, events = tables["attention"], tables["events"]
        if state:
            listed = listed[(listed["state"] == state) | listed["group"].isin(self.clusters_in(state))]
            events = events[events["state"] == state]
        leks = listed[listed["level"] == "lek"].merge(self.leks[["lek_id", "name", "neighborhood"]])
        clusters = listed[listed["level"] == "neighborhood"]
        clusters = clusters.merge(self.units.loc[self.units["level"] == "neighborhood", ["group", "states", "leks"]])
        events = events[events["level"] == "lek"].drop(columns=["level", "state"]).groupby("year").sum()
        whole, summary = state is None, self.result.summary
        return {
            "ranked": self._ranked(state),
            "backtest": checks.backtest_lines(tables["backtest"], final) if whole and "backtest" in tables else None,
            "rain": self._rain() if whole and "precipitation" in summary else None,
            "years": range(final - _YEARS_SHOWN + 1, final + 1),
            "leks": self._with_evidence(leks, "lek_signals", "lek_id"),
            "clusters": self._with_evidence(clusters, "neighborhood_signals", "group"),
            "assessed": int(events["assessed"].iloc[-1]),
            "history": self._history(events),
            "thresholds": as_dicts(tables["thresholds"]),
            "diagnostics": as_dicts(tables["diagnostics"][~tables["diagnostics"]["quantity"].str.startswith("r of")]),
        }

    def _ranked(self, state: str | None) -> dict[str, Any] | None:
        """The listed units, under the title of their table. Leks lost long ago would else bury the rest."""
        if (ranked := self.result.tables.get("ranking")) is None:
            return None
        # A shared cluster's reason gives away another state's males.
        ranked = ranked[ranked["listed"] & ((ranked["state"] == state) if state else True)]
        since = self.result.summary["final_year"] - _LATELY + 1
        is_lek, is_old = ranked["level"] == "lek", (ranked["down_since"] < since).fillna(False)
        parts = {
            "Neighborhood clusters": ranked[~is_lek],
            "Leks falling lately": ranked[is_lek & ~is_old],
            f"Leks that fell before {since} and stayed low": ranked[is_lek & is_old],
        }
        return {
            "leks": int(is_lek.sum()),
            "likely": int((is_lek & (ranked["probability"] > 0.5)).sum()),
            "tables": [
                (title, len(rows), as_dicts(rows[:_RANKED_SHOWN])) for title, rows in parts.items() if len(rows)
            ],
        }

    def _rain(self) -> tuple[str, list[Picture]]:
        years, slopes, pictures = self.result.tables["precipitation_years"], self.result.summary["precipitation"], []
        # With an intercept for each climate cluster, the slope is that of departures from its means.
        x = np.log(years["precipitation"])
        x = x - x.groupby(years["climate"]).transform("mean")
        for row, label in zip(slopes, ("The region's r", "Share of leks that signal"), strict=True):
            y, axes = years[row["response"]], new_axes(9, 2.6)
            axes.scatter(x, y - y.groupby(years["climate"]).transform("mean") + y.mean(), 18, BLUE, linewidths=0)
            axes.plot(x.agg(["min", "max"]), y.mean() + (row["slope"] or 0) * x.agg(["min", "max"]), color=RED)
            axes.set(xlabel="Log precipitation of the summer before, less its climate cluster's mean", ylabel=label)
            pictures.append(self.finished(axes, f"{label}, for each climate cluster and year.", by_year=False))
        return checks.rain_line(slopes), pictures

    def _with_evidence(self, listed: pd.DataFrame, table: str, key: str) -> list[dict[str, Any]]:
        if listed.empty:
            return []
        yearly, by_unit = self.result.tables[table], {name: [] for name in listed[key]}  # type: ignore[var-annotated]
        recent = yearly["year"] > self.result.summary["final_year"] - _YEARS_SHOWN
        for year in as_dicts(yearly[recent & yearly[key].isin(listed[key])]):
            by_unit[year[key]].append(year)
        return [row | {"evidence": by_unit[row[key]]} for row in as_dicts(listed)]

    def _history(self, events: pd.DataFrame) -> Picture:
        axes = new_axes()
        for name, first, repeat in (("watches", BLUE, SKY), ("warnings", RED, ORANGE)):
            axes.plot(events.index, events[f"first_{name}"], color=first, label=f"First {name}")
            axes.plot(events.index, events[f"repeat_{name}"], color=repeat, linestyle="--", label=f"Repeat {name}")
        axes.set(xlabel="Year", ylabel="Leks", ylim=(0, max(1, axes.get_ylim()[1])))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        return self.finished(axes, "Leks with a watch or a warning in each year.")

    def classes(self) -> tuple[pd.Series, dict[str, str], str]:
        events = self.result.tables["attention"].dropna(subset="lek_id").set_index("lek_id")["event"]
        classes = events.reindex(self.leks["lek_id"]).fillna("neither")
        meaning = f"whether they have a watch or warning in {self.result.summary['final_year']}"
        return classes, {"neither": GREY, "watch": BLUE, "warning": RED}, meaning
