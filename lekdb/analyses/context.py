"""What an analysis is given beside its options: the release, somewhere to take notes, and a way to make its result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from lekdb.analyses.groups import Groups, computed_groups, read_groups
from lekdb.analyses.leknames import LekNames
from lekdb.analyses.notes import Notes
from lekdb.analyses.options import BaseOptions
from lekdb.analyses.results import Result
from lekdb.files.settings import PathLike
from lekdb.model.documents import Release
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
