"""Keeping the store safe: backup, restore, verify and clean."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from lekdb.api.connection import Connection, who
from lekdb.files.settings import PathLike
from lekdb.files.writers.atomic import replacing
from lekdb.model.errors import UsageError

if TYPE_CHECKING:
    from lekdb.store.backup import Backup
    from lekdb.store.integrity import Verified
    from lekdb.store.leftovers import Cleaned


class Storage(Connection):
    def _refuse_if_empty(self) -> None:
        if not set(self._store.collections()) - {"meta"}:
            raise UsageError(f"The store {self._store.name} is empty or absent. Check --db.")

    def backup(self, path: PathLike) -> Backup:
        """Write the whole store to one checksummed file. It holds the lek locations, unencrypted."""
        from lekdb.store.backup import Backup, write_backup

        target = Path(path)
        self._refuse_if_empty()
        self._ledger()
        if target.exists():
            raise UsageError(f"{target} exists, and a backup never replaces a file. Choose a new name.")
        with replacing(target) as scratch, scratch.open("wb") as file:
            documents = write_backup(self._store, file, self._progress)
            file.flush()
            os.fsync(file.fileno())
        return Backup(target, documents)

    def restore(self, path: PathLike) -> Backup:
        """Fill this store, which must be empty, from a backup of either kind of store."""
        from lekdb.store.backup import restore_backup

        return restore_backup(self._store, Path(path), self._progress)

    def verify(self) -> Verified:
        """Check every document and stored file against its checksum. `problems` lists what is damaged."""
        from lekdb.store.integrity import verify
        from lekdb.store.journal import refuse_if_restoring

        self._refuse_if_empty()
        refuse_if_restoring(self._store)
        return verify(self._store, self._progress)

    def clean(self, *, older_than_hours: float = 1, by: str | None = None) -> Cleaned:
        """Remove what killed operations left behind. Safe while others work."""
        from lekdb.store.leftovers import clean

        if not older_than_hours >= 0:
            raise UsageError(f"An age of {older_than_hours} hours cannot be used. Give 0 or more.")
        self._refuse_if_empty()
        return clean(self._store, who(by), older_than_hours * 3600)
