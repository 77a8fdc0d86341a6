"""The pages on which users land: a state's year, and its visit list."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from markupsafe import Markup

from lekdb.model.frames import as_dicts
from lekdb.summary import visits
from lekdb.summary.season import ALL
from lekdb.web import agenda, states
from lekdb.web.pages.frame import no_release, on_release
from lekdb.web.responses import attachment, go, templates, url
from lekdb.web.visits import UserPage

router = APIRouter()
_VISITS_ON_A_PAGE = 100


@router.get("/")
def start(visit: UserPage) -> Response:
    if not visit.releases():
        if visit.viewer.role == "analyst":
            return no_release(visit)
        sends = visit.viewer.role == "steward" or (visit.viewer.role == "admin" and not visit.ledger.deliveries)
        return go("/uploads" if sends else "/overview")
    own = states.chosen(visit, visit.release(None), ALL)
    return go(f"/states/{ALL if own[1:] else own[0]}")


@router.get("/states/{state}")
def home(visit: UserPage, state: str, release: str = "") -> Response:
    chosen = visit.release(release)
    facts = states.facts(visit, chosen, state)

    def draw() -> Markup:
        link = partial(url, release=chosen.name)
        return Markup(templates().get_template("home_sections.html").render(facts=facts, link=link))

    return on_release(
        visit,
        "home.html",
        chosen,
        facts=facts,
        sections=states.kept(visit, chosen, ("home", facts["state"]), draw),
        waiting=agenda.for_user(visit, chosen, state),
        standing=visit.ledger.standing[chosen.name],
    )


@router.get("/states/{state}/report.html")
def report(visit: UserPage, state: str, release: str = "") -> Response:
    return attachment(states.report(visit, visit.release(release), state))


@router.get("/states/{state}/visits")
def visit_list(
    visit: UserPage,
    state: str,
    release: str = "",
    day: str = "",
    reason: str = "",
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> Response:
    chosen = visit.release(release)
    date = visits.morning(chosen, day)

    def make() -> list[dict]:
        return as_dicts(states.visit_list(visit, chosen, state, date))

    covered = states.chosen(visit, chosen, state)
    rows = [row for row in states.kept(visit, chosen, ("rows", covered, date), make) if reason in ("", row["reason"])]
    return on_release(
        visit,
        "visits.html",
        chosen,
        facts=states.facts(visit, chosen, state),
        rows=rows[offset : offset + _VISITS_ON_A_PAGE],
        total=len(rows),
        offset=offset,
        step=_VISITS_ON_A_PAGE,
        query={"release": chosen.name, "day": day, "reason": reason},
        date=date,
        located=visit.viewer.locatable(covered),
        covered=covered,
    )


@router.get("/states/{state}/visits.csv")
def visits_csv(visit: UserPage, state: str, release: str = "", day: str = "") -> Response:
    return attachment(states.visits_csv(visit, visit.release(release), state, day))


@router.get("/states/{state}/visits.gpx")
def visits_gpx(visit: UserPage, state: str, release: str = "", day: str = "") -> Response:
    return attachment(states.visits_gpx(visit, visit.release(release), state, day))
