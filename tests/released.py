"""The interface that programs rely on. `python -m tests.released` adds today's names to released.json."""

import inspect
import json
from pathlib import Path

import lekdb
from lekdb.web.app import create_app
from lekdb.web.service import Service
from tests.manual.reference import commands, public_names
from tests.web.test_routes import routes_of

RECORD = Path(__file__).with_suffix(".json")


def interface():
    """Each name as a line, with what a caller may count on: position, kind and default."""
    # Until it is built, a model's signature is only (**data).
    lekdb.RuleSet.model_rebuild()
    names = [f"lekdb.{name}" for name in lekdb.__all__]
    for name, command in commands():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        names += [name, *(f"{name} argument {number}" for number in range(len(arguments)))]
        for option in (p for p in command.params if p.param_type_name == "option"):
            takes = "" if option.is_flag else " VALUE..." if option.multiple else " VALUE"
            names += [f"{name} {spelt}{takes}" for spelt in (*option.opts, *option.secondary_opts)]
    for name, function in public_names():
        names.append(name)
        for number, p in enumerate(inspect.signature(function).parameters.values()):
            position = f" at {number}" if p.kind is p.POSITIONAL_OR_KEYWORD else ""
            default = "" if p.default is p.empty else f"={getattr(p.default, '__name__', p.default)!r}"
            names += [f"{name}({p.name}{default}){position}"] * (p.name != "self")
    with lekdb.Database("never-written.sqlite") as database:
        names += [f"{method} {path}" for method, path in routes_of(create_app(Service(database)))]
    return set(names)


def released():
    return set(json.loads(RECORD.read_bytes()))


if __name__ == "__main__":
    RECORD.write_text(json.dumps(sorted(released() | interface()), indent=0) + "\n", encoding="utf-8", newline="\n")
