"""A state's codes for survey method and annual status, in the shared vocabulary."""

from collections.abc import Mapping, Sequence

from lekdb.files.cells import is_missing, plain
from lekdb.files.settings import synonyms
from lekdb.model.adapter import Adapter
from lekdb.model.vocabulary import METHODS, NO_METHOD

# Alone, these say what a visit was for but not how it was made.
_VISIT_TYPES = {"count", "survey"}


def _lookup(codes: Mapping[str, Sequence[str]]) -> dict[str, str]:
    return {plain(code): word for word, some in codes.items() for code in some}


class CodeBook:
    """The adapter's own codes outrank the shared ones."""

    def __init__(self, adapter: Adapter) -> None:
        own, shared = adapter.codes.model_dump(), synonyms().codes.model_dump()
        words = {"method": METHODS, "status": ("active", "inactive", "unknown")}
        self._own = {name: _lookup(own[name]) for name in words}
        self._shared = {name: _lookup({w: [w] for w in words[name]}) | _lookup(shared[name]) for name in words}
        self._missing = {word.casefold() for word in adapter.missing}

    def _is_missing(self, text: str) -> bool:
        return is_missing(text) or text.casefold() in self._missing

    def method(self, method: str, kind: str = "") -> tuple[str | None, bool]:
        """The method for a cell, and for a second cell that qualifies it; and whether both were understood."""
        own, shared = self._own["method"], self._shared["method"]
        if both := own.get(plain(method + kind)):
            return both, True
        if self._is_missing(method) and plain(method) not in own:
            if self._is_missing(kind) or plain(kind) in _VISIT_TYPES:
                return NO_METHOD, True
            method, kind = kind, ""
        word = own.get(plain(method)) or shared.get(plain(method + kind)) or shared.get(plain(method))
        if word is None and plain(method) in _VISIT_TYPES:
            word = shared.get(plain(kind + method), NO_METHOD)
        understood = self._is_missing(kind) or plain(kind) in _VISIT_TYPES or plain(kind) in shared
        return word, word is not None and (understood or plain(method + kind) in shared)

    def status(self, text: str) -> tuple[str | None, bool]:
        """The reported status, and whether the cell was understood."""
        word = self._own["status"].get(plain(text)) or self._shared["status"].get(plain(text))
        return (word, True) if word or self._is_missing(text) else ("unknown", False)
