"""The technical team's pages. A steward sees some of them, for their own states."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response

from lekdb.model.base import checked
from lekdb.model.errors import UsageError
from lekdb.model.vocabulary import METHODS
from lekdb.web import deliveries, routine
from lekdb.web.responses import attachment, attempt, go, page
from lekdb.web.visits import Form, InsiderPage, TeamPage, UserPage, Visit, whole_number

router = APIRouter()
_LOG_LINES = 100
Kind = Literal["fix", "leave_out", "move", "alias", "merge", "separate"]


@router.get("/overview")
def overview(visit: InsiderPage, year: str = "") -> Response:
    return page(visit.request, "overview.html", **deliveries.overview(visit, whole_number(year, "The year")))


@router.get("/deliveries")
def list_deliveries(visit: InsiderPage) -> Response:
    return page(visit.request, "deliveries.html", deliveries=deliveries.listed(visit))


@router.get("/deliveries/{delivery}")
def read_delivery(visit: InsiderPage, delivery: str) -> Response:
    told = deliveries.described(visit, delivery)
    return page(visit.request, "delivery.html", delivery=told, synthetic=visit.is_synthetic(delivery))


@router.get("/deliveries/{delivery}/findings.csv")
def findings(visit: InsiderPage, delivery: str) -> Response:
    return attachment(deliveries.findings_file(visit, delivery))


@router.get("/deliveries/{delivery}/files/{number}")
def original(visit: InsiderPage, delivery: str, number: int) -> Response:
    return attachment(deliveries.original(visit, delivery, number))


@router.get("/deliveries/{delivery}/report")
def delivery_report(visit: InsiderPage, delivery: str) -> Response:
    return go(f"/jobs/{deliveries.start_report(visit, visit.delivery(delivery)).id}")


def _decide(visit: Visit, delivery: str, decision: str) -> Response:
    def act() -> Response:
        deliveries.decide(visit, delivery, decision, visit.form.text("text"), bool(visit.form.text("allow_loss")))
        return go(f"/deliveries/{delivery}")

    return attempt(visit.request, act, lambda: read_delivery(visit, delivery))


@router.post("/deliveries/{delivery}/comments")
def comment(visit: InsiderPage, delivery: str) -> Response:
    return _decide(visit, delivery, "comment")


@router.post("/deliveries/{delivery}/answers")
def answer(visit: InsiderPage, delivery: str) -> Response:
    job = deliveries.start_answer(visit, delivery, {visit.form.text("question"): visit.form.text("choice")})
    return go(f"/jobs/{job.id}")


@router.post("/deliveries/{delivery}/acknowledge")
def acknowledge(visit: TeamPage, delivery: str) -> Response:
    deliveries.acknowledge(visit, delivery, deliveries.Acknowledgement(kinds=visit.form.texts("kind")))
    return go(f"/deliveries/{delivery}")


@router.post("/deliveries/{delivery}/accept")
def accept(visit: TeamPage, delivery: str) -> Response:
    return _decide(visit, delivery, "accept")


@router.post("/deliveries/{delivery}/reject")
def reject(visit: TeamPage, delivery: str) -> Response:
    return _decide(visit, delivery, "reject")


@router.get("/corrections")
def list_corrections(visit: InsiderPage) -> Response:
    return page(visit.request, "corrections.html", corrections=deliveries.corrections(visit))


def _species(visit: Visit) -> list[str]:
    return sorted({delivery.species for delivery in visit.ledger.deliveries.values()})


@router.get("/corrections/new")
def correction_form(visit: TeamPage, kind: Kind = "fix", site: str = "", year: str = "", row: str = "") -> Response:
    given = {"site": site, "record-year": year, "record-row": row}
    return page(visit.request, "correct.html", kind=kind, given=given, methods=METHODS, species=_species(visit))


def _record_values(form: Form, prefix: str) -> dict[str, Any]:
    typed = {name.removeprefix(prefix): form.text(name).strip() for name in form.data if name.startswith(prefix)}
    return {
        name: text if name in ("date", "time", "method") else whole_number(text, name.capitalize())
        for name, text in typed.items()
        if text
    }


def _correction(form: Form, kind: str) -> dict[str, Any]:
    values: dict[str, Any] = {name: form.text(name) or None for name in ("other", "species")}
    values |= {"kind": kind, "site": form.text("site"), "reason": form.text("reason")}
    if kind in ("fix", "leave_out"):
        values["record"] = _record_values(form, "record-")
    if kind == "fix":
        values["changes"] = _record_values(form, "new-")
        if not values["changes"]:
            raise UsageError("Enter at least one new value.")
    if kind == "move":
        values["position"] = (form.text("longitude"), form.text("latitude"))
    return values


@router.post("/corrections/new")
def correct(visit: TeamPage, kind: Kind = "fix") -> Response:
    def act() -> Response:
        deliveries.correct(visit, checked(deliveries.NewCorrection, _correction(visit.form, kind), "The correction"))
        return go("/corrections")

    return attempt(visit.request, act, lambda: correction_form(visit, kind))


@router.post("/corrections/{correction}/withdraw")
def withdraw(visit: TeamPage, correction: str) -> Response:
    deliveries.withdraw(visit, correction, visit.form.text("text"))
    return go("/corrections")


@router.get("/releases")
def list_releases(visit: UserPage) -> Response:
    listed = deliveries.listed(visit)
    states = {
        status: sorted({d["state"] for d in listed if d["status"] == status}) for status in ("accepted", "pending")
    }
    releases = deliveries.releases(visit)
    newest = deliveries.balance(visit, releases[0]["name"]) if releases else None
    return page(visit.request, "releases.html", releases=releases, newest=newest, species=_species(visit), **states)


@router.post("/releases")
def cut_release(visit: TeamPage) -> Response:
    def act() -> Response:
        form = visit.form
        values = {
            "name": form.text("name").strip(),
            "as_of": whole_number(form.text("as_of"), "The as-of year"),
            "keep_unlocated": bool(form.text("keep_unlocated")),
            "trial": True,
            "rules": form.text("rules").strip() or None,
            "species": form.text("species") or None,
            "reason": form.text("reason"),
        }
        return go(f"/jobs/{deliveries.start_release(visit, checked(deliveries.NewRelease, values, 'The release')).id}")

    return attempt(visit.request, act, lambda: list_releases(visit))


def _set_standing(visit: Visit, release: str, publish: bool) -> Response:
    def act() -> Response:
        deliveries.set_standing(visit, release, publish, "", bool(visit.form.text("allow_loss")))
        return go(f"/jobs/{routine.start(visit, release).id}" if publish else "/releases")

    return attempt(visit.request, act, lambda: list_releases(visit))


@router.post("/releases/{release}/publish")
def publish(visit: TeamPage, release: str) -> Response:
    return _set_standing(visit, release, True)


@router.post("/releases/{release}/retire")
def retire(visit: TeamPage, release: str) -> Response:
    return _set_standing(visit, release, False)


@router.get("/releases/{release}/report")
def release_report(visit: TeamPage, release: str) -> Response:
    return go(f"/jobs/{deliveries.start_report(visit, visit.release(release)).id}")


@router.get("/log")
def audit_log(visit: TeamPage, offset: Annotated[int, Query(ge=0, le=10**9)] = 0) -> Response:
    log = deliveries.audit_log(visit, offset, _LOG_LINES)
    return page(visit.request, "log.html", offset=offset, step=_LOG_LINES, **log)
