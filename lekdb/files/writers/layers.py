"""Map layers, as GeoPackage or GeoJSON. The same frames always give the same bytes."""

import threading
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from lekdb.files.writers.arrow import NO_TIME, as_arrow
from lekdb.model.columns import POSITION

_KINDS = {0: "MultiPoint", 1: "MultiLineString", 2: "MultiPolygon"}
_GATHER = {0: shapely.multipoints, 1: shapely.multilinestrings, 2: shapely.multipolygons}
# GDAL's options hold for the whole process, so ours is set only while we write.
_WRITING = threading.Lock()
_DATE_OPTION = "OGR_CURRENT_DATE"


def points(frame: pd.DataFrame) -> np.ndarray:
    """A point for each row's longitude and latitude; None where it has none."""
    position = frame[list(POSITION)].to_numpy(float).reshape(-1, 2)
    return np.where(np.isnan(position).any(axis=1), np.array(None), shapely.points(position))


def write_layer(frame: pd.DataFrame, path: Path, name: str, crs: str = "EPSG:4326") -> None:
    """Write a frame with a `geometry` column of shapely points, lines or polygons."""
    shapes = frame["geometry"].to_numpy(object, copy=True)
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    dimension = int(shapely.get_dimensions(shapes[present]).max(initial=0))
    kind = _KINDS[dimension].removeprefix("Multi")
    # ArcGIS wants one type in a layer.
    if (shapely.get_type_id(shapes[present]) > shapely.GeometryType.POLYGON).any():
        kind = _KINDS[dimension]
        parts, owner = shapely.get_parts(shapes[present], return_index=True)
        shapes[present] = _GATHER[dimension](parts, indices=owner)
    encoded = pa.array(shapely.to_wkb(shapes), pa.binary(), mask=~present)
    fields = as_arrow(frame.drop(columns="geometry"))
    table = pa.table([*fields.columns, encoded], names=[*fields.column_names, "geometry"])
    driver, options = ("GPKG", {}) if path.suffix.lower() == ".gpkg" else ("GeoJSON", {"RFC7946": "YES"})
    with _WRITING:
        earlier = pyogrio.get_gdal_config_option(_DATE_OPTION)
        pyogrio.set_gdal_config_options({_DATE_OPTION: NO_TIME.strftime("%Y-%m-%dT%H:%M:%S.000Z")})
        try:
            pyogrio.write_arrow(
                table, path, name, driver, geometry_name="geometry", geometry_type=kind, crs=crs, layer_options=options
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(str(error)) from None
        finally:
            pyogrio.set_gdal_config_options({_DATE_OPTION: earlier})


def geopackage(layers: Mapping[str, pd.DataFrame], crs: str = "EPSG:4326") -> bytes:
    """A GeoPackage of frames that each have a `geometry` column."""
    with TemporaryDirectory(prefix="lekdb-", ignore_cleanup_errors=True) as scratch:
        path = Path(scratch, "layers.gpkg")
        for name, frame in layers.items():
            write_layer(frame, path, name, crs)
        return path.read_bytes()
