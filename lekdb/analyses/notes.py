"""The provenance and cautions of an analysis."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from lekdb.files.features import Features, read_features
from lekdb.files.settings import PathLike
from lekdb.files.usertable import UserTable, read_table


class Input(Protocol):
    """What was read from a user's file."""

    @property
    def source(self) -> dict[str, Any]: ...

    @property
    def cautions(self) -> list[str]: ...


Read = TypeVar("Read", bound=Input)
Columns = Mapping[str, Sequence[str]]


@dataclass(kw_only=True)
class Notes:
    """What a run gathers on its way: the files that it used, and its cautions."""

    sources: dict[str, Any] = field(default_factory=dict)
    cautions: list[str] = field(default_factory=list)

    def used(self, role: str, read: Read, *, many: bool = False) -> Read:
        """Note a file's name and checksum, and what was assumed in reading it. A role may have `many` files."""
        self.sources[role] = [*self.sources.get(role, []), read.source] if many else read.source
        self.cautions += read.cautions
        return read

    def table(
        self, role: str, path: PathLike, columns: Columns, optional: Collection[str] = (), *, many: bool = False
    ) -> UserTable:
        """A user's side table, read and noted. `columns` gives the other headers that each may have."""
        return self.used(role, read_table(path, columns, optional), many=many)

    def features(self, role: str, path: PathLike, kind: str, columns: Columns | None = None) -> Features:
        """The same for a layer of `lines` or `polygons`."""
        features = read_features(path, kind, columns)
        self.used(role, features.table)
        return features
