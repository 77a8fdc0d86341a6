"""Users' files as grids of text. Readers neither pick the header nor interpret values."""

from lekdb.files.readers.dispatch import read_grids
from lekdb.files.readers.grid import GEOMETRY_X, GEOMETRY_Y, Grid, Reading, SourceFile
from lekdb.files.readers.sources import load_files

__all__ = ["GEOMETRY_X", "GEOMETRY_Y", "Grid", "Reading", "SourceFile", "load_files", "read_grids"]
