"""Small rasters for the tests."""

import numpy as np
import rasterio

from lekdb.analyses.habitat.example import CRS, NORTH, WEST


def raster(name, values, cell=60, west=WEST, north=NORTH, crs=CRS, nodata=-9999):
    height, width = values.shape
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    with rasterio.open(name, "w", "GTiff", width, height, 1, crs, transform, "float32", nodata) as file:
        file.write(np.where(np.isnan(values), -9999, values).astype("float32"), 1)
    return name


def cells(path):
    with rasterio.open(path) as file:
        return file.read(1, masked=True).astype(float).filled(np.nan)
