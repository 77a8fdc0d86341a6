"""Finding damage: every committed document and file is held against its checksum."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import bson
from pydantic import ValidationError

from lekdb.model.accounts import SERVICE_COLLECTIONS
from lekdb.model.documents import JournalEntry, StoredFile
from lekdb.model.errors import StoreError
from lekdb.model.progress import Progress
from lekdb.store.base import Store
from lekdb.store.batch import Batch
from lekdb.store.journal import entry_checksum
from lekdb.store.leftovers import held_by_service, written

_MANIFESTS = ("deliveries", "releases", "corrections", "analyses")


@dataclass
class Verified:
    """What `Database.verify` found."""

    documents: int = 0
    files: int = 0
    problems: list[str] = field(default_factory=list)
    """Empty if the store is whole."""
    unused_batches: int = 0
    """Left by operations that were killed, or are running now. They do no harm, and `clean` removes them."""


def _files_in(value: Any) -> Iterator[StoredFile]:
    if isinstance(value, dict) and value.keys() >= StoredFile.model_fields.keys():
        yield StoredFile.model_construct(**{name: value[name] for name in StoredFile.model_fields})
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _files_in(item)


def _journal(store: Store, found: Verified) -> list[JournalEntry]:
    entries: list[JournalEntry] = []
    previous = ""
    for expected, document in enumerate(store.find("journal"), 1):
        name = document.pop("_id", None)
        found.documents += 1
        if document.get("checksum") != entry_checksum(document, previous):
            found.problems.append(f"Journal entry {expected} ({name}) is damaged, or one before it is missing.")
        previous = str(document.get("checksum"))
        try:
            entries.append(JournalEntry.model_validate(document))
        except ValidationError:
            continue
    return entries


def _check_batch(batch: Batch, subject: str, checksums: dict[str, str], found: Verified) -> None:
    for collection, expected in checksums.items():
        digest = hashlib.sha256()
        files: dict[str, StoredFile] = {}
        try:
            for document in batch.read(collection):
                digest.update(bson.encode(document))
                found.documents += 1
                files |= {file.sha256: file for file in _files_in(document)} if collection in _MANIFESTS else {}
        except StoreError as error:
            found.problems.append(f"{subject}: {error}")
        if digest.hexdigest() != expected:
            found.problems.append(f"{subject}: a document in {collection} is damaged or missing.")
        for file in files.values():
            found.files += 1
            try:
                batch.read_file(file)
            except StoreError:
                found.problems.append(f"{subject}: the file {file.name} is damaged or missing.")


def verify(store: Store, progress: Progress) -> Verified:
    found = Verified()
    events = [event for entry in _journal(store, found) for event in entry.events if event.batch]
    for number, event in enumerate(events):
        progress(f"Checking {event.subject}", number / len(events))
        _check_batch(Batch(store, event.batch), event.subject, event.checksums, found)
    damaged = []
    for collection, model in SERVICE_COLLECTIONS.items():
        for document in store.find(collection):
            found.documents += 1
            name = document.pop("_id", None)
            try:
                model.model_validate(document)
            except ValidationError:
                damaged.append(f"The document {name!r} in {collection} is damaged.")
    found.problems += damaged
    if not damaged:
        found.unused_batches = len(written(store) - {event.batch for event in events} - held_by_service(store))
    return found
