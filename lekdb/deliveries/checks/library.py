"""Loading Great Expectations, which takes seconds: here, or in a second process while this one reads the files.

A thread would gain nothing, since importing holds the interpreter's lock.
"""

import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

from lekdb.model.collector import collect_seldom, without_cycle_collector

_waiting: ContextVar[subprocess.Popen[bytes] | None] = ContextVar("waiting", default=None)


@cache
def load_library() -> Any:
    """The definition that makes a batch of a frame. Call it early to spare the first delivery the slow import."""
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    with without_cycle_collector(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import great_expectations as gx
        from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("delivery").add_dataframe_asset("frame")
    return asset.add_batch_definition_whole_dataframe("whole")


@contextmanager
def loading_beside() -> Iterator[None]:
    if "great_expectations" in sys.modules:
        yield
        return
    command, pipe = [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"], subprocess.PIPE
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
    load_library()
    function, arguments = pickle.load(sys.stdin.buffer)
    replies.write(pickle.dumps(function(*arguments)))
    replies.flush()
    # Tearing down the library's million objects would keep the caller waiting.
    os._exit(0)
