"""The tree of the clustered leks, with what the tiers need to know of each edge."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from lekdb.analyses.cluster.inputs import read_edges
from lekdb.analyses.cluster.method.paths import least_cost_edges
from lekdb.analyses.cluster.method.tree import busiest_crossing, delaunay_edges, lengths_m, spanning_tree
from lekdb.analyses.cluster.options import Options
from lekdb.analyses.leknames import LekNames, some
from lekdb.analyses.notes import Notes
from lekdb.files.rasters import Raster, open_raster
from lekdb.files.settings import PathLike
from lekdb.geo.distance import distance_m
from lekdb.geo.plane import Plane, reprojected
from lekdb.model.errors import DataError, UsageError

_SNAP_CELLS = 2
_TRAFFIC_HEADERS = ("traffic", "annual average daily traffic", "average annual daily traffic", "adt")


def join(leks: pd.DataFrame, names: LekNames, options: Options, notes: Notes) -> pd.DataFrame:
    """Edges with `a`, `b`, `cost`, `added`, `length_m`, `traffic` and `geometry`. Groups `apart` are never joined."""
    points = leks[["longitude", "latitude"]].to_numpy(float)
    add, remove = ([], []) if options.edges is None else read_edges(options.edges, names, leks, notes)
    groups = list(leks.groupby("apart").indices.values())
    if options.resistance is None:
        if options.follow_paths:
            raise UsageError("follow_paths needs a resistance raster. Give one with --resistance.")
        parts = [delaunay_edges(points[rows]) for rows in groups]
    else:
        with open_raster(options.resistance) as raster:
            notes.sources["resistance"] = raster.source
            parts = [_over_raster(raster, leks.iloc[rows], options, notes) for rows in groups]
    placed = [part.assign(a=rows[part["a"]], b=rows[part["b"]]) for part, rows in zip(parts, groups, strict=True)]
    candidates = pd.concat(placed, ignore_index=True)
    tree = spanning_tree(len(leks), candidates, add, remove)

    if (stranded := len(leks) - len(groups) - len(tree)) > 0:
        notes.cautions.append(
            f"Ground with no resistance data, or removed edges, leave {stranded:,} part(s) of the tree cut off. "
            "They stay apart at every level."
        )
    if remove:
        anyway = set(spanning_tree(len(leks), candidates, add)[["a", "b"]].itertuples(index=False, name=None))
        if idle := [" to ".join(leks["lek_id"].iloc[list(pair)]) for pair in remove if pair not in anyway]:
            notes.cautions.append(f"{len(idle):,} edge(s) to remove were not on the unedited tree: {some(idle)}.")

    a, b = tree["a"].to_numpy(), tree["b"].to_numpy()
    plane, length = Plane(*points.T), lengths_m(points, a, b)
    lines = shapely.linestrings(np.stack([points[a], points[b]], axis=1))
    if options.follow_paths:
        for edge, route in tree["route"].dropna().items():
            course = np.vstack([points[a[edge]], route[1:-1], points[b[edge]]])
            lines[edge], length[edge] = shapely.LineString(course), distance_m(*course[:-1].T, *course[1:].T).sum()
    # Points along the way keep a long edge on its course in any projection.
    lines = reprojected(lines, "EPSG:4326", plane.crs)
    long = shapely.length(lines) > 5000
    lines[long] = shapely.segmentize(lines[long], 5000)
    lines = reprojected(lines, plane.crs, "EPSG:4326")
    traffic = np.full(len(tree), np.nan) if options.roads is None else _traffic(options.roads, lines, notes)
    return tree[["a", "b", "cost", "added"]].assign(length_m=length, traffic=traffic, geometry=lines)


def _over_raster(raster: Raster, leks: pd.DataFrame, options: Options, notes: Notes) -> pd.DataFrame:
    places = raster.places(leks["longitude"], leks["latitude"])
    if outside := leks.loc[~raster.covers(places), "lek_id"].tolist():
        raise DataError(
            f"{len(outside):,} clustered lek(s) lie off {raster.name}: {some(outside)}. Give a raster that covers "
            "them all, and check its coordinate system."
        )
    patch = raster.around(places, options.raster_margin_km * 1000, options.raster_cells)
    if (patch.values <= 0).any():
        raise DataError(
            f"{raster.name} has a resistance of {np.nanmin(patch.values):g}. Rescale it so that the easiest ground is "
            "above 0, and mark ground that cannot be crossed as no data."
        )
    corner, (rows, columns) = np.array([patch.top, patch.left]), patch.values.shape
    middle = np.column_stack([np.arange(rows) + 0.5, np.full(rows, columns / 2)])
    cell_m = raster.cell_m(corner + middle * patch.step) * patch.step
    if patch.step > 1:
        notes.cautions.append(
            f"{raster.name} was averaged to cells of about {cell_m.mean():,.0f} m, so narrower barriers are blurred or "
            "lost. Raise raster_cells in the settings to keep more."
        )

    cells = ((places - corner) // patch.step).astype(int)
    blocked = np.isnan(patch.values[tuple(cells.T)])
    if blocked.any():
        passable = np.argwhere(np.isfinite(patch.values))
        away, nearest = KDTree(passable, balanced_tree=False).query(cells[blocked])
        if stuck := leks["lek_id"][blocked][away > _SNAP_CELLS].tolist():
            raise DataError(
                f"{raster.name} has no data at or near {len(stuck):,} lek(s): {some(stuck)}. Fill it in there."
            )
        cells[blocked] = passable[nearest]
        notes.cautions.append(
            f"{blocked.sum():,} lek(s) on cells with no resistance start from the nearest that has one."
        )

    edges = least_cost_edges(patch.values, cell_m, cells)
    if not options.follow_paths:
        return edges.drop(columns="route")

    def in_degrees(route: np.ndarray) -> np.ndarray:
        return raster.degrees(corner + (np.column_stack(np.divmod(route, columns)) + 0.5) * patch.step)

    return edges.assign(route=edges["route"].map(in_degrees, na_action="ignore"))


def _traffic(path: PathLike, lines: np.ndarray, notes: Notes) -> np.ndarray:
    roads = notes.features("roads", path, "lines", {"aadt": _TRAFFIC_HEADERS})
    name = roads.table.source["file"]
    traffic = roads.table.numbers("aadt", low=0, large=True, blanks=True).to_numpy()
    lines = reprojected(lines, "EPSG:4326", roads.crs)
    if unknown := np.count_nonzero(busiest_crossing(lines, roads.shapes, np.isnan(traffic).astype(float))):
        notes.cautions.append(
            f"{unknown:,} edge(s) cross a road with no traffic figure in {name}, and are not cut for it."
        )
    if not busiest_crossing(lines, roads.shapes, np.ones(len(traffic))).any():
        notes.cautions.append(f"No road in {name} crosses an edge of the tree. Check its extent and coordinate system.")
    return busiest_crossing(lines, roads.shapes, traffic)
