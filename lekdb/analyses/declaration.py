"""What an analysis says of itself. `lekdb --help` reads this, so it loads nothing of the analysis until asked."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lekdb.model.extras import require

if TYPE_CHECKING:
    from lekdb.analyses.context import Context
    from lekdb.analyses.options import BaseOptions
    from lekdb.analyses.results import Result

LEK_POSITIONS = "Also write the maps and files that give away lek positions."


@dataclass(frozen=True)
class Starter:
    """An option that writes files for the user to fill in, and runs nothing."""

    name: str
    metavar: str
    help: str
    either: str
    """The refusal, where both it and an output folder are given, or neither."""
    write: Callable[..., tuple[dict[str, Any], list[str]]]
    """Takes the path and the command's arguments. Gives what it wrote, as facts and in words."""


def templates(package: str) -> Starter:
    """`--templates`, for an analysis whose inputs.py has `LAYOUTS`."""

    def write(folder: Path) -> tuple[dict[str, Any], list[str]]:
        from lekdb.analyses.layouts import write_templates

        paths = write_templates(import_module(f"{package}.inputs").LAYOUTS, folder)
        key = f"{paths[-1].name} says what each column holds."
        return {"files": paths}, [*(f"Wrote {path}" for path in paths), key]

    either = "Give either -o DIR, to run the analysis, or --templates DIR, to write blank field tables."
    return Starter("templates", "DIR", "Write blank field tables, and run nothing.", either, write)


@dataclass(frozen=True)
class Declaration:
    package: str
    """It is named for the command, and holds `Options` in options.py and `run(options, context)` in run.py."""
    summary: str
    """The command's help."""
    settings: str | None = None
    """The help of `--settings`, if it has settings."""
    coordinates: str | None = None
    """The help of `--coordinates`, if some of its files give away positions."""
    on_positions: bool = False
    """Whether its options can be made to ask where leks are. The service then runs it only where the user may know."""
    example_has_maps: bool = False
    """Whether the example writes those files unasked."""
    uses: tuple[str, ...] = ()
    """The analyses whose code it may import."""
    extra: tuple[str, ...] = ()
    """The extra that it needs, and then that extra's modules."""
    starter: Starter | None = None
    closing: Callable[[str | None, Path, bool, str], list[str]] | None = None
    """The command's last lines: from the result's id, its folder, whether positions were written, and the `--db`."""

    @property
    def name(self) -> str:
        return self.package.rpartition(".")[2]

    @property
    def blank_tables(self) -> Starter | None:
        return self.starter if self.starter and self.starter.name == "templates" else None

    @property
    def purpose(self) -> str:
        return self.summary.partition("\n")[0]

    @property
    def options(self) -> "type[BaseOptions]":
        return import_module(f"{self.package}.options").Options

    def writes_positions(self, coordinates: bool, example: bool) -> bool:
        return coordinates or (example and self.example_has_maps)

    def run(self, options: "BaseOptions", context: "Context") -> "Result":
        if self.extra:
            require(*self.extra)
        return import_module(f"{self.package}.run").run(options, context)
