"""Next spring's visits, the most pressing first."""

import datetime as dt
import re
from collections.abc import Collection, Mapping
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from lekdb.geo.grid import CELL, cell_centres
from lekdb.geo.zones import time_zones
from lekdb.model.documents import Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts, flags
from lekdb.report.page import counted
from lekdb.standard.sunrise import against_sunrise
from lekdb.summary.attention import EVENTS, LOSS
from lekdb.summary.outlook import Outlook

REASONS = ("warning", "about to lose active status", "needs a second year", "watch", LOSS, "long uncounted")
"""In the order of the list."""
UNCOUNTED_YEARS, UNCOUNTED_YEARS_IF_EMPTY = 3, 10
"""Springs without a count after which a lek is listed: one that was active lately, and any other."""
GPX_CREATOR = "lekdb"
_USUAL_DAY = "04-15"
_POSITION = ["longitude", "latitude"]
_COLUMNS = ["rank", "lek_id", "state", "name", "status", "reason", "why", "last_counted", "last_males", *CELL]
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def _why(row: Mapping[str, Any], release: Release) -> str:
    if row["reason"] in EVENTS:
        return row["why"]
    rules, spring = release.rules.status, release.as_of + 1
    if row["reason"] == "long uncounted":
        return f"Not counted since {row['last_counted']}, when it had {counted(row['last_males'], 'male')}."
    seen = f"It had {counted(row['last_active_males'], 'male')} in {row['last_active']}. " if row["last_active"] else ""
    needed = f"{rules.active_males} or more males in {spring}"
    if row["status"] == "active":
        return f"{seen}It stays active only with {needed}."
    if row["status"] == "candidate" and rules.active_years == 2:
        return f"{seen}With {needed} it becomes a lek."
    if row["status"] == "candidate":
        return f"{seen}It needs {rules.active_years} years with males to be a lek; {needed} would add one."
    return f"{seen}With {needed} it becomes active."


def ranked(outlook: Outlook, leks: pd.DataFrame, states: Collection[str]) -> pd.DataFrame:
    """From `Outlook.known`. A lek is listed once, for its first reason; within one, the largest come first."""
    release, candidates = outlook.release, outlook.candidates
    candidates = candidates.assign(**cell_centres(candidates))
    leks = leks if CELL[0] in leks else leks.assign(**cell_centres(leks))
    found = pd.concat([some[some["state"].isin(states)] for some in (leks, candidates)], ignore_index=True)
    status, one_short = found["status"], found["recent_next"] == release.rules.status.active_years - 1
    lately = status.isin(["active", "pending_new"])
    holds = [
        found["event"] == "warning",
        (status == "active") & (found["status_next"] != "active"),
        (status == "candidate") | (status == "pending_new") & one_short,
        found["event"] == "watch",
        found["event"] == LOSS,
        release.as_of - found["last_counted"] >= np.where(lately, UNCOUNTED_YEARS, UNCOUNTED_YEARS_IF_EMPTY),
    ]
    grade = np.select([flags(condition) for condition in holds], range(len(REASONS)), -1)
    found = found.assign(grade=grade, lately=lately, reason=np.array(REASONS)[grade])[grade >= 0]
    found = found.assign(
        urgency=found["urgency"].where(found["reason"] == found["event"]),
        lately=found["lately"] & (found["reason"] == REASONS[-1]),
        size=found["last_males"].where(found["reason"] == REASONS[-1], found["last_active_males"]),
    )
    found = found.sort_values(["grade", "urgency", "lately", "size", "lek_id"], ascending=[1, 1, 0, 0, 1])
    why = pd.array([_why(row, release) for row in as_dicts(found)], "str")
    return found.assign(rank=np.arange(1, len(found) + 1), why=why)[[*_COLUMNS, *_POSITION]].reset_index(drop=True)


def morning(release: Release, day: str | None) -> dt.date:
    """The date, in the spring after the release's year, for which count windows are given."""
    season, year = release.rules.season, release.as_of + 1
    day = day or min(max(_USUAL_DAY, season.first_day), season.last_day)
    try:
        date = dt.date.fromisoformat(day if len(day) > 5 else f"{year}-{day}")
    except ValueError:
        raise UsageError(f"{day!r} is not a day of {year}. Write it as MM-DD, such as {_USUAL_DAY}.") from None
    if date.year != year or not season.first_day <= f"{date:%m-%d}" <= season.last_day:
        raise UsageError(f"Counts are kept from {season.first_day} to {season.last_day}. Choose such a day of {year}.")
    return date


def placed(visits: pd.DataFrame, exact: Collection[str], release: Release, date: dt.date) -> pd.DataFrame:
    """With positions and count windows for the states in `exact`. A time of sunrise gives a position away."""
    if not exact:
        return visits[_COLUMNS]
    visits = visits.assign(**{name: visits[name].where(visits["state"].isin(exact)).round(7) for name in _POSITION})
    zones, rule = time_zones(visits["longitude"], visits["latitude"]), release.rules.sunrise
    mornings = visits[_POSITION].assign(date=np.datetime64(date, "s"), time="06:00", time_zone=zones)
    sunrise = against_sunrise(mornings, rule.clock)["sunrise"]
    # Rounded inwards, so that a count at either printed minute passes the rule.
    start = (sunrise - pd.Timedelta(minutes=rule.minutes_before)).dt.ceil("min")
    end = (sunrise + pd.Timedelta(minutes=rule.minutes_after)).dt.floor("min")
    return visits.assign(
        date=mornings["date"].where(sunrise.notna()),
        count_from=start.dt.strftime("%H:%M"),
        count_until=end.dt.strftime("%H:%M"),
        time_zone=zones + " standard time" * (rule.clock == "standard"),
    )


def gpx(visits: pd.DataFrame, title: str) -> bytes:
    """GPX 1.1 waypoints, for the rows of `placed` that have a position."""
    root = ElementTree.Element("gpx", version="1.1", creator=GPX_CREATOR, xmlns="http://www.topografix.com/GPX/1/1")

    def add(parent: ElementTree.Element, **texts: str) -> None:
        for tag, text in texts.items():
            ElementTree.SubElement(parent, tag).text = _NOT_XML.sub("\ufffd", text)

    add(ElementTree.SubElement(root, "metadata"), name=title, desc="Lek locations are sensitive.")
    for row in as_dicts(visits.dropna(subset=_POSITION)):
        point = ElementTree.SubElement(root, "wpt", lat=f"{row['latitude']:.7f}", lon=f"{row['longitude']:.7f}")
        window = f" On {row['date']}, count from {row['count_from']} to {row['count_until']}." * bool(row["date"])
        # Some receivers and map programs show a description as HTML, so no text of a user's goes into it.
        add(point, name=row["lek_id"], desc=f"Rank {row['rank']}. {row['why']}{window}", type=row["reason"])
    ElementTree.indent(root)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)
