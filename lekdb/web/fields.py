"""An analysis's options as the fields of a form, read from its declaration."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from lekdb.analyses.declaration import Declaration
from lekdb.analyses.options import Offer

Control = Literal["file", "switch", "choice", "number", "text", "release", "state", "years"]


@dataclass(frozen=True)
class OptionField:
    name: str
    control: Control
    help: str
    default: Any
    choices: list[Any]
    offer: Offer
    is_setting: bool

    @property
    def label(self) -> str:
        return (self.offer.flag or self.name).replace("_", " ").replace("-", " ").capitalize()

    @property
    def usual(self) -> str:
        """The default, as it would be typed."""
        return ", ".join(map(str, self.default)) if isinstance(self.default, list) else str(self.default or "")


def _parts(schema: Any) -> Iterator[Mapping[str, Any]]:
    """The schema and all that it holds."""
    if isinstance(schema, Mapping):
        yield schema
    for inner in schema.values() if isinstance(schema, Mapping) else schema if isinstance(schema, list) else ():
        yield from _parts(inner)


@cache
def fields_of(analysis: Declaration) -> dict[str, OptionField]:
    """In the form's order: what to run it on, then the method's settings."""
    model, found = analysis.options, {}
    schemas, settings = model.model_json_schema()["properties"], model.setting_names()
    for name, offer in model.offers().items():
        schema = schemas[name]
        choices: list[Any] = next((part["enum"] for part in _parts(schema) if "enum" in part), [])
        types = {part.get("type") for part in schema.get("anyOf", [schema])} - {"null"}
        control: Any = "text"
        if any(part.get("format") == "path" for part in _parts(schema)):
            control = "file"
        elif name in ("release", "state", "years"):
            control = name
        elif choices:
            control = "choice"
        elif types == {"boolean"}:
            control = "switch"
        elif types <= {"integer", "number"}:
            control = "number"
        text, default = schema["description"], schema.get("default")
        found[name] = OptionField(name, control, text, default, choices, offer, name in settings)
    return dict(sorted(found.items(), key=lambda pair: (pair[1].is_setting, pair[0] == "seed")))
