"""The columns of an analysis's input tables: declared once, for the blank templates and for reading."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from lekdb.analyses.notes import Notes
from lekdb.files.cells import plain
from lekdb.files.settings import PathLike
from lekdb.files.usertable import UserTable
from lekdb.files.writers.atomic import replacing, write_text
from lekdb.files.writers.formats import write_csv
from lekdb.model.errors import UsageError

_HOLDS = {
    "id": "text",
    "date": "a date, such as 2020-04-15",
    "year": "a year",
    "count": "a whole number",
    "number": "a number",
}


class Column(NamedTuple):
    holds: str | Mapping[str, tuple[str, ...]]
    """`id`, `date`, `year`, `count` or `number`; or the words allowed, each with its other spellings."""
    about: str
    synonyms: tuple[str, ...] = ()
    optional: bool = False
    limits: tuple[float | None, float | None] = (None, None)


Layout = Mapping[str, Column]


def write_templates(layouts: Mapping[str, Layout], folder: PathLike) -> list[Path]:
    """A blank table of each kind, and one that explains their columns. Nothing is replaced."""
    paths = {name: Path(folder, f"{name}.csv") for name in (*layouts, "columns")}
    if taken := [path for path in paths.values() if path.exists()]:
        raise UsageError(f"{taken[0]} exists, and may hold your records. Give --templates another folder.")
    for name, layout in layouts.items():
        write_text(paths[name], ",".join(layout) + "\n")
    rows = [
        (table, name, not c.optional, _HOLDS[c.holds] if isinstance(c.holds, str) else " / ".join(c.holds), c.about)
        for table, layout in layouts.items()
        for name, c in layout.items()
    ]
    with replacing(paths["columns"]) as scratch:
        write_csv(pd.DataFrame(rows, columns=["table", "column", "needed", "holds", "meaning"]), scratch)
    return list(paths.values())


def read_layout(notes: Notes, role: str, path: PathLike, layout: Layout) -> tuple[UserTable, pd.DataFrame]:
    """The table, for refusals that name a cell, and the columns that it has. An optional one may hold blanks."""
    optional = [name for name, column in layout.items() if column.optional]
    table = notes.table(role, path, {name: column.synonyms for name, column in layout.items()}, optional)
    return table, pd.DataFrame({name: _values(table, name, c) for name, c in layout.items() if name in table})


def _values(table: UserTable, name: str, column: Column) -> pd.Series:
    if column.holds == "number":
        low, high = column.limits
        return table.numbers(name, low=low, high=high, blanks=column.optional, large=high is None or high > 9999)
    if isinstance(column.holds, str):
        return getattr(table, f"{column.holds}s")(name, blanks=column.optional)
    spellings = {plain(spelling): word for word, others in column.holds.items() for spelling in (word, *others)}
    words = table.cells(name).map(plain).map(spellings).astype("str")
    table.refuse(name, words.isna(), f"it is none of {', '.join(column.holds)}. Correct it.")
    return words


def example_tables(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    """Synthetic tables, as files that show what the templates look like when filled in."""
    return {
        f"synthetic_{n}.csv": frame.to_csv(index=False, lineterminator="\n").encode() for n, frame in tables.items()
    }


@contextmanager
def on_disk(files: Mapping[str, bytes]) -> Iterator[dict[str, Path]]:
    """An example's files, by what follows `synthetic_` in their names, so that they are read as a user's are."""
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        yield {Path(name).stem.removeprefix("synthetic_"): Path(folder, name) for name in files}
