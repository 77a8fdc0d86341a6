"""A second process that loads Great Expectations, which takes seconds, while this one reads the files.

A thread would gain nothing, since importing holds the interpreter's lock.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from lekdb.model.collector import collect_seldom

_waiting: ContextVar[subprocess.Popen[bytes] | None] = ContextVar("waiting", default=None)


@contextmanager
def loading_beside() -> Iterator[None]:
    if "great_expectations" in sys.modules:
        yield
        return
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
        _waiting.set(process)
        try:
            yield
        finally:
            _waiting.set(None)
            process.kill()


def where_loaded(function: Callable[..., Any], *arguments: Any) -> Any:
    """If the other process fails in any way the call is made here, and so raises its own error."""
    if process := _waiting.get():
        _waiting.set(None)
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return pickle.loads(process.communicate(pickle.dumps((function, arguments)))[0])
    return function(*arguments)


def _serve() -> None:
    collect_seldom()
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    from lekdb.deliveries.checks.suites import load_library

    load_library()
    function, arguments = pickle.load(sys.stdin.buffer)
    replies.write(pickle.dumps(function(*arguments)))
    replies.flush()
    # Tearing down the library's million objects would keep the caller waiting.
    os._exit(0)


if __name__ == "__main__":
    _serve()
