"""The queue of long work. It lives in the store, so any worker of any service process may take a job.

A worker holds a job by a lease that it keeps renewing. If it dies the lease runs out and another starts again.
That is safe because every task gives the same result when done twice.
"""

import hashlib
import json
import secrets
from typing import Any

from lekdb.accounts.credentials import Throttled
from lekdb.model.accounts import Job, Ticket
from lekdb.model.errors import UsageError
from lekdb.store.base import Store
from lekdb.store.batch import Batch
from lekdb.store.mutable import add, change, every, fetch, now, remove, replace
from lekdb.web.access import Missing, Refused
from lekdb.web.service import Desk, Download

LEASE_S = 20.0
LONG = ("analysis", "routine")
"""These have workers of their own, so that no upload waits for a model."""
CANCELLABLE = (*LONG, "export")
"""Others are over in moments, or change the store as they go."""
ENDED = ("done", "failed", "cancelled")
MOST_ANALYSES, MOST_OTHERS = 3, 25
_OF_UPLOADS = ("inspect", "check", "submit")
_ATTEMPTS = 3
_GAVE_UP = (
    f"This work was cut short {_ATTEMPTS} times, perhaps for lack of memory. Nothing was lost. "
    "Try again, and tell the service's admin if it fails once more."
)


class Withdrawn(Exception):
    """The job was cancelled, or has passed to another worker."""


def job_id(*parts: Any) -> str:
    """The same parts give the same id, and so the same job."""
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


def unfinished(desk: Desk) -> list[Job]:
    """The user's jobs that wait or run."""
    own = (fetch(desk.store, Job, ticket.id) for ticket in every(desk.store, Ticket) if ticket.by == desk.viewer.name)
    return [job for job in own if job and job.status not in ENDED]


def check_room(desk: Desk, kind: str) -> None:
    """An upload has one job at a time, and a published release is owed its analyses: neither counts."""
    if kind in (exempt := (*_OF_UPLOADS, "routine")):
        return
    is_analysis = kind == "analysis"
    waiting = [job for job in unfinished(desk) if job.kind not in exempt and (job.kind == "analysis") == is_analysis]
    if len(waiting) >= (MOST_ANALYSES if is_analysis else MOST_OTHERS):
        noun = "analyses" if is_analysis else "jobs"
        raise Throttled(f"You have {len(waiting)} {noun} waiting or running. Let one finish, or cancel one.")


def enqueue(desk: Desk, kind: str, arguments: dict[str, Any], name: str | None = None) -> Job:
    """Add a job, unless the one of this name exists."""
    if name and (known := fetch(desk.store, Job, name)):
        return known
    check_room(desk, kind)
    job = Job(id=name or secrets.token_hex(12), kind=kind, by=desk.viewer.name, at=now(), arguments=arguments)
    # The ticket goes first: a ticket without a job is harmless, but a job without one would wait for ever.
    add(desk.store, Ticket(id=job.id, at=job.at, by=job.by, kind=kind))
    add(desk.store, job)
    return job


def long_ones_waiting(store: Store) -> int:
    found = (fetch(store, Job, ticket.id) for ticket in every(store, Ticket) if ticket.kind in LONG)
    return sum(job.status not in ENDED and job.lease_ends < now() for job in found if job)


def take(store: Store, worker: str, *, long: bool = False) -> Job | None:
    """Lease the oldest job that nobody is working on. Uploads, and a release's own analyses, go first."""
    tickets = (ticket for ticket in every(store, Ticket) if (ticket.kind in LONG) == long)
    for ticket in sorted(tickets, key=lambda ticket: (ticket.kind not in (*_OF_UPLOADS, "routine"), ticket.at)):
        job = fetch(store, Job, ticket.id)
        if job is None:
            if ticket.at < now(-3600):
                remove(store, ticket)
        elif job.status in ENDED:
            remove(store, ticket)
        elif job.lease_ends < now():
            if job.attempts >= _ATTEMPTS:
                replace(store, job, status="failed", error=_GAVE_UP)
            elif taken := replace(
                store,
                job,
                status="running",
                worker=worker,
                lease_ends=now(LEASE_S),
                attempts=job.attempts + 1,
                doing="Starting",
            ):
                return taken
    return None


def update(store: Store, job: Job, **changes: Any) -> bool:
    """Renew the lease and make these changes. False if the job has passed to another worker."""

    def decide(latest: Job) -> dict[str, Any] | None:
        is_mine = (latest.status, latest.worker, latest.attempts) == ("running", job.worker, job.attempts)
        return {"lease_ends": now(LEASE_S)} | changes if is_mine else None

    return change(store, Job, job.id, decide) is not None


def give_back(store: Store, worker: str, *, crashed: bool) -> None:
    """Free the jobs of a worker that has ended. An orderly stop does not count against a job."""
    for ticket in every(store, Ticket):
        if (job := fetch(store, Job, ticket.id)) and job.worker == worker:
            attempts = job.attempts - (not crashed)
            update(store, job, status="queued", lease_ends="", attempts=attempts, doing="Waiting to start again")


def discard(store: Store, job: Job) -> None:
    remove(store, job)
    for batch in filter(None, (job.batch, job.arguments.get("inputs"))):
        store.delete("chunks", f"{batch}/")


def own(desk: Desk, name: str) -> Job:
    """A job that this user started, other than an upload's."""
    job = fetch(desk.store, Job, name)
    if job is None or job.by != desk.viewer.name or "grant" not in job.arguments:
        raise Missing("job")
    if job.arguments["grant"] != desk.viewer.grant:
        raise Refused("Your permissions have changed since you asked for this. Ask for it again.")
    return job


def cancel(desk: Desk, name: str) -> Job:
    """A job that has ended stays as it is. A running one's worker notices when it next renews its lease."""
    if own(desk, name).kind not in CANCELLABLE:
        raise UsageError("Only analyses and exports can be cancelled. This will be over shortly.")
    cancelled = {"status": "cancelled", "doing": "Cancelled"}
    change(desk.store, Job, name, lambda job: None if job.status in ENDED else cancelled)
    return own(desk, name)


def described(job: Job) -> dict[str, Any]:
    facts = job.model_dump(include={"id", "kind", "status", "doing", "finished", "error", "result"})
    return facts | {"files": [{"name": file.name, "size": file.size} for file in job.files]}


def content(store: Store, job: Job, name: str) -> bytes:
    for file in job.files:
        if file.name == name:
            return Batch(store, job.batch).read_file(file)
    raise Missing("file")


def output(desk: Desk, name: str, file: str) -> Download:
    job = own(desk, name)
    return desk.download(file, content(desk.store, job, file), job.result["subject"], job.result["about"])
