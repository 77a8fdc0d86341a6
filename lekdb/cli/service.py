"""Commands that run the web service and manage its users."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from lekdb.cli.options import AsJson, By, Db, opened, wants_json
from lekdb.cli.output import say, show, table
from lekdb.model.errors import UsageError

if TYPE_CHECKING:
    from lekdb.database import Database

commands = typer.Typer()
user = typer.Typer(no_args_is_help=True, help="Manage the users of the web service.")
token = typer.Typer(no_args_is_help=True, help="Manage API tokens.")
commands.add_typer(user, name="user")
commands.add_typer(token, name="token")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The name with which the user signs in.")]
States = Annotated[
    list[str] | None, typer.Option("--state", metavar="CODE,...", help="A steward's or analyst's states, or all.")
]
Coordinates = Annotated[
    list[str] | None,
    typer.Option(metavar="CODE,...", help="The states whose exact lek positions they may see, or all, or none."),
]
FromStdin = Annotated[bool, typer.Option("--password-stdin", help="Read the password from the first line of stdin.")]
_ROLES = "admin, reviewer, steward or analyst."


@commands.command()
def serve(
    context: typer.Context,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
    max_upload_mb: Annotated[int, typer.Option(min=1, help="The largest upload, all files together.")] = 200,
    workers: Annotated[int, typer.Option(min=1, max=32, help="Processes for uploads, releases and exports.")] = 2,
    analyses: Annotated[int, typer.Option(min=1, max=32, help="How many analyses may run at once.")] = 1,
    opening: Annotated[
        bool, typer.Option("--open", help="Sign in as this computer's user, and open the browser.")
    ] = False,
    db: Db = None,
) -> None:
    """Run the web pages and the JSON API."""
    from lekdb.web.server import serve

    def announce(line: str) -> None:
        say(line)
        sys.stdout.flush()

    serve(db or context.obj.db, host, port, max_upload_mb, workers, announce, analyses=analyses, opening=opening)


def _password_from_stdin() -> str:
    return sys.stdin.readline().rstrip("\r\n")


def _show_user(database: "Database", name: str, as_json: bool, link: str | None = None) -> None:
    from lekdb.accounts.users import plain_name
    from lekdb.model.frames import as_dicts

    listed = database.users()
    own = listed[listed["name"] == plain_name(name)]
    advice = ["Send them the service's address followed by this path. It works once, within a week:", f"  {link}"]
    show(as_dicts(own)[0] | {"link": link}, as_json, lambda: table(own) + advice * bool(link))


@user.command("add")
def add_user(
    context: typer.Context,
    name: Name,
    role: Annotated[str, typer.Option("--role", metavar="ROLE", help=_ROLES)],
    states: States = None,
    coordinates: Coordinates = None,
    from_stdin: FromStdin = False,
    by: By = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Add a user, and print a link with which they choose a password."""
    password = _password_from_stdin() if from_stdin else None
    with opened(context, db) as database:
        database.add_user(name, role, states=states, coordinates=coordinates, password=password, by=by)
        link = None if from_stdin else database.password_link(name, by=by)
        _show_user(database, name, wants_json(context, as_json), link)


@user.command("change")
def change_user(
    context: typer.Context,
    name: Name,
    role: Annotated[str | None, typer.Option("--role", metavar="ROLE", help=_ROLES)] = None,
    states: States = None,
    coordinates: Coordinates = None,
    disabled: Annotated[bool | None, typer.Option("--disable/--enable", help="Bar the user, or let them in.")] = None,
    by: By = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Change a user's role, states or permission for coordinates."""
    if (role, states, coordinates, disabled) == (None, None, None, None):
        raise UsageError("Say what to change: --role, --state, --coordinates, --disable or --enable.")
    with opened(context, db) as database:
        database.change_user(name, role=role, states=states, coordinates=coordinates, disabled=disabled, by=by)
        _show_user(database, name, wants_json(context, as_json))


@user.command()
def password(
    context: typer.Context,
    name: Name,
    from_stdin: FromStdin = False,
    by: By = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Print a link with which a user chooses a new password, or set one."""
    with opened(context, db) as database:
        if from_stdin:
            database.set_password(name, _password_from_stdin(), by=by)
        link = None if from_stdin else database.password_link(name, by=by)
        _show_user(database, name, wants_json(context, as_json), link)


@user.command("list")
def list_users(context: typer.Context, db: Db = None, as_json: AsJson = False) -> None:
    """List the users."""
    with opened(context, db) as database:
        listed = database.users()
    show(listed, wants_json(context, as_json), lambda: table(listed) if len(listed) else ["No users yet."])


@token.command()
def create(
    context: typer.Context,
    name: Name,
    label: Annotated[str, typer.Option(metavar="TEXT", help="What it is for.")] = "",
    days: Annotated[int | None, typer.Option(help="How long it lasts. Default: until revoked.")] = None,
    by: By = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Print a new token with a user's powers. It cannot be shown again."""
    with opened(context, db) as database:
        secret = database.create_token(name, label=label, days=days, by=by)
    show({"token": secret}, wants_json(context, as_json), lambda: [secret])


@token.command("list")
def list_tokens(context: typer.Context, db: Db = None, as_json: AsJson = False) -> None:
    """List the tokens, without their secrets."""
    with opened(context, db) as database:
        listed = database.tokens()
    show(listed, wants_json(context, as_json), lambda: table(listed) if len(listed) else ["No tokens."])


@token.command()
def revoke(
    context: typer.Context,
    token_id: Annotated[str, typer.Argument(metavar="ID", help="As `lekdb token list` shows it.")],
    by: By = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Void a token."""
    with opened(context, db) as database:
        database.revoke_token(token_id, by=by)
    show({"revoked": token_id}, wants_json(context, as_json), lambda: [f"Token {token_id} is revoked."])
