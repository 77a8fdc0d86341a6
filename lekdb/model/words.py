"""Lists of names, as users give them."""

from collections.abc import Iterable


def words(given: str | Iterable[str] | None) -> tuple[str, ...]:
    """Values given one by one, or with commas between them."""
    parts = [given] if isinstance(given, str) else given or []
    return tuple(dict.fromkeys(word.strip() for part in parts for word in part.split(",") if word.strip()))
