"""The report of a clustering."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from lekdb.analyses.answer import Trust
from lekdb.model.frames import as_dicts
from lekdb.report.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    SKY,
    Picture,
    map_axes,
    new_axes,
    picture,
    with_legend,
)
from lekdb.report.page import counted, render

_FILLS = (SKY, ORANGE, GREEN, PINK, "#f0e442", BLUE, RED, GREY)


def page(
    result: Any, trust: Trust, synthetic: bool, *, state: str | None = None, maps: Sequence[Picture] = ()
) -> bytes:
    """The report of a `cluster` result. A state's own lists its clusters, and nothing of other states' leks."""
    members = result.tables["membership"]
    if state:
        members = members[members["state"] == state]
    groups = members.assign(active=members["status"] == "active").groupby(["climate", "neighborhood"])
    listed = groups.agg(
        leks=("lek_id", "size"), active=("active", "sum"), states=("state", lambda s: " ".join(sorted(set(s))))
    )
    checks = {name: None if state else result.tables.get(name) for name in ("levels", "closure", "climate")}
    drawn = {"levels": _sizes, "closure": _closure, "climate": _slopes}
    return render(
        "cluster/report.html",
        result=result,
        trust=trust,
        state=state,
        synthetic=synthetic,
        coordinates=bool(maps),
        maps=maps,
        leks=len(members),
        without=int(members["neighborhood"].isna().sum()),
        climates=members["climate"].nunique(),
        neighborhoods=as_dicts(listed.reset_index()),
        tables={name: [] if frame is None else as_dicts(frame) for name, frame in checks.items()},
        pictures={name: None if frame is None else drawn[name](frame) for name, frame in checks.items()},
    ).encode()


def _sizes(levels: pd.DataFrame) -> Picture | None:
    if "fewest" not in levels:
        return None
    axes, x = new_axes(), levels["level"]
    axes.bar(x, levels["most"] - levels["fewest"], 0.6, levels["fewest"], color=SKY, alpha=0.5, label="Size sought")
    axes.vlines(x, levels["smallest"], levels["largest"], color=BLUE, label="Smallest to largest")
    axes.plot(x, levels["median"], "o", color=BLUE, label="Median")
    axes.set(yscale="log", xticks=x, xlabel="Level", ylabel="Leks on the tree")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return with_legend(axes, "Cluster sizes at each level, against the range sought.")


def _closure(shares: pd.DataFrame) -> Picture | None:
    if shares["outside"].isna().all():
        return None
    axes = new_axes()
    for transmitter, some in shares.dropna().groupby("transmitter"):
        colour = BLUE if transmitter == "GPS" else ORANGE
        axes.plot(some["level"], some["outside"], "o-", color=colour, label=transmitter, clip_on=False)
        axes.axhline(some["limit"].iloc[0], color=colour, linestyle=":", label=f"{transmitter} limit")
    axes.set(xticks=shares["level"].unique(), xlabel="Level", ylabel="Outside home cluster", ylim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return with_legend(axes, "The share of birds' locations, or of their time, outside their home cluster.")


def _slopes(slopes: pd.DataFrame) -> Picture | None:
    fitted = slopes.dropna()
    if fitted.empty:
        return None
    axes = new_axes()
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.vlines(fitted["level"], fitted["lower"], fitted["upper"], color=BLUE, label="95% interval")
    axes.plot(fitted["level"], fitted["slope"], "o", color=BLUE, label="Mean slope")
    axes.set(xticks=slopes["level"], xlabel="Level", ylabel="Slope")
    return with_legend(axes, "The change in lek growth for each unit of log June-August precipitation.")


def maps(leks: pd.DataFrame, polygons: pd.DataFrame, neighborhood_level: int, climate_level: int) -> list[Picture]:
    """The two chosen levels, with the leks. They give away positions."""
    located, pictures = leks.dropna(subset=["longitude", "assigned"]), []
    for name, level in (("neighborhood", neighborhood_level), ("climate", climate_level)):
        clusters = polygons[polygons["level"] == level]
        shapes = shapely.orient_polygons(shapely.simplify(clusters["geometry"].to_numpy(), 0.003))
        axes = map_axes(located["longitude"], located["latitude"], list(located["state"].unique()))
        fills = _colours(clusters["geometry"].to_numpy())
        outlines = [_outline(shape) for shape in shapes]
        axes.add_collection(
            PathCollection(outlines, facecolors=fills, edgecolors="#1f2421", linewidths=0.4, alpha=0.55)
        )
        axes.scatter(
            located["longitude"], located["latitude"], 2, "#1f2421", linewidths=0, rasterized=len(located) > 2000
        )
        # A label would hide a small cluster.
        roomy = shapely.area(shapes) > (np.ptp(axes.get_xlim()) / 22) ** 2
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
        for label, spot in zip(clusters["cluster"][roomy], shapely.point_on_surface(shapes[roomy]), strict=True):
            axes.text(spot.x, spot.y, label, fontsize=8, ha="center", bbox=box, clip_on=True, parse_math=False)
        alt = f"{counted(len(clusters), f'{name} cluster')} (level {level}), with a dot for each lek."
        pictures.append(picture(axes.figure, alt))  # type: ignore[arg-type]
    return pictures


def _outline(shape: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shape))
    return Path.make_compound_path(*(Path(np.asarray(ring.coords), closed=True) for ring in rings))


def _colours(shapes: np.ndarray) -> list[str]:
    """The least used colour that no neighbour has."""
    one, other = shapely.STRtree(shapes).query(shapes)
    chosen = np.full(len(shapes), -1)
    for shape in range(len(shapes)):
        near = chosen[other[one == shape]]
        chosen[shape] = min(range(len(_FILLS)), key=lambda fill: (fill in near, np.count_nonzero(chosen == fill)))
    return [_FILLS[fill] for fill in chosen]
