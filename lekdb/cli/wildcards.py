"""Windows shells leave `~` and `*` to the program. Only the names of files are expanded, never a reason or an id."""

import glob
import os
import re
from typing import Any

# How the help marks a value that names a file or folder.
_FILES = re.compile("FILE|DIR|PATH|TOML|HTML|TABLE|RASTER|POLYGONS|LINES|PARAMETERS")


def _names(parameter: Any, text: str) -> list[str]:
    # The functions of `os.path` take any text, where those of `Path` refuse some.
    if not _FILES.search(parameter.metavar or "") or "://" in text or os.path.lexists(text):
        return [text]
    text = os.path.expandvars(os.path.expanduser(text))  # noqa: PTH111
    return (sorted(glob.glob(text, recursive=True)) if parameter.nargs == -1 else []) or [text]  # noqa: PTH207


def expanded(command: Any, arguments: list[str]) -> list[str]:
    done, rest, position = [], iter(arguments), 0
    for argument in rest:
        name, equals, value = argument.partition("=")
        option = next((p for p in command.params if name.startswith("-") and name in p.opts), None)
        places = [p for p in command.params if p.param_type_name == "argument"]
        if argument in getattr(command, "commands", {}):
            command, position = command.commands[argument], 0
            done.append(argument)
        elif option and not option.is_flag:
            values = [value] if equals else [each for _, each in zip(range(option.nargs), rest, strict=False)]
            done += [name, *(text for each in values for text in _names(option, each))]
        elif argument.startswith("-") or not places:
            done.append(argument)
        else:
            done += _names(places[min(position, len(places) - 1)], argument)
            position += 1
    return done
