"""The analyses that follow by themselves when a release is published in the browser."""

from typing import Any

from lekdb.analyses.registry import ANALYSES, ROUTINE
from lekdb.analyses.runner import analyse, load_options
from lekdb.model.accounts import Job
from lekdb.model.documents import Release
from lekdb.model.errors import DataError, UsageError
from lekdb.model.progress import Progress
from lekdb.store.journal import Ledger
from lekdb.web import jobs
from lekdb.web.service import Desk
from lekdb.web.wording import for_users


def _stored(ledger: Ledger, kind: str, release: Release) -> str | None:
    """The newest run on all of the release, by which a job that starts again knows what is done."""
    for analysis in reversed(ledger.analyses.values()):
        if (analysis.kind, analysis.release) == (kind, release.name) and " in " not in analysis.title.replace(
            release.name, ""
        ):
            return analysis.id
    return None


def start(desk: Desk, release: str) -> Job:
    return jobs.enqueue(desk, "routine", {"release": release, "grant": desk.viewer.grant})


def run(desk: Desk, job: Job, progress: Progress) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Data that are too few for one analysis do not keep the next from being tried."""
    release, steps = desk.release(job.arguments["release"]), []
    for number, kind in enumerate(ROUTINE):

        def told(doing: str, finished: float, number: int = number) -> None:
            progress(
                f"Step {number + 1} of {len(ROUTINE)}, {ROUTINE[number]}: {doing}", (number + finished) / len(ROUTINE)
            )

        step = {"analysis": kind, "result": _stored(desk.ledger, kind, release), "error": None}
        try:
            options = load_options(ANALYSES[kind], {"release": release.name})
            step["result"] = (
                step["result"]
                or analyse(
                    ANALYSES[kind],
                    options,
                    desk.store,
                    output=None,
                    coordinates=False,
                    keep=True,
                    by=job.by,
                    progress=told,
                ).id
            )
        except (DataError, UsageError) as error:
            step["error"] = for_users(error, desk.store)
        steps.append(step)
    return {"release": release.name, "steps": steps}, {}
