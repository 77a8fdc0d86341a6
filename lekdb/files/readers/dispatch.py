"""Each file to the reader of its format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from lekdb.files.readers import limits
from lekdb.files.readers.access import read_access
from lekdb.files.readers.archives import Allowance, open_zip, unpack
from lekdb.files.readers.encodings import check_encoding
from lekdb.files.readers.formats import DATA_SUFFIXES, Format, NotATableError, detect, suffix
from lekdb.files.readers.geojson import read_geojson
from lekdb.files.readers.gis import read_geodatabase, read_geopackage
from lekdb.files.readers.grid import Reading, SourceFile
from lekdb.files.readers.shapefile import SHAPEFILE_PARTS, read_shapefile
from lekdb.files.readers.text import read_text
from lekdb.files.readers.workbooks import read_workbook, zipped_workbook_kind
from lekdb.model.errors import DataError, place

# What operating systems, Office and GIS programs leave beside the files that people mean to send.
_CLUTTER = re.compile(
    r"(^|/)(__MACOSX/.*|Thumbs\.db|desktop\.ini|\.DS_Store|(~\$|\._|\.~lock\.)[^/]*)$"
    r"|\.(sbn|sbx|qix|qpj|qmd|atx|fbn|fbx|ain|aih|shp\.xml|dbf\.xml|lock|ldb|laccdb|gpkg-shm)$",
    re.IGNORECASE,
)
_IN_GEODATABASE = re.compile(r"(.+)/(a[0-9a-f]{8}\.[^/]+|gdb|timestamps)", re.IGNORECASE)
_REMEDY = (
    "Give CSV, Excel, OpenDocument, shapefile, GeoPackage, GeoJSON, file geodatabase or Access files. "
    "If Excel opens the file, save it from there as .xlsx; otherwise export or copy it again."
)


def read_grids(files: Sequence[SourceFile], *, encoding: str | None = None) -> Reading:
    """Every table in the files, whatever order they come in.

    `encoding` applies to text and shapefiles that do not declare their own. Files of other kinds, such as
    a PDF, are listed as skipped. Raises DataError for a data file that cannot be read, and when there is
    no table at all.
    """
    if encoding is not None:
        check_encoding(encoding)
    reader = _Reader(encoding)
    reader.read_all(files, depth=0)
    found = reader.found
    if files and not found.grids:
        reasons = "; ".join(f"{name} is {reason}" for name, reason in found.skipped[:5])
        names = ", ".join(file.name for file in files[:5])
        raise DataError(f"No table was found in {names}{reasons and ': '}{reasons}. {_REMEDY}")
    return found


@dataclass
class _Reader:
    encoding: str | None
    found: Reading = field(default_factory=Reading)
    allowance: Allowance = field(default_factory=Allowance)

    def read_all(self, files: Sequence[SourceFile], depth: int) -> None:
        for name, parts in _datasets(files):
            for part in parts:
                limits.check(part.name, len(part.content), limits.FILE_BYTES, "bytes")
            try:
                self._keep(self._read(name, parts, depth))
            except NotATableError as kind:
                if suffix(name) in DATA_SUFFIXES:
                    raise DataError(f"{name} cannot be read: it is {kind}. {_REMEDY}") from None
                self.found.skipped.append((name, str(kind)))

    def _keep(self, reading: Reading) -> None:
        self.found.skipped += reading.skipped
        for grid in reading.grids:
            if len(grid.cells):
                self.found.grids.append(grid)
            else:
                self.found.skipped.append((place(grid.file, grid.sheet), "empty"))

    def _read(self, name: str, parts: list[SourceFile], depth: int) -> Reading:
        file = parts[0]
        if _IN_GEODATABASE.fullmatch(file.name) and name != file.name:
            return read_geodatabase(name, parts)
        if suffix(name) in SHAPEFILE_PARTS and (len(parts) > 1 or suffix(name) != ".dbf"):
            return read_shapefile({suffix(part.name): part for part in parts}, self.encoding)
        if name.lower().endswith(".gpkg-wal") and file.content:
            raise DataError(f"{name} holds unsaved edits. Close the GeoPackage in QGIS or ArcGIS and zip it again.")
        match detect(file):
            case Format.ZIP:
                return self._read_zip(file, depth)
            case Format.XLS:
                return read_workbook(file, "xls", None)
            case Format.DBF:
                return read_shapefile({".dbf": file}, self.encoding)
            case Format.GEOPACKAGE:
                return read_geopackage(file)
            case Format.JSON:
                return read_geojson(file, self.encoding)
            case Format.ACCESS:
                return read_access(file)
            case Format.TEXT:
                return Reading([read_text(file, self.encoding)])

    def _read_zip(self, file: SourceFile, depth: int) -> Reading:
        with open_zip(file, self.allowance) as archive:
            if kind := zipped_workbook_kind(archive):
                return read_workbook(file, kind, archive)
            if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
                raise NotATableError("an Office file that is damaged or is not a workbook")
            limits.check(file.name, depth + 1, limits.ARCHIVE_DEPTH, "archives within each other", "Unpack it.")
            members = unpack(file.name, archive)
        self.read_all(members, depth + 1)
        return Reading()


def _datasets(files: Sequence[SourceFile]) -> list[tuple[str, list[SourceFile]]]:
    """Files by name, with the parts of each shapefile and file geodatabase together."""
    files = sorted((file for file in files if not _CLUTTER.search(file.name)), key=lambda f: (f.name, f.content))
    geodatabases = {file.name.rpartition("/")[0] for file in files if suffix(file.name) == ".gdbtable"}
    datasets: dict[object, tuple[str, list[SourceFile]]] = {}
    for position, file in enumerate(files):
        key: object = position
        name = file.name
        if (inside := _IN_GEODATABASE.fullmatch(name)) and inside[1] in geodatabases:
            key = name = inside[1]
        elif suffix(name) in SHAPEFILE_PARTS:
            key = ("shapefile", name[:-4].lower())
            if key in datasets and suffix(name) in {suffix(part.name) for part in datasets[key][1]}:
                raise DataError(f"Two files are named {name}. Rename one shapefile, with all of its parts.")
        datasets.setdefault(key, (name, []))[1].append(file)
    return list(datasets.values())
