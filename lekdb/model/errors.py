"""Errors meant for users: each message names the place, the cause and the remedy."""


class LekdbError(Exception):
    """Base of every error that lekdb raises on purpose."""


class DataError(LekdbError):
    """The data were refused, and nothing that a release would use has changed."""


class OpenQuestions(DataError):
    """A delivery is stored, but cannot be accepted until its questions are answered."""

    def __init__(self, message: str, delivery: str = "") -> None:
        super().__init__(message)
        self.delivery = delivery


class UsageError(LekdbError):
    """An argument, name or settings file is wrong."""


class StoreError(LekdbError):
    """The store cannot be reached, read or written."""


def place(file: str | None, sheet: str | None = None, row: int | None = None, column: str | None = None) -> str:
    """A place in a user's file, as every message spells it."""
    parts = [file, sheet and f"sheet {sheet!r}", row and f"row {row}", column and f"column {column!r}"]
    return ", ".join(str(part) for part in parts if part)
