"""Reading settings from TOML, and the names that users type."""

import os
import re
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from lekdb.model.adapter import STATE_CODE, Synonyms
from lekdb.model.base import checked
from lekdb.model.errors import DataError, UsageError
from lekdb.resources import shipped

PathLike = str | os.PathLike[str]
GivenSettings = PathLike | Mapping[str, Any] | None


def read_settings(path: PathLike) -> str:
    """The text of a settings file, however Notepad saved it."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise UsageError(f"{path} cannot be read ({error.strerror}). Check the path.") from None
    from lekdb.files.readers.encodings import decode

    try:
        text = decode(str(path), content, None)[0].lstrip("\ufeff")
    except DataError as error:
        raise UsageError(str(error)) from None
    if not text.strip():
        raise UsageError(f"{path} is empty. Check that it was saved.")
    # Text pasted from a web page or Word has no-break spaces.
    return re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(
            f'{source} is not valid TOML: {error}. Write settings as name = "text", in straight quotes.'
        ) from None


@cache
def synonyms() -> Synonyms:
    path = shipped("adapters") / "synonyms.toml"
    return checked(Synonyms, parse_toml(read_settings(path), path.name), path.name)


def state_code(text: str) -> str:
    code = text.strip().upper()
    if not re.fullmatch(STATE_CODE, code):
        raise UsageError(f"{text!r} is not a state code. Give the state first, such as WY, and then the files.")
    return code


def species_name(text: str) -> str:
    """One spelling, so that `Greater Sage Grouse` is not a second species."""
    name = " ".join(text.casefold().split())
    if not name:
        raise UsageError("The species is blank. Give its name, or leave the option out.")
    return re.sub(r"\b(sage|prairie) (grouse|chicken)\b", r"\1-\2", name)
