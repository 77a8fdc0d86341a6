"""The provenance and cautions of an analysis."""

from dataclasses import dataclass, field
from typing import Any

from lekdb.files.usertable import UserTable


@dataclass
class Notes:
    """What a run gathers on its way: the files that it used, and its cautions."""

    sources: dict[str, Any] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)

    def used(self, role: str, table: UserTable) -> None:
        self.sources[role] = table.source
        self.cautions += table.cautions
