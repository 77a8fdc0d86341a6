"""What a search for doubts gives."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from lekdb.model.adapter import Rows


@dataclass(frozen=True)
class Option:
    """One reading. It is brought about by `rows`, which an adapter can hold, or else by `apply`."""

    name: str
    meaning: str
    rows: Rows = field(default_factory=Rows)
    apply: Callable[[], object] = lambda: None


@dataclass(frozen=True)
class Doubt:
    name: str
    """The same in every delivery that raises it, so that its answer is found again."""
    kind: str
    seen: str
    records: pd.DataFrame
    """Those in doubt, with the most telling first. Only `table` and `row` are required."""
    options: Sequence[Option]
    as_written: str
    """What it means to change nothing."""
    sensible: str | None = None
    """The option to take unasked, where no other makes sense."""
    covers: Sequence[str] = ()
    """The values or ids at issue. An answer holds only for those that it was given for."""
    column: str | None = None


def slug(*texts: object) -> str:
    """A name that needs no quoting in any shell."""
    text = unicodedata.normalize("NFKD", " ".join(map(str, texts))).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"[a-z0-9]+", text))[:40].strip("-") or "blank"


def listed(values: Iterable[object], limit: int = 5) -> str:
    shown = [repr(value[:40]) if isinstance(value, str) and value else str(value or "blank") for value in values]
    return ", ".join(shown[:limit]) + (f" and {len(shown) - limit:,} more" if len(shown) > limit else "")
