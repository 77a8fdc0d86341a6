"""The command line: a thin shell over the Python API. Nothing here imports pandas until a command runs."""

import os
import sys
from typing import Annotated

import typer

import lekdb
from lekdb.cli import analyses, deliveries, demo, exports, releases, results, review, service, storage
from lekdb.cli.options import AsJson, Db, Globals
from lekdb.cli.output import complain
from lekdb.cli.wildcards import expanded
from lekdb.model.collector import collect_seldom
from lekdb.model.errors import LekdbError, UsageError
from lekdb.model.extras import missing_runtime

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for module in (demo, deliveries, review, releases, exports, analyses, results, service, storage):
    app.add_typer(module.commands)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"lekdb {lekdb.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    context: typer.Context,
    db: Db = None,
    as_json: AsJson = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """State lek count files in; traceable, model-ready datasets out.

    New here? Run `lekdb demo`. The yearly round is ingest, accept, release, export.
    """
    context.obj = Globals(db, as_json)


def main(arguments: list[str] | None = None) -> None:
    """Exit 0 on success, 1 when data are refused or the store fails, 2 for wrong usage, 3 for a fault of ours."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may not have every letter of a lek's name.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    collect_seldom()
    try:
        if arguments is None and os.name == "nt":
            arguments = expanded(typer.main.get_command(app), sys.argv[1:])
        app(arguments, prog_name="lekdb")
    except LekdbError as error:
        complain(f"Error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except Exception as error:
        if os.environ.get("LEKDB_DEBUG"):
            raise
        if remedy := missing_runtime(error):
            complain(f"Error: {remedy}")
            sys.exit(1)
        complain(
            f"lekdb met a fault of its own ({type(error).__name__}). "
            "Run it again with LEKDB_DEBUG=1 set, and report what it prints."
        )
        sys.exit(3)
