"""The annual report and the visit list, as files."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from lekdb.files.writers.atomic import replacing, unwritable
from lekdb.files.writers.formats import write_csv
from lekdb.model.documents import Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts
from lekdb.report.page import render
from lekdb.store.journal import Ledger
from lekdb.summary import season, visits
from lekdb.summary.outlook import Outlook

_VISITS_IN_THE_REPORT = 25


@dataclass(frozen=True)
class Summary:
    """A state's year."""

    facts: dict[str, Any] = field(repr=False)
    """What `GET /api/v1/states/{state}/summary` gives, less what is waiting for a user."""
    visits: pd.DataFrame = field(repr=False)
    files: list[Path] = field(default_factory=list)


def visits_title(facts: dict[str, Any], synthetic: bool) -> str:
    return f"Leks to visit in {facts['place']}, spring {facts['year'] + 1}" + " (synthetic data)" * synthetic


def report(facts: dict[str, Any], listed: pd.DataFrame, synthetic: bool) -> bytes:
    """It holds no position and no time of sunrise, whatever the list holds."""
    first = as_dicts(listed.head(_VISITS_IN_THE_REPORT)[["rank", "lek_id", "name", "reason", "why"]])
    return render("annual.html", facts=facts, visits=first, synthetic=synthetic, coordinates=False).encode()


def summarize(ledger: Ledger, release: Release, state: str, coordinates: bool, day: str | None) -> Summary:
    outlook = Outlook(ledger, release)
    states = outlook.states if state.lower() == season.ALL else [state.upper()]
    if not set(states) <= set(outlook.states):
        choices = ", ".join(outlook.states)
        raise UsageError(
            f"The release {release.name!r} has no state {state!r}. Choose from {choices}, or {season.ALL}."
        )
    if day and not coordinates:
        raise UsageError("--day is for the count windows, which tell where leks are. Add --coordinates.")
    date, leks = visits.morning(release, day), outlook.known()
    listed = visits.placed(visits.ranked(outlook, leks, states), states if coordinates else [], release, date)
    return Summary(season.facts(outlook, leks, states, listed), listed)


def write(summary: Summary, folder: Path, synthetic: bool) -> Summary:
    page, table, points = (folder / name for name in ("report.html", "visits.csv", "visits.gpx"))
    with replacing(page) as scratch:
        scratch.write_bytes(report(summary.facts, summary.visits, synthetic))
    with replacing(table) as scratch:
        write_csv(summary.visits, scratch)
    if "longitude" in summary.visits:
        with replacing(points) as scratch:
            scratch.write_bytes(visits.gpx(summary.visits, visits_title(summary.facts, synthetic)))
        return replace(summary, files=[page, table, points])
    try:
        # An earlier run's waypoints would pass for this one's, and leave with a folder thought to hold no position.
        if points.is_file() and f'creator="{visits.GPX_CREATOR}"'.encode() in points.read_bytes()[:200]:
            points.unlink()
    except OSError as error:
        raise unwritable(points, error) from None
    return replace(summary, files=[page, table])
