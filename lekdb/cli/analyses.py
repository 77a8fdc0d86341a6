"""A command for each analysis of the registry, made from its declaration."""

from collections.abc import Iterator
from functools import cached_property
from inspect import Parameter, Signature
from pathlib import Path
from types import NoneType, UnionType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args, get_origin

import typer
from typer.core import TyperCommand, TyperGroup

from lekdb.analyses.declaration import Declaration
from lekdb.analyses.registry import ANALYSES
from lekdb.cli.options import AsJson, By, Db, db_option, opened, option, wants_json
from lekdb.cli.output import say, show
from lekdb.cli.results import show_result
from lekdb.model.errors import UsageError

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from lekdb.analyses.options import Offer

_LAST = ("seed", "example")


class _Command(TyperCommand):
    """Its options are made when it is chosen. Listing it must not load pydantic, which would double the wait."""

    def __init__(self, analysis: Declaration) -> None:
        super().__init__(analysis.name, help=analysis.summary, rich_markup_mode=None)
        self.analysis = analysis
        del self.params

    @cached_property
    def _whole(self) -> Any:
        def command(context: typer.Context, **given: Any) -> None:
            _run(self.analysis, context, **given)

        listed = [("context", typer.Context, Parameter.empty), *_parameters(self.analysis)]
        signature = Signature([Parameter(n, Parameter.KEYWORD_ONLY, annotation=a, default=d) for n, a, d in listed])
        command.__signature__ = signature  # type: ignore[attr-defined]
        command.__annotations__ = {name: annotation for name, annotation, _ in listed}
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command()(command)
        return typer.main.get_command(app)

    @cached_property
    def params(self) -> list[Any]:  # type: ignore[override]
        return self._whole.params

    def invoke(self, ctx: Any) -> Any:
        return self._whole.invoke(ctx)


class _Analyses(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = {name: _Command(analysis) for name, analysis in ANALYSES.items()}


commands = typer.Typer(cls=_Analyses)


def _parameters(analysis: Declaration) -> Iterator[tuple[str, Any, Any]]:
    """The name, typer annotation and default of each."""
    starter, offers = analysis.starter, analysis.options.offers()
    folder = option("DIR", "The folder for the tables and reports.", "--output", "-o")
    yield "output", Annotated[Path | None, folder], None if starter else Parameter.empty
    settings = analysis.options.setting_names()
    for name in sorted(offers, key=lambda name: (name in _LAST, not offers[name].common, name in settings)):
        yield name, _annotation(name, analysis.options.model_fields[name], offers[name]), None
    if starter:
        yield "start", Annotated[Path | None, option(starter.metavar, starter.help, f"--{starter.name}")], None
    if analysis.settings:
        yield "settings", Annotated[Path | None, option("TOML", analysis.settings)], None
    trial = typer.Option("--no-store", help="A trial: write the result, but do not store it.")
    yield "no_store", Annotated[bool, trial], False
    if analysis.coordinates:
        yield "coordinates", Annotated[bool, typer.Option("--coordinates", help=analysis.coordinates)], False
    yield from (("by", By, None), ("db", Db, None), ("as_json", AsJson, False))


def _annotation(name: str, field: "FieldInfo", offer: "Offer") -> Any:
    text, flag, default = field.description or "", offer.flag or name.replace("_", "-"), field.default
    if offer.missing:
        return Annotated[str | None, typer.Argument(metavar=offer.metavar, help=text)]
    if isinstance(default, bool):
        return Annotated[bool | None, typer.Option(f"--{'no-' * default}{flag}", help=text)]
    text += " Repeatable." * offer.many
    if default not in (None, (), 0) and "Default" not in text:
        text += f" Default: {', '.join(map(str, default)) if isinstance(default, tuple) else default}."
    kind: Any = _kind(field.annotation, offer.many)
    return Annotated[(list[kind] if offer.many else kind) | None, option(offer.metavar, text.strip(), f"--{flag}")]


def _kind(annotation: Any, many: bool) -> type:
    """A number where the field takes nothing else. The model reads all other values from their text."""
    origin, parts = get_origin(annotation), [part for part in get_args(annotation) if part is not NoneType]
    if origin is Literal:
        return type(parts[0])
    if origin is Annotated or (origin is tuple and many) or (origin in (Union, UnionType) and len(parts) == 1):
        return _kind(parts[0], many)
    return annotation if annotation in (int, float) else str


def _run(analysis: Declaration, context: typer.Context, output: Path | None, no_store: bool, **given: Any) -> None:
    db, as_json, start = given.pop("db"), wants_json(context, given.pop("as_json")), given.pop("start", None)
    arguments = []
    for name, offer in analysis.options.offers().items():
        if offer.missing and given[name] is None:
            raise UsageError(offer.missing)
        arguments += [given[name]] * bool(offer.missing)
        if isinstance(default := analysis.options.model_fields[name].default, bool):
            given[name] = not default if given[name] else None
    if analysis.starter and (output is None) == (start is None):
        raise UsageError(analysis.starter.either)
    if output is None:
        assert analysis.starter
        facts, lines = analysis.starter.write(start, *arguments)
        show(facts, as_json, lambda: lines)
        return
    with opened(context, db) as database:
        result = database.analyse(analysis.name, output, store=not no_store, **given)
    positions = analysis.writes_positions(given.get("coordinates", False), bool(given.get("example")))
    show_result(result, output, positions, as_json)
    if analysis.closing and not as_json:
        for line in analysis.closing(result.id, output, positions, db_option(context, db)):
            say(line)
