"""Commands that keep the store safe."""

from pathlib import Path
from typing import Annotated

import typer

from lekdb.cli.options import AsJson, By, Db, db_option, opened, option, wants_json
from lekdb.cli.output import show
from lekdb.model.errors import UsageError

commands = typer.Typer()


@commands.command()
def backup(
    context: typer.Context,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="The new backup, such as lekdb-2025.zip.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The same, as an option.")
    ] = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Write the whole store to one checksummed file."""
    path = file or output
    if path is None or (file and output):
        raise UsageError("Name one file for the backup, as in: lekdb backup -o lekdb-2025.zip")
    with opened(context, db) as database:
        made = database.backup(path)
    lines = [f"Wrote {sum(made.documents.values()):,} documents to {path}", "It holds the lek locations: keep it safe."]
    show(made, wants_json(context, as_json), lambda: lines)


@commands.command()
def restore(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup of either kind of store.")],
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Fill an empty store from a backup."""
    with opened(context, db) as database:
        made = database.restore(file)
    lines = [f"Restored {sum(made.documents.values()):,} documents.", f"Next: lekdb verify{db_option(context, db)}"]
    show(made, wants_json(context, as_json), lambda: lines)


@commands.command()
def verify(context: typer.Context, db: Db = None, as_json: AsJson = False) -> None:
    """Check every document and original file against its checksum."""
    with opened(context, db) as database:
        found = database.verify()
    verdict = "The store is DAMAGED. Restore a backup into a new store." if found.problems else "The store is whole."
    left = f"Unused batches, from killed or running operations: {found.unused_batches}. `lekdb clean` removes them."
    unused = [left] * bool(found.unused_batches)
    lines = [*found.problems, f"Checked {found.documents:,} documents and {found.files:,} files.", *unused, verdict]
    show(found, wants_json(context, as_json), lambda: lines)
    if found.problems:
        raise typer.Exit(1)


@commands.command()
def clean(
    context: typer.Context,
    older_than: Annotated[float, option("HOURS", "Leave younger work alone. Default: 1.")] = 1,
    by: By = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Remove what killed operations left behind. Safe while others work."""
    with opened(context, db) as database:
        done = database.clean(older_than_hours=older_than, by=by)
    lines = [f"Removed what unfinished operations left behind: {done.removed}."]
    lines += [f"Left alone, since they may still be running: {done.too_young}."] * bool(done.too_young)
    show(done, wants_json(context, as_json), lambda: lines)
