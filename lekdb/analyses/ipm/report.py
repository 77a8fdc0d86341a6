"""The report of the integrated population model, or of the expansion alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from lekdb.analyses.answer import Trust
from lekdb.deliveries.verdict import by_kind
from lekdb.model.frames import as_dicts
from lekdb.report.figures import BLUE, GREEN, ORANGE, Picture, new_axes, picture, styled, with_legend
from lekdb.report.page import percent, render

_MOST_PANELS, _MOST_CASES = 12, 15


def page(result: Any, synthetic: bool, trust: Trust | None = None) -> bytes:
    tables = result.tables
    pictures: dict[str, Picture] = {}
    rows = {
        name: as_dicts(tables[name])
        for name in ("typical_rates", "growth", "diagnostics", "field_records", "checks", "count_errors")
        if name in tables
    }
    for name in ("abundance", "extirpation"):
        if name in tables:
            rows[name] = as_dicts(tables[name][tables[name]["year"] == tables[name]["year"].max()])
    if "males" in tables:
        what = "Apparent males on the modelled leks, with 95% intervals. Dots are counts, where all leks have one."
        pictures |= {"males": _series(tables["males"], "males", what), "rates": _rates(tables["vital_rates"])}
    if "waic" in tables:
        rows["waic"] = as_dicts(tables["waic"].groupby("rate", sort=False).head(3))
    if "regions" in tables:
        pictures["regions"] = _regions(tables["regions"])
    if "abundance" in tables:
        pictures["birds"] = _series(tables["abundance"], "birds", "All birds, with 95% intervals.")
    kinds = [
        kind | {"cases": as_dicts(cases.head(_MOST_CASES)), "files": cases["file"].nunique()}
        for kind, cases in (by_kind(tables["findings"]) if "findings" in tables else ())
    ]
    inputs = {name: value for name, value in result.settings.items() if isinstance(value, dict) and "sha256" in value}
    values = {"rows": rows, "pictures": pictures, "kinds": kinds, "inputs": inputs, "percent": percent, "trust": trust}
    return render("ipm/report.html", result=result, synthetic=synthetic, coordinates=False, **values).encode()


def _panels(titles: list[str]) -> tuple[Figure, Iterator[Axes]]:
    across = 3 if len(titles) in (3, 5, 6, 9) else min(len(titles), 4)
    down = -(-len(titles) // across)
    figure = Figure(figsize=(10.4, 2.1 * down + 0.3))
    height = figure.get_figheight()
    figure.subplots_adjust(0.06, 0.3 / height, 0.985, 1 - 0.3 / height, 0.3, 0.42)
    panels = []
    for number, title in enumerate(titles, 1):
        axes = styled(figure.add_subplot(down, across, number))
        axes.set_title(title[:32], fontsize=10, loc="left", parse_math=False)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(4))
        panels.append(axes)
    return figure, iter(panels)


def _band(axes: Axes, rows: pd.DataFrame, column: str, colour: str) -> None:
    years, limits = rows["year"].to_numpy(int), (rows[f"{column}_{end}95"] for end in ("lower", "upper"))
    axes.fill_between(years, *limits, color=colour, alpha=0.2, linewidth=0)
    # A year between two blanks has no line to show it.
    alone = rows[column].shift().isna() & rows[column].shift(-1).isna()
    axes.plot(years, rows[column], color=colour, marker="_", markevery=alone.tolist())
    axes.set_xlim(years[0] - 0.3, years[-1] + 0.3)


def _shown(count: int) -> str:
    return f" The first {_MOST_PANELS} of {count:,} are drawn." if count > _MOST_PANELS else ""


def _series(table: pd.DataFrame, column: str, alt: str) -> Picture:
    # A single subpopulation is the whole region.
    table = table if table.loc[table["level"] != "region", "unit"].nunique() > 1 else table[table["level"] == "region"]
    groups = list(table.groupby(["level", "unit"], sort=False))
    figure, panels = _panels(
        ["Whole region" if level == "region" else unit for (level, unit), _ in groups[:_MOST_PANELS]]
    )
    for axes, (_, rows) in zip(panels, groups, strict=False):
        _band(axes, rows, column, BLUE)
        if "counted_males" in rows:
            axes.scatter(rows["year"], rows["counted_males"], 12, "black", zorder=3)
        axes.set_ylim(0, max(4, 1.05 * axes.get_ylim()[1]))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return picture(figure, alt + _shown(len(groups)))


def _regions(table: pd.DataFrame) -> Picture:
    axes = new_axes()
    for region, label, colour in (("other", "The other region", ORANGE), ("this", "This region", BLUE)):
        rows = table[table["region"] == region]
        _band(axes, rows, "index", colour)
        axes.lines[-1].set_label(label)
        axes.axvline(rows.loc[~rows["projected"], "year"].max(), color=colour, linestyle=":", linewidth=1)
    axes.set(xlim=(table["year"].min(), table["year"].max()), ylim=(0, None), ylabel="Share of the first year's males")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return with_legend(axes, "Both regions from one start, with 95% intervals. After a dotted line they are projected.")


def _rates(table: pd.DataFrame) -> Picture:
    adults = table[(table["age"] == "adult") & table["rate"].isin(["s", "f"])]
    groups = list(adults.groupby("subpopulation", sort=False))
    figure, panels = _panels([str(name) for name, _ in groups[:_MOST_PANELS]])
    for axes, (_, rows) in zip(panels, groups, strict=False):
        for rate, colour in (("s", GREEN), ("f", ORANGE)):
            _band(axes, rows[rows["rate"] == rate], "estimate", colour)
        axes.set_ylim(0, np.maximum(1, adults["estimate_upper95"].max()))
    alt = "Adults' annual survival (green) and fecundity (orange), with 95% intervals."
    return picture(figure, alt + _shown(len(groups)))
