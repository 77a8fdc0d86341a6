"""GIS layers through GDAL.

GDAL picks a driver by content, and some drivers follow references to other files and addresses. So it sees
only copies, under names of ours, of files that were checked to be of one of three self-contained formats.
"""

import re
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa

from lekdb.files.readers import limits
from lekdb.files.readers.grid import Reading, SourceFile
from lekdb.files.readers.layers import Field, Layer
from lekdb.files.readers.values import as_text, moment
from lekdb.model.errors import DataError, LekdbError, place

_GEODATABASE_PART = re.compile(r"a[0-9a-f]{8}\.(gdbtable|gdbtablx)(\.cdf|\.sdc)?|gdb")
_INDEX = re.compile(r"""CREATE VIRTUAL TABLE ("\w[^"]*"|'\w[^']*'|\w+) USING (rtree|fts\d)\s*\(""", re.IGNORECASE)
_UNDEFINED_CRS = re.compile(r'\w+\["Undefined', re.IGNORECASE)
# Warnings that mean nothing was lost. Any other goes into the notes.
_HARMLESS = re.compile(r"Measured \(M\)|winding order|application_id|user_version|Non-conformant content")


def damaged(name: str, cause: object) -> DataError:
    return DataError(f"{name} is damaged or incomplete ({cause}). Export it again from your GIS.")


@contextmanager
def scratch_copy(name: str, parts: dict[str, bytes]) -> Iterator[Path]:
    """A folder that holds the parts. Errors in reading them are reported under `name`."""
    with TemporaryDirectory(prefix="lekdb-", ignore_cleanup_errors=True) as scratch:
        for part, content in parts.items():
            path = Path(scratch, part)
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
        try:
            yield Path(scratch)
        except (LekdbError, ImportError):
            raise
        except Exception as error:  # damage surfaces from GDAL, SQLite and GEOS in many types
            raise damaged(name, str(error).replace(scratch, "").split("; It might help")[0]) from error


def read_geopackage(file: SourceFile) -> Reading:
    with scratch_copy(file.name, {"layers.gpkg": file.content}) as folder:
        path = folder / "layers.gpkg"
        with closing(sqlite3.connect(path)) as database:
            schema = database.execute("SELECT type, name, rootpage, sql FROM sqlite_master").fetchall()
            for kind, table, page, sql in schema:
                if kind == "table" and not page and not _INDEX.match(sql):
                    raise DataError(
                        f"{place(file.name, table)} is a virtual table, which draws on other files. Export "
                        "the layers to a new GeoPackage."
                    )
            if (verdict := database.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise damaged(file.name, verdict)
        # A view is a stored query, which could run for ever or call GDAL's functions on other files.
        views = {table.lower(): table for kind, table, _, _ in schema if kind == "view"}
        with closing(sqlite3.connect(path)) as database:
            for view in views.values():
                database.execute('DROP VIEW "{}"'.format(view.replace('"', '""')))
        reading = _read_layers(file.name, path, "GPKG", without={*views, "layer_styles", "qgis_projects"})
    reading.skipped += [(place(file.name, view), "a view; export it as a table") for view in views.values()]
    return reading


def read_geodatabase(name: str, files: list[SourceFile]) -> Reading:
    named = {file.name.rpartition("/")[2].lower(): file.content for file in files}
    parts = {part: content for part, content in named.items() if _GEODATABASE_PART.fullmatch(part)}
    if any(part.endswith((".cdf", ".sdc")) for part in parts):
        raise DataError(f"{name} is compressed. Run Uncompress File Geodatabase Data on it in ArcGIS.")
    tables = {"a00000001", *(part[:9] for part in named if part not in ("gdb", "timestamps"))}
    needed = {f"{table}.{ending}" for table in tables for ending in ("gdbtable", "gdbtablx")}
    if missing := sorted(needed - set(parts)):
        raise damaged(name, f"{', '.join(missing)} is missing")
    with scratch_copy(name, {f"layers.gdb/{part}": content for part, content in parts.items()}) as folder:
        return _read_layers(name, folder / "layers.gdb", "OpenFileGDB", without=set())


def _read_layers(name: str, path: Path, driver: str, without: set[str]) -> Reading:
    import pyogrio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        layers = [layer for layer, _ in pyogrio.list_layers(path) if layer.lower() not in without]
    return Reading([read_layer(name, path, driver, layer).to_grid(name, layer) for layer in layers])


def read_layer(name: str, path: Path, driver: str, layer: str, encoding: str | None = None) -> Layer:
    import pyogrio
    import shapely

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        info = pyogrio.read_info(path, layer=layer, encoding=encoding)
        if info["driver"] != driver:
            raise damaged(name, f"it reads as {info['driver']}")
        limits.check_shape(place(name, layer), info["features"], len(info["fields"]))
        # The key is a field like any other to the user, unless it is the `fid` that GDAL adds.
        keyed = info["fid_column"] not in ("", "fid", *info["fields"])
        fields: list[Field] = []
        if keyed or len(info["fields"]):
            # Arrow keeps whole numbers with nulls exact; the plain reader would make them floats.
            _, table = pyogrio.read_arrow(
                path,
                layer=layer,
                encoding=encoding,
                read_geometry=False,
                return_fids=keyed,
                datetime_as_string=True,
            )
            table.validate(full=True)
            # A shapefile's count includes its deleted records.
            if driver != "ESRI Shapefile" and len(table) < info["features"]:
                raise damaged(place(name, layer), f"{len(table):,} of {info['features']:,} records can be read")
            moments = {field for field, kind in zip(info["fields"], info["dtypes"], strict=True) if "datetime" in kind}
            fields = [
                (field, _texts(column, field in moments))
                for field, column in zip(table.column_names, table.columns, strict=True)
                if not pa.types.is_binary(column.type)
            ]
        found = Layer(fields)
        if info["geometry_type"] is not None:
            # The plain reader turns curves into lines, which shapely needs.
            _, _, shapes, _ = pyogrio.raw.read(path, layer=layer, encoding=encoding, columns=[], force_2d=True)
            found.crs = None if _UNDEFINED_CRS.match(info["crs"] or "") else info["crs"]
            found.shapes = shapely.from_wkb(shapes, on_invalid="fix")
    said = [str(warning.message) for warning in caught if warning.category is RuntimeWarning]
    said = [message.replace(str(path.parent), "") for message in said if not _HARMLESS.search(message)]
    found.notes += [f"GDAL warns: {message}" for message in list(dict.fromkeys(said))[:5]]
    return found


def _texts(column: pa.ChunkedArray, is_moment: bool) -> list[str]:
    values = column.combine_chunks()
    if pa.types.is_dictionary(values.type):
        values = values.indices  # the stored codes of a coded-value domain
    if pa.types.is_float32(values.type):
        return [as_text(value) for value in values.to_numpy(zero_copy_only=False)]
    texts = [as_text(value) for value in values.to_pylist()]
    return [moment(text) for text in texts] if is_moment else texts
