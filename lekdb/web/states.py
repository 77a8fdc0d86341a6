"""A state's summary and visit list, as one user may know them."""

import datetime as dt
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import pandas as pd

from lekdb.model.documents import Release
from lekdb.summary import annual, season, visits
from lekdb.web.access import Missing, Refused
from lekdb.web.catalogue import outlook_of, shelf_of
from lekdb.web.results import as_csv
from lekdb.web.service import Desk, Download

T = TypeVar("T")


def kept(desk: Desk, release: Release, key: Hashable, make: Callable[[], T]) -> T:
    """Made once for each kind of viewer, and again when another analysis is stored."""
    return desk.service.answers.get((release.batch, len(desk.ledger.analyses), desk.viewer, key), make)


def chosen(desk: Desk, release: Release, state: str) -> tuple[str, ...]:
    own = desk.viewer.readable(release.extra_methods)
    if state.lower() != season.ALL and state.upper() not in own:
        raise Missing("state")
    return tuple(own) if state.lower() == season.ALL else (state.upper(),)


def known(desk: Desk, release: Release) -> pd.DataFrame:
    """The shelf's leks with their standing."""
    return kept(desk, release, "known", lambda: outlook_of(desk, release).known(shelf_of(desk, release).leks))


def ranked(desk: Desk, release: Release, states: tuple[str, ...]) -> pd.DataFrame:
    """Never hand this out: candidates' positions are still in it."""

    def make() -> pd.DataFrame:
        return visits.ranked(outlook_of(desk, release), known(desk, release), states)

    return kept(desk, release, ("ranked", states), make)


def facts(desk: Desk, release: Release, state: str) -> dict[str, Any]:
    states = chosen(desk, release, state)

    def make() -> dict[str, Any]:
        return season.facts(outlook_of(desk, release), known(desk, release), states, ranked(desk, release, states))

    return kept(desk, release, ("facts", states), make)


def visit_list(desk: Desk, release: Release, state: str, date: dt.date) -> pd.DataFrame:
    states = chosen(desk, release, state)

    def make() -> pd.DataFrame:
        return visits.placed(ranked(desk, release, states), desk.viewer.locatable(states), release, date)

    return kept(desk, release, ("visits", states, date), make)


def _download(desk: Desk, release: Release, state: str, name: str, content: bytes, exact: bool) -> Download:
    states = chosen(desk, release, state)
    located = desk.viewer.locatable(states) if exact else []
    about = ", ".join(states) + f", exact positions for {', '.join(located)}" * bool(located)
    return desk.download(name, content, release.name, about)


def visits_csv(desk: Desk, release: Release, state: str, day: str) -> Download:
    listed = visit_list(desk, release, state, visits.morning(release, day))
    return _download(desk, release, state, "visits.csv", as_csv(listed), exact=True)


def visits_gpx(desk: Desk, release: Release, state: str, day: str) -> Download:
    if not desk.viewer.locatable(chosen(desk, release, state)):
        raise Refused("A GPX file holds exact positions, which you may not see there. The CSV file has grid cells.")
    listed = visit_list(desk, release, state, visits.morning(release, day))
    title = annual.visits_title(facts(desk, release, state), desk.is_synthetic(*release.deliveries))
    return _download(desk, release, state, "visits.gpx", visits.gpx(listed, title), exact=True)


def report(desk: Desk, release: Release, state: str) -> Download:
    listed = ranked(desk, release, chosen(desk, release, state))
    content = annual.report(facts(desk, release, state), listed, desk.is_synthetic(*release.deliveries))
    return _download(desk, release, state, "report.html", content, exact=False)
