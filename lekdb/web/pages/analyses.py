"""Starting analyses, and following any job."""

from typing import Any

from fastapi import APIRouter, Response

from lekdb.analyses.declaration import Declaration
from lekdb.model.accounts import Job
from lekdb.model.errors import UsageError
from lekdb.web import jobs, runs
from lekdb.web.access import TEAM
from lekdb.web.fields import OptionField, fields_of
from lekdb.web.messages import in_form_words
from lekdb.web.pages.findings import form_address
from lekdb.web.responses import attachment, attempt, go, page, report_or_attachment, url
from lekdb.web.visits import Form, UserPage

router = APIRouter()


@router.get("/analyses")
def list_analyses(visit: UserPage) -> Response:
    return page(visit.request, "analyses.html", analyses=runs.offered(visit.viewer), runs=runs.recent(visit))


@router.get("/analyses/{analysis}")
def analysis_form(visit: UserPage, analysis: str) -> Response:
    declared = runs.declaration(analysis)
    fields, viewer = fields_of(declared), visit.viewer
    releases = [r for r in reversed(visit.ledger.releases.values()) if viewer.readable(r.extra_methods)]
    return page(
        visit.request,
        "analysis.html",
        analysis=declared,
        fields=list(fields.values()),
        helps={name: in_form_words(field.help, fields) for name, field in fields.items()},
        releases={release.name: visit.ledger.standing[release.name] for release in releases},
        states=viewer.readable(state for release in releases for state in release.extra_methods),
        may_share=viewer.role in TEAM,
        limit_mb=visit.service.max_upload_mb,
    )


@router.get("/analyses/{analysis}/tables.zip")
def blank_tables(visit: UserPage, analysis: str) -> Response:
    return attachment(runs.blank_tables(analysis))


def _typed(form: Form, field: OptionField) -> Any:
    """None where the form leaves the option alone."""
    text = form.text(field.name).strip()
    if field.control == "switch":
        return None if bool(text) == field.default else bool(text)
    if field.control == "years":
        years = [form.text(name).strip() for name in ("years-first", "years-last")]
        return ":".join(years) if any(years) else None
    if field.control == "choice":
        chosen = [choice for choice in field.choices if str(choice) in form.texts(field.name)]
        value = chosen if field.offer.many else next(iter(chosen), None)
        return None if value == field.default else value
    if field.control == "number" and text:
        try:
            return int(text) if text.lstrip("-").isdecimal() and len(text) < 16 else float(text)
        except ValueError:
            raise UsageError(f"“{field.label}”: {text!r} is not a number.") from None
    if field.offer.many:
        return [word for given in form.texts(field.name) for word in given.replace(",", " ").split()] or None
    return text or None


def _order(analysis: Declaration, form: Form) -> runs.Order:
    fields = fields_of(analysis)
    files = {name: sent for name, field in fields.items() if field.control == "file" and (sent := form.files(name))}
    typed = {name: _typed(form, field) for name, field in fields.items() if name not in files}
    options = {name: value for name, value in typed.items() if value is not None}
    return runs.Order(options, files, form.text("settings"), bool(form.text("store")))


@router.post("/analyses/{analysis}")
def run_analysis(visit: UserPage, analysis: str) -> Response:
    def act() -> Response:
        return go(f"/jobs/{runs.start(visit, analysis, _order(runs.declaration(analysis), visit.form)).id}")

    return attempt(visit.request, act, lambda: analysis_form(visit, analysis))


def _origin(job: Job) -> str:
    """The page on which it was asked for."""
    asked = job.arguments
    if "correction" in asked:
        return form_address(asked["correction"])
    if "analysis" in asked or "delivery" in asked:
        return url(f"/analyses/{asked['analysis']}" if "analysis" in asked else f"/deliveries/{asked['delivery']}")
    return {"export": "/export", "approve": "/corrections", "counts": "/counts"}.get(job.kind, "/releases")


@router.get("/jobs/{job}")
def read_job(visit: UserPage, job: str) -> Response:
    found = jobs.own(visit, job)
    result, asked = found.result, found.arguments
    if found.status == "done":
        if found.kind == "analysis":
            if result["result"] and not found.files:
                return go(f"/results/{result['result']}")
            return page(visit.request, "run.html", job=jobs.described(found), synthetic=result["synthetic"])
        if found.kind == "routine" and not any(step["error"] for step in result["steps"]):
            return go("/")
        if found.kind == "report":
            return go(f"/jobs/{job}/files/report.html")
        if found.kind == "comparison":
            return go("/comparison", before=asked["before"], after=asked["after"])
        if found.kind in ("answer", "accept", "counts"):
            return go(f"/deliveries/{result['delivery']}")
        if found.kind in ("correct", "propose", "approve"):
            return go("/corrections")
        if found.kind == "release":
            return go("/releases")
    values = {"job": jobs.described(found), "back": _origin(found), "may_cancel": found.kind in jobs.CANCELLABLE}
    return page(visit.request, "job.html", analysis=asked.get("analysis"), **values)


@router.post("/jobs/{job}/cancel")
def cancel_job(visit: UserPage, job: str) -> Response:
    jobs.cancel(visit, job)
    return go(f"/jobs/{job}")


@router.get("/jobs/{job}/files/{file}")
def job_file(visit: UserPage, job: str, file: str) -> Response:
    return report_or_attachment(jobs.output(visit, job, file))
