"""What all documents and settings share."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from lekdb.model.errors import UsageError

NO_SUCH_SETTING = "there is no such setting; check its spelling and its section"


class Model(BaseModel):
    """Immutable, and strict about names, so that a misspelt setting is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


M = TypeVar("M", bound=BaseModel)


def checked(model: type[M], values: Mapping[str, Any], source: str) -> M:
    """Build a model from a user's settings, or name each one that is wrong."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            setting = ".".join(str(part) for part in problem["loc"])
            reason = problem["msg"].removeprefix("Value error, ")
            if problem["type"] == "extra_forbidden":
                reason = NO_SUCH_SETTING
            elif isinstance(problem["input"], str | int | float):
                reason += f" (found {problem['input']!r})"
            problems.append(f"{setting}: {reason}" if setting else reason)
        raise UsageError(f"{source}: " + "; ".join(problems) + ".") from None
