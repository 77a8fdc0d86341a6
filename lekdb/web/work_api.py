"""The JSON API for analyses, cases, proposals and comparisons. Each docstring is a description in OpenAPI."""

from typing import Annotated

from fastapi import APIRouter, Body, Query

from lekdb.web import api, cases, comparison, deliveries, jobs, late_counts, proposals, runs
from lekdb.web.api import Json, Remark
from lekdb.web.visits import InsiderCall, SenderCall, TeamCall, UserCall

router = APIRouter(prefix=api.PREFIX, route_class=api.router.route_class)


@router.get("/analyses")
def list_analyses(visit: UserCall) -> list[Json]:
    """The analyses, and whether your permissions let you run each on a release."""
    return runs.offered(visit.viewer)


@router.get("/analyses/{analysis}")
def analysis_options(visit: UserCall, analysis: str) -> Json:
    """The JSON Schema of its options and settings. Where the format is `path`, send the file itself."""
    return runs.declaration(analysis).options.model_json_schema()


@router.post("/analyses/{analysis}", status_code=202)
def run_analysis(visit: UserCall, analysis: str, options: Annotated[Json | None, Body()] = None) -> Json:
    """Start a job that runs an analysis on your states. A file is `{"name", "text"}` or `{"name", "base64"}`.

    Beside the options you may give `settings`. The technical team's results are stored unless `store` is false.
    """
    return jobs.described(runs.start(visit, analysis, runs.from_json(runs.declaration(analysis), options or {})))


@router.post("/jobs/{job}/cancel")
def cancel_job(visit: UserCall, job: str) -> Json:
    """Cancel one of your analyses or exports, unless it has ended."""
    return jobs.described(jobs.cancel(visit, job))


@router.get("/deliveries/{delivery}/findings")
def delivery_cases(visit: InsiderCall, delivery: str, choice: Annotated[cases.Choice, Query()]) -> Json:
    """The cases of its findings, those with most at stake first."""
    found = visit.delivery(delivery)
    return cases.chosen(visit, found, deliveries.findings(visit, found), choice)


@router.get("/deliveries/{delivery}/row")
def source_row(visit: InsiderCall, delivery: str, file: str, row: int, sheet: str = "") -> Json:
    """What was read from one row. Its cells as sent need the permission for coordinates."""
    return cases.source_row(visit, visit.delivery(delivery), file, sheet, row)


@router.get("/proposals")
def list_proposals(visit: InsiderCall) -> list[Json]:
    """The corrections proposed for your states, newest first."""
    return proposals.listed(visit)


@router.post("/proposals", status_code=202)
def propose(visit: InsiderCall, correction: deliveries.NewCorrection) -> Json:
    """Start a job that checks a correction and puts it to the reviewers. Its result names the proposal."""
    return jobs.described(proposals.start(visit, correction, "propose"))


@router.post("/proposals/{proposal}/approve", status_code=202)
def approve(visit: TeamCall, proposal: str) -> Json:
    """Start a job that records the proposed correction."""
    return jobs.described(proposals.start_approval(visit, proposal))


@router.post("/proposals/{proposal}/decline", status_code=204)
def decline(visit: InsiderCall, proposal: str, remark: Remark) -> None:
    """Decline a proposal, with the reason in `text`; or take back your own."""
    proposals.decline(visit, proposal, remark.text)


@router.post("/counts", status_code=202)
def send_counts(visit: SenderCall, counts: late_counts.LateCounts) -> Json:
    """Start a job that submits a few counts of known sites, as a delivery of additions."""
    return jobs.described(late_counts.start(visit, counts))


@router.post("/comparison", status_code=202)
def compare(visit: UserCall, before: str, after: str) -> Json:
    """Start a job that compares two releases in your states. It writes `leks.csv` and `lek_years.csv`."""
    return jobs.described(comparison.start(visit, before, after))
