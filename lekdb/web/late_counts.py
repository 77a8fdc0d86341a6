"""A few counts typed into a form. They become a delivery of additions, which is checked and reviewed like any other."""

import datetime as dt
import json
from typing import Any

import pandas as pd
from pydantic import Field

from lekdb.deliveries.adapters import AdapterFile
from lekdb.deliveries.holdings import choose_species, load
from lekdb.files.readers import SourceFile
from lekdb.files.settings import state_code
from lekdb.model.accounts import Job
from lekdb.model.documents import ClockTime, Delivery
from lekdb.model.errors import UsageError
from lekdb.model.progress import Progress
from lekdb.model.vocabulary import Method
from lekdb.store.journal import suggestion
from lekdb.web import jobs
from lekdb.web.access import Refused
from lekdb.web.service import Desk, Given

MOST = 50
_HEADERS = {
    "site": "Lek ID",
    "date": "Date",
    "time": "Time",
    "method": "Method",
    "males": "Males",
    "females": "Females",
}


class Count(Given):
    site: str = Field(description="The state's own id.")
    date: dt.date
    time: ClockTime | None = None
    method: Method
    males: int = Field(ge=0, le=1_000_000)
    females: int | None = Field(None, ge=0, le=1_000_000)


class LateCounts(Given):
    state: str
    counts: list[Count] = Field(min_length=1, max_length=MOST)
    note: str = Field("", max_length=5000)
    species: str | None = None


def sites(desk: Desk, accepted: list[Delivery]) -> list[str]:
    def make() -> list[str]:
        return sorted({site for d in accepted for site in load(desk.ledger, [d]).listed["source_id"]})

    return desk.service.frames.get(("site ids", *(delivery.batch for delivery in accepted)), make)


def start(desk: Desk, late: LateCounts) -> Job:
    """A slip in an id would make a new site, so only known ones are taken."""
    state = state_code(late.state)
    if not desk.viewer.reads(state):
        raise Refused(f"You may send counts only for {', '.join(desk.viewer.states)}.")
    if not (accepted := desk.ledger.accepted(state=state)):
        raise UsageError(f"{state} has no accepted delivery to add to. Send its files first.")
    species = choose_species(accepted, late.species)
    known, rows = sites(desk, desk.ledger.accepted(species, state)), []
    for count in late.counts:
        site = count.site if count.site in known else count.site.strip().removeprefix(f"{state}:")
        if site not in known:
            raise UsageError(f"{state} has no site {site!r}{suggestion(site, known)}. For a new site, send files.")
        if count.date > dt.datetime.now().astimezone().date():
            raise UsageError(f"{count.date} is in the future. Check the year.")
        rows.append(count.model_dump(mode="json") | {"site": site})
    text = (
        pd.DataFrame(rows, dtype=object)[list(_HEADERS)]
        .rename(columns=_HEADERS)
        .to_csv(index=False, lineterminator="\n")
    )
    arguments = {"state": state, "species": species, "csv": text, "note": late.note.strip(), "grant": desk.viewer.grant}
    return jobs.enqueue(desk, "counts", arguments)


def run(desk: Desk, job: Job, progress: Progress) -> tuple[dict[str, Any], dict[str, bytes]]:
    asked, database = job.arguments, desk.service.database
    adapter = AdapterFile("late-counts.toml", f"species = {json.dumps(asked['species'], ensure_ascii=False)}\n")
    file = SourceFile("late counts.csv", asked["csv"].encode())
    name = database.ingest(asked["state"], [file], adapter=adapter, append=True, by=job.by).delivery.id
    if asked["note"] and asked["note"] not in [event.reason for _, event in desk.service.ledger().history(name)]:
        database.comment(name, asked["note"], by=job.by)
    return {"delivery": name}, {}
