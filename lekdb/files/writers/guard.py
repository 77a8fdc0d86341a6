"""No output may take the place of a file that it was made from."""

import hashlib
from collections.abc import Collection, Iterable
from pathlib import Path

from lekdb.files.writers.atomic import unwritable
from lekdb.model.errors import UsageError

_AN_INPUT = "The results would replace {}, which is an input. Give -o another folder."


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def spare(outputs: Iterable[Path], inputs: Collection[str], refusal: str = _AN_INPUT) -> None:
    """Refuse outputs where an input now lies. It is known by its checksum, as the store keeps no paths."""
    for path in outputs if inputs else ():
        try:
            taken = path.is_file() and checksum(path) in inputs
        except OSError as error:
            raise unwritable(path, error) from None
        if taken:
            raise UsageError(refusal.format(path))
