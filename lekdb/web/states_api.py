"""The JSON API's routes for a state's summary. Each docstring is the route's description in OpenAPI."""

from fastapi import APIRouter, Response

from lekdb.web import agenda, api, states
from lekdb.web.responses import attachment
from lekdb.web.visits import UserCall

router = APIRouter(prefix=api.PREFIX, route_class=api.router.route_class)


@router.get("/states/{state}/summary")
def read_summary(visit: UserCall, state: str, release: str = "") -> api.Json:
    """What the state's home page shows. The state `all` is all of yours, and lists each under `states`."""
    chosen = visit.release(release)
    return states.facts(visit, chosen, state) | {"waiting": agenda.for_user(visit, chosen, state)}


@router.get("/states/{state}/visits.csv")
def visits_csv(visit: UserCall, state: str, release: str = "", day: str = "") -> Response:
    """Next spring's visits, ranked. Positions, and count windows on `day` (MM-DD), need the permission."""
    return attachment(states.visits_csv(visit, visit.release(release), state, day))


@router.get("/states/{state}/visits.gpx")
def visits_gpx(visit: UserCall, state: str, release: str = "", day: str = "") -> Response:
    """The same as waypoints. Needs the permission for coordinates."""
    return attachment(states.visits_gpx(visit, visit.release(release), state, day))
