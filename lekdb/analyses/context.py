"""What an analysis is given beside its options: the release, somewhere to take notes, and a way to make its result."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from lekdb.analyses.groups import Groups, computed_groups, read_groups
from lekdb.analyses.leknames import LekNames
from lekdb.analyses.notes import Columns, Notes
from lekdb.analyses.options import BaseOptions
from lekdb.analyses.results import Result, checksums
from lekdb.analyses.stored import chosen_model
from lekdb.files.settings import PathLike
from lekdb.files.usertable import UserTable
from lekdb.files.writers.guard import checksum, spare
from lekdb.model.documents import Analysis, Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import json_ready
from lekdb.model.progress import Progress, silent
from lekdb.releases import datasets
from lekdb.store.journal import Ledger


@dataclass
class Context(Notes):
    kind: str
    options: BaseOptions
    ledger: Ledger
    """Empty for an example."""
    progress: Progress = silent
    output: Path | None = None
    coordinates: bool = False
    only_within: Path | None = None
    """If set, a table that one of the user's files names must lie in this folder."""

    def table(
        self, role: str, path: PathLike, columns: Columns, optional: Collection[str] = (), *, many: bool = False
    ) -> UserTable:
        if self.only_within and not Path(os.path.normpath(path)).is_relative_to(self.only_within):
            raise UsageError(f"{Path(path).name} is not among the files sent. Send it too, and name it with no folder.")
        return super().table(role, path, columns, optional, many=many)

    @cached_property
    def release(self) -> Release:
        return self.ledger.release(self.options.release)

    @cached_property
    def leks(self) -> pd.DataFrame:
        return datasets.table(self.ledger, self.release, "leks")

    @cached_property
    def sites(self) -> pd.DataFrame:
        return datasets.table(self.ledger, self.release, "sites")

    @cached_property
    def names(self) -> LekNames:
        return LekNames(self.leks, self.sites)

    @property
    def synthetic(self) -> bool:
        return self.options.is_example or self.ledger.is_synthetic(self.release.deliveries)

    def dataset(self, name: str, **filters: Any) -> pd.DataFrame:
        return datasets.build(self.ledger, name, self.release.name, datasets.Filters(**filters)).frame

    def groups(self, path: PathLike | None, role: str = "groups", *, many: bool = False) -> Groups:
        """The user's groups of leks, or else the release's clusters."""
        found = computed_groups(self.ledger, self.release) if path is None else read_groups(path, self.leks, self.sites)
        return self.used(role, found, many=many)

    def model(self, flag: str, given: str, kinds: Collection[str]) -> Analysis | None:
        """The stored fit that an option names, or None for `counts`. Ask first: its release becomes the run's."""
        if found := chosen_model(self.ledger, self.options.release, flag, given, kinds):
            self.release = self.ledger.release(found.release)
        return found

    def spare(self, outputs: Iterable[str], unread: Iterable[PathLike | None] = ()) -> None:
        """Refuse now, not after long work, to write these files over any that was noted, or is yet to be read."""
        if self.output is not None and self.only_within is None:
            others = {
                checksum(Path(path)) for path in unread if path and os.access(path, os.R_OK) and Path(path).is_file()
            }
            spare((self.output / name for name in outputs), checksums(self.sources) | others)

    def result(
        self, *, inputs: Mapping[str, Any], summary: Mapping[str, Any], cautions: Iterable[str] = (), **parts: Any
    ) -> Result:
        """`inputs` are recorded after the settings. Each noted caution that is not among `cautions` follows them."""
        whole: dict[str, Any] = {
            "kind": self.kind,
            "settings": self.options.settings() | dict(inputs),
            "seed": getattr(self.options, "seed", None),
            "summary": json_ready(summary),
            "cautions": list(dict.fromkeys([*cautions, *self.cautions])),
            "files": {},
        }
        if "release" not in parts:
            whole["release"] = None if self.options.is_example else self.release.name
        return Result(**whole | parts)
