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

from lekdb.files.writers.atomic import replacing, write_text
from lekdb.files.writers.formats import write_csv
from lekdb.files.writers.guard import spare
from lekdb.model.documents import Analysis, Event, Release, ResultFile, StoredFile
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
        # An example gives its own inputs back, and may write them over themselves.
        inputs = checksums(self.settings) - {hashlib.sha256(content).hexdigest() for content in self.files.values()}
        spare((Path(folder, name) for name in (*(f"{table}.csv" for table in self.tables), *self.files)), inputs)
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


def checksums(recorded: Mapping[str, Any]) -> set[str]:
    """Of each file that a result's settings name, at whatever depth."""
    return set(re.findall(r'"sha256": "(\w+)"', json.dumps(json_ready(recorded))))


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
