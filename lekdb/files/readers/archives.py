"""Zip archives. Members are unpacked in memory, so their names never reach the disk."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from lekdb.files.readers import limits
from lekdb.files.readers.grid import SourceFile
from lekdb.model.errors import DataError


@dataclass
class Allowance:
    """The bytes unpacked so far, counted across archives within archives."""

    unpacked: int = 0


@contextmanager
def open_zip(file: SourceFile, allowance: Allowance) -> Iterator[zipfile.ZipFile]:
    """Open an archive that is within the limits, and report damage found while it is open."""
    # Listing the members of a huge archive is itself costly, so their signatures are counted first.
    limits.check(file.name, file.content.count(b"PK\x01\x02"), limits.ARCHIVE_MEMBERS, "members")
    try:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            members = archive.infolist()
            allowance.unpacked += sum(member.file_size for member in members)
            limits.check(file.name, allowance.unpacked, limits.UNPACKED_BYTES, "bytes when unpacked")
            if any(member.flag_bits & 1 for member in members):
                raise DataError(f"{file.name} is protected by a password. Zip the files again without one.")
            if {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
                raise DataError(
                    f"{file.name} is packed by a method that lekdb does not read. Unpack it and give the "
                    "files themselves."
                )
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError) as error:
        raise DataError(
            f"{file.name} is damaged or cut off ({error}). Save or copy it again from the original."
        ) from error


def unpack(name: str, archive: zipfile.ZipFile) -> list[SourceFile]:
    members: dict[str, SourceFile] = {}
    for member in archive.infolist():
        path = member.filename.replace("\\", "/")
        if path.endswith("/"):
            continue
        path = "/".join([name, *(part for part in path.split("/") if part not in ("", ".", ".."))])
        limits.check(path, member.file_size, limits.FILE_BYTES, "bytes")
        with archive.open(member) as stream:
            # Asking for a size keeps a member that understates its own from filling the memory.
            file = SourceFile(path, stream.read(member.file_size + 1))
        if members.setdefault(path, file) != file:
            raise DataError(f"{path} is in the archive twice, with different contents. Zip the right one only.")
    return list(members.values())
