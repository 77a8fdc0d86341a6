"""Reading a parameter file, so that whatever is missing or wrong is named with what is allowed."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lekdb.analyses.pva.parameters import Viability
from lekdb.files.settings import PathLike, parse_toml, read_settings
from lekdb.files.writers.atomic import write_text
from lekdb.files.writers.guard import checksum
from lekdb.model.errors import UsageError
from lekdb.resources import shipped
from lekdb.store.journal import suggestion

_MOST_PROBLEMS = 8
_KINDS = {"number": "a number", "integer": "a whole number", "string": "text in quotes", "boolean": "true or false"}


@dataclass(frozen=True)
class ParameterFile:
    parameters: Viability
    name: str
    folder: Path
    """Where the tables that it names are looked for."""
    source: dict[str, str]

    def table(self, name: str) -> Path:
        return self.folder / name.replace("\\", "/")


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted((shipped("schemas") / "pva").glob("*.toml"))}


def copy_example(name: str, to: PathLike) -> Path:
    """Write a named example out, with its comments and tables, for the user to edit."""
    if name not in examples():
        raise UsageError(f"There is no example {name!r} to copy. Choose from {', '.join(examples())}.")
    source = load_parameters(examples()[name])
    tables = {Path(to).with_name(table): source.table(table) for table in source.parameters.weather.climate}
    copies = {Path(to): examples()[name]} | tables
    if taken := [path for path in copies if path.exists()]:
        raise UsageError(f"{taken[0]} exists already and was left as it is. Give the name of a new file or folder.")
    for path, original in copies.items():
        write_text(path, read_settings(original))
    return Path(to)


def load_parameters(given: PathLike, **overrides: Any) -> ParameterFile:
    """A named example or a user's file. `overrides` that are not None replace its top-level settings."""
    name = os.fspath(given)
    if name in examples() and Path(name).is_file():
        raise UsageError(f"{name} is both an example and a file here. Rename the file, for instance to my.toml.")
    path = examples().get(name, Path(name))
    if not path.exists():
        raise UsageError(f"{name} is neither a file nor an example ({', '.join(examples())}). Check the path.")
    text = read_settings(path)
    values = parse_toml(text, path.name) | {key: value for key, value in overrides.items() if value is not None}
    parameters = validated(values, path.name)
    source = {"example" if name in examples() else "file": path.stem if name in examples() else path.name}
    source["sha256"] = checksum(path)
    return ParameterFile(parameters, path.name, path.parent, source)


def validated(values: Mapping[str, Any], source: str) -> Viability:
    try:
        return Viability.model_validate(values)
    except ValidationError as error:
        problems = [_in_words(problem) for problem in error.errors()]
    more = f"; and {len(problems) - _MOST_PROBLEMS} more" if len(problems) > _MOST_PROBLEMS else ""
    raise UsageError(f"{source}: {'; '.join(problems[:_MOST_PROBLEMS])}{more}.")


def _in_words(problem: Mapping[str, Any]) -> str:
    at, found = problem["loc"], problem["input"]
    name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in at).lstrip(".")
    if problem["type"] == "missing":
        return f"{name} is missing: give {_allowed(_schema_at(at))}"
    if problem["type"] == "extra_forbidden":
        close = suggestion(str(at[-1]), _schema_at(at[:-1]).get("properties", {}))
        return f"{name} is not a parameter{close}: check its spelling and its section"
    if problem["type"] == "value_error" and isinstance(found, dict):
        return ": ".join(filter(None, [name, problem["msg"].removeprefix("Value error, ")]))
    shown = str(found).lower() if isinstance(found, bool) else repr(found)
    return f"{name} must be {_allowed(_schema_at(at))} (found {shown[:60]})"


@cache
def _schema() -> dict[str, Any]:
    return Viability.model_json_schema()


def _resolved(schema: dict[str, Any]) -> dict[str, Any]:
    schema = schema.get("anyOf", [schema])[0]
    return _schema()["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _schema_at(at: Sequence[str | int]) -> dict[str, Any]:
    schema = _schema()
    for part in at:
        if part == "[key]":
            return {"type": "string", "minLength": 1}
        if isinstance(part, int):
            schema = schema.get("items") or schema["prefixItems"][0]
        else:
            schema = schema.get("properties", {}).get(part) or schema["additionalProperties"]
        schema = _resolved(schema)
    return schema


def _allowed(schema: dict[str, Any], depth: int = 0) -> str:
    """The values that a part of the JSON Schema admits, in words."""
    if "enum" in schema:
        return "one of " + ", ".join(f'"{value}"' for value in schema["enum"])
    if schema["type"] == "array":
        fewest, item = schema.get("minItems"), _resolved(schema.get("items") or schema["prefixItems"][0])
        many = f"{fewest}" if fewest and fewest == schema.get("maxItems") else "one or more"
        return f"a list of {many}, each {_allowed(item, depth)}"
    if schema["type"] == "object":
        if depth or "properties" not in schema:
            return "a table" if depth else "a table of named entries"
        needed = schema.get("required") or schema["properties"]
        parts = [f"{name} ({_allowed(_resolved(schema['properties'][name]), 1)})" for name in needed]
        return f"a table with {'' if 'required' in schema else 'some of '}{', '.join(parts)}"
    kind = _KINDS[schema["type"]] + (", not blank" if schema.get("minLength") else "")
    if "maximum" not in schema:
        return kind
    most = f"{schema['maximum']:,}" if schema["maximum"] > 9999 else f"{schema['maximum']:g}"
    if "minimum" in schema:
        return f"{kind} from {schema['minimum']:g} to {most}"
    return f"{kind} above {schema['exclusiveMinimum']:g} and at most {most}"
