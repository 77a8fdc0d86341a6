"""Users' files as grids of text. Readers neither pick the header nor interpret values."""

from lekdb.files.readers.grid import GEOMETRY_X, GEOMETRY_Y, Grid, Reading, SourceFile
from lekdb.files.readers.loading import load_files
from lekdb.files.readers.reading import read_grids

__all__ = ["GEOMETRY_X", "GEOMETRY_Y", "Grid", "Reading", "SourceFile", "load_files", "read_grids"]
