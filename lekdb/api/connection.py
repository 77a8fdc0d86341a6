"""What all parts of the API share."""

from __future__ import annotations

import getpass
import os
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from lekdb.files.settings import PathLike, species_name
from lekdb.model.documents import Event
from lekdb.model.progress import Progress, silent
from lekdb.store import open_store
from lekdb.store.journal import Ledger, read_ledger, transaction

Words = str | Iterable[str] | None
YearRange = str | int | Sequence[int | None] | None


def who(by: str | None) -> str:
    try:
        return (by or "").strip() or os.environ.get("LEKDB_USER") or getpass.getuser()
    except (KeyError, OSError, ImportError):
        return "unknown"


def known_species(name: str | None) -> str | None:
    return None if name is None else species_name(name)


class Connection:
    """The store and the progress callback, which every part needs."""

    def __init__(self, location: PathLike | None = None, *, progress: Progress = silent) -> None:
        self._store = open_store(location)
        self._progress = progress

    def __repr__(self) -> str:
        return f"Database({self._store.name!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the store's connections."""
        self._store.close()

    def _ledger(self) -> Ledger:
        return read_ledger(self._store)

    def _record(self, by: str | None, decide: Callable[[Ledger], list[Event]]) -> None:
        with transaction(self._store, who(by)) as work:
            work.commit(decide)
