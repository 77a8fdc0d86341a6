"""Figures as SVG, ready to embed in a page."""

import base64
import io
import threading
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from lekdb.geo.outlines import state_outlines
from lekdb.model.rules import SunriseRule

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, SKY, ORANGE, RED, GREEN, PINK, GREY = (
    "#0072b2",
    "#56b4e9",
    "#e69f00",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#9aa0a6",
)
STATUS_COLOURS = {
    "active": GREEN,
    "inactive": ORANGE,
    "historic": GREY,
    "pending_new": BLUE,
    "pending_old": PINK,
}
_SHOWN_MINUTES = (-120, 240)
# Matplotlib's settings and text layout are shared by all threads.
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class Picture:
    uri: str
    alt: str


def new_axes(width: float = 9, height: float = 2.8) -> Axes:
    """Axes with fixed margins, which draw several times faster than a solved layout."""
    margins = (0.75 / width, 0.5 / height, 1 - 0.9 / width, 1 - 0.8 / height)
    return styled(Figure(figsize=(width, height)).add_axes(margins))


def styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    return axes


def picture(figure: Figure, alt: str) -> Picture:
    text = io.StringIO()
    with _DRAWING, mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "lekdb"}):
        figure.savefig(text, format="svg", dpi=130, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return Picture("data:image/svg+xml;base64," + base64.b64encode(text.getvalue().encode()).decode(), alt)


def with_legend(axes: Axes, alt: str, columns: int = 4, height: float = 0.98) -> Picture:
    """The figure with a legend above its axes, where it hides no data."""
    axes.legend(loc="lower left", bbox_to_anchor=(0, height), ncols=columns, frameon=False, fontsize=9, borderaxespad=0)
    return picture(axes.figure, alt)  # type: ignore[arg-type]


def _counting(axes: Axes, x: str, y: str, alt: str) -> Picture:
    axes.set(xlabel=x, ylabel=y)
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return with_legend(axes, alt, 3)


def effort(counts: pd.DataFrame) -> Picture | None:
    """Counts and counted sites by year, from a frame with state, source_id and year."""
    if counts.empty:
        return None
    years = np.arange(counts["year"].min(), counts["year"].max() + 1)
    visits = counts["year"].value_counts().reindex(years, fill_value=0)
    sites = counts[["state", "source_id", "year"]].drop_duplicates()["year"].value_counts().reindex(years, fill_value=0)
    axes, edges = new_axes(), np.append(years, years[-1] + 1) - 0.5
    axes.stairs(visits.to_numpy(int), edges, fill=True, color=SKY, label="Counts")
    axes.stairs(sites.to_numpy(int), edges, fill=True, color=BLUE, label="Sites counted")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    alt = f"In {years[-1]} there were {visits.iloc[-1]:,} counts at {sites.iloc[-1]:,} sites."
    return _counting(axes, "Year", "Number", alt)


def around_sunrise(minutes: pd.Series, rule: SunriseRule) -> Picture | None:
    """Counts by minutes after sunrise. The two end bars gather all that lie beyond them."""
    minutes = minutes.dropna()
    if minutes.empty:
        return None
    kept = minutes.between(-rule.minutes_before, rule.minutes_after)
    edges = np.arange(_SHOWN_MINUTES[0], _SHOWN_MINUTES[1] + 1, 5)
    shown = minutes.clip(edges[0], edges[-1])
    axes = new_axes()
    axes.stairs(np.histogram(shown, edges)[0], edges, fill=True, color=ORANGE, label="Outside the window of rule 2")
    axes.stairs(np.histogram(shown[kept], edges)[0], edges, fill=True, color=BLUE, label="Inside it")
    axes.set_xticks(edges[::6], [f"≤{edges[0]}", *map(str, edges[6:-1:6]), f"≥{edges[-1]}"])
    return _counting(
        axes,
        "Minutes after local sunrise",
        "Counts",
        f"{kept.mean():.0%} of {len(minutes):,} timed counts lie in the window.",
    )


def map_axes(longitude: pd.Series, latitude: pd.Series, states: list[str]) -> Axes:
    """Axes in degrees with state outlines, wide enough for these points and states."""
    outlines = state_outlines()
    shapes = [outlines[state] for state in states if state in outlines]
    west, south, east, north = shapely.total_bounds(
        [*shapes, shapely.multipoints(np.column_stack([longitude, latitude]))]
    )
    margin = max(east - west, north - south, 1) * 0.04
    axes = new_axes(9, 6.2)
    for outline in outlines.values():
        if outline.intersects(shapely.box(west - 3, south - 3, east + 3, north + 3)):
            for part in shapely.get_parts(outline):
                axes.plot(*part.exterior.xy, color="#5f6368", linewidth=0.6)
    axes.set(
        xlim=(west - margin, east + margin),
        ylim=(south - margin, north + margin),
        xlabel="Longitude",
        ylabel="Latitude",
    )
    axes.set_aspect(1 / np.cos(np.radians((south + north) / 2)))
    return axes


def status_map(leks: pd.DataFrame) -> Picture | None:
    """Leks by status over state outlines. It gives away their positions."""
    located = leks.dropna(subset="longitude")
    if located.empty:
        return None
    axes = map_axes(located["longitude"], located["latitude"], list(located["state"].unique()))
    for status, colour in STATUS_COLOURS.items():
        some = located[located["status"] == status]
        label = f"{status.replace('_', ' ')} ({len(some):,})"
        axes.scatter(
            some["longitude"],
            some["latitude"],
            14,
            colour,
            linewidths=0,
            label=label,
            rasterized=len(located) > 2000,
        )
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=5,
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        handletextpad=0,
    )
    return picture(axes.figure, f"Map of {len(located):,} leks by status.")  # type: ignore[arg-type]
