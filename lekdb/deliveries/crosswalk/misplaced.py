"""Points outside the state, and the slip that most likely put them there."""

import pandas as pd
import shapely

from lekdb.files.coordinates import to_degrees, utm, utm_zone
from lekdb.geo.distance import distance_m
from lekdb.geo.outlines import state_outlines

# The outlines are generalised, and states do list leks just over their borders.
BORDER_KM = 5
# Nearer than this, a point is more likely a neighbour's lek than a slip.
FAR_KM = 50


def km_outside(points: pd.DataFrame, outline: str) -> pd.Series:
    """Distance to the state; 0 inside it, infinite for a point that is not on the earth."""
    state = state_outlines()[outline]
    km = pd.Series(float("inf"), index=points.index).mask(points["longitude"].notna(), 0.0)
    outside = points[(km == 0) & ~shapely.intersects_xy(state, points["longitude"], points["latitude"])]
    if len(outside):
        lines = shapely.shortest_line(state, shapely.points(outside[["longitude", "latitude"]].to_numpy()))
        ends = shapely.get_coordinates(lines).reshape(-1, 4)
        km[outside.index] = distance_m(ends[:, 0], ends[:, 1], ends[:, 2], ends[:, 3]) / 1000
    return km


def diagnose(positions: pd.DataFrame, outline: str | None) -> pd.DataFrame:
    """For each point that is out of place: the `kind` of finding, a `message`, and whether it is `unusable`."""
    found = pd.DataFrame(index=positions.index, columns=["kind", "message"], dtype="str")
    km = (
        km_outside(positions, outline) if outline else positions["longitude"].isna().map({True: float("inf"), False: 0})
    )

    if not (km > BORDER_KM).any():
        return found.assign(unusable=False).iloc[:0]

    def mark(rows: pd.Index, kind: str, message: str | pd.Series) -> None:
        rows = rows[found.loc[rows, "kind"].isna()]
        found.loc[rows, "kind"] = kind
        found.loc[rows, "message"] = message

    far = positions[km > FAR_KM]
    if outline and len(far):
        x, y, crs = far["x"], far["y"], far["crs"]
        slips = [
            ("position_sign", "the first coordinate's sign changed", (-x, y, crs)),
            ("position_sign", "the second coordinate's sign changed", (x, -y, crs)),
            ("position_sign", "both signs changed", (-x, -y, crs)),
            ("position_swapped", "the coordinates swapped", (y, x, crs)),
            ("position_swapped", "the coordinates swapped and a sign changed", (-y, x, crs)),
        ]
        for shift in (1, -1, 2, -2):
            zones = {name: (utm_zone(name) or 100) + shift for name in crs.unique()}
            shifted = crs.map({name: utm(name, zone) for name, zone in zones.items() if 1 <= zone <= 60})
            way = f"{abs(shift)} to the {'east' if shift > 0 else 'west'}"
            slips.append(("position_wrong_zone", f"the zone {way}", (x, y, shifted.astype("str"))))
        for kind, change, mended in slips:
            inside = km_outside(to_degrees(*mended), outline) <= BORDER_KM
            mark(far.index[inside], kind, f"It would lie in {outline} with {change}.")
    mark(positions.index[km == float("inf")], "unreadable_position", "These coordinates are not on the earth.")
    unusable = found["kind"].notna()
    # No exact distance: with the border, it would tell where the point is.
    mark(far.index, "far_outside_state", f"More than {FAR_KM} km outside {outline}.")
    mark(positions.index[km > BORDER_KM], "outside_state", f"{BORDER_KM} to {FAR_KM} km outside {outline}.")
    return found.assign(unusable=unusable).dropna(subset="kind")
