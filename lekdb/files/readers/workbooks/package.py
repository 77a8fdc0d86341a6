"""The zip package that xlsx and xlsb share."""

import posixpath
import zipfile
from typing import IO
from xml.etree import ElementTree


def open_part(archive: zipfile.ZipFile, path: str) -> IO[bytes]:
    """Part names ignore case, and some writers use backslashes."""
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    return archive.open(names[path.lower()])


def read_part(archive: zipfile.ZipFile, path: str) -> bytes:
    """The bytes of a part, or none if the workbook lacks it."""
    try:
        with open_part(archive, path) as stream:
            return stream.read()
    except KeyError:
        return b""


def relationships(archive: zipfile.ZipFile, workbook: str) -> dict[str, str]:
    """The path of each part that the workbook refers to, by id."""
    root = ElementTree.fromstring(read_part(archive, f"xl/_rels/{workbook}.rels"))
    targets = {link.get("Id", ""): link.get("Target", "") for link in root}
    return {
        key: target if target.startswith("xl/") else posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
        for key, target in targets.items()
    }
