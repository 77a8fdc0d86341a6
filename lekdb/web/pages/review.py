"""The technical team's pages. A steward sees some of them, for their own states."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from lekdb.model.base import checked
from lekdb.model.errors import UsageError
from lekdb.report.page import counted
from lekdb.web import comparison, deliveries, routine
from lekdb.web.responses import attachment, attempt, go, page
from lekdb.web.visits import InsiderPage, TeamPage, UserPage, Visit, whole_number

router = APIRouter()
_LOG_LINES, _CHANGES_SHOWN = 100, 50


@router.get("/overview")
def overview(visit: InsiderPage, year: str = "") -> Response:
    return page(visit.request, "overview.html", **deliveries.overview(visit, whole_number(year, "The year")))


@router.get("/deliveries")
def list_deliveries(visit: InsiderPage) -> Response:
    return page(visit.request, "deliveries.html", deliveries=deliveries.listed(visit))


@router.get("/deliveries/{delivery}")
def read_delivery(visit: InsiderPage, delivery: str) -> Response:
    told = deliveries.described(visit, delivery)
    found = visit.delivery(delivery)
    return page(
        visit.request,
        "delivery.html",
        delivery=told,
        errors=deliveries.open_errors(visit, found),
        overtaken=deliveries.is_overtaken(visit, found),
        released=any(delivery in release.deliveries for release in visit.ledger.releases.values()),
        pending=sorted({d["state"] for d in deliveries.listed(visit) if d["status"] == "pending"}),
        next_release=deliveries.next_release(visit),
        synthetic=visit.is_synthetic(delivery),
    )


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


@router.post("/deliveries/{delivery}/accept")
def accept(visit: TeamPage, delivery: str) -> Response:
    def act() -> Response:
        found, reason = visit.delivery(delivery), visit.form.text("text")
        if not reason.strip() and not found.questions and (errors := deliveries.open_errors(visit, found)):
            raise UsageError(f"Say why it is accepted with {counted(errors, 'error')}, under “Comment or reason”.")
        if deliveries.is_overtaken(visit, found):
            job = deliveries.start_acceptance(visit, delivery, reason, bool(visit.form.text("allow_loss")))
            return go(f"/jobs/{job.id}")
        return _decide(visit, delivery, "accept")

    return attempt(visit.request, act, lambda: read_delivery(visit, delivery))


@router.post("/deliveries/{delivery}/reject")
def reject(visit: TeamPage, delivery: str) -> Response:
    return _decide(visit, delivery, "reject")


@router.get("/releases")
def list_releases(visit: UserPage) -> Response:
    listed = deliveries.listed(visit)
    states = {
        status: sorted({d["state"] for d in listed if d["status"] == status}) for status in ("accepted", "pending")
    }
    releases = deliveries.releases(visit)
    newest = deliveries.balance(visit, releases[0]["name"]) if releases else None
    values = {"species": deliveries.species(visit), "next_release": deliveries.next_release(visit), **states}
    lacking = newest and routine.is_lacking(visit.ledger, visit.release(newest["release"]))
    return page(visit.request, "releases.html", releases=releases, newest=newest, lacking=lacking, **values)


@router.get("/comparison")
def compare(
    visit: UserPage,
    before: str,
    after: str,
    table: Literal["leks", "lek_years"] | None = None,
    change: str = "",
    q: str = "",
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> Response:
    if (job := comparison.start(visit, before, after)).status != "done":
        return go(f"/jobs/{job.id}")
    told = comparison.page(visit, job, table, change, q, offset, _CHANGES_SHOWN)
    query = {"before": before, "after": after, "table": told["table"], "change": change, "q": q}
    synthetic = visit.is_synthetic(*visit.release(before).deliveries, *visit.release(after).deliveries)
    values = {"job": job.id, "query": query, "offset": offset, "step": _CHANGES_SHOWN, "synthetic": synthetic}
    return page(visit.request, "comparison.html", **told, **values)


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
