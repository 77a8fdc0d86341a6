"""Deliveries, their review, corrections and releases, as one user may see and change them."""

import re
from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from pydantic import Field

from lekdb.accounts import users as accounts
from lekdb.deliveries.acknowledgements import shown
from lekdb.deliveries.adapters import built_in_files
from lekdb.deliveries.verdict import HIDDEN, by_kind, verdict
from lekdb.model.accounts import Job
from lekdb.model.documents import Delivery, Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts
from lekdb.releases import losses
from lekdb.store import listings
from lekdb.store.contents import read_findings
from lekdb.web import jobs
from lekdb.web.access import Missing, Refused
from lekdb.web.privacy import may_compare, may_see_correction, visible_findings
from lekdb.web.results import as_csv
from lekdb.web.service import Desk, Download, Given

if TYPE_CHECKING:
    from lekdb.releases.page import ValidationReport

_CASES_SHOWN = 10
_CHANGES = {
    *("history_lost", "counts_added", "counts_changed", "counts_gone", "counts_repeated", "columns_changed"),
    *("lek_new", "lek_gone", "lek_moved", "lek_renamed"),
}
_FACTS = {"id", "state", "species", "append", "tally", "sites", "located_sites", "first_year", "last_year"}


class NewCorrection(Given):
    """What `lekdb correct` takes."""

    kind: Literal["fix", "leave_out", "move", "alias", "merge", "separate"]
    site: str = Field(description="STATE:id")
    reason: str = Field(max_length=5000)
    record: dict[str, int | str | None] | None = Field(None, description="fix, leave_out: values that pick one record.")
    changes: dict[str, int | str | None] | None = Field(None, description="fix: the new values.")
    position: tuple[float, float] | None = Field(None, description="move: longitude and latitude.")
    other: str | None = Field(None, description="alias, merge, separate: the other site.")
    species: str | None = None


class Acknowledgement(Given):
    kinds: list[str] = Field(default_factory=list, description="Of finding. Default: all errors and warnings.")
    site: str | None = Field(None, description="Only this site's.")
    text: str = Field("", max_length=5000)


class NewRelease(Given):
    name: str = Field(max_length=200)
    as_of: int | None = Field(None, ge=1800, le=9999)
    keep_unlocated: bool = False
    rules: str | None = Field(None, description="Changes to the rule set usgs-2021, as the text of a TOML file.")
    species: str | None = None
    trial: bool = Field(False, description="Do not publish it.")
    allow_loss: bool = Field(False, description="Publish even if under a tenth of a state's lek-years is kept.")
    reason: str = Field("", max_length=5000)


def _listing(desk: Desk, name: str) -> list[dict[str, Any]]:
    key = (name, len(desk.ledger.entries))
    return desk.service.pieces.get(key, lambda: as_dicts(getattr(listings, name)(desk.ledger))[::-1])


def listed(desk: Desk) -> list[dict[str, Any]]:
    """Newest first. The number of warnings is left out: it counts findings that some may not see."""
    rows = (row for row in _listing(desk, "deliveries") if desk.viewer.reads(row["state"]))
    return [{name: value for name, value in row.items() if name not in ("warnings", "notes")} for row in rows]


def overview(desk: Desk, year: int | None) -> dict[str, Any]:
    """Which states have delivered counts of `year`; by default the last year that any delivery reaches."""
    rows = listed(desk)
    year = year or max((row["last_year"] or 0 for row in rows if row["status"] != "rejected"), default=0) or None
    states = []
    for state in desk.viewer.readable([*built_in_files(), *(row["state"] for row in rows)]):
        own = [row for row in rows if row["state"] == state]
        current = [row for row in own if (row["last_year"] or 0) >= (year or 0)]
        best = next(
            (r for status in ("pending", "accepted", "rejected") for r in current if r["status"] == status), None
        )
        standing = best["status"] if best else "not delivered"
        states.append({"state": state, "standing": standing, "delivery": best or (own[0] if own else None)})
    return {"year": year, "states": states}


def summary(desk: Desk, delivery: Delivery, found: pd.DataFrame) -> dict[str, Any]:
    """The verdict, the questions, and each kind of finding with its first cases."""
    compares = may_compare(desk.viewer, delivery.state)
    hidden = None if compares else {"choices": {"__all__": {"peaks"}}}
    kinds = [
        about | {"cases": as_dicts(cases.head(_CASES_SHOWN)), "files": cases["file"].nunique()}
        for about, cases in by_kind(found[found["severity"] != "question"])
    ]
    return {
        "verdict": verdict(
            found, delivery.effects if compares else None, desk.ledger.status.get(delivery.id) != "accepted"
        )._asdict(),
        "effects": delivery.effects.model_dump() if delivery.effects and compares else None,
        "questions": [question.model_dump(exclude=hidden) for question in delivery.questions],
        "acknowledged": int(found["acknowledged"].sum()),
        "changes": [kind for kind in kinds if kind["kind"] in _CHANGES],
        "findings": [kind for kind in kinds if kind["kind"] not in _CHANGES],
    }


def facts(desk: Desk, delivery: Delivery) -> dict[str, Any]:
    return delivery.model_dump(include=_FACTS | {"compared_with"}) | {
        "files": [{"name": file.name, "size": file.size} for file in delivery.files],
        "exact": desk.viewer.locates(delivery.state),
        "may_compare": may_compare(desk.viewer, delivery.state),
    }


def findings(desk: Desk, delivery: Delivery) -> pd.DataFrame:
    stored = desk.service.frames.get(("findings", delivery.batch), lambda: read_findings(desk.ledger.batch(delivery)))
    return desk.service.frames.get(
        ("visible findings", delivery.batch, desk.viewer, len(desk.ledger.entries)),
        lambda: visible_findings(shown(desk.ledger, delivery, stored), desk.viewer, [delivery.state]),
    )


def history(desk: Desk, delivery: Delivery) -> list[dict[str, str]]:
    compares = may_compare(desk.viewer, delivery.state)
    return [
        {"at": entry.at, "by": entry.by, "action": event.action}
        | {"reason": event.reason if compares else re.split(r"\[(?=Loss allowed|\d)", event.reason)[0]}
        for entry, event in desk.ledger.history(delivery.id)
    ]


def described(desk: Desk, name: str) -> dict[str, Any]:
    delivery = desk.delivery(name)
    found = desk.service.pieces.get(
        ("summary", delivery.batch, desk.viewer, len(desk.ledger.entries)),
        lambda: summary(desk, delivery, findings(desk, delivery)),
    )
    return facts(desk, delivery) | found | {"status": desk.ledger.status[name], "history": history(desk, delivery)}


def findings_file(desk: Desk, name: str) -> Download:
    return desk.download(f"{name}.findings.csv", as_csv(findings(desk, desk.delivery(name))), name)


def original(desk: Desk, name: str, number: int) -> Download:
    delivery = desk.delivery(name)
    if not desk.viewer.locates(delivery.state):
        raise Refused(f"Original files hold exact positions, which you may not see for {delivery.state}.")
    if not 0 <= number < len(delivery.files):
        raise Missing("file")
    file = delivery.files[number]
    return desk.download(file.name, desk.ledger.batch(delivery).read_file(file), name, "original file")


def decide(desk: Desk, name: str, decision: str, reason: str, allow_loss: bool = False) -> None:
    database, by, name = desk.service.database, desk.viewer.name, desk.delivery(name).id
    if len(reason) > 5000:
        raise UsageError("The text is over 5,000 characters. Shorten it.")
    if decision == "accept":
        database.accept(name, allow_loss=allow_loss, by=by, reason=reason)
    elif decision == "comment":
        database.comment(name, reason, by=by)
    elif not reason.strip():
        raise UsageError("Say why the delivery is rejected, so that the steward can mend it.")
    else:
        database.reject(name, by=by, reason=reason)


def open_errors(desk: Desk, delivery: Delivery) -> int:
    found = findings(desk, delivery)
    return int(((found["severity"] == "error") & ~found["acknowledged"]).sum())


def is_overtaken(desk: Desk, delivery: Delivery) -> bool:
    """Whether another was accepted since it was checked, so that accepting it must compare the two."""
    accepted = [other.id for other in desk.ledger.accepted(delivery.species, delivery.state)]
    return not delivery.append and bool(accepted) and accepted != delivery.compared_with


def start_acceptance(desk: Desk, name: str, reason: str, allow_loss: bool) -> Job:
    arguments = {"delivery": name, "reason": reason, "allow_loss": allow_loss, "grant": desk.viewer.grant}
    return jobs.enqueue(desk, "accept", arguments)


def species(desk: Desk) -> list[str]:
    return sorted({d.species for d in desk.ledger.deliveries.values() if desk.viewer.reads(d.state)})


def next_release(desk: Desk) -> str:
    """A free name, from the last year that the accepted deliveries reach."""
    stem = f"r{max((delivery.last_year or 0 for delivery in desk.ledger.accepted()), default=0) or 1}"
    taken = {name.casefold() for name in desk.ledger.releases}
    return next(name for n in count(1) if (name := stem + f"-{n}" * (n > 1)) not in taken)


def check_answers(delivery: Delivery, answers: dict[str, str]) -> None:
    offered = {question.name: [choice.name for choice in question.choices] for question in delivery.questions}
    if not answers or any(choice not in offered.get(name, []) for name, choice in answers.items()):
        choices = "; ".join(f"{name}: {', '.join(some)}" for name, some in offered.items())
        raise UsageError(f"Give an answer that is offered ({choices})." if offered else "There is no open question.")


def start_answer(desk: Desk, name: str, answers: dict[str, str]) -> Job:
    delivery = desk.delivery(name)
    check_answers(delivery, answers)
    if desk.ledger.status[name] != "pending":
        raise UsageError(f"Delivery {name} is {desk.ledger.status[name]}. Only one that awaits review takes answers.")
    return jobs.enqueue(desk, "answer", {"delivery": name, "answers": answers, "grant": desk.viewer.grant})


def acknowledge(desk: Desk, name: str, seen: Acknowledgement) -> None:
    name, by = desk.delivery(name).id, desk.viewer.name
    desk.service.database.acknowledge(name, kinds=seen.kinds, site=seen.site, by=by, reason=seen.text)


def report_states(desk: Desk, subject: Delivery | Release) -> list[str]:
    """The states that a report shows, if the user may have it."""
    states = sorted(subject.extra_methods) if isinstance(subject, Release) else [subject.state]
    if not desk.viewer.reads(*states):
        raise Refused("A release's report covers all its states, and you may see only some of them.")
    if not all(may_compare(desk.viewer, state) for state in states):
        raise Refused("A steward's full report needs the permission to see exact positions.")
    return states


def start_report(desk: Desk, subject: Delivery | Release) -> Job:
    """A report is made once for each user and state of the journal."""
    report_states(desk, subject)
    kind, name = ("release", subject.name) if isinstance(subject, Release) else ("delivery", subject.id)
    arguments = {kind: name, "grant": desk.viewer.grant}
    job = jobs.enqueue(desk, "report", arguments, jobs.job_id(arguments, desk.viewer.name, len(desk.ledger.entries)))
    return jobs.enqueue(desk, "report", arguments) if job.status == "failed" else job


def report_page(desk: Desk, report: "ValidationReport") -> bytes:
    viewer, states = desk.viewer, report_states(desk, report.subject)
    exact = viewer.locates(*states)
    seen = [c for c in report.corrections if may_see_correction(viewer, desk.ledger.corrections[c["id"]])]
    report = replace(report, findings=visible_findings(report.findings, viewer, states), corrections=seen)
    return report.html(coordinates=exact).encode()


def corrections(desk: Desk) -> list[dict[str, Any]]:
    """Newest first."""
    rows = _listing(desk, "corrections")
    return [row for row in rows if may_see_correction(desk.viewer, desk.ledger.corrections[row["id"]])]


def correct(desk: Desk, new: NewCorrection) -> str:
    state = new.site.partition(":")[0].strip().upper()
    if new.kind == "move" and not desk.viewer.locates(state):
        raise Refused("Moving a site needs the permission to see exact positions in its state.")
    return desk.service.database.correct(**new.model_dump(), by=desk.viewer.name).id


def withdraw(desk: Desk, name: str, reason: str) -> None:
    if name not in desk.ledger.corrections or not may_see_correction(desk.viewer, desk.ledger.corrections[name]):
        raise Missing("correction")
    desk.service.database.withdraw(name, by=desk.viewer.name, reason=reason[:5000])


def releases(desk: Desk) -> list[dict[str, Any]]:
    """Newest first. Totals over all states are for those who may see them all."""
    rows = []
    for row in _listing(desk, "releases"):
        every = desk.ledger.releases[row["name"]].extra_methods
        if states := desk.viewer.readable(every):
            totals = {} if len(states) == len(every) else {"leks": None, "records": None}
            rows.append(row | {"states": states} | totals)
    return rows


def start_release(desk: Desk, new: NewRelease) -> Job:
    return jobs.enqueue(desk, "release", {"release": new.model_dump(), "grant": desk.viewer.grant})


def balance(desk: Desk, name: str) -> dict[str, Any]:
    """For the user's states."""
    release = desk.release(name)
    key = ("balance", release.batch, tuple(desk.ledger.standing.items()))
    kept = desk.service.pieces.get(key, lambda: losses.balance(desk.ledger, release))
    states = desk.viewer.readable(kept.states["state"])
    return {
        "release": release.name,
        "status": desk.ledger.standing[release.name],
        "previous": kept.previous,
        "states": as_dicts(kept.states[kept.states["state"].isin(states)]),
        "lines": [line for line in kept.lines if desk.viewer.reads(line.partition(" ")[0])],
    }


def set_standing(desk: Desk, name: str, publish: bool, reason: str, allow_loss: bool = False) -> None:
    database, name, by = desk.service.database, desk.release(name).name, desk.viewer.name
    if publish:
        database.publish(name, allow_loss=allow_loss, by=by, reason=reason[:5000])
    else:
        database.retire(name, by=by, reason=reason[:5000])


def audit_log(desk: Desk, offset: int, limit: int) -> dict[str, Any]:
    """Newest first. Why a site was moved or merged may say where it is."""
    log = accounts.full_log(desk.ledger).iloc[::-1]
    unseen = [c.id for c in desk.ledger.corrections.values() if not may_see_correction(desk.viewer, c)]
    some = log.iloc[offset : offset + limit]
    hidden = some["subject"].isin(unseen) & some["action"].isin(["correct", "withdraw"])
    return {"total": len(log), "entries": as_dicts(some.assign(reason=some["reason"].mask(hidden, HIDDEN)))}
