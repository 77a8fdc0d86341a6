"""The embedded store: BSON documents in one SQLite file."""

import os
import re
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path, PurePath

import bson

from lekdb.model.errors import StoreError
from lekdb.model.vocabulary import FORMAT_VERSION
from lekdb.store.base import Doc, Store, check_format, id_range, too_large

APPLICATION_ID = int.from_bytes(b"LEKD")
_WAIT_FOR_LOCK_S = 120
# Other writers get their turn between transactions.
_DOCUMENTS_PER_TRANSACTION = 5000
_LOG_BYTES = 4 * 2**20
_ONE = "collection = ? AND id = ?"
# Held here too, so that any store can be restored into MongoDB.
_MONGODB_DOCUMENT_BYTES = 16 * 2**20
_IN_RANGE = "collection = ? AND id >= ? AND id < ?"


_SYNCED = re.compile(r"onedrive( - .*)?|dropbox( \(.*\))?|google ?drive|my drive|icloud ?drive|cloudstorage", re.I)


def risky_place(path: PurePath) -> str | None:
    """Why a store may be corrupted where it lies."""
    where = "on a network share" if path.drive.startswith("\\\\") and not path.drive.endswith(":") else None
    where = next((f"in {part}" for part in path.parts[:-1] if _SYNCED.fullmatch(part)), where)
    return where and (
        f"The store lies {where}, where it can be corrupted. Move it to a folder on this computer's own disk, and "
        "share backups (`lekdb backup`) instead."
    )


class SqliteStore(Store):
    """Each call has its own connection, so threads share nothing and an idle store is a single file."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.name = str(path)
        self._kept: sqlite3.Connection | None = None
        self._turn = threading.Lock()

    def _connect(self) -> sqlite3.Connection:
        # Reading with a write-ahead log needs a file beside the store. Where none can be made, nobody is writing.
        frozen = (
            self.path.is_file() and not os.access(self.path.parent, os.W_OK) and not Path(f"{self.path}-wal").exists()
        )
        target = f"{self.path.as_uri()}?immutable=1" if frozen else self.path
        return sqlite3.connect(
            target, uri=frozen, timeout=_WAIT_FOR_LOCK_S, isolation_level=None, check_same_thread=False
        )

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        with self._translated(), closing(self._connect()) as connection:
            connection.execute("PRAGMA synchronous = FULL")
            # On macOS a plain fsync does not reach the disk.
            connection.execute("PRAGMA fullfsync = ON")
            connection.execute("PRAGMA wal_autocheckpoint = 0")
            connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
            yield connection

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, bson.InvalidBSON) as error:
            raise StoreError(
                f"The store {self.name} cannot be used: {error}. Check that --db names a lekdb store in a "
                "folder that exists, that you may write there, and that the disk has room."
            ) from None

    def _is_set_up(self, connection: sqlite3.Connection) -> bool:
        application, version, tables = connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if application != APPLICATION_ID and (application or tables):
            raise StoreError(f"{self.name} is another program's database. Give --db another file.")
        check_format(version, self.name)
        return bool(tables)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._connection() as connection:
            is_new = not self._is_set_up(connection)
            if is_new:
                _switch_to_wal(connection)
            connection.execute("BEGIN IMMEDIATE")
            if is_new:
                connection.execute(
                    "CREATE TABLE IF NOT EXISTS documents "
                    "(collection TEXT NOT NULL, id TEXT NOT NULL, body BLOB NOT NULL, PRIMARY KEY (collection, id))"
                )
                connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            # Later formats only add fields, so a store is upgraded by its first write.
            if connection.execute("PRAGMA user_version").fetchone()[0] < FORMAT_VERSION:
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            yield connection
            connection.execute("COMMIT")
            # The write is safe by now, whatever becomes of this.
            with suppress(OSError, StoreError, sqlite3.Error):
                if Path(f"{self.path}-wal").stat().st_size > _LOG_BYTES:
                    self._checkpoint(connection)

    def _checkpoint(self, connection: sqlite3.Connection) -> None:
        """Before SQLite 3.51.3, a commit at the start of a checkpoint can corrupt the file (the WAL-reset bug).

        So automatic checkpoints are off, and ours hold the write lock. That of the last connection to close does too.
        """
        connection.execute("BEGIN IMMEDIATE")
        with self._connection() as other:
            other.execute("PRAGMA wal_checkpoint(PASSIVE)")
        connection.execute("ROLLBACK")

    def insert(self, collection: str, documents: Iterable[Doc]) -> None:
        rows = ((collection, document["_id"], _encoded(document)) for document in documents)
        while some := list(islice(rows, _DOCUMENTS_PER_TRANSACTION)):
            with self._transaction() as connection:
                connection.executemany("INSERT INTO documents VALUES (?, ?, ?)", some)

    def claim(self, collection: str, document: Doc) -> bool:
        with self._transaction() as connection:
            row = (collection, document["_id"], _encoded(document))
            return connection.execute("INSERT OR IGNORE INTO documents VALUES (?, ?, ?)", row).rowcount == 1

    def swap(self, collection: str, document: Doc, revision: int) -> bool:
        key = (collection, document["_id"])
        with self._transaction() as connection:
            row = connection.execute(f"SELECT body FROM documents WHERE {_ONE}", key).fetchone()
            if row is None or bson.decode(row[0]).get("revision") != revision:
                return False
            connection.execute(f"UPDATE documents SET body = ? WHERE {_ONE}", (_encoded(document), *key))
            return True

    def get(self, collection: str, name: str) -> Doc | None:
        query = f"SELECT body FROM documents WHERE {_ONE}"
        with self._turn, self._translated():
            if self._kept:
                rows = self._kept.execute(query, (collection, name)).fetchall()
                return bson.decode(rows[0][0]) if rows else None
        if not self.path.exists():
            return None
        with self._connection() as connection:
            row = self._is_set_up(connection) and connection.execute(query, (collection, name)).fetchone()
            return bson.decode(row[0]) if row else None

    def find(self, collection: str, prefix: str = "") -> Iterator[Doc]:
        if not self.path.exists():
            return
        with self._connection() as connection:
            if self._is_set_up(connection):
                query = f"SELECT body FROM documents WHERE {_IN_RANGE} ORDER BY id"
                for (body,) in connection.execute(query, (collection, *id_range(prefix))):
                    yield bson.decode(body)

    def _column(self, query: str, *values: str) -> list[str]:
        if not self.path.exists():
            return []
        with self._connection() as connection:
            return [value for (value,) in connection.execute(query, values)] if self._is_set_up(connection) else []

    def ids(self, collection: str) -> list[str]:
        return self._column("SELECT id FROM documents WHERE collection = ? ORDER BY id", collection)

    def collections(self) -> list[str]:
        return self._column("SELECT DISTINCT collection FROM documents ORDER BY collection")

    def delete(self, collection: str, prefix: str) -> None:
        if self.path.exists():
            with self._transaction() as connection:
                connection.execute(f"DELETE FROM documents WHERE {_IN_RANGE}", (collection, *id_range(prefix)))

    def keep_open(self) -> None:
        with self._connection() as connection:
            if self._is_set_up(connection):
                self._kept = self._kept or self._connect()

    def close(self) -> None:
        with self._turn:
            if self._kept:
                self._kept.close()
            self._kept = None


def _encoded(document: Doc) -> bytes:
    body = bson.encode(document)
    if len(body) > _MONGODB_DOCUMENT_BYTES:
        raise too_large()
    return body


def _switch_to_wal(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for the lock that this needs, so rivals creating one store must retry."""
    deadline = time.monotonic() + _WAIT_FOR_LOCK_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
