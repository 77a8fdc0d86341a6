"""The result of an analysis: stored with its release, and written to a folder."""

import hashlib
import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from lekdb.files.settings import PathLike
from lekdb.files.writers.atomic import replacing, write_text
from lekdb.files.writers.formats import write_csv
from lekdb.model.documents import Analysis, Event, Release, ResultFile, StoredFile
from lekdb.model.errors import UsageError
from lekdb.model.frames import json_ready
from lekdb.store.base import Store
from lekdb.store.journal import Ledger, transaction


@dataclass(frozen=True)
class Result:
    """What an analysis found."""

    kind: str
    """The command's name."""
    title: str
    release: str | None
    settings: dict[str, Any]
    """Everything needed to run it again. A user's file appears as its name and hash, never its path or contents."""
    seed: int | None
    summary: dict[str, Any]
    """The main figures. Like the headlines and cautions, they name no coordinates."""
    headlines: list[str]
    cautions: list[str]
    tables: dict[str, pd.DataFrame] = field(repr=False)
    """Tidy tables, written as NAME.csv. One with a `state` column can be shown state by state."""
    files: dict[str, bytes] = field(repr=False)
    """Reports and maps by file name; `report.html` is the main one."""
    sensitive: Collection[str] = ()
    """Tables and files that give away lek positions. They are written only on request."""
    states: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)
    """For a table or file that shows only some of the release's states, which ones."""
    lek_tables: Sequence[str] = ()
    """Tables with `lek_id` and `state` whose rows belong on a lek's page."""
    packages: Sequence[str] = ()
    """The libraries whose versions bear on the numbers."""
    id: str | None = None
    """Its id in the store; None if it is not stored."""

    def facts(self) -> dict[str, Any]:
        """All but the tables and files, as plain values."""
        names = ("id", "kind", "title", "release", "settings", "seed", "summary", "headlines", "cautions")
        return {name: json_ready(getattr(self, name)) for name in names}

    def write(self, folder: str | Path, *, coordinates: bool = False) -> list[Path]:
        """Write the tables, reports and `result.json`; those that give away positions only with `coordinates`."""
        withheld = () if coordinates else self.sensitive
        self._spare_inputs(Path(folder))
        paths = []
        for name, frame in self.tables.items():
            if name not in withheld:
                paths.append(Path(folder, f"{name}.csv"))
                with replacing(paths[-1]) as scratch:
                    write_csv(frame, scratch)
        for name, content in self.files.items():
            if name not in withheld:
                paths.append(Path(folder, name))
                with replacing(paths[-1]) as scratch:
                    scratch.write_bytes(content)
        self._remove_earlier_run(Path(folder), {path.name for path in paths})
        listed = {"files": [path.name for path in paths], "withheld": sorted(withheld)}
        write_text(Path(folder, "result.json"), json.dumps(self.facts() | listed, indent=2) + "\n")
        return [*paths, Path(folder, "result.json")]

    def _spare_inputs(self, folder: Path) -> None:
        """The settings hold the checksum of each file that the run read."""
        inputs = set(re.findall(r'"sha256": "(\w+)"', json.dumps(json_ready(self.settings))))
        for name in (*(f"{table}.csv" for table in self.tables), *self.files) if inputs else ():
            held = (folder / name).read_bytes() if (folder / name).is_file() else b""
            if hashlib.sha256(held).hexdigest() in inputs and held != self.files.get(name):
                raise _would_replace(folder / name)

    def _remove_earlier_run(self, folder: Path, written: set[str]) -> None:
        """A table or map left by another run of this analysis would pass for one of this run's."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            earlier = json.loads((folder / "result.json").read_bytes())
            is_this_run = all(earlier[name] == value for name, value in self.facts().items() if name != "id")
            if earlier["kind"] == self.kind and not is_this_run:
                for name in {Path(name).name for name in earlier["files"]} - written:
                    (folder / name).unlink(missing_ok=True)


def covering(release: Release, states: Iterable[str]) -> str:
    """For a title: a result for some of a release's states must not pass for all of it."""
    some = sorted(set(states))
    return release.name + f" in {', '.join(some)}" * (some != sorted(release.extra_methods))


def check_seed(seed: int) -> None:
    if isinstance(seed, bool) or not isinstance(seed, int) or not 0 <= seed < 2**31:
        raise UsageError(f"The seed must be a whole number from 0 to {2**31 - 1} (found {seed!r}).")


def protect(inputs: Iterable[PathLike | None], output: PathLike, written: Iterable[str]) -> None:
    """Refuse, before a long run, a folder in which one of these files would replace one that the run reads."""
    there = [path for name in written if (path := Path(output, name)).exists()]
    for path in map(Path, filter(None, inputs)):
        if path.exists() and any(other.samefile(path) for other in there):
            raise _would_replace(path)


def _would_replace(path: Path) -> UsageError:
    return UsageError(f"The results would replace {path}, which is an input. Give -o another folder.")


def check_folder(folder: str | Path) -> None:
    """Find out before a long run, not after it, that its results cannot be written."""
    probe = Path(folder, ".lekdb-probe")
    if Path(folder).is_file():
        raise UsageError(f"{folder} is a file. Give -o a folder for the results.")
    write_text(probe, "")
    probe.unlink(missing_ok=True)


def store_result(store: Store, ledger: Ledger, result: Result, by: str) -> Result:
    everywhere = sorted(ledger.releases[result.release].extra_methods) if result.release else []

    def guarded(name: str, file: StoredFile, columns: list[str] | None = None) -> ResultFile:
        states = list(result.states.get(name, everywhere))
        return ResultFile(**file.model_dump(), sensitive=name in result.sensitive, states=states, columns=columns)

    with transaction(store, by) as work:
        batch = work.batch
        analysis = Analysis(
            **result.facts() | {"id": ""},
            lek_tables=list(result.lek_tables),
            tables={n: guarded(n, batch.write_frame(n, t), list(t.columns)) for n, t in result.tables.items()},
            files={name: guarded(name, batch.write_file(name, content)) for name, content in result.files.items()},
            software={package: version(package) for package in ("lekdb", "numpy", *result.packages)},
        )
        batch.write_one("analyses", analysis)

        def decide(now: Ledger) -> list[Event]:
            number = sum(other.kind == result.kind for other in now.analyses.values()) + 1
            return [Event(action="analyse", subject=f"{result.kind}-{number}", batch=batch.token)]

        return replace(result, id=work.commit(decide)[0].subject)


def load_result(ledger: Ledger, name: str) -> Result:
    analysis = ledger.analysis(name)
    batch, parts = ledger.batch(analysis), analysis.tables | analysis.files
    return Result(
        **analysis.model_dump(exclude={"format_version", "batch", "tables", "files", "software"}),
        tables={name: batch.read_frame(file) for name, file in analysis.tables.items()},
        files={name: batch.read_file(file) for name, file in analysis.files.items()},
        sensitive={name for name, part in parts.items() if part.sensitive},
        states={name: part.states for name, part in parts.items()},
    )


def latest_result(ledger: Ledger, kind: str, release: str) -> Result | None:
    """The newest stored run of one analysis on a release, for another that builds on it."""
    names = [a.id for a in ledger.analyses.values() if (a.kind, a.release) == (kind, release)]
    return load_result(ledger, names[-1]) if names else None
