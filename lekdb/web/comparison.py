"""What changed between two releases, in a user's states."""

import io
from dataclasses import replace
from typing import Any

import pandas as pd

from lekdb.deliveries.verdict import HIDDEN
from lekdb.model.accounts import Job
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts
from lekdb.model.progress import Progress
from lekdb.releases.difference import difference
from lekdb.web import jobs
from lekdb.web.access import INSIDERS
from lekdb.web.excerpt import excerpt
from lekdb.web.privacy import may_see_correction
from lekdb.web.results import as_csv
from lekdb.web.service import Desk

TABLES = ("leks", "lek_years")


def start(desk: Desk, before: str, after: str) -> Job:
    """Releases never change, so each user's comparison is made once."""
    arguments = {"before": desk.release(before).name, "after": desk.release(after).name, "grant": desk.viewer.grant}
    if arguments["before"] == arguments["after"]:
        raise UsageError("Choose two different releases.")
    name = jobs.job_id(arguments, desk.viewer.name)
    if (job := jobs.enqueue(desk, "comparison", arguments, name)).status == "failed":
        jobs.discard(desk.store, job)
        return jobs.enqueue(desk, "comparison", arguments, name)
    return job


def run(desk: Desk, job: Job, progress: Progress) -> tuple[dict[str, Any], dict[str, bytes]]:
    progress("Comparing leks and peaks", 0.3)
    viewer, ledger = desk.viewer, excerpt(desk)
    seen = {name for name, correction in ledger.corrections.items() if may_see_correction(viewer, correction)}
    before, after = (
        release.model_copy(
            update={
                "corrections": [name for name in release.corrections if name in seen],
                "extra_methods": {state: m for state, m in release.extra_methods.items() if viewer.reads(state)},
            }
        )
        for release in (ledger.release(job.arguments[name]) for name in ("before", "after"))
    )
    found = difference(ledger, before, after)
    if viewer.role not in INSIDERS:
        # Why a correction was made is between the state and the technical team.
        reasons = {c.id: f": {c.reason}" for c in ledger.corrections.values()}
        lines = [line.removesuffix(reasons.get(line.split()[1], "")) for line in found.inputs]
        found = replace(found, inputs=lines)
    leks = found.leks
    is_distance = (leks["change"] == "moved") & ~leks["state"].isin(viewer.locatable(leks["state"]))
    tables = {"leks": leks.assign(after=leks["after"].mask(is_distance, HIDDEN)), "lek_years": found.lek_years}
    told = {"subject": f"{before.name} to {after.name}", "about": "comparison", "inputs": found.inputs}
    return told, {f"{name}.csv": as_csv(frame) for name, frame in tables.items()}


def page(desk: Desk, job: Job, table: str | None, change: str, text: str, offset: int, limit: int) -> dict[str, Any]:
    """The counts of each kind of change, and some of the rows. Of the peaks, those of the trend dataset."""

    def read() -> dict[str, pd.DataFrame]:
        files = {name: io.BytesIO(jobs.content(desk.store, job, f"{name}.csv")) for name in TABLES}
        frames = {name: pd.read_csv(file, dtype="str", keep_default_na=False) for name, file in files.items()}
        return frames | {"lek_years": frames["lek_years"].query("dataset == 'trend'")}

    frames = desk.service.frames.get(("comparison", job.batch), read)
    table = table or ("leks" if len(frames["leks"]) else "lek_years")
    rows = frames[table]
    rows = rows[rows["change"] == change] if change else rows
    rows = rows[rows["lek_id"].str.contains(text.strip(), case=False, regex=False)] if text.strip() else rows
    return {
        "table": table,
        "inputs": job.result["inputs"],
        "counts": {name: frame["change"].value_counts().to_dict() for name, frame in frames.items()},
        "total": len(rows),
        "rows": as_dicts(rows.iloc[offset : offset + limit]),
    }
