"""The Python API for adapters. It needs no store."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from lekdb.deliveries import drafts
from lekdb.deliveries.adapters import built_in_files, load_adapter
from lekdb.files.readers import load_files
from lekdb.files.settings import PathLike, state_code
from lekdb.files.writers.atomic import write_text
from lekdb.model.errors import UsageError


def list_adapters() -> pd.DataFrame:
    """The built-in adapters, and whether each is `confirmed` on a real file from its agency."""
    adapters = [load_adapter(state, file) for state, file in built_in_files().items()]
    return pd.DataFrame(
        {
            "state": adapter.state,
            "name": adapter.name,
            "confirmed": any(layout.confirmed for layout in adapter.layouts),
            "evidence": adapter.evidence,
            "layouts": ", ".join(layout.name for layout in adapter.layouts),
            "time_zones": ", ".join(adapter.time_zones),
            "extra_methods": ", ".join(adapter.rule_exceptions.methods),
        }
        for adapter in adapters
    )


def draft_adapter(
    files: PathLike | Iterable[PathLike],
    path: PathLike | None = None,
    *,
    state: str | None = None,
    species: str | None = None,
    crs: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> drafts.Draft:
    """Draft an adapter from the files' headers and values, and write it to `path` if one is given."""
    target = None if path is None else Path(path)
    if target and target.suffix.lower() != ".toml":
        raise UsageError(f"{target} is not the name of an adapter. Give a name such as my.toml.")
    loaded = load_files([files] if isinstance(files, str | os.PathLike) else list(files))
    settings = {"species": species, "crs": crs, "date_order": date_order, "encoding": encoding}
    draft = drafts.draft_adapter(loaded, state and state_code(state), settings)
    if target:
        if target.is_file() and not overwrite and target.read_bytes() != draft.toml.encode():
            raise UsageError(f"{target} exists, and may hold your edits. Choose another name, or add --overwrite.")
        write_text(target, draft.toml)
    return draft
