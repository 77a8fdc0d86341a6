"""GeoTIFFs, for the files of a result. Needs the `spatial` extra."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lekdb.files.writers.atomic import replacing


def geotiff(
    pieces: Iterable[tuple[int, int, int, np.ndarray]],
    shape: tuple[int, int],
    transform: Sequence[float],
    crs: str,
    dtype: str,
    nodata: float,
    bands: Sequence[str],
) -> bytes:
    """A tiled, compressed GeoTIFF with these named `bands`. The same pieces always give the same bytes.

    Each piece is a band's position, a top row, a left column and the values there; one is held at a time.
    `transform` is the affine a, b, c, d, e, f. What no piece covers is `nodata`.
    """
    import rasterio

    profile = _profile(shape, len(bands))
    with rasterio.MemoryFile() as memory:
        grid = rasterio.Affine(*tuple(transform)[:6])
        with memory.open(**profile, transform=grid, crs=crs, dtype=dtype, nodata=nodata) as file:
            file.descriptions = tuple(bands)
            for band, top, left, values in pieces:
                window = ((top, top + values.shape[0]), (left, left + values.shape[1]))
                file.write(values.astype(dtype, copy=False), band + 1, window=window)
        return bytes(memory.read())


@contextmanager
def geotiff_file(
    path: Path, shape: tuple[int, int], transform: Sequence[float], crs: str, dtype: str, nodata: float, band: str
) -> Iterator[Callable[[int, int, np.ndarray], None]]:
    """For one band that may not fit in memory: a function that writes values from a top row and a left column.

    NaN is written as `nodata`. The file gets its name only once it is whole.
    """
    import rasterio

    grid = rasterio.Affine(*tuple(transform)[:6])
    with replacing(path) as scratch:
        profile = _profile(shape, 1) | {"transform": grid, "crs": crs, "dtype": dtype, "nodata": nodata}
        with rasterio.open(scratch.resolve(), "w", **profile) as file:
            file.descriptions = (band,)

            def write(top: int, left: int, values: np.ndarray) -> None:
                window = ((top, top + values.shape[0]), (left, left + values.shape[1]))
                file.write(np.where(np.isnan(values), nodata, values).astype(dtype), 1, window=window)

            yield write
        # GDAL does not raise when the disk fills as it closes a file.
        with rasterio.open(scratch.resolve(), driver="GTiff") as file:
            for _, window in file.block_windows(1):
                file.read(1, window=window)


def _profile(shape: tuple[int, int], bands: int) -> dict[str, Any]:
    profile: dict[str, Any] = {"driver": "GTiff", "tiled": True, "interleave": "band", "bigtiff": "if_safer"}
    profile |= {"compress": "deflate", "zlevel": 3, "height": shape[0], "width": shape[1], "count": bands}
    return profile
