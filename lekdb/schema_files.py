"""JSON Schemas of the documents and of each analysis's options. `python -m lekdb.schema_files schemas` writes them."""

import json
import sys
from pathlib import Path

from lekdb.analyses.pva.parameters import Viability
from lekdb.analyses.registry import ANALYSES
from lekdb.model.accounts import SERVICE_COLLECTIONS
from lekdb.model.adapter import Adapter
from lekdb.model.base import Model
from lekdb.model.documents import COLLECTIONS, Observation
from lekdb.model.rules import RuleSet


def schema_files() -> dict[str, str]:
    """The text of each schema, by file name."""
    models: list[type[Model]] = [*COLLECTIONS.values(), *SERVICE_COLLECTIONS.values(), Observation, Adapter, RuleSet]
    models.append(Viability)
    named = {model.__name__.lower(): model for model in models}
    named |= {f"{name}.options": analysis.options for name, analysis in ANALYSES.items()}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{name}.schema.json": json.dumps(dialect | model.model_json_schema(), indent=2) + "\n"
        for name, model in named.items()
    }


if __name__ == "__main__":
    for name, text in schema_files().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8", newline="\n")
