"""Access databases, through the programs of mdbtools."""

import io
import os
import re
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
from pyarrow import csv

from lekdb.files.readers import limits
from lekdb.files.readers.grid import Grid, Reading, SourceFile
from lekdb.files.readers.layers import Field, Layer
from lekdb.files.readers.values import as_text, moment
from lekdb.model.errors import DataError, place

_PROGRAMS = ("mdb-tables", "mdb-schema", "mdb-export", "mdb-count")
_MOMENT = "%Y-%m-%d %H:%M:%S"
_COLUMN = re.compile(r"^\t\[(.+)\]\t+(\w+)", re.MULTILINE)
_EXPORT = "export the tables from Access to Excel (External Data > Excel) and give that file"
_PAGE = 2048


def read_access(file: SourceFile) -> Reading:
    if not all(map(shutil.which, _PROGRAMS)):
        raise DataError(
            f"{file.name} is an Access database, and reading one needs mdbtools, which is not installed. "
            f"Either {_EXPORT}, or install it: `apt install mdbtools` on Linux, "
            "`brew install mdbtools` on macOS."
        )
    if len(file.content) % _PAGE:
        raise _unreadable(file.name, "it is cut off")
    with TemporaryDirectory(prefix="lekdb-", ignore_cleanup_errors=True) as scratch:
        database = _Database(file.name, Path(scratch, "tables.mdb"), time.monotonic() + limits.ACCESS_SECONDS)
        database.path.write_bytes(file.content)
        reading = Reading()
        for table in database.tables("table"):
            # mdbtools takes such a name for an option, and fails on the `--` that should prevent it.
            if table.startswith("-"):
                reading.skipped.append((place(file.name, table), "named with a leading hyphen; rename it"))
            else:
                reading.grids.append(database.grid(table))
        for table in database.tables("linkedtable"):
            reading.skipped.append((place(file.name, table), "a link to a table in another file"))
    return reading


def _unreadable(name: str, cause: str) -> DataError:
    return DataError(
        f"{name} cannot be read ({cause}). It may be damaged or have a password. Remove the password, run "
        f"Compact and Repair, or {_EXPORT}."
    )


@dataclass
class _Database:
    name: str
    path: Path
    deadline: float

    def tables(self, kind: str) -> list[str]:
        listed = self._run("mdb-tables", ["-1", "-t", kind]).decode("utf-8", "replace")
        return sorted(table for table in listed.splitlines() if table)

    def grid(self, table: str) -> Grid:
        where = place(self.name, table)
        stated = int(self._run("mdb-count", [], table))
        schema = self._run("mdb-schema", ["--no-indexes", "--no-relations", f"--table={table}"])
        kinds = dict(_COLUMN.findall(schema.decode("utf-8", "replace")))
        limits.check_shape(where, stated, len(kinds))
        # mdbtools applies -D to fields that Access shows as dates, though they may hold a time as well.
        exported = self._run("mdb-export", ["-D", _MOMENT, "-T", _MOMENT, "-B", "-b", "strip"], table)
        try:
            columns = (
                csv.read_csv(
                    io.BytesIO(exported),
                    csv.ReadOptions(column_names=list(kinds), skip_rows=1, block_size=1 << 24),
                    csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
                    csv.ConvertOptions(column_types=dict.fromkeys(kinds, pa.string())),
                ).to_pydict()
                if exported.count(b"\n") > 1
                else {field: [] for field in kinds}
            )
            fields: list[Field] = [(field, _texts(columns[field], kind)) for field, kind in kinds.items()]
        except ValueError as error:
            raise _unreadable(where, "mdbtools gave rows that do not fit the table") from error
        layer = Layer(fields)
        if fields and (read := len(fields[0][1])) != stated:
            layer.notes.append(
                f"The table says that it has {stated:,} records, but {read:,} were read. Run Compact and "
                "Repair in Access and compare."
            )
        return layer.to_grid(self.name, table)

    def _run(self, program: str, options: list[str], table: str | None = None) -> bytes:
        command = [shutil.which(program) or program, *options, str(self.path), *([table] if table else [])]
        output = self.path.with_name("output")
        try:
            with output.open("wb") as stream:
                result = subprocess.run(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=stream,
                    stderr=subprocess.PIPE,
                    env=os.environ | {"LC_ALL": "C.UTF-8", "MDBICONV": "UTF-8"},
                    timeout=self.deadline - time.monotonic(),
                    check=False,
                )
        except subprocess.TimeoutExpired:
            raise _unreadable(self.name, f"mdbtools took over {limits.ACCESS_SECONDS} seconds") from None
        # mdbtools complains of a page that it cannot read, goes on without it, and exits with 0.
        if result.returncode or result.stderr.strip():
            said = result.stderr.decode("utf-8", "replace").replace(str(self.path), self.name).strip()
            raise _unreadable(place(self.name, table), said.partition("\n")[0] or f"{program} failed")
        limits.check(self.name, output.stat().st_size, limits.UNPACKED_BYTES, "bytes when unpacked")
        return output.read_bytes()


def _texts(values: list[str], kind: str) -> list[str]:
    match kind:
        case "DateTime":
            # Access keeps a time alone as a moment of its day zero.
            return [moment(re.sub(r"^(1899-12-30|1900-01-00) ", "", value)) for value in values]
        case "Single":
            return [value and as_text(np.float32(value)) for value in values]
        case "Double":
            return [value and as_text(float(value)) for value in values]
        case "Currency" | "Numeric":
            return [value.rstrip("0").rstrip(".") if "." in value else value for value in values]
    return values
