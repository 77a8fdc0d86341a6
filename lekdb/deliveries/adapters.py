"""Finding and loading a state's adapter."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from lekdb.files.cells import plain
from lekdb.files.settings import PathLike, parse_toml, read_settings, species_name
from lekdb.model.adapter import Adapter, Codes
from lekdb.model.base import checked
from lekdb.model.errors import UsageError
from lekdb.resources import shipped

# These belong to the state, whatever its files look like, so an adapter of one's own need not repeat them.
_INHERITED = ("name", "time_zones", "outline", "rule_exceptions", "unknown_method")


@dataclass(frozen=True)
class AdapterFile:
    """The text of an adapter, as it is kept with a delivery."""

    name: str
    toml: str


@cache
def built_in_files() -> dict[str, AdapterFile]:
    """The shipped adapters, by state."""
    paths = sorted(shipped("adapters").glob("??.toml"))
    return {path.stem.upper(): AdapterFile(path.name, read_settings(path)) for path in paths}


def adapter_file(state: str, given: PathLike | AdapterFile | None) -> AdapterFile:
    if isinstance(given, AdapterFile):
        return given
    if given is not None:
        return AdapterFile(Path(given).name, read_settings(given))
    if state not in built_in_files():
        raise UsageError(
            f"There is no built-in adapter for {state!r} (there are {', '.join(built_in_files())}). "
            "Make one with `lekdb adapter draft FILE... -o my.toml` and pass it with --adapter."
        )
    return built_in_files()[state]


def load_adapter(state: str, file: AdapterFile, **overrides: Any) -> Adapter:
    """The adapter for a delivery from `state`. `overrides` that are not None replace its settings."""
    from lekdb.geo.outlines import state_outlines

    values = parse_toml(file.toml, file.name)
    if str(values.get("state", state)).upper() != state:
        raise UsageError(f"{file.name} is for {values['state']}, not {state}. Change one of the two.")
    inherited: dict[str, Any] = {"outline": state} if state in state_outlines() else {}
    usual = parse_toml(built_in_files()[state].toml, state) if state in built_in_files() else {}
    inherited |= {key: usual[key] for key in _INHERITED if key in usual}
    given = {key: value for key, value in overrides.items() if value is not None}
    try:
        adapter = checked(Adapter, inherited | values | given | {"state": state}, file.name)
    except UsageError as error:
        edits = "".join(f"\nIt has a line marked EDIT: {text}" for text in re.findall(r"(?m)^# EDIT: (.*)", file.toml))
        raise UsageError(f"{error}{edits}") from None
    if adapter.outline and adapter.outline not in state_outlines():
        raise UsageError(f'{file.name}: outline {adapter.outline!r} is not a US state code. Use one, or "".')
    # A CRS given for this delivery outranks those of the layouts.
    layouts = [layout.model_copy(update={"crs": given.get("crs", layout.crs)}) for layout in adapter.layouts]
    codes = _with_usual_codes(adapter.codes, Codes(**usual.get("codes", {})))
    return adapter.model_copy(update={"species": species_name(adapter.species), "layouts": layouts, "codes": codes})


def _with_usual_codes(own: Codes, usual: Codes) -> Codes:
    """The state's usual codes keep their meaning, unless this adapter gives them another."""
    merged = own.model_dump()
    for field, words in usual.model_dump().items():
        given = {plain(code) for codes in merged[field].values() for code in codes}
        for word, codes in words.items():
            merged[field][word] = [*merged[field].get(word, []), *(c for c in codes if plain(c) not in given)]
    return Codes(**merged)
