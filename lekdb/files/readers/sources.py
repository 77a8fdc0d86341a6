"""Paths on the user's disk to the files of a delivery."""

import io
import os
import zipfile
from collections.abc import Iterable
from pathlib import Path

from lekdb.files.readers import limits
from lekdb.files.readers.grid import SourceFile
from lekdb.files.readers.shapefile import SHAPEFILE_PARTS
from lekdb.model.errors import UsageError


def load_files(paths: Iterable[str | os.PathLike[str]]) -> list[SourceFile]:
    """Read each file once, in the order given.

    A shapefile brings its sidecars, and a file geodatabase becomes one zip whose bytes depend only on what
    it holds. A second file of the same name becomes `name (2).csv`.
    """
    groups: dict[Path, dict[Path, Path]] = {}
    for path in map(Path, paths):
        try:
            if not path.exists():
                raise UsageError(
                    f"{path} does not exist. Check the spelling and the folder, and put quotes around a "
                    "path that has spaces."
                )
            whole = path.resolve()
            # The parts of a shapefile are renamed together or they would no longer find each other.
            key = whole.with_suffix(".shp") if whole.suffix.lower() in SHAPEFILE_PARTS else whole
            for part in [path, *_sidecars(path)]:
                groups.setdefault(key, {}).setdefault(part.resolve(), part)
        except OSError as error:
            raise _unreadable(path, error) from None

    files: list[SourceFile] = []
    taken: set[str] = set()
    for group in groups.values():
        loaded = [_load(path) for path in group.values()]
        renamed, copy = loaded, 1
        while taken & {_claim(file) for file in renamed}:
            copy += 1
            renamed = [_numbered(file, copy) for file in loaded]
        taken |= {_claim(file) for file in renamed}
        files += renamed
    return files


def _claim(file: SourceFile) -> str:
    name = Path(file.name.lower())
    return f"{name.stem}.shp" if name.suffix in SHAPEFILE_PARTS else name.name


def _numbered(file: SourceFile, copy: int) -> SourceFile:
    name = Path(file.name)
    return SourceFile(f"{name.stem} ({copy}){name.suffix}", file.content)


def _sidecars(path: Path) -> list[Path]:
    if path.suffix.lower() != ".shp":
        return []
    wanted = {path.stem.lower() + suffix for suffix in SHAPEFILE_PARTS[1:]}
    return sorted(other for other in path.parent.iterdir() if other.name.lower() in wanted)


def _load(path: Path) -> SourceFile:
    try:
        if path.is_dir():
            return _zip_geodatabase(path)
        limits.check(str(path), path.stat().st_size, limits.FILE_BYTES, "bytes")
        _check_saved(path)
        return SourceFile(_name(path), path.read_bytes())
    except OSError as error:
        raise _unreadable(path, error) from None


def _name(path: Path) -> str:
    """A name that can be stored, even if the disk holds it in a legacy encoding."""
    return path.name.encode("utf-8", "replace").decode("utf-8")


def _check_saved(path: Path) -> None:
    """An open GeoPackage keeps its latest edits in a second file, and reads as valid without them."""
    log = path.with_name(path.name + "-wal")
    if log.is_file() and log.stat().st_size:
        raise UsageError(f"{path} has edits that are still in {log.name}. Close it in QGIS or ArcGIS, then try again.")


def _unreadable(path: Path, error: OSError) -> UsageError:
    if isinstance(error, PermissionError):
        return UsageError(
            f"{path} is locked, or you may not read it. If it is open in Excel, Access or ArcGIS, close it "
            "and try again."
        )
    return UsageError(f"{path} cannot be read: {error.strerror}. Copy it to a local folder and try again.")


def _zip_geodatabase(folder: Path) -> SourceFile:
    if not folder.resolve().name.lower().endswith(".gdb"):
        raise UsageError(f"{folder} is a folder. Name the files in it, or zip it and name the zip.")
    name = _name(folder.resolve())
    parts = [part for part in folder.iterdir() if part.is_file() and part.suffix.lower() != ".lock"]
    limits.check(str(folder), len(parts), limits.ARCHIVE_MEMBERS, "files")
    limits.check(str(folder), sum(part.stat().st_size for part in parts), limits.FILE_BYTES, "bytes")
    packed = io.BytesIO()
    # Not compressed, because versions of zlib differ in their output.
    with zipfile.ZipFile(packed, "w") as archive:
        for part in sorted(parts, key=lambda part: part.name):
            member = zipfile.ZipInfo(f"{name}/{_name(part)}")
            member.create_system = 0
            archive.writestr(member, part.read_bytes())
    return SourceFile(f"{name}.zip", packed.getvalue())
