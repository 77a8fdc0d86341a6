"""Cluster polygons: the leks' Thiessen cells, dissolved and clipped."""

import numpy as np
import pandas as pd
import shapely

from lekdb.geo.plane import Plane, reprojected

# An edge this short stays within a metre of its course when it is redrawn in degrees.
_SEGMENT_M = 4000


def buffered(xy: np.ndarray, metres: float) -> shapely.Geometry:
    return shapely.union_all(shapely.buffer(shapely.points(xy), metres, quad_segs=6))


def cluster_polygons(plane: Plane, points: np.ndarray, labels: pd.DataFrame, clip: shapely.Geometry) -> pd.DataFrame:
    """The `level`, `cluster` and `geometry` (in degrees) of each cluster that has ground within `clip`.

    `points` are rows of longitude, latitude, `labels` has their clusters in a column for each level from the
    lowest up, and `clip` is on the plane. Of leks at one spot the first has the cell.
    """
    xy, first = np.unique(plane.project(*points.T), axis=0, return_index=True)
    frame = shapely.box(*shapely.total_bounds([clip, shapely.multipoints(xy)])).buffer(1000, join_style="mitre")
    shapes = np.array([frame])
    if len(xy) > 1:
        shapes = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=frame, ordered=True))
    shapes = shapely.make_valid(shapes, method="structure", keep_collapsed=False)
    members = labels.iloc[first]
    levels: list[pd.DataFrame] = []
    for level in labels:
        groups = members.groupby(level).indices
        shapes = np.array([shapely.union_all(shapes[rows]) for rows in groups.values()])
        if not levels:
            shapes = shapely.intersection(shapes, clip)
            shapes = shapely.make_valid(shapely.buffer(shapes, 0), method="structure", keep_collapsed=False)
        members = members.iloc[[rows[0] for rows in groups.values()]]
        levels.append(pd.DataFrame({"level": level, "cluster": list(groups), "geometry": shapes}))
    found = pd.concat(levels, ignore_index=True)
    found = found[~shapely.is_empty(found["geometry"])].reset_index(drop=True)
    in_degrees = reprojected(shapely.segmentize(found["geometry"].to_numpy(), _SEGMENT_M), plane.crs, "EPSG:4326")
    return found.assign(geometry=shapely.make_valid(in_degrees, method="structure", keep_collapsed=False))
