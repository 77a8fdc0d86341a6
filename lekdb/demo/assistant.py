"""Two more processes, which put another core to work for the demo: one ingests, and one compiles the models.

They are no `multiprocessing` children, since those would run the caller's script again unless it had a main guard.
"""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from lekdb.model.collector import collect_seldom

STEWARD = "demo steward"
Parcel = tuple[str, list[str], str | None]
"""A state, its files and their CRS."""


class Assistant:
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._process = process

    @contextmanager
    def delivering(self, store: Path, parcels: Sequence[Parcel]) -> Iterator[None]:
        """Have it ingest these meanwhile. If it fails it says nothing, so see afterwards which are in the store."""
        orders, replies = self._process.stdin, self._process.stdout
        assert orders is not None
        assert replies is not None
        with suppress(OSError):
            orders.write(json.dumps([str(store), parcels]).encode() + b"\n")
        yield
        replies.readline()


@contextmanager
def _running(work: Callable[[], None]) -> Iterator[subprocess.Popen[bytes]]:
    command = [sys.executable, "-P", "-c", f"from {__name__} import {work.__name__} as work; work()"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def assistant() -> Iterator[Assistant]:
    with _running(_compile), _running(_ingest) as process:
        yield Assistant(process)


def _compile() -> None:
    """The first compilation is slow, and this fills numba's cache for the demo's own fits."""
    collect_seldom()
    from lekdb.analyses.trend.method.models import compile_default
    from lekdb.analyses.trend.method.sampler import compile_sampler

    compile_sampler()
    compile_default()


def _ingest() -> None:
    collect_seldom()
    from lekdb.database import Database
    from lekdb.deliveries.checks.library import load_library

    load_library()
    for store, parcels in map(json.loads, sys.stdin):
        with Database(store) as database:
            for state, files, crs in parcels:
                database.ingest(state, files, crs=crs, by=STEWARD)
        print(flush=True)
