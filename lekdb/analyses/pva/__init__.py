"""Population viability from vital rates, under climate and habitat scenarios."""

from pathlib import Path
from typing import Any

from lekdb.analyses.declaration import Declaration, Starter


def _copy(to: Path, name: str) -> tuple[dict[str, Any], list[str]]:
    from lekdb.analyses.pva.parameter_file import copy_example

    return {"file": copy_example(name, to)}, [f"Wrote {to}. Edit it, then give it to `lekdb pva` in place of {name}."]


ANALYSIS = Declaration(
    __name__,
    "Project populations from vital rates, under climate and habitat scenarios.",
    starter=Starter(
        "copy-to",
        "TOML",
        "Write the example out to edit, and run nothing.",
        "Give either -o DIR, to run the analysis, or --copy-to FILE, to write the example out.",
        _copy,
    ),
)
