"""The report of a distribution."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from lekdb.analyses.answer import Trust
from lekdb.analyses.distribution.method.grid import Grid
from lekdb.geo.outlines import state_outlines
from lekdb.geo.plane import reprojected
from lekdb.model.frames import as_dicts
from lekdb.report.figures import BLUE, GREEN, GREY, ORANGE, PINK, RED, SKY, Picture, new_axes, picture
from lekdb.report.page import render

_LINES = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
_INK, _MOST_PIXELS, _MOST_LABELS = "#1f2421", 900, 15
_LEGEND: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False, "fontsize": 9}


def page(
    result: Any, trust: Trust, synthetic: bool, figures: Mapping[str, Picture], maps: Sequence[Picture] = ()
) -> bytes:
    areas, trends, (first, last) = result.tables["areas"], result.tables["trends"], result.summary["years"]
    keys = ["isopleth", "level", "subpopulation"]
    rows = areas[areas["year"] == first].merge(areas[areas["year"] == last], on=keys, suffixes=("_first", "_last"))
    sections = {
        percent: {"areas": as_dicts(some), "trends": _side_by_side(trends[trends["isopleth"] == percent])}
        for percent, some in rows.groupby("isopleth")
    }
    values = {"synthetic": synthetic, "coordinates": bool(maps), "maps": maps, "figures": figures}
    return render("distribution/report.html", result=result, trust=trust, sections=sections, **values).encode()


def _side_by_side(trends: pd.DataFrame) -> dict[str | None, dict[str, Any]]:
    rows: dict[str | None, dict[str, Any]] = {}
    for row in as_dicts(trends):
        rows.setdefault(row["subpopulation"], {})[row["measure"]] = row
    return rows


def figures(result: Any) -> dict[str, Picture]:
    """Series by year, which show no positions. A single year has none."""
    areas = result.tables["areas"]
    if areas["year"].nunique() == 1:
        return {}
    region, parts = areas[areas["level"] == "region"], areas[areas["level"] == "subpopulation"]
    axes, one = new_axes(), region.drop_duplicates("year")
    axes.bar(one["year"], one["males"], color=SKY, label="Filled in")
    axes.bar(one["year"], one["males"] - one["filled_males"], color=BLUE, label="Leks' own figures")
    drawn = {"males": _by_year(axes, "Males", "The sum of the leks' weights: an index, not a population size.")}
    axes = new_axes()
    for number, (percent, rows) in enumerate(region.groupby("isopleth")):
        axes.plot(rows["year"], rows["area_ha"] / 1000, "o-", color=_LINES[number % len(_LINES)], label=f"{percent}%")
    drawn["area"] = _by_year(axes, "Thousand hectares", "The area of each isopleth after masking.")
    largest = parts.groupby("subpopulation")["volume_share"].mean().nlargest(len(_LINES)).index
    for percent, rows in parts.groupby("isopleth"):
        axes, shares = new_axes(), rows.pivot(index="year", columns="subpopulation", values="volume_share")
        for name, colour in zip(largest, _LINES, strict=False):
            # Matplotlib leaves out of a legend what begins with an underscore.
            axes.plot(shares[name], color=colour, label=f" {name[:20]}")
        which = "each subpopulation" if shares.shape[1] == len(largest) else f"the {len(largest)} largest"
        alt = f"The share of the volume within the {percent}% isopleth held by {which}."
        drawn[f"share {percent}"] = _by_year(axes, "Volume share", alt, PercentFormatter(1))
    return drawn


def _by_year(axes: Axes, label: str, alt: str, formatter: Any = None) -> Picture:
    axes.set(xlabel="Year", ylabel=label, ylim=(0, 1.08 * axes.get_ylim()[1]))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(formatter or StrMethodFormatter("{x:,.10g}"))
    for text in axes.legend(**_LEGEND, ncols=6, borderaxespad=0, columnspacing=1, handlelength=1).get_texts():
        text.set_parse_math(False)
    return picture(axes.figure, alt)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Atlas:
    """Maps on one grid. They give away positions."""

    grid: Grid
    crs: str
    leks: np.ndarray
    zones: np.ndarray
    names: Sequence[str]
    no_data: int

    def maps(
        self,
        ends: Mapping[int, np.ndarray],
        index: np.ndarray,
        percents: Sequence[int],
        change: Mapping[str, np.ndarray] | None,
    ) -> list[Picture]:
        """From the isopleths of the first and the last year, and the last year's index."""
        first, last = min(ends), max(ends)
        axes = self._axes()
        image = self._show(axes, index, cmap="YlGn", vmin=0, vmax=1)
        axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0.25, 0.025, 0.5)), label="Index")
        pictures = [picture(axes.figure, f"The kernel index in {last}, before masking. Dots are leks.")]  # type: ignore[arg-type]
        shades = colormaps["Blues"](np.linspace(0.75, 0.25, len(percents)))
        for year, smallest in ends.items():
            classes = {f"{p}%": (smallest == p, shade) for p, shade in zip(percents, shades, strict=True)}
            pictures.append(self._classes(classes, smallest == self.no_data, f"The isopleths in {year}."))
        if change:
            names = {"kept": "Both years", "lost": "Lost", "gained": "Gained", "effort": "Counted in one year only"}
            colours = {"kept": "#c9e3f5", "lost": ORANGE, "gained": BLUE, "effort": "#e4e0d4"}
            unknown = (ends[first] == self.no_data) | (ends[last] == self.no_data)
            alt = f"The {percents[0]}% isopleth from {first} to {last}, by the leks known in both years."
            pictures.append(self._classes({names[k]: (cells, colours[k]) for k, cells in change.items()}, unknown, alt))
        return pictures

    def _classes(self, classes: dict[str, tuple[np.ndarray, Any]], unknown: np.ndarray, alt: str) -> Picture:
        axes, colours = self._axes(), np.full((*self.grid.shape, 3), 255, np.uint8)
        classes = classes | ({"No habitat data": (unknown, GREY)} if unknown.any() else {})
        for cells, colour in classes.values():
            colours[cells] = np.multiply(to_rgb(colour), 255)
        self._show(axes, colours)
        patches = [Patch(color=colour, label=label) for label, (_, colour) in classes.items()]
        axes.legend(handles=patches, **_LEGEND, ncols=6, borderaxespad=0)
        return picture(axes.figure, alt)  # type: ignore[arg-type]

    def _show(self, axes: Axes, values: np.ndarray, **style: Any) -> Any:
        step = math.ceil(max(self.grid.shape) / _MOST_PIXELS)
        return axes.imshow(values[::step, ::step], extent=self._extent(), interpolation="none", **style)

    def _extent(self) -> tuple[float, float, float, float]:
        west, north, (rows, columns) = self.grid.west, self.grid.north, self.grid.shape
        return (
            west / 1000,
            (west + columns * self.grid.cell) / 1000,
            (north - rows * self.grid.cell) / 1000,
            north / 1000,
        )

    def _axes(self) -> Axes:
        axes, (west, east, south, north) = new_axes(9, 6.2), self._extent()
        axes.set_position((0.085, 0.08, 0.8, 0.87))
        for outline in shapely.get_parts(reprojected(np.array([*state_outlines().values()]), "EPSG:4326", self.crs)):
            axes.plot(*np.asarray(outline.exterior.coords).T / 1000, color="#5f6368", linewidth=0.6)
        x, y = self.leks.T / 1000
        axes.scatter(x, y, 5 if len(x) < 300 else 1, _INK, linewidths=0, rasterized=True)
        if len(self.names) <= _MOST_LABELS:
            cells = np.floor(np.abs(self.leks - (self.grid.west, self.grid.north)) / self.grid.cell).astype(int)
            spots = pd.DataFrame(self.leks / 1000).groupby(self.zones[cells[:, 1], cells[:, 0]]).median()
            box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}
            for code, x, y in spots[spots.index > 0].itertuples():
                axes.text(x, y, self.names[code - 1][:30], fontsize=8, ha="center", bbox=box, parse_math=False)
        axes.set(xlim=(west, east), ylim=(south, north), xlabel="Kilometres east", ylabel="Kilometres north")
        return axes
