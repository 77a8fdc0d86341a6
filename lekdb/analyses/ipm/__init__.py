"""The integrated population model, and the expansion from males to all birds."""

from pathlib import Path
from typing import Any

from lekdb.analyses.declaration import Declaration, Starter


def _templates(folder: Path) -> tuple[dict[str, Any], list[str]]:
    from lekdb.analyses.ipm.inputs import write_templates

    paths = write_templates(folder)
    return {"files": paths}, [*(f"Wrote {path}" for path in paths), f"{paths[-1].name} says what each column holds."]


ANALYSIS = Declaration(
    __name__,
    "Fit lek counts and telemetry together: vital rates, growth, abundance and risk.",
    settings="Priors, constants and readings of the method.",
    starter=Starter(
        "templates",
        "DIR",
        "Write blank field tables, and run nothing.",
        "Give either -o DIR, to run the analysis, or --templates DIR, to write blank field tables.",
        _templates,
    ),
)
