"""The journal: a numbered list of everything that was done, and the state that follows from it.

An operation writes its documents in a batch and then claims the next number. Only one rival gets each number;
the others look at the new state and decide again. So operations take turns, and a crash leaves all or nothing.
"""

import datetime as dt
import difflib
import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Literal, TypeVar

import bson
from pydantic import ValidationError

from lekdb.model.base import M
from lekdb.model.documents import Analysis, Correction, Delivery, Event, JournalEntry, Release
from lekdb.model.errors import StoreError, UsageError
from lekdb.model.vocabulary import SYNTHETIC
from lekdb.store.base import RESTORING, Doc, Store
from lekdb.store.batch import Batch

DeliveryStatus = Literal["pending", "accepted", "replaced", "rejected"]
ReleaseStatus = Literal["trial", "published", "retired"]
_STANDING_AFTER: dict[str, ReleaseStatus] = {
    "release": "published",
    "trial": "trial",
    "publish": "published",
    "retire": "retired",
}
T = TypeVar("T")


@dataclass
class Ledger:
    """The store as of one moment. Each mapping is in the order of commitment."""

    store: Store
    entries: list[JournalEntry] = field(default_factory=list)
    deliveries: dict[str, Delivery] = field(default_factory=dict)
    status: dict[str, DeliveryStatus] = field(default_factory=dict)
    corrections: dict[str, Correction] = field(default_factory=dict)
    withdrawn: set[str] = field(default_factory=set)
    releases: dict[str, Release] = field(default_factory=dict)
    standing: dict[str, ReleaseStatus] = field(default_factory=dict)
    """Of each release, in the order in which that last changed."""
    analyses: dict[str, Analysis] = field(default_factory=dict)
    given_up: set[str] = field(default_factory=set)
    """Batches that a clean-up has claimed. They can never be committed."""
    _in_use: list[str] = field(default_factory=list)
    _replaced_by: dict[str, list[str]] = field(default_factory=dict)

    def accepted(self, species: str | None = None, state: str | None = None) -> list[Delivery]:
        """The deliveries that a release would use now: by state, each full one before its appendices."""
        in_use = (self.deliveries[name] for name in self._in_use)
        chosen = (d for d in in_use if species in (None, d.species) and state in (None, d.state))
        return sorted(chosen, key=lambda delivery: delivery.state)

    def corrections_in_force(self, species: str) -> list[Correction]:
        return [c for c in self.corrections.values() if c.species == species and c.id not in self.withdrawn]

    def latest_release(self, species: str | None = None) -> Release | None:
        """The one published last, which is everyone's default."""
        return next((r for r in self.published() if species in (None, r.species)), None)

    def published(self) -> list[Release]:
        """Newest first."""
        return [self.releases[name] for name, standing in reversed(self.standing.items()) if standing == "published"]

    def events(self, action: str, species: str, state: str | None) -> list[Event]:
        """Those on any delivery of this state and species that is not rejected, oldest first."""
        own = {
            d.id
            for d in self.deliveries.values()
            if (d.state, d.species) == (state, species) and self.status[d.id] != "rejected"
        }
        return [e for entry in self.entries for e in entry.events if e.action == action and e.subject in own]

    def history(self, subject: str) -> list[tuple[JournalEntry, Event]]:
        return [(entry, event) for entry in self.entries for event in entry.events if event.subject == subject]

    def delivery(self, name: str) -> Delivery:
        return self._named(self.deliveries, name, "delivery", "`lekdb deliveries` lists them")

    def correction(self, name: str) -> Correction:
        return self._named(self.corrections, name, "correction", "`lekdb corrections` lists them")

    def analysis(self, name: str) -> Analysis:
        return self._named(self.analyses, name, "result", "`lekdb results` lists them")

    def release(self, name: str | None) -> Release:
        """The named release, or the latest."""
        if name is not None:
            return self._named(self.releases, name, "release", "`lekdb releases` lists them")
        if latest := self.latest_release():
            return latest
        if self.releases:
            raise UsageError(
                f"The store {self.store.name} has no published release. Name one with --release, or publish it: "
                f"`lekdb publish {next(reversed(self.standing))}`."
            )
        raise UsageError(
            f"The store {self.store.name} has no release. Cut one with `lekdb release NAME`, or check --db."
        )

    def subject(self, name: str) -> Delivery | Release:
        known: dict[str, Delivery | Release] = {**self.releases, **self.deliveries}
        return self._named(known, name, "delivery or release", "see `lekdb deliveries` and `lekdb releases`")

    def is_synthetic(self, deliveries: Iterable[str]) -> bool:
        return any(file.name.startswith(SYNTHETIC) for name in deliveries for file in self.deliveries[name].files)

    def batch(self, document: Delivery | Release | Analysis) -> Batch:
        return Batch(self.store, document.batch)

    def _named(self, known: Mapping[str, T], name: str, noun: str, remedy: str) -> T:
        if name not in known:
            raise UsageError(f"The store {self.store.name} has no {noun} {name!r}{suggestion(name, known)}; {remedy}.")
        return known[name]

    def _accept(self, delivery: Delivery) -> None:
        replaced = [] if delivery.append else [d.id for d in self.accepted(delivery.species, delivery.state)]
        self._replaced_by[delivery.id] = replaced
        self._in_use = [name for name in self._in_use if name not in replaced] + [delivery.id]
        self.status |= dict.fromkeys(replaced, "replaced")
        self.status[delivery.id] = "accepted"

    def _reject(self, name: str) -> None:
        """Rejecting a delivery that is in use brings back the ones it replaced."""
        if name in self._in_use:
            back = [other for other in self._replaced_by[name] if self.status[other] == "replaced"]
            self._in_use = [other for other in self._in_use if other != name] + back
            self.status |= dict.fromkeys(back, "accepted")
        self.status[name] = "rejected"


def suggestion(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, list(known), n=3)
    return f" (did you mean {' or '.join(map(repr, close))}?)" if close else ""


def _parsed(store: Store, collection: str, model: type[M]) -> Iterator[M]:
    for document in store.find(collection):
        name = document.pop("_id", None)
        try:
            yield model.model_validate(document)
        except ValidationError:
            raise StoreError(
                f"The document {name} in {collection} is damaged in the store {store.name}. "
                "Run `lekdb verify`, and restore a backup."
            ) from None


def entry_checksum(entry: Doc, previous: str) -> str:
    return hashlib.sha256(previous.encode() + bson.encode(entry | {"checksum": ""})).hexdigest()


def refuse_if_restoring(store: Store) -> None:
    if store.get("meta", RESTORING):
        raise StoreError(f"A restore into {store.name} is running or was interrupted. Wait, or run it again.")


def read_ledger(store: Store) -> Ledger:
    refuse_if_restoring(store)
    # The journal is read first: whatever it names was written before it.
    ledger = Ledger(store, list(_parsed(store, "journal", JournalEntry)))
    deliveries = {d.batch: d for d in _parsed(store, "deliveries", Delivery)}
    corrections = {c.batch: c for c in _parsed(store, "corrections", Correction)}
    releases = {r.batch: r for r in _parsed(store, "releases", Release)}
    analyses = {a.batch: a for a in _parsed(store, "analyses", Analysis)}
    for event in (event for entry in ledger.entries for event in entry.events):
        name, batch = event.subject, event.batch or ""
        try:
            if event.action == "ingest":
                ledger.deliveries[name], ledger.status[name] = deliveries[batch], "pending"
            elif event.action == "accept":
                ledger._accept(ledger.deliveries[name])
            elif event.action == "reject":
                ledger._reject(name)
            elif event.action == "correct":
                ledger.corrections[name] = corrections[batch].model_copy(update={"id": name})
            elif event.action == "withdraw":
                ledger.withdrawn.add(name)
            elif event.action == "supersede":
                ledger.status[name] = "replaced"
            elif event.action in _STANDING_AFTER:
                ledger.releases[name] = releases[batch] if batch else ledger.releases[name]
                ledger.standing.pop(name, None)
                ledger.standing[name] = _STANDING_AFTER[event.action]
            elif event.action == "analyse":
                ledger.analyses[name] = analyses[batch].model_copy(update={"id": name})
            elif event.action == "clean":
                ledger.given_up.update(event.details["batches"])
        except KeyError:
            raise StoreError(f"{name} is missing from the store {store.name}. Restore a backup.") from None
    return ledger


class Transaction:
    """A batch and its commit."""

    def __init__(self, store: Store, by: str) -> None:
        self.batch = Batch(store, for_journal=True)
        self.by = by
        self.may_be_committed = False

    def commit(self, decide: Callable[[Ledger], list[Event]]) -> list[Event]:
        """Record the events that `decide` chooses in view of the latest state. It may be asked again."""
        store = self.batch.store
        while events := decide(ledger := read_ledger(store)):
            if self.batch.token in ledger.given_up:
                raise StoreError("A clean-up took this work for abandoned, and nothing was stored. Run it again.")
            now = dt.datetime.now(dt.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
            number = ledger.entries[-1].number + 1 if ledger.entries else 1
            sealed = [e.model_copy(update={"checksums": self.batch.checksums()}) if e.batch else e for e in events]
            entry = JournalEntry(number=number, at=now, by=self.by, events=sealed).model_dump()
            entry["checksum"] = entry_checksum(entry, ledger.entries[-1].checksum if ledger.entries else "")
            # If the claim's answer is lost it may still have succeeded, and then the batch must stay.
            self.may_be_committed = any(event.batch == self.batch.token for event in events)
            if store.claim("journal", {"_id": f"{number:012d}", **entry}):
                return events
            self.may_be_committed = False
        return []


@contextmanager
def transaction(store: Store, by: str) -> Iterator[Transaction]:
    """Whatever is written and not committed is removed again."""
    work = Transaction(store, by)
    try:
        yield work
    finally:
        if not work.may_be_committed:
            # A batch that cannot be removed is harmless: no journal entry names it.
            with suppress(StoreError):
                work.batch.discard()
