"""An export of several files: a folder or a zip archive, with a Frictionless descriptor."""

import json
import secrets
import shutil
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from lekdb.exports.package import Exported, field_type
from lekdb.files.writers.atomic import replacing, unwritable
from lekdb.files.writers.formats import FORMATS, write_csv
from lekdb.files.writers.guard import checksum
from lekdb.model.errors import UsageError

DESCRIPTOR = "datapackage.json"
_ONE_FILE = {*FORMATS, "json", "r", "rds", "rdata", "txt", "tsv", "xml"}
# Stands in for the time of writing, which would make each copy differ.
_NO_TIME = (2000, 1, 1, 0, 0, 0)


@dataclass(frozen=True)
class Table:
    description: str
    frame: pd.DataFrame
    meanings: Mapping[str, str]
    """Of its columns."""
    key: tuple[str, ...] = ()


@dataclass(frozen=True)
class Text:
    description: str
    content: str


@dataclass(frozen=True)
class Bundle:
    files: dict[str, Table | Text]
    """By file name."""
    rows: int
    """The counts in it."""
    leks: int
    settings: dict[str, Any] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)


def check_destination(name: str, path: Path) -> None:
    if is_archive(path):
        return
    if path.is_file() or (path.suffix.lower().lstrip(".") in _ONE_FILE and not path.is_dir()):
        raise UsageError(f"The {name} export is several files. Give -o a folder, or a name that ends in .zip.")


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def write_bundle(bundle: Bundle, path: Path, about: dict[str, Any]) -> Exported:
    """`about` has the `dataset`, `release`, filters and origin. The same bundle always gives the same bytes."""
    about = about | {"settings": bundle.settings, "cautions": bundle.cautions}
    settings = Text("The release, rules, filters and options, and the cautions.", json.dumps(about, indent=2) + "\n")
    files = bundle.files | {"settings.json": settings}
    in_place = path.is_dir() and not is_archive(path)
    scratch = (path if in_place else path.parent) / f".{secrets.token_hex(4)}.partial"
    try:
        scratch.mkdir(parents=True)
        package = {
            "name": f"lekdb-{about['dataset']}",
            "title": f"lekdb {about['dataset']} export, release {about['release']}",
            "lekdb": about,
            "resources": [_written(file, scratch / name) for name, file in files.items()],
        }
        (scratch / DESCRIPTOR).write_text(json.dumps(package, indent=2) + "\n", encoding="utf-8", newline="\n")
        names = [*files, DESCRIPTOR]
        if is_archive(path):
            _archive(scratch, names, path)
        elif in_place:
            _move_into(scratch, names, path)
        else:
            scratch.rename(path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    descriptor = path if is_archive(path) else path / DESCRIPTOR
    return Exported(about["dataset"], about["release"], path, descriptor, bundle.rows, bundle.leks, bundle.cautions)


def _digest(path: Path) -> str:
    return f"sha256:{checksum(path)}"


def _written(file: Table | Text, path: Path) -> dict[str, Any]:
    """Write one file, and describe it."""
    resource: dict[str, Any] = {"name": path.name.lower(), "path": path.name, "description": file.description}
    if isinstance(file, Text):
        path.write_text(file.content, encoding="utf-8", newline="\n")
        resource |= {"type": "file", "format": path.suffix.lower().lstrip(".")}
    else:
        write_csv(file.frame, path)
        fields = [
            {"name": name, "type": field_type(dtype), "description": file.meanings[str(name)]}
            for name, dtype in file.frame.dtypes.items()
        ]
        schema = {"fields": fields, "missingValues": [""]} | ({"primaryKey": list(file.key)} if file.key else {})
        resource |= {"name": path.stem, "type": "table", "format": "csv", "mediatype": "text/csv"}
        resource |= {"dialect": {"csv": {"delimiter": ","}}, "schema": schema}
    return resource | {"encoding": "utf-8", "bytes": path.stat().st_size, "hash": _digest(path)}


def _archive(folder: Path, names: list[str], path: Path) -> None:
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name in names:
            entry = zipfile.ZipInfo(name, _NO_TIME)
            entry.compress_type, entry.create_system, entry.external_attr = zipfile.ZIP_DEFLATED, 3, 0o100644 << 16
            entry.file_size = (folder / name).stat().st_size
            with (folder / name).open("rb") as source, archive.open(entry, "w") as target:
                shutil.copyfileobj(source, target)


def _earlier_export(folder: Path) -> list[str]:
    """The files of the export that this folder already holds, less those that were edited since."""
    try:
        package = json.loads((folder / DESCRIPTOR).read_bytes())
        hashes = {resource["path"]: resource["hash"] for resource in package["resources"]}
        if "lekdb" not in package:
            return []
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return []
    listed = [file for file in sorted(folder.iterdir()) if file.name in hashes and file.is_file()]
    return [DESCRIPTOR, *(file.name for file in listed if _digest(file) == hashes[file.name])]


def _move_into(scratch: Path, names: list[str], folder: Path) -> None:
    """Replace an earlier export as a whole, and leave the user's own files alone."""
    earlier = _earlier_export(folder)
    for name in names:
        there = folder / name
        if name not in earlier and there.exists() and _digest(there) != _digest(scratch / name):
            raise UsageError(
                f"{there} was edited, or is not from lekdb, and would be lost. Move it, or export to another folder."
            )
    (scratch / "earlier").mkdir()
    # All the old files go before any new one comes, and a descriptor is there only when all its files are.
    moves = [(folder / name, scratch / "earlier" / name) for name in earlier]
    moves += [(scratch / name, folder / name) for name in names if name in earlier or not (folder / name).exists()]
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            with suppress(OSError):
                target.rename(source)
        raise
