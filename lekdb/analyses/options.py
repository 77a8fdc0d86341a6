"""How an analysis declares its options, and the options that several have.

An analysis's `Options` is one model with two parts. What it inherits from a plain `Model` are the method's settings:
a settings file may hold them, and the result records them. The rest says what to run the method on. A field of either
part that is made with `option` is also a flag of the command and an argument of the `Database` method.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema
from pydantic.fields import FieldInfo

from lekdb.model.base import Model
from lekdb.model.errors import UsageError
from lekdb.model.words import words

_SEEDS = 2**31


@dataclass(frozen=True)
class Offer:
    """How a field is put to the user. The JSON Schema has it as `x-option`."""

    metavar: str
    flag: str | None = None
    """Where it is not the field's name."""
    common: bool = False
    """Most runs need a thought about it; a form folds the others away."""
    many: bool = False
    missing: str | None = None
    """This makes it the command's argument, and is the refusal where it is left out."""
    names: Sequence[str] = ()
    """What is built in, and may be named in place of a file. The service takes no other text for a file."""
    on_positions: bool = False
    """Whether a plain table or TOML file given here can be made to ask where leks are."""


def option(default: Any, metavar: str, text: str, **more: Any) -> Any:
    """A field with its help. A switch has no `metavar`. `more` is for `Offer`, and pydantic's limits."""
    offer = {name: more.pop(name) for name in Offer.__annotations__ if name in more}
    return Field(default, description=text, json_schema_extra={"x-option": {"metavar": metavar, **offer}}, **more)


def offer_of(field: FieldInfo) -> Offer | None:
    extra: Any = field.json_schema_extra
    return Offer(**extra["x-option"]) if extra else None


def _path(given: Any) -> Any:
    if not isinstance(given, str | os.PathLike):
        raise ValueError("give the path of a file")
    return given


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str | os.PathLike) else given


def _years(given: Any) -> Any:
    # It brings pandas, for which a command's help should not wait.
    from lekdb.model.years import year_range

    return year_range(given)


def _seed(given: Any) -> int:
    if isinstance(given, bool) or not isinstance(given, int) or not 0 <= given < _SEEDS:
        raise UsageError(f"The seed must be a whole number from 0 to {_SEEDS - 1} (found {given!r}).")
    return given


ONE_OR_MORE = BeforeValidator(_listed)
File = Annotated[str | os.PathLike[str], PlainValidator(_path), WithJsonSchema({"type": "string", "format": "path"})]
"""A file on the machine that runs the analysis. The JSON Schema marks it with the format `path`."""
Files = Annotated[tuple[File, ...], ONE_OR_MORE]
Words = Annotated[tuple[str, ...], BeforeValidator(words)]
Years = Annotated[
    tuple[int | None, int | None] | None, BeforeValidator(_years, json_schema_input_type=str | list[int | None] | None)
]


class BaseOptions(Model):
    release: str | None = option(None, "NAME", "Default: the latest release.", common=True)

    @classmethod
    def setting_names(cls) -> set[str]:
        plain = (base for base in cls.__mro__ if issubclass(base, Model) and not issubclass(base, BaseOptions))
        return {name for base in plain for name in base.model_fields}

    @classmethod
    def offers(cls) -> dict[str, Offer]:
        return {name: offer for name, field in cls.model_fields.items() if (offer := offer_of(field))}

    @classmethod
    def check_given(cls, given: Mapping[str, Any]) -> None:
        """For refusals that hold for what was given as an option, and not for the same value among the settings."""

    @property
    def is_example(self) -> bool:
        """An option called `example` runs the analysis on its own synthetic data, with no store."""
        return getattr(self, "example", False)

    def settings(self) -> dict[str, Any]:
        return self.model_dump(mode="json", include=self.setting_names())


class SeededOptions(BaseOptions):
    seed: Annotated[int, BeforeValidator(_seed)] = option(
        1, "N", "The same seed gives the same result.", ge=0, lt=_SEEDS
    )
