"""Writing a file so that its name never stands for half of it."""

import errno
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lekdb.model.errors import UsageError

# Windows' codes for a file that another program holds, and its usual limit on a path.
_HELD, _LONGEST_PATH = (5, 32, 33), 259
_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


def move(source: Path, target: Path) -> None:
    """On Windows a virus scanner may hold a new file for a moment."""
    for pause in _PAUSES_S:
        try:
            source.replace(target)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _HELD:
                raise
            time.sleep(pause)
    source.replace(target)


def unwritable(path: Path, error: OSError) -> UsageError:
    too_long = os.name == "nt" and len(str(Path(error.filename or path).absolute())) > _LONGEST_PATH
    if too_long or error.errno == errno.ENAMETOOLONG:
        return UsageError(
            f"The path {path} is too long. Choose a shorter name, or a folder nearer the top of the drive."
        )
    return UsageError(
        f"{path} cannot be written ({error.strerror or error}). Close it if it is open in another program, "
        "check that the disk has room, or choose another place."
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`, moved onto it when the block ends well."""
    scratch = path.with_name(f".{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        move(scratch, path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
