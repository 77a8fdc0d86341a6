import io
import zipfile
from pathlib import Path

from lekdb.files.readers import SourceFile, read_grids

FIXTURES = Path(__file__).parents[1] / "fixtures" / "readers"


def read(content, name="counts.csv", **options):
    return read_grids([SourceFile(name, content.encode() if isinstance(content, str) else content)], **options)


def grid(content, name="counts.csv", **options):
    (only,) = read(content, name, **options).grids
    return only


def rows(grid):
    return dict(zip(grid.cells.index, grid.cells.to_numpy().tolist(), strict=True))


def table(grid):
    return grid.cells.to_numpy().tolist()


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
