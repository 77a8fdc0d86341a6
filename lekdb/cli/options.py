"""Options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lekdb.cli.output import progress_bar, show
from lekdb.model.errors import OpenQuestions

if TYPE_CHECKING:
    from lekdb.database import Database

Db = Annotated[
    str | None,
    typer.Option(
        "--db",
        metavar="PATH_OR_URI",
        help="The store: a file or a MongoDB URI. Default: LEKDB_URL, else ./lekdb.sqlite.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else, on stdout.")]
By = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Who, for the audit log. Default: LEKDB_USER, else your login name."),
]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the audit log.")]
Species = Annotated[str | None, typer.Option(metavar="NAME", help="The species, where the store holds several.")]
NewSpecies = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The species counted. Default: the adapter's, else greater sage-grouse."),
]
ReleaseName = Annotated[
    str | None, typer.Option("--release", metavar="NAME", help="Default: the latest published release.")
]
DeliveryId = Annotated[str, typer.Argument(metavar="ID", help="As `lekdb deliveries` lists it.")]
Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Counts and locations, in any order.", readable=False)
]
Crs = Annotated[
    str | None, typer.Option(metavar="EPSG:CODE", help="The coordinate system, where the files do not say.")
]
DateOrder = Annotated[
    str | None, typer.Option(metavar="mdy|dmy|ymd", help="Whether 04/05/2024 has the month or the day first.")
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The encoding of text files, such as cp1252. Default: detected."),
]
AllowLoss = Annotated[bool, typer.Option("--allow-loss", help="Accept even if much of the state's history is missing.")]
WithCoordinates = Annotated[
    bool,
    typer.Option("--coordinates", help="Show the map and coordinates, which are sensitive, in the report."),
]


def option(kind: str, text: str, *names: str) -> Any:
    """An option with a value. If it is a file, the reader checks it, as it can say more about what is wrong."""
    return typer.Option(*names, metavar=kind, help=text, readable=False)


@dataclass(frozen=True)
class Globals:
    """`--db` and `--json`, where they come before the command."""

    db: str | None
    as_json: bool


def wants_json(context: typer.Context, as_json: bool) -> bool:
    return as_json or context.obj.as_json


@contextmanager
def opened(context: typer.Context, db: str | None) -> Iterator["Database"]:
    from lekdb.database import Database

    with progress_bar() as progress, Database(db or context.obj.db, progress=progress) as database:
        try:
            yield database
        except OpenQuestions as stop:
            from lekdb.deliveries.review import unanswered

            delivery = database.delivery(stop.delivery)
            if context.params.get("as_json") or context.obj.as_json:
                show(delivery.model_dump(include={"id", "questions"}) | {"standing": "stopped"}, True, list)
            raise unanswered(delivery, f" --accept{db_option(context, db)}") from None


def db_option(context: typer.Context, db: str | None) -> str:
    """What a suggested next command needs in order to use the same store. A URI is never repeated."""
    given = db or context.obj.db
    if not given:
        return ""
    return " --db URI" if "://" in given else f' --db "{given}"' if " " in given else f" --db {given}"
