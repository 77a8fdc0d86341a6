"""Documents and files written together. They stay invisible until the journal names their batch."""

import hashlib
import io
import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import bson
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lekdb.model.documents import Document, StoredFile
from lekdb.model.errors import StoreError
from lekdb.model.vocabulary import FORMAT_VERSION
from lekdb.store.base import Doc, Store

# Well under MongoDB's 16 MB a document.
_CHUNK_BYTES = 4 * 2**20


class Batch:
    """A new batch, or with `token` one that is already stored."""

    def __init__(self, store: Store, token: str | None = None, *, for_journal: bool = False) -> None:
        self.store = store
        self.token = token or f"{secrets.token_hex(8)}-{'j' if for_journal else 's'}{int(time.time())}"
        self._digests: dict[str, Any] = {}
        self._files: set[str] = set()

    @property
    def begun(self) -> int:
        """In seconds since 1970. The tokens of format 1 do not say, and count as long ago."""
        return int(self.token.partition("-")[2][1:] or 0)

    @property
    def is_for_journal(self) -> bool:
        """Else a document of the service names it."""
        return "-j" in self.token

    def write(self, collection: str, documents: Iterable[Doc], name: str = "") -> None:
        """Store documents, to be read back in the same order."""
        digest = self._digests.setdefault(collection, hashlib.sha256())
        stamp = {"format_version": FORMAT_VERSION, "batch": self.token}

        def stamped() -> Iterator[Doc]:
            for number, document in enumerate(documents):
                document = {"_id": f"{self.token}/{name}{number:08d}", **document, **stamp}
                if collection != "chunks":
                    digest.update(bson.encode(document))
                yield document

        self.store.insert(collection, stamped())

    def checksums(self) -> dict[str, str]:
        """Of the documents written to each collection. Files have their own, in the documents that name them."""
        return {name: digest.hexdigest() for name, digest in self._digests.items() if name != "chunks"}

    def write_one(self, collection: str, document: Document) -> None:
        self.write(collection, [document.model_dump()])

    def read(self, collection: str, name: str = "") -> Iterable[Doc]:
        return self.store.find(collection, f"{self.token}/{name}")

    def write_file(self, name: str, content: bytes) -> StoredFile:
        file = described(name, content)
        if file.sha256 not in self._files:
            self._files.add(file.sha256)
            for start in range(0, len(content), _CHUNK_BYTES):
                chunk = {"data": content[start : start + _CHUNK_BYTES]}
                self.write("chunks", [chunk], f"{file.sha256}/{start // _CHUNK_BYTES:06d}/")
        return file

    def read_file(self, file: StoredFile) -> bytes:
        content = b"".join(chunk["data"] for chunk in self.read("chunks", f"{file.sha256}/"))
        if hashlib.sha256(content).hexdigest() != file.sha256:
            raise StoreError(f"{file.name} is damaged in the store {self.store.name}. Restore a backup.")
        return content

    def write_frame(self, name: str, frame: pd.DataFrame) -> StoredFile:
        buffer = io.BytesIO()
        pq.write_table(pa.Table.from_pandas(frame, preserve_index=False), buffer, compression="zstd")
        return self.write_file(f"{name}.parquet", buffer.getvalue())

    def read_frame(self, file: StoredFile, columns: Sequence[str] | None = None) -> pd.DataFrame:
        frame = pq.ParquetFile(pa.BufferReader(self.read_file(file))).read(columns).to_pandas()
        # Parquet has no unit of whole seconds.
        for name in [name for name, dtype in frame.dtypes.items() if dtype.kind == "M"]:
            frame[name] = frame[name].astype("datetime64[s]")
        return frame

    def discard(self) -> None:
        """Remove what was written. Only for a batch that is certainly not committed."""
        for collection in self._digests:
            self.store.delete(collection, f"{self.token}/")


def described(name: str, content: bytes) -> StoredFile:
    return StoredFile(name=name, size=len(content), sha256=hashlib.sha256(content).hexdigest())
