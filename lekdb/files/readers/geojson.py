"""GeoJSON.

GDAL is kept out of this: it would fetch a CRS given as a link, and it rewrites text that looks like a date.
"""

import json
import re
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from lekdb.files.readers import limits
from lekdb.files.readers.encodings import decode
from lekdb.files.readers.formats import NotATableError
from lekdb.files.readers.gis import damaged
from lekdb.files.readers.grid import Reading, SourceFile
from lekdb.files.readers.layers import Field, Layer
from lekdb.files.readers.values import as_text, moment
from lekdb.model.errors import DataError, place

_EPSG = re.compile(r"(?:.*[:/])?EPSG[:/](?:[\d.]*[:/])?(\d+)", re.IGNORECASE)
_OGC = {"CRS84": "EPSG:4326", "CRS83": "EPSG:4269", "CRS27": "EPSG:4267"}


def read_geojson(file: SourceFile, encoding: str | None) -> Reading:
    text, notes = decode(file.name, file.content, encoding)
    if not re.search(r'"type"\s*:\s*"Feature', text):
        raise NotATableError("JSON that is not GeoJSON")
    sheet = PurePosixPath(file.name).stem
    try:
        document = json.loads(text, strict=False)
        features = [document] if document["type"] == "Feature" else document["features"]
        layer = Layer(_fields(file.name, features), _shapes(file.name, features), notes=notes)
        _set_crs(layer, document.get("crs"))
        grid = layer.to_grid(file.name, sheet)
    except (ValueError, RecursionError) as error:
        raise damaged(file.name, error) from error
    except (KeyError, TypeError, AttributeError) as error:
        raise damaged(file.name, "it is not a collection of GeoJSON features") from error
    if document.get("exceededTransferLimit") or "exceededTransferLimit" in str(document.get("properties")):
        grid.notes.append("The server that made this file says that it holds only some of the features.")
    return Reading([grid])


def _fields(name: str, features: list[dict[str, Any]]) -> list[Field]:
    records = [feature.get("properties") or {} for feature in features]
    headers = list(dict.fromkeys(header for record in records for header in record))
    limits.check_shape(name, len(records), len(headers))
    fields: list[Field] = [(header, [moment(as_text(record.get(header))) for record in records]) for header in headers]
    if "id" not in map(str.lower, headers) and any("id" in feature for feature in features):
        fields.append(("id", [as_text(feature.get("id")) for feature in features]))
    return fields


def _shapes(name: str, features: list[dict[str, Any]]) -> np.ndarray:
    import shapely

    geometries = [feature.get("geometry") or None for feature in features]
    given = np.array([geometry and json.dumps(_flat(geometry)) for geometry in geometries], dtype=object)
    shapes = shapely.from_geojson(given, on_invalid="ignore")
    if (bad := shapely.is_missing(shapes) & given.astype(bool)).any():
        raise DataError(
            f"{place(name, row=int(bad.argmax()) + 1)}: the geometry is not valid GeoJSON. Correct it, "
            "or export the layer again from your GIS."
        )
    return shapes


def _flat(geometry: dict[str, Any]) -> dict[str, Any]:
    """A point without its height and measure, and empty if a web map wrote nulls for it."""
    if geometry.get("type") != "Point":
        return geometry
    position = (geometry.get("coordinates") or [])[:2]
    return {"type": "Point", "coordinates": [] if None in position else position}


def _set_crs(layer: Layer, declared: dict[str, Any] | None) -> None:
    import shapely

    if declared:
        named = declared.get("properties") or {}
        label = str(named.get("name") or f"{declared.get('type')}:{named.get('code')}")
        code = _EPSG.fullmatch(label)
        layer.crs = f"EPSG:{code[1]}" if code else _OGC.get(label[-5:].upper())
        if layer.crs is None:
            layer.notes.append("The file's `crs` is not an EPSG code, so the coordinate system is not known.")
        return
    # RFC 7946 prescribes WGS 84, but projected layers are exported without a word.
    sizes = np.abs(shapely.get_coordinates(layer.shapes))
    if sizes.size and np.median(sizes) > 360:
        layer.notes.append("The coordinates are not degrees, and the file names no coordinate system.")
    else:
        layer.crs = "EPSG:4326"
