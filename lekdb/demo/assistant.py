"""A second process, which puts another core to work for the demo.

It is no `multiprocessing` child, since that would run the caller's script again unless it had a main guard.
"""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from lekdb.model.collector import collect_seldom

STEWARD = "demo steward"
Parcel = tuple[str, list[str], str | None]
"""A state, its files and their CRS."""


class Assistant:
    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self._process = process

    def deliver(self, store: Path, parcels: Sequence[Parcel]) -> None:
        """Have it ingest these. If it fails it says nothing, so see afterwards which are in the store."""
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as pipe:
            pipe.write(json.dumps([str(store), parcels]).encode())

    def finish(self) -> None:
        self._process.wait()


@contextmanager
def assistant() -> Iterator[Assistant]:
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield Assistant(process)
        finally:
            process.kill()


def _work() -> None:
    collect_seldom()
    from lekdb.analyses.trend.method.models import compile_default
    from lekdb.analyses.trend.method.sampler import compile_sampler
    from lekdb.database import Database
    from lekdb.deliveries.checks.library import load_library

    # The first compilation is slow, and this fills numba's cache for the demo's own fits.
    compile_sampler()
    compile_default()
    load_library()
    store, parcels = json.load(sys.stdin)
    with Database(store) as database:
        for state, files, crs in parcels:
            database.ingest(state, files, crs=crs, by=STEWARD)


if __name__ == "__main__":
    _work()
