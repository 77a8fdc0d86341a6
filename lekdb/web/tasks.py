"""What each kind of job does. A task returns its result and its files."""

from collections.abc import Callable
from typing import Any

from lekdb.deliveries import intake
from lekdb.deliveries.acknowledgements import shown
from lekdb.deliveries.adapters import load_adapter
from lekdb.deliveries.checks.suites import suite_files
from lekdb.deliveries.holdings import load
from lekdb.files.settings import parse_toml
from lekdb.model.accounts import Job, Upload
from lekdb.model.base import checked
from lekdb.model.documents import Release
from lekdb.model.progress import Progress
from lekdb.model.rules import RuleSet
from lekdb.releases import report as reporting
from lekdb.releases.rules import load_rules
from lekdb.store.contents import read_findings
from lekdb.web import columns, comparison, deliveries, exports, late_counts, proposals, routine, runs, uploads
from lekdb.web.privacy import may_compare
from lekdb.web.service import Desk

Outcome = tuple[dict[str, Any], dict[str, bytes]]


def _inspect(desk: Desk, job: Job, progress: Progress) -> Outcome:
    upload = Upload(**job.arguments["upload"])
    progress("Looking at the columns", 0.3)
    adapter = load_adapter(upload.state, uploads.adapter_of(upload))
    return {"tables": columns.questions(uploads.files_of(desk.store, upload), adapter)}, {}


def _check(desk: Desk, job: Job, progress: Progress) -> Outcome:
    upload = Upload(**job.arguments["upload"])
    source = uploads.adapter_of(upload)
    candidate = intake.examine(
        desk.ledger,
        uploads.files_of(desk.store, upload),
        load_adapter(upload.state, source),
        source,
        options={},
        years=None,
        append=upload.append,
        answers=upload.answers,
        suites=suite_files(None),
        progress=progress,
    )
    delivery = candidate.delivery
    files = {"findings.parquet": shown(desk.ledger, delivery, candidate.findings).to_parquet()}
    if may_compare(desk.viewer, upload.state):
        progress("Writing the report", 0.7)
        report = reporting.delivery_report(desk.ledger, delivery, candidate.findings, candidate.holdings)
        files["report.html"] = deliveries.report_page(desk, report)
    return {
        "delivery": delivery.model_dump_json(),
        "is_new": delivery.id not in desk.ledger.deliveries,
        "report_for": desk.viewer.grant if "report.html" in files else None,
    }, files


def _submit(desk: Desk, job: Job, progress: Progress) -> Outcome:
    upload, database = Upload(**job.arguments["upload"]), desk.service.database
    files = uploads.files_of(desk.store, upload)
    name = database.ingest(
        upload.state, files, adapter=uploads.adapter_of(upload), append=upload.append, answers=upload.answers, by=job.by
    ).delivery.id
    uploads.save_adapter(desk.store, upload)
    said = [event.reason for _, event in desk.service.ledger().history(name)]
    if upload.note and upload.note not in said:
        database.comment(name, upload.note, by=job.by)
    return {"delivery": name}, {}


def _answer(desk: Desk, job: Job, progress: Progress) -> Outcome:
    progress("Reading the files again", 0.3)
    name = desk.delivery(job.arguments["delivery"]).id
    return {"delivery": desk.service.database.answer(name, job.arguments["answers"], by=job.by).delivery.id}, {}


def _accept(desk: Desk, job: Job, progress: Progress) -> Outcome:
    progress("Comparing it with what was accepted meanwhile", 0.3)
    asked = job.arguments
    deliveries.decide(desk, asked["delivery"], "accept", asked["reason"], asked["allow_loss"])
    return {"delivery": asked["delivery"]}, {}


def _report(desk: Desk, job: Job, progress: Progress) -> Outcome:
    progress("Writing the report", 0.3)
    name, ledger = job.arguments.get("release") or job.arguments["delivery"], desk.ledger
    subject = desk.release(name) if "release" in job.arguments else desk.delivery(name)
    found = read_findings(ledger.batch(subject))
    if isinstance(subject, Release):
        report = reporting.release_report(ledger, subject, found)
    else:
        report = reporting.delivery_report(ledger, subject, found, load(ledger, [subject]))
    about = "with positions" * desk.viewer.locates(*deliveries.report_states(desk, subject))
    return {"subject": name, "about": about}, {"report.html": deliveries.report_page(desk, report)}


def _release(desk: Desk, job: Job, progress: Progress) -> Outcome:
    new = deliveries.NewRelease(**job.arguments["release"])
    # Always a RuleSet: text would be taken for a path on the server.
    rules = checked(RuleSet, parse_toml(new.rules, "The rule set"), "The rule set") if new.rules else load_rules(None)
    cut = desk.service.database.release(**new.model_dump(exclude={"rules"}), rules=rules, by=job.by)
    return {"release": cut.name}, {}


TASKS: dict[str, Callable[[Desk, Job, Progress], Outcome]] = {
    "inspect": _inspect,
    "check": _check,
    "submit": _submit,
    "answer": _answer,
    "report": _report,
    "release": _release,
    "export": exports.run,
    "routine": routine.run,
    "analysis": runs.run,
    "accept": _accept,
    "correct": proposals.correct,
    "propose": proposals.propose,
    "approve": proposals.approve,
    "counts": late_counts.run,
    "comparison": comparison.run,
}
