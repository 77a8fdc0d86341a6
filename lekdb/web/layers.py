"""The map's layers. They are drawn from a user's own shelf alone, so none can tell more than its points and cells."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from pydantic_core import to_json

from lekdb.geo.grid import CELL, CELL_DEGREES
from lekdb.model.documents import Release
from lekdb.model.vocabulary import STATUSES
from lekdb.summary.attention import EVENTS
from lekdb.summary.season import ALL
from lekdb.summary.visits import UNCOUNTED_YEARS, UNCOUNTED_YEARS_IF_EMPTY
from lekdb.web import states
from lekdb.web.access import Missing
from lekdb.web.catalogue import outlook_of
from lekdb.web.service import Desk

_GREEN, _ORANGE, _GREY, _BLUE, _PINK, _RED, _PALE = "#009e73 #e69f00 #8a9096 #0072b2 #cc79a7 #c4320a #d0d4d0".split()  # noqa: SIM905
_MARGIN_DEGREES = 0.02


def _schemes(leks: pd.DataFrame, as_of: int) -> dict[str, dict[str, Any]]:
    """Ways to colour the leks. Later classes are drawn on top."""
    gap = as_of - leks["last_counted"].to_numpy(int)
    gaps = [f"counted in {as_of}", f"1 to {UNCOUNTED_YEARS - 1} years"]
    gaps += [f"{UNCOUNTED_YEARS} to {UNCOUNTED_YEARS_IF_EMPTY - 1} years", f"{UNCOUNTED_YEARS_IF_EMPTY} or more years"]
    event = leks["event"].fillna(leks["assessed"].map({True: "none", False: "not assessed"}))
    since = np.array(gaps)[np.digitize(gap, [1, UNCOUNTED_YEARS, UNCOUNTED_YEARS_IF_EMPTY])]
    schemes = {
        "status": (leks["status"], STATUSES, [_GREEN, _ORANGE, _GREY, _BLUE, _PINK]),
        "trend": (
            leks["trend"].fillna("no trend"),
            ["no trend", "unclear", "rising", "falling"],
            [_PALE, _GREY, _BLUE, _RED],
        ),
        "warning": (event, ["not assessed", "none", *EVENTS[::-1]], [_PALE, _GREY, _PINK, _ORANGE, _RED]),
        "gap": (since, gaps, [_BLUE, "#56b4e9", _ORANGE, _RED]),
    }
    return {
        name: {
            "labels": [label.replace("_", " ") for label in labels],
            "colours": colours,
            "of": pd.Index(labels).get_indexer(values).tolist(),
        }
        for name, (values, labels, colours) in schemes.items()
    }


def _leks(leks: pd.DataFrame, as_of: int) -> dict[str, Any]:
    located = leks.dropna(subset=list(CELL))
    return {
        "cell_degrees": CELL_DEGREES,
        "unlocated": len(leks) - len(located),
        "ids": located["lek_id"].tolist(),
        "names": located["name"].fillna("").tolist(),
        "exact": located["longitude"].notna().tolist(),
        "longitude": located["longitude"].fillna(located[CELL[0]]).round(5).tolist(),
        "latitude": located["latitude"].fillna(located[CELL[1]]).round(5).tolist(),
        "schemes": _schemes(located, as_of),
    }


def _clusters(leks: pd.DataFrame, members: pd.DataFrame | None) -> dict[str, Any]:
    """Not the stored polygons: their edges lie halfway between leks, also those of other states."""
    features = []
    if members is not None:
        leks = leks.dropna(subset=list(CELL))
        clusters, half = leks["true_id"].map(members.set_index("lek_id")["neighborhood"]), CELL_DEGREES / 2
        points, centres = leks[["longitude", "latitude"]].to_numpy(float), leks[list(CELL)].to_numpy(float)
        for name, rows in sorted(leks.groupby(clusters).indices.items()):
            coarse = np.isnan(points[rows, 0])
            cells = np.unique(centres[rows[coarse]], axis=0)
            hull = shapely.convex_hull(shapely.multipoints(points[rows[~coarse]]))
            parts = [*shapely.box(*(cells - half).T, *(cells + half).T), hull.buffer(_MARGIN_DEGREES, quad_segs=2)]
            outline = shapely.transform(shapely.union_all(parts), lambda degrees: degrees.round(3))
            features.append({"type": "Feature", "properties": {"name": name}, "geometry": outline.__geo_interface__})
    return {"type": "FeatureCollection", "features": features}


def layer(desk: Desk, release: Release, name: str, state: str, status: str) -> bytes:
    """`leks` or `clusters`, as JSON. Exact positions in bulk are in the audit log before they leave."""
    if name not in ("leks", "clusters") or status not in ("", *STATUSES):
        raise Missing("layer")
    chosen = states.chosen(desk, release, state or ALL)

    def make() -> bytes:
        leks = states.known(desk, release)
        leks = leks[leks["state"].isin(chosen) & leks["status"].isin([status] if status else STATUSES)]
        if name == "leks":
            return to_json(_leks(leks, release.as_of))
        return to_json(_clusters(leks, outlook_of(desk, release).clusters()))

    content = states.kept(desk, release, ("layer", name, chosen, status), make)
    if located := desk.viewer.locatable(chosen):
        desk.download(f"map of {name}", content, release.name, f"exact positions for {', '.join(located)}")
    return content
