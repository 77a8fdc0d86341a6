"""What one process keeps between requests, and one user's view of it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import ConfigDict

from lekdb.accounts.users import note
from lekdb.database import Database
from lekdb.model.base import Model
from lekdb.model.documents import Delivery, Release
from lekdb.store.base import Store
from lekdb.store.journal import Ledger, read_ledger
from lekdb.web.access import Missing, Viewer

T = TypeVar("T")


class Given(Model):
    """What a user sends. FastAPI needs these models built at once."""

    model_config = ConfigDict(defer_build=False)


class Memo:
    """The most recently used values. Threads that want the same missing one wait for a single making of it."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._slots: OrderedDict[Hashable, tuple[threading.Lock, list[Any]]] = OrderedDict()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        with self._lock:
            making, value = self._slots.setdefault(key, (threading.Lock(), []))
            self._slots.move_to_end(key)
            if len(self._slots) > self._size:
                self._slots.popitem(last=False)
        with making:
            if not value:
                value.append(make())
        return value[0]


class Service:
    """Whatever the journal names never changes, so cached values are keyed by batch and never go stale."""

    def __init__(self, database: Database, max_upload_mb: int = 200) -> None:
        self.database, self.max_upload_mb = database, max_upload_mb
        self.store: Store = database._store
        self.releases, self.frames, self.pieces = Memo(3), Memo(128), Memo(512)
        self.outlooks, self.answers = Memo(3), Memo(512)
        self._ledger, self._reading = Ledger(self.store), threading.Lock()

    def ledger(self) -> Ledger:
        """The latest state, whichever process wrote it, for the price of one look-up."""
        known = self._ledger
        following = known.entries[-1].number + 1 if known.entries else 1
        if self.store.get("journal", f"{following:012d}"):
            with self._reading:
                if self._ledger is known:
                    self._ledger = read_ledger(self.store)
            return self.ledger()
        return known


@dataclass
class Desk:
    """The store as one user sees it at one moment. Pages, API and jobs all work through it."""

    service: Service
    viewer: Viewer
    ledger: Ledger

    @property
    def store(self) -> Store:
        return self.service.store

    def delivery(self, name: str) -> Delivery:
        found = self.ledger.deliveries.get(name)
        if found is None or not self.viewer.reads(found.state):
            raise Missing("delivery")
        return found

    def releases(self) -> list[Release]:
        """The published ones with data of the user's states, newest first."""
        return [r for r in self.ledger.published() if self.viewer.readable(r.extra_methods)]

    def release(self, name: str | None) -> Release:
        """The named release, or the newest that is published."""
        found = self.ledger.releases.get(name) if name else next(iter(self.releases()), None)
        if found is None or not self.viewer.readable(found.extra_methods):
            raise Missing("release")
        return found

    def is_synthetic(self, *deliveries: str) -> bool:
        return self.ledger.is_synthetic(deliveries)

    def download(self, name: str, content: bytes, subject: str, about: str = "") -> "Download":
        """The only way to hand out a file: it is in the audit log before it leaves."""
        note(self.store, self.viewer.name, "download", subject, f"{name}: {about}" if about else name)
        return Download(name, content)


@dataclass(frozen=True)
class Download:
    name: str
    content: bytes
