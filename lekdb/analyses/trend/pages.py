"""What the reports of `trend` and `warnings` share: one page for all and for each state, with and without a map."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lekdb.report.figures import RED, Picture, map_axes, picture
from lekdb.report.page import render

R = TypeVar("R")


@dataclass(frozen=True)
class Pages:
    template: ClassVar[str]
    result: Any
    leks: pd.DataFrame
    units: pd.DataFrame

    def values(self, state: str | None) -> dict[str, Any]:
        """What the template shows. A state's page holds no lek or count of another state."""
        raise NotImplementedError

    def classes(self) -> tuple[pd.Series, dict[str, str], str]:
        """For the map: each lek's class by id, the classes' colours in drawing order, and what they mean."""
        raise NotImplementedError

    def clusters_in(self, state: str | None) -> pd.Series:
        leks = self.leks if state is None else self.leks[self.leks["state"] == state]
        return leks["neighborhood"].drop_duplicates()

    def finished(self, axes: Axes, alt: str, *, by_year: bool = True) -> Picture:
        if by_year:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, fontsize=9, borderaxespad=0)
        if not self.result.summary["converged"]:
            # A figure may be copied out of its page.
            style = {"color": RED, "alpha": 0.5, "fontsize": 26, "ha": "center", "va": "center", "weight": "bold"}
            axes.text(0.5, 0.5, "NOT CONVERGED", style, transform=axes.transAxes)
            alt = f"Not converged. {alt}"
        return picture(axes.figure, alt)  # type: ignore[arg-type]

    def map(self, state: str | None) -> Picture | None:
        leks = self.leks if state is None else self.leks[self.leks["state"] == state]
        located = leks.dropna(subset="longitude")
        if located.empty:
            return None
        classes, colours, meaning = self.classes()
        axes = map_axes(located["longitude"], located["latitude"], list(located["state"].unique()))
        for name, colour in colours.items():
            some = located[located["lek_id"].map(classes) == name]
            style = {"linewidths": 0, "label": f"{name} ({len(some):,})", "rasterized": len(located) > 2000}
            axes.scatter(some["longitude"], some["latitude"], 16, colour, **style)  # type: ignore[arg-type]
        absent = f" Another {len(leks) - len(located):,} have no position." * (len(leks) > len(located))
        return self.finished(axes, f"Leks by {meaning}.{absent}", by_year=False)


def with_reports(result: R, pages: Pages, synthetic: bool) -> R:
    """The result with its pages, each marked with the states that it shows and whether it gives away positions."""
    states, files, sensitive = sorted(set(pages.leks["state"])), {}, []
    shown = dict.fromkeys(pages.result.tables, states)
    values: dict[str, Any] = {}
    drawn = None
    for state in (None, *states):
        # With one state, its page is the main one.
        if state is None or len(states) > 1:
            values, drawn = pages.values(state) | {"state": state}, pages.map(state)
        stem = f"report_{state}" if state else "report"
        for name, chart in {f"{stem}.html": None, **({f"{stem}_with_maps.html": drawn} if drawn else {})}.items():
            page = render(pages.template, result=result, synthetic=synthetic, coordinates=chart, map=chart, **values)
            files[name], shown[name] = page.encode(), [state] if state else states
            sensitive += [name] * bool(chart)
    return replace(result, files=files, sensitive=sensitive, states=shown)  # type: ignore[type-var]
