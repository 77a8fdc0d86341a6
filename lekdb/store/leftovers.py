"""Finding and removing what killed operations left behind."""

import time
from dataclasses import dataclass

from lekdb.model.accounts import Job, Upload
from lekdb.model.documents import COLLECTIONS, Event
from lekdb.store.base import Store
from lekdb.store.batch import Batch
from lekdb.store.journal import Ledger, read_ledger, transaction
from lekdb.store.mutable import every

_IN_BATCHES = [*(name for name in COLLECTIONS if name != "journal"), "chunks"]
# The journal cannot stop the service from naming a batch of files later. It does so within moments of writing them.
_SERVICE_GRACE_S = 24 * 3600


@dataclass(frozen=True)
class Cleaned:
    """What `Database.clean` did."""

    removed: int
    """Batches: each is what one operation had written."""
    too_young: int
    """Left, since their operations may still be running."""


def written(store: Store) -> set[str]:
    return {name.partition("/")[0] for collection in _IN_BATCHES for name in store.ids(collection)}


def held_by_service(store: Store) -> set[str | None]:
    jobs = list(every(store, Job))
    named = [*(upload.batch for upload in every(store, Upload)), *(job.batch for job in jobs)]
    return {*named, *(job.arguments.get("inputs") for job in jobs)}


def clean(store: Store, by: str, older_than_s: float) -> Cleaned:
    """The journal first gives the batches up. An operation that was only slow then fails whole, instead of
    committing a batch that is half gone."""
    # Listed before the journal is read, so that no batch is taken for unused because it was committed in between.
    found, now = written(store), time.time()

    def unused(ledger: Ledger) -> set[str]:
        committed = {event.batch for entry in ledger.entries for event in entry.events}
        return found - committed - held_by_service(store) - ledger.given_up

    def is_old(batch: Batch) -> bool:
        return now - batch.begun >= (older_than_s if batch.is_for_journal else max(older_than_s, _SERVICE_GRACE_S))

    def decide(ledger: Ledger) -> list[Event]:
        old = sorted(token for token in unused(ledger) if is_old(Batch(store, token)))
        event = Event(action="clean", subject="store", reason=f"Unused batches: {len(old)}.", details={"batches": old})
        return [event] if old else []

    with transaction(store, by) as work:
        work.commit(decide)
    ledger = read_ledger(store)
    for token in found & ledger.given_up:
        for collection in _IN_BATCHES:
            store.delete(collection, f"{token}/")
    return Cleaned(len(found & ledger.given_up), len(unused(ledger)))
