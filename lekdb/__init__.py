"""State lek count files in; traceable, model-ready sage-grouse datasets out.

The public API is the names in `__all__` and what they return. The modules below are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lekdb.model.errors import DataError, LekdbError, OpenQuestions, StoreError, UsageError

if TYPE_CHECKING:
    from lekdb.api.adapters import draft_adapter, list_adapters
    from lekdb.database import Database
    from lekdb.demo.story import run_demo
    from lekdb.model.rules import RuleSet

__all__ = [
    "DataError",
    "Database",
    "LekdbError",
    "OpenQuestions",
    "RuleSet",
    "StoreError",
    "UsageError",
    "draft_adapter",
    "list_adapters",
    "run_demo",
]
__version__ = "0.1.0"

# Loaded on first use, so that `lekdb --help` does not wait for pandas.
_HOMES = {
    "Database": "lekdb.database",
    "RuleSet": "lekdb.model.rules",
    "draft_adapter": "lekdb.api.adapters",
    "list_adapters": "lekdb.api.adapters",
    "run_demo": "lekdb.demo.story",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lekdb' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
