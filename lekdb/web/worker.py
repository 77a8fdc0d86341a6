"""A worker: a process that takes jobs from the store, one at a time."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from lekdb.accounts import credentials
from lekdb.database import Database
from lekdb.model.accounts import Account, Job, Upload
from lekdb.model.errors import LekdbError, StoreError
from lekdb.model.extras import missing_runtime
from lekdb.store.base import Store
from lekdb.store.batch import Batch
from lekdb.store.mutable import every, fetch, now
from lekdb.web import jobs, uploads
from lekdb.web.access import Refused, Viewer
from lekdb.web.messages import OUR_FAULT, for_users
from lekdb.web.service import Desk, Service

_log = logging.getLogger("lekdb.worker")
_POLL_S, _BEAT_S, _SWEEP_S = 0.25, 1.0, 3600
_KEPT_S = 7 * 86_400
_GRACE_S = 10


class Worker:
    def __init__(self, location: str | None, name: str, give_up: Callable[[], None] = lambda: None) -> None:
        """`give_up` is called when a task runs on, out of reach, well after its job was cancelled."""
        self.name, self._give_up, self._withdrawn = name, give_up, threading.Event()
        self.service = Service(Database(location, progress=self._progress))
        self._at: dict[str, Any] = {}

    def _progress(self, doing: str, finished: float) -> None:
        if self._withdrawn.is_set():
            raise jobs.Withdrawn
        self._at = {"doing": doing, "finished": float(finished)}

    def _keep_lease(self, job: Job, ended: threading.Event) -> None:
        while not ended.wait(_BEAT_S):
            with suppress(StoreError):
                if not jobs.update(self.service.store, job, **self._at) and job.kind in jobs.CANCELLABLE:
                    self._withdrawn.set()
                    if not ended.wait(_GRACE_S):
                        self._give_up()

    def _do(self, job: Job, batch: Batch) -> dict[str, Any]:
        from lekdb.web.tasks import TASKS

        user = fetch(batch.store, Account, job.by)
        viewer = Viewer.of(user) if user and not user.disabled else None
        if viewer is None or job.arguments.get("grant", viewer.grant) != viewer.grant:
            raise Refused(f"The permissions of {job.by} changed while this was waiting. Ask for it again.")
        result, files = TASKS[job.kind](Desk(self.service, viewer, self.service.ledger()), job, self._progress)
        stored = [batch.write_file(name, content) for name, content in files.items()]
        return {"status": "done", "doing": "Done", "finished": 1.0, "result": result, "files": stored}

    def run_next(self, *, long: bool = False) -> bool:
        """Do one job, if there is one."""
        store = self.service.store
        if (job := jobs.take(store, self.name, long=long)) is None:
            return False
        self._at, ended, batch = {}, threading.Event(), Batch(store)
        self._withdrawn.clear()
        beat = threading.Thread(target=self._keep_lease, args=(job, ended), daemon=True)
        beat.start()
        try:
            outcome = self._do(job, batch)
        except jobs.Withdrawn:
            outcome = {}
        except LekdbError as error:
            if isinstance(error, StoreError):
                _log.error("Job %s: %s", job.id, error)
            outcome = {"status": "failed", "error": for_users(error, store)}
        except Exception as fault:
            _log.exception("Job %s failed", job.id)
            outcome = {"status": "failed", "error": missing_runtime(fault) or OUR_FAULT}
        finally:
            ended.set()
            beat.join()
        if not jobs.update(store, job, batch=batch.token, **outcome):
            batch.discard()
        return True


def sweep(store: Store) -> None:
    """Remove what is spent. An upload that was never submitted stays until its steward discards it."""
    credentials.forget_expired(store)
    for job in every(store, Job):
        if job.at < now(-_KEPT_S) and job.status in jobs.ENDED:
            if "upload" not in job.arguments:
                jobs.discard(store, job)
            elif (job.kind, job.status) == ("submit", "done"):
                uploads.forget(store, Upload(**job.arguments["upload"]))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _attach() -> None:
    # Ctrl+C reaches every process of the console; the service ends its workers itself.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    threading.Thread(target=_end_with_parent, daemon=True).start()


def analyse(location: str | None, name: str) -> None:
    """The life of a worker for analyses. It yields to the pages, and ends when none waits, which frees its memory."""
    _attach()
    if hasattr(os, "nice"):
        os.nice(10)
    try:
        worker = Worker(location, name, lambda: os._exit(1))
        while worker.run_next(long=True):
            pass
    except StoreError as error:
        _log.error("%s", error)


def work(location: str | None, name: str) -> None:
    """The life of a worker for all other jobs."""
    _attach()
    worker, swept = None, -float("inf")
    while True:
        try:
            worker = worker or Worker(location, name)
            if worker.run_next():
                continue
            if time.monotonic() > swept + _SWEEP_S:
                swept = time.monotonic()
                sweep(worker.service.store)
            time.sleep(_POLL_S)
        except StoreError as error:
            _log.error("%s", error)
            time.sleep(5)
