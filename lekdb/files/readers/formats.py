"""What a file is, by its content first and its name second."""

import re
from enum import Enum, auto
from pathlib import PurePosixPath

from lekdb.files.readers.encodings import wide_encoding
from lekdb.files.readers.grid import SourceFile


class Format(Enum):
    TEXT = auto()
    ZIP = auto()
    XLS = auto()
    DBF = auto()
    GEOPACKAGE = auto()
    JSON = auto()
    ACCESS = auto()


class NotATableError(Exception):
    """A file of some other kind. The message says which."""


# A file named like this is meant as data: failing to read it is an error, never a reason to skip it.
DATA_SUFFIXES = frozenset(
    {".csv", ".tsv", ".tab", ".psv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".zip"}
    | {".shp", ".dbf", ".gpkg", ".geojson", ".mdb", ".accdb"}
)
_TEXT_SUFFIXES = {".csv", ".tsv", ".tab", ".psv", ".txt"}
_NEVER_TEXT = DATA_SUFFIXES - _TEXT_SUFFIXES - {".xls", ".xlsx"}
_PROSE_SUFFIXES = {".md", ".rst", ".log", ".ini", ".toml", ".yml", ".yaml", ".py", ".r", ".sql"}
_SIGNATURES = {
    b"%PDF": "a PDF document",
    b"{\\rtf": "a text document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"GIF8": "a picture",
    b"II*\x00": "a picture",
    b"MM\x00*": "a picture",
    b"\x1f\x8b": "a gzip archive, which must be unpacked first",
    b"7z\xbc\xaf": "a 7-Zip archive, which must be unpacked first",
    b"Rar!\x1a": "a RAR archive, which must be unpacked first",
    b"\x00\x00\x27\x0a": "a part of a shapefile that has lost its name",
    b"PAR1\x15": "a Parquet file",
    b"MIME-Version:": "a saved web page",
}
_MARKUP = re.compile(r"<(\?xml|!|[\w:]+(\s+[\w:]+\s*=|\s*>\s*<)|(html|table|meta|OGRVRT\w*)\b)", re.IGNORECASE)
_JSON = re.compile(r'\{\s*"|\[\s*[\[{]')
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19\x1b]")
_DBF_VERSIONS = b"\x03\x04\x05\x30\x31\x32\x83\x8b\xf5"


def suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def detect(file: SourceFile) -> Format:
    content = file.content
    if not content:
        raise NotATableError("empty")
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return Format.ZIP
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        streams = ("Workbook", "Book", "EncryptedPackage")
        if any(f"{stream}\x00".encode("utf-16-le") in content for stream in streams):
            return Format.XLS
        raise NotATableError("an Office file that is damaged or is not a workbook")
    if content.startswith(b"SQLite format 3\x00"):
        if content[68:70] == b"GP" or suffix(file.name) == ".gpkg":
            return Format.GEOPACKAGE
        raise NotATableError("an SQLite database that is not a GeoPackage")
    if content[4:19] in (b"Standard Jet DB", b"Standard ACE DB"):
        return Format.ACCESS
    if is_dbf(content):
        return Format.DBF
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            raise NotATableError(kind)
    return _kind_of_text(file)


def is_dbf(content: bytes) -> bool:
    header = int.from_bytes(content[8:10], "little")
    return (
        len(content) > 32
        and content[0] in _DBF_VERSIONS
        and content[2] <= 12
        and content[3] <= 31
        and content[7] == 0
        and b"\r" in content[32:header:32]
    )


def _kind_of_text(file: SourceFile) -> Format:
    start = file.content[:8000].decode(wide_encoding(file.content) or "utf-8", "replace")
    start = start.lstrip("\ufeff \t\r\n")
    if len(_CONTROLS.findall(start)) > max(2, len(start) // 50) or not file.content.strip(b"\x00"):
        raise NotATableError("damaged, or in a format that lekdb does not read")
    if _MARKUP.match(start):
        raise NotATableError("a web page or an XML document")
    if _JSON.match(start):
        return Format.JSON
    if suffix(file.name) in _NEVER_TEXT and not re.search(r"[,;\t|].*[\r\n]", start):
        raise NotATableError(f"damaged, or not a {suffix(file.name)} file")
    if suffix(file.name) in _PROSE_SUFFIXES:
        raise NotATableError("a text document")
    return Format.TEXT
