"""What stands in for a position, and what is withheld because it would give one away."""

import pandas as pd

from lekdb.deliveries.verdict import HIDDEN, without_positions
from lekdb.geo.grid import CELL_DEGREES
from lekdb.model.accounts import EVERY_STATE
from lekdb.model.documents import Correction
from lekdb.web.access import Viewer

# These say how far apart two places are.
_DISTANCE_IN = {"value": ["lek_moved"], "message": ["id_at_two_places", "wide_lek"]}
# Sites are matched to their earlier selves by place, so made-up points would find the real ones.
_BY_PLACE = ["lek_moved", "lek_renamed", "lek_new", "lek_gone", "counts_added", "counts_changed", "counts_gone"]


def cell_name(longitude: float | None, latitude: float | None) -> str:
    if longitude is None or latitude is None:
        return "no position"

    def span(centre: float, sides: str) -> str:
        return f"{abs(centre) - CELL_DEGREES / 2:.2f}–{abs(centre) + CELL_DEGREES / 2:.2f}°{sides[centre < 0]}"

    return f"{span(latitude, 'NS')}, {span(longitude, 'EW')}"


def may_compare(viewer: Viewer, state: str) -> bool:
    """Whether to show how new files relate to the state's stored sites."""
    return viewer.role != "steward" or viewer.locates(state)


def visible_findings(found: pd.DataFrame, viewer: Viewer, states: list[str]) -> pd.DataFrame:
    """The findings of a delivery or release of these states, less what the viewer may not know."""
    if not viewer.locates(EVERY_STATE) and (viewer.role == "steward" or viewer.coordinates):
        found = found[found["kind"] != "listed_by_two_states"]
    if viewer.locates(*states):
        return found
    found = without_positions(found[found["kind"] != "listed_by_two_states"])
    hidden = _DISTANCE_IN
    if not may_compare(viewer, states[0]):
        # Peaks show which sites merge.
        found = found[~found["kind"].isin(_BY_PLACE)].assign(peaks=0, statuses=0)
        hidden = hidden | {"message": [*hidden["message"], "history_lost"]}
    for column, kinds in hidden.items():
        found = found.assign(**{column: found[column].mask(found["kind"].isin(kinds) & found[column].notna(), HIDDEN)})
    return found


def may_see_correction(viewer: Viewer, correction: Correction) -> bool:
    if correction.kind == "move":
        return viewer.locates(correction.state)
    states = {correction.state, correction.other_state or correction.state}
    return viewer.reads(*states) and viewer.may_link(states)
