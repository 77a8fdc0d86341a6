"""The report of a warning run."""

from typing import Any

import pandas as pd
from matplotlib.ticker import MaxNLocator

from lekdb.analyses.trend.pages import Pages
from lekdb.model.frames import as_dicts
from lekdb.report.figures import BLUE, GREY, ORANGE, RED, SKY, Picture, new_axes

_YEARS_SHOWN = 5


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
        return {
            "years": range(final - _YEARS_SHOWN + 1, final + 1),
            "leks": self._with_evidence(leks, "lek_signals", "lek_id"),
            "clusters": self._with_evidence(clusters, "neighborhood_signals", "group"),
            "assessed": int(events["assessed"].iloc[-1]),
            "history": self._history(events),
            "thresholds": as_dicts(tables["thresholds"]),
            "diagnostics": as_dicts(tables["diagnostics"][~tables["diagnostics"]["quantity"].str.startswith("r of")]),
        }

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
