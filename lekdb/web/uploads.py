"""A steward's way from files to a delivery: inspect the columns, check the data, submit."""

import io
import re
import secrets
from collections.abc import Sequence
from dataclasses import replace as with_values
from typing import Any

import pandas as pd

from lekdb.deliveries.adapters import AdapterFile, built_in_files, load_adapter
from lekdb.files.readers import SourceFile
from lekdb.files.settings import state_code
from lekdb.model.accounts import Job, SavedAdapter, Upload
from lekdb.model.documents import Delivery
from lekdb.model.errors import UsageError
from lekdb.store.base import Store
from lekdb.store.batch import Batch
from lekdb.store.mutable import add, change, every, fetch, now, remove, replace
from lekdb.web import columns, deliveries, jobs
from lekdb.web.access import Missing, Refused
from lekdb.web.privacy import visible_findings
from lekdb.web.service import Desk, Download

MOST_FILES = 100
_OVERTAKEN = "This upload was changed a moment ago, perhaps in another window. Look at it again."


def _file_name(sent: str) -> str:
    """Some browsers send the whole path."""
    name = re.sub(r"[\x00-\x1f\x7f]", "_", re.split(r"[/\\]", sent)[-1]).strip()
    return name.encode("utf-8", "replace").decode()[-200:]


def named(sent: Sequence[SourceFile]) -> list[SourceFile]:
    """Each file once, under a name that has no folder in it."""
    files = list(dict.fromkeys(with_values(file, name=_file_name(file.name)) for file in sent if file.name))
    if not files:
        raise UsageError("Choose at least one file to send.")
    names = [file.name.lower() for file in files]
    if twice := [file.name for file in files if names.count(file.name.lower()) > 1]:
        raise UsageError(f"Two different files are named {twice[0]}. Rename one.")
    return files


def create(desk: Desk, state: str, sent: Sequence[SourceFile], append: bool) -> Upload:
    state = state_code(state)
    if not desk.viewer.reads(state):
        raise Refused(f"You may send files only for {', '.join(desk.viewer.states)}.")
    files = named(sent)
    saved = fetch(desk.store, SavedAdapter, state)
    adapter = AdapterFile(f"{state.lower()}-saved.toml", saved.toml if saved else "")
    adapter = adapter if saved else built_in_files().get(state, adapter)
    batch = Batch(desk.store)
    upload = Upload(
        id=secrets.token_hex(8),
        state=state,
        by=desk.viewer.name,
        at=now(),
        append=append,
        batch=batch.token,
        files=[batch.write_file(file.name, file.content) for file in files],
        adapter=adapter.name,
        adapter_toml=adapter.toml,
    )
    add(desk.store, upload)
    current_job(desk, upload)
    return upload


def _may_open(desk: Desk, upload: Upload) -> bool:
    """Whoever sets the mapping can make any column show, so a colleague's upload needs the permission for positions."""
    return desk.viewer.reads(upload.state) and (upload.by == desk.viewer.name or desk.viewer.locates(upload.state))


def find(desk: Desk, name: str) -> Upload:
    upload = fetch(desk.store, Upload, name)
    if upload is None or not _may_open(desk, upload):
        raise Missing("upload")
    return upload


def current_job(desk: Desk, upload: Upload) -> Job:
    """The job's id follows from the upload, so one that a crash kept out of the queue is added on the next look."""
    arguments = {"upload": upload.model_dump()}
    return jobs.enqueue(desk, upload.step, arguments, jobs.job_id(upload.id, upload.revision))


def _stage(upload: Upload, job: Job) -> str:
    ready = {"inspect": "mapping", "check": "checked", "submit": "submitted"}
    return ready[upload.step] if job.status == "done" else "failed" if job.status == "failed" else "working"


def _head(upload: Upload, job: Job) -> dict[str, Any]:
    facts = upload.model_dump(include={"id", "state", "by", "at", "append", "step"})
    return facts | {"stage": _stage(upload, job), "files": [file.name for file in upload.files]}


def unfinished(desk: Desk) -> list[dict[str, Any]]:
    own = sorted((u for u in every(desk.store, Upload) if _may_open(desk, u)), key=lambda u: u.at, reverse=True)
    return [head for upload in own if (head := _head(upload, current_job(desk, upload)))["stage"] != "submitted"]


def adapter_of(upload: Upload) -> AdapterFile:
    return AdapterFile(upload.adapter, upload.adapter_toml)


def files_of(store: Store, upload: Upload) -> list[SourceFile]:
    return [SourceFile(file.name, Batch(store, upload.batch).read_file(file)) for file in upload.files]


def _form(desk: Desk, upload: Upload, job: Job) -> dict[str, Any]:
    exact, adapter = desk.viewer.locates(upload.state), load_adapter(upload.state, adapter_of(upload))
    tables = []
    for table in job.result["tables"]:
        columns, codes = table["columns"], table["codes"]
        if not exact:
            # A file without headers has its first row taken for them.
            columns = [c | {"samples": [], "header": re.sub(r"\d+[.,]\d+|\d{5,}", "#", c["header"])} for c in columns]
            codes = {name: [code for code in some if not re.search(r"\d\d", code)] for name, some in codes.items()}
        tables.append(
            {"places": table["places"], "recognised": table["recognised"], "columns": columns, "codes": codes}
        )
    settings = adapter.model_dump(include={"crs", "date_order", "unknown_method"})
    return settings | {"tables": tables, "adapter": upload.adapter_toml, "adapter_name": upload.adapter, "exact": exact}


def findings(desk: Desk, upload: Upload, job: Job) -> pd.DataFrame:
    stored = pd.read_parquet(io.BytesIO(jobs.content(desk.store, job, "findings.parquet")))
    # A check made before findings were weighed lacks these.
    unweighed = {"peaks": 0, "statuses": 0, "acknowledged": False}
    stored = stored.assign(**{name: value for name, value in unweighed.items() if name not in stored})
    return visible_findings(stored, desk.viewer, [upload.state])


def described(desk: Desk, upload: Upload) -> dict[str, Any]:
    job = current_job(desk, upload)
    told = _head(upload, job) | job.model_dump(include={"doing", "finished", "error"})
    if told["stage"] == "mapping":
        told["mapping"] = _form(desk, upload, job)
    elif told["stage"] == "checked":
        key = ("check", job.id, desk.viewer)
        delivery = Delivery.model_validate_json(job.result["delivery"])
        found = desk.service.pieces.get(key, lambda: deliveries.summary(desk, delivery, findings(desk, upload, job)))
        told["check"] = deliveries.facts(desk, delivery) | found
        told["check"] |= {"is_new": job.result["is_new"], "has_report": _has_report(desk, job)}
    elif told["stage"] == "submitted":
        told["delivery"] = job.result["delivery"]
    return told


def _has_report(desk: Desk, job: Job) -> bool:
    return job.result["report_for"] == desk.viewer.grant


def _at_stage(desk: Desk, upload: Upload, *stages: str) -> Job:
    job = current_job(desk, upload)
    if (stage := _stage(upload, job)) not in stages:
        raise UsageError(f"This upload is at the stage “{stage}”, and that needs “{stages[0]}”. Look at it again.")
    return job


def checked(desk: Desk, upload: Upload) -> tuple[Delivery, pd.DataFrame]:
    """What it would be as a delivery, and its findings."""
    job = _at_stage(desk, upload, "checked")
    found = desk.service.frames.get(("checked", job.id, desk.viewer), lambda: findings(desk, upload, job))
    return Delivery.model_validate_json(job.result["delivery"]), found


def checked_file(desk: Desk, upload: Upload, name: str) -> Download:
    job = _at_stage(desk, upload, "checked")
    if name == "findings.csv":
        return desk.download(name, deliveries.as_csv(findings(desk, upload, job)), f"upload {upload.id}", upload.state)
    if name != "report.html" or not _has_report(desk, job):
        raise Missing("file")
    return desk.download(name, jobs.content(desk.store, job, name), f"upload {upload.id}", upload.state)


def _advance(desk: Desk, upload: Upload, **changes: Any) -> Upload:
    if not (changed := replace(desk.store, upload, **changes)):
        raise UsageError(_OVERTAKEN)
    current_job(desk, changed)
    return changed


def confirm(desk: Desk, upload: Upload, answers: columns.Answers) -> Upload:
    """Settle the mapping and start the dry run."""
    job = _at_stage(desk, upload, "mapping", *["failed"] * (answers.adapter is not None))
    adapter = columns.answered(upload.state, adapter_of(upload), job.result.get("tables", []), answers)
    return _advance(desk, upload, step="check", adapter=adapter.name, adapter_toml=adapter.toml, answers={})


def answer(desk: Desk, upload: Upload, answers: dict[str, str]) -> Upload:
    """Check the files again with these answers."""
    job = _at_stage(desk, upload, "checked")
    deliveries.check_answers(Delivery.model_validate_json(job.result["delivery"]), answers)
    return _advance(desk, upload, answers=upload.answers | answers)


def reopen(desk: Desk, upload: Upload) -> Upload:
    _at_stage(desk, upload, "checked", "failed", "mapping")
    return _advance(desk, upload, step="inspect")


def submit(desk: Desk, upload: Upload, note: str) -> Upload:
    if upload.step == "submit" and current_job(desk, upload).status != "failed":
        return upload
    if upload.step != "submit":
        _at_stage(desk, upload, "checked")
    return _advance(desk, upload, step="submit", note=note.strip()[:5000])


def save_adapter(store: Store, upload: Upload) -> None:
    """A built-in adapter is not copied, so that its later improvements reach the state."""
    if upload.adapter.endswith("-saved.toml") and not add(
        store, SavedAdapter(id=upload.state, toml=upload.adapter_toml)
    ):
        change(store, SavedAdapter, upload.state, lambda _: {"toml": upload.adapter_toml})


def forget(store: Store, upload: Upload) -> None:
    remove(store, upload)
    store.delete("chunks", f"{upload.batch}/")
    for revision in range(upload.revision + 1):
        if job := fetch(store, Job, jobs.job_id(upload.id, revision)):
            jobs.discard(store, job)


def discard(desk: Desk, upload: Upload) -> None:
    _at_stage(desk, upload, "checked", "mapping", "failed")
    forget(desk.store, upload)
