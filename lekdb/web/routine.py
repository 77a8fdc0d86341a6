"""The analyses that follow by themselves when a release is published in the browser."""

from typing import Any

from lekdb.analyses.context import Context
from lekdb.analyses.registry import ANALYSES, ROUTINE
from lekdb.analyses.runner import load_options
from lekdb.model.accounts import Job
from lekdb.model.documents import Release
from lekdb.model.errors import DataError, UsageError
from lekdb.model.progress import Progress
from lekdb.store.journal import Ledger
from lekdb.web import jobs, runs
from lekdb.web.fields import fields_of
from lekdb.web.messages import for_users, in_form_words
from lekdb.web.service import Desk


def _stored(ledger: Ledger, kind: str, release: Release) -> str | None:
    """The newest run on all of the release. It may have been made with care, and is not to be displaced."""
    for analysis in reversed(ledger.analyses.values()):
        states = {state for table in analysis.tables.values() for state in table.states}
        if (analysis.kind, analysis.release, states) == (kind, release.name, set(release.extra_methods)):
            return analysis.id
    return None


def is_lacking(ledger: Ledger, release: Release) -> bool:
    return not {a.kind for a in ledger.analyses.values() if a.release == release.name} >= set(ROUTINE)


def start(desk: Desk, release: str) -> Job:
    """A second click finds the first one's job."""
    arguments = {"release": release, "grant": desk.viewer.grant}
    waiting = (job for job in jobs.unfinished(desk) if (job.kind, job.arguments) == ("routine", arguments))
    return next(waiting, None) or jobs.enqueue(desk, "routine", arguments)


def _step(desk: Desk, job: Job, number: int, progress: Progress) -> str | None:
    kind, ledger = ROUTINE[number], desk.service.ledger()
    release = ledger.release(job.arguments["release"])

    def told(doing: str, finished: float) -> None:
        progress(f"Step {number + 1} of {len(ROUTINE)} ({kind}): {doing}", (number + finished) / len(ROUTINE))

    if found := _stored(ledger, kind, release):
        return found
    options = load_options(ANALYSES[kind], {"release": release.name})
    return runs.stored(desk, job, ANALYSES[kind].run(options, Context(kind, options, ledger, told))).id


def run(desk: Desk, job: Job, progress: Progress) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Data that are too few for one analysis do not keep the next from being tried."""
    steps = []
    for number, kind in enumerate(ROUTINE):
        try:
            steps.append({"analysis": kind, "result": _step(desk, job, number, progress), "error": None})
        except (DataError, UsageError) as error:
            why = in_form_words(for_users(error, desk.store), fields_of(ANALYSES[kind]))
            steps.append({"analysis": kind, "result": None, "error": why})
    return {"release": job.arguments["release"], "steps": steps}, {}
