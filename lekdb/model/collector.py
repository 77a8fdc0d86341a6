"""Keeping Python's cycle collector from costing more than the work itself."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_seldom() -> None:
    """For a process of our own. Great Expectations and pandas bring a million objects that live as long as it does."""
    gc.set_threshold(50_000, 20, 100)
    # Python would look through them all once more as it ends.
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


@contextmanager
def without_cycle_collector() -> Iterator[None]:
    """For making millions of small objects, which would set the collector off again and again for nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
