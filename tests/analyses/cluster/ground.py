"""Synthetic leks, layers and rasters, placed in kilometres east and north of one spot."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import Transformer

from lekdb.files.writers.layers import geopackage
from tests.helpers import deliver, write

CRS = "+proj=aeqd +lon_0=-108 +lat_0=43 +datum=WGS84 +units=m"
ONE_LEVEL = {"neighborhood_level": 1, "climate_level": 1}


def degrees(x_km, y_km):
    return Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform(
        np.multiply(x_km, 1e3), np.multiply(y_km, 1e3)
    )


def release(db, places, historic=(), unlocated=(), state="WY"):
    """A release of active leks, but for those named."""
    sites = "".join("{},{:.8f},{:.8f}\n".format(name, *degrees(*xy)) for name, xy in places.items())
    counts = "".join(
        f"{name},{year}-04-15,06:30,ground count,{0 if name in historic and year > 1990 else 12}\n"
        for name in [*places, *unlocated]
        for year in (1989, 1990, 2000, 2001, 2013, 2014, 2015)
    )
    deliver(
        db, "Lek ID,Date,Time,Method,Males\n" + counts, "Lek ID,Longitude,Latitude\n" + sites, state, crs="EPSG:4326"
    )
    db.release(f"r{len(db.releases())}", keep_unlocated=bool(unlocated))


def row_of(*x_km):
    return {chr(ord("A") + number): (x, 0) for number, x in enumerate(x_km)}


def one_level(fewest, most, **more):
    return ONE_LEVEL | {"levels": [{"fewest": fewest, "most": most, **more}]}


def together(result, level=1):
    """The clusters of a level, each as its leks' ids run together."""
    return sorted(result.tables["membership"].groupby(f"level_{level}")["source_id"].agg("".join))


def layer(name, wkt_km, /, **fields):
    shapes = shapely.transform(shapely.from_wkt(wkt_km), lambda xy: xy * 1000)
    Path(name).write_bytes(geopackage({"layer": pd.DataFrame({**fields, "geometry": shapes})}, CRS))
    return name


def raster(name, values, west_km=-10.5, north_km=20.5, cell_km=1.0, **profile):
    grid = rasterio.Affine(cell_km * 1000, 0, west_km * 1000, 0, -cell_km * 1000, north_km * 1000)
    profile = {"driver": "GTiff", "crs": CRS, "transform": grid, "count": 1, "dtype": "float32"} | profile
    with rasterio.open(name, "w", height=values.shape[0], width=values.shape[1], **profile) as file:
        file.write(values, 1)
    return name


def csv(name, frame):
    return write(name, pd.DataFrame(frame).to_csv(index=False))
