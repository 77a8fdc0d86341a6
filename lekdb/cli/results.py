"""What the commands of all analyses share, and the command that reads stored results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lekdb.analyses.declaration import LEK_POSITIONS
from lekdb.cli.options import AsJson, Db, opened, wants_json
from lekdb.cli.output import show, table
from lekdb.model.errors import UsageError

if TYPE_CHECKING:
    from lekdb.analyses.results import Result

commands = typer.Typer()


def show_result(result: "Result", folder: Path, coordinates: bool, as_json: bool) -> None:
    withheld = [] if coordinates else sorted(result.sensitive)
    files = [name + ".csv" * (name in result.tables) for name in withheld]
    show(
        result.facts() | {"folder": folder, "withheld": withheld},
        as_json,
        lambda: [
            result.title,
            *(f"  {line}" for line in result.headlines),
            *(f"Caution: {line}" for line in result.cautions),
            f"Open {folder / 'report.html'}" + (f" (stored as {result.id})" if result.id else " (not stored)"),
            *([f"Not written, as they show where leks are (add --coordinates): {', '.join(files)}"] * bool(withheld)),
        ],
    )


@commands.command()
def results(
    context: typer.Context,
    result: Annotated[str | None, typer.Argument(metavar="[ID]", help="A result to write out again.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR", help="Where to write it.")] = None,
    coordinates: Annotated[bool, typer.Option("--coordinates", help=LEK_POSITIONS)] = False,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """List the stored analyses, or write one out again."""
    if (result is None) != (output is None):
        raise UsageError("To write a result out, give both its id and -o DIR. With neither, they are listed.")
    with opened(context, db) as database:
        listed, found = database.results(), database.result(result) if result else None
    if found and output:
        found.write(output, coordinates=coordinates)
        show_result(found, output, coordinates, wants_json(context, as_json))
    else:
        show(listed, wants_json(context, as_json), lambda: table(listed) if len(listed) else ["No results yet."])
