"""Corrections from a form: a reviewer's own, and those that a steward proposes and a reviewer approves."""

from typing import Any, Literal

from lekdb.accounts.users import note
from lekdb.deliveries.corrections import drafted, split_site, store_correction
from lekdb.model.accounts import Job, Proposal
from lekdb.model.documents import Correction
from lekdb.model.errors import UsageError
from lekdb.model.progress import Progress
from lekdb.store.listings import in_words
from lekdb.store.mutable import add, change, every, fetch, now
from lekdb.web import jobs
from lekdb.web.access import TEAM, Missing, Refused
from lekdb.web.deliveries import NewCorrection
from lekdb.web.privacy import may_see_correction
from lekdb.web.service import Desk

Outcome = tuple[dict[str, Any], dict[str, bytes]]
_BOOKKEEPING = {"id", "batch", "author", "reason", "format_version"}


def start(desk: Desk, new: NewCorrection, kind: Literal["correct", "propose"]) -> Job:
    """Finding the record reads all of a state's deliveries, which is too slow for a page."""
    viewer, state = desk.viewer, split_site(new.site)[0]
    states = {state, split_site(new.other, state)[0] if new.other else state}
    if not viewer.reads(*states):
        raise Refused(f"You may propose corrections only within {', '.join(viewer.states)}.")
    if new.kind == "move" and not viewer.locates(state):
        raise Refused("Moving a site needs the permission to see exact positions in its state.")
    if kind == "propose" and not viewer.may_link(states):
        raise Refused("Linking sites of two states needs the permission to see exact positions in both.")
    if not new.reason.strip():
        raise UsageError("A correction needs a reason.")
    return jobs.enqueue(desk, kind, {"correction": new.model_dump(mode="json"), "grant": viewer.grant})


def _draft(desk: Desk, given: dict[str, Any], by: str) -> Correction:
    return drafted(desk.ledger, **NewCorrection(**given).model_dump(), by=by)


def correct(desk: Desk, job: Job, progress: Progress) -> Outcome:
    progress("Finding the record", 0.3)
    return {"correction": store_correction(desk.store, _draft(desk, job.arguments["correction"], job.by)).id}, {}


def propose(desk: Desk, job: Job, progress: Progress) -> Outcome:
    progress("Finding the record", 0.3)
    given = job.arguments["correction"]
    proposal = Proposal(id=job.id, by=job.by, at=now(), given=given, correction=_draft(desk, given, job.by))
    if add(desk.store, proposal):
        note(desk.store, job.by, "propose", f"proposal {proposal.id[:8]}", proposal.correction.state)
    return {"proposal": proposal.id}, {}


def listed(desk: Desk) -> list[dict[str, Any]]:
    """Newest first."""
    seen = (p for p in every(desk.store, Proposal) if may_see_correction(desk.viewer, p.correction))
    return [
        p.model_dump(include={"id", "by", "at", "status", "decided_by", "answer", "recorded_as"})
        | p.correction.model_dump(include={"kind", "state", "source_id", "reason", "position"})
        | {"what": in_words(p.correction)}
        for p in sorted(seen, key=lambda p: p.at, reverse=True)
    ]


def _find(desk: Desk, name: str) -> Proposal:
    proposal = fetch(desk.store, Proposal, name)
    if proposal is None or not may_see_correction(desk.viewer, proposal.correction):
        raise Missing("proposal")
    return proposal


def _decide(desk: Desk, name: str, status: str, answer: str = "") -> None:
    """Of two rival decisions only one stands. The same one may come twice, from a job that started again."""
    decision = {"status": status, "decided_by": desk.viewer.name, "answer": answer}
    if change(desk.store, Proposal, name, lambda p: decision if p.status == "open" else None):
        note(desk.store, desk.viewer.name, f"proposal {status}", f"proposal {name[:8]}")
    elif (found := _find(desk, name)).status != status:
        raise UsageError(f"This proposal was already {found.status} by {found.decided_by}.")


def start_approval(desk: Desk, name: str) -> Job:
    return jobs.enqueue(desk, "approve", {"proposal": _find(desk, name).id, "grant": desk.viewer.grant})


def approve(desk: Desk, job: Job, progress: Progress) -> Outcome:
    progress("Finding the record", 0.3)
    proposal = _find(desk, job.arguments["proposal"])
    if proposal.recorded_as:
        return {"correction": proposal.recorded_as}, {}
    reason = f"{proposal.correction.reason} [Proposed by {proposal.by}]"
    correction = _draft(desk, proposal.given | {"species": proposal.correction.species}, job.by)
    if correction.model_dump(exclude=_BOOKKEEPING) != proposal.correction.model_dump(exclude=_BOOKKEEPING):
        raise UsageError("The state's data have changed since this was proposed. Decline it, and ask for a new one.")
    _decide(desk, proposal.id, "approved")
    name = store_correction(desk.store, correction.model_copy(update={"reason": reason})).id
    change(desk.store, Proposal, proposal.id, lambda _: {"recorded_as": name})
    return {"correction": name}, {}


def decline(desk: Desk, name: str, reason: str) -> None:
    is_own = _find(desk, name).by == desk.viewer.name
    if not is_own and desk.viewer.role not in TEAM:
        raise Refused("Only a reviewer, or whoever proposed it, can turn a proposal down.")
    if not is_own and not reason.strip():
        raise UsageError("Say why the proposal is declined, so that the steward knows.")
    _decide(desk, name, "withdrawn" if is_own else "declined", reason.strip()[:5000])
