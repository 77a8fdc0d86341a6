"""The technical team's commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

from lekdb.cli.options import (
    AllowLoss,
    AsJson,
    By,
    Db,
    DeliveryId,
    Reason,
    Species,
    WithCoordinates,
    db_option,
    opened,
    wants_json,
)
from lekdb.cli.output import show, table
from lekdb.model.errors import UsageError

commands = typer.Typer()
correct = typer.Typer(no_args_is_help=True, help="Record a correction for all later releases. Deliveries never change.")
commands.add_typer(correct, name="correct")

Site = Annotated[str, typer.Argument(metavar="STATE:ID", help="A site, such as WY:A-Airport.")]
OtherSite = Annotated[str, typer.Argument(metavar="OTHER", help="The other site.")]
Why = Annotated[str, typer.Option(metavar="TEXT", help="Why the correction is right.")]
_PICK = "Picks the record."
Year = Annotated[int | None, typer.Option(help=_PICK)]
Date = Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help=_PICK)]
Time = Annotated[str | None, typer.Option(metavar="HH:MM", help=_PICK)]
Males = Annotated[int | None, typer.Option(help=_PICK)]
Row = Annotated[int | None, typer.Option(help="Picks the record by its row in the file.")]
InDelivery = Annotated[str | None, typer.Option(metavar="ID", help="Picks the record in this delivery.")]


@commands.command()
def deliveries(context: typer.Context, db: Db = None, as_json: AsJson = False) -> None:
    """List the deliveries and their standing."""
    with opened(context, db) as database:
        listed = database.deliveries()
    shown = ["id", "status", "append", "sent", "by", "records", "last_year", "questions", "errors", "warnings"]
    shown += ["species"] if listed["species"].nunique() > 1 else []
    show(
        listed,
        wants_json(context, as_json),
        lambda: table(listed[shown]) if len(listed) else ["No deliveries yet. Run `lekdb ingest`, or check --db."],
    )


@commands.command()
def report(
    context: typer.Context,
    subject: Annotated[str, typer.Argument(metavar="ID_OR_RELEASE", help="A delivery's id or a release's name.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="HTML", help="Where to write the report.")],
    coordinates: WithCoordinates = False,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Write the report on a delivery or release, with its findings as CSV and JSON."""
    with opened(context, db) as database:
        paths = database.report(subject, output, coordinates=coordinates)
    show(paths, wants_json(context, as_json), lambda: [f"Wrote {path}" for path in paths])


@commands.command()
def acknowledge(
    context: typer.Context,
    delivery: DeliveryId,
    kind: Annotated[
        list[str] | None, typer.Option(metavar="KIND,...", help="Only these kinds, as the findings file names them.")
    ] = None,
    site: Annotated[str | None, typer.Option(metavar="ID", help="Only this site's.")] = None,
    by: By = None,
    reason: Reason = "",
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Mark errors and warnings as seen. Later deliveries leave them out while their rows are unchanged."""
    with opened(context, db) as database:
        database.acknowledge(delivery, kinds=kind, site=site, by=by, reason=reason)
        seen = int(database.findings(delivery)["acknowledged"].sum())
    told = {"id": delivery, "acknowledged": seen}
    show(told, wants_json(context, as_json), lambda: [f"Acknowledged in delivery {delivery}: {seen:,} findings."])


@commands.command()
def accept(
    context: typer.Context,
    delivery: DeliveryId,
    allow_loss: AllowLoss = False,
    by: By = None,
    reason: Reason = "",
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Use a delivery in later releases."""
    with opened(context, db) as database:
        database.accept(delivery, allow_loss=allow_loss, by=by, reason=reason)
    lines = [f"Delivery {delivery} is accepted.", f"Next: lekdb release NAME{db_option(context, db)}"]
    show({"id": delivery, "status": "accepted"}, wants_json(context, as_json), lambda: lines)


@commands.command()
def reject(
    context: typer.Context,
    delivery: DeliveryId,
    by: By = None,
    reason: Reason = "",
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Keep a delivery out of later releases. It stays in the store."""
    with opened(context, db) as database:
        database.reject(delivery, by=by, reason=reason)
    show(
        {"id": delivery, "status": "rejected"},
        wants_json(context, as_json),
        lambda: [f"Delivery {delivery} is rejected."],
    )


@commands.command()
def comment(
    context: typer.Context,
    delivery: DeliveryId,
    text: Annotated[str, typer.Argument(metavar="TEXT")],
    by: By = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Add a remark on a delivery to the audit log and to its report."""
    with opened(context, db) as database:
        database.comment(delivery, text, by=by)
    show({"id": delivery, "comment": text}, wants_json(context, as_json), lambda: [f"Noted on delivery {delivery}."])


def _record(context: typer.Context, kind: str, **details: Any) -> None:
    """Record a correction, taking the options that all kinds share from the command's own."""
    from lekdb.store.listings import in_words

    given = context.params
    if kind in ("fix", "leave_out"):
        picks = ("year", "date", "time", "males", "row", "delivery")
        details["record"] = {name: given[name] for name in picks if given[name] is not None}
    with opened(context, given["db"]) as database:
        made = database.correct(
            kind, given["site"], reason=given["reason"], species=given["species"], by=given["by"], **details
        )
    lines = [
        f"Correction {made.id}, {made.state}:{made.source_id}: {in_words(made)}.",
        "It applies from the next release on.",
    ]
    show(made, wants_json(context, given["as_json"]), lambda: lines)


@correct.command()
def fix(
    context: typer.Context,
    site: Site,
    new: Annotated[
        list[str],
        typer.Option(
            "--set",
            metavar="FIELD=VALUE",
            help="year, date, time, males, females, unknown_sex or method. No value makes it blank.",
        ),
    ],
    reason: Why,
    year: Year = None,
    date: Date = None,
    time: Time = None,
    males: Males = None,
    row: Row = None,
    delivery: InDelivery = None,
    species: Species = None,
    by: By = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Give one record new values."""
    if wrong := [setting for setting in new if "=" not in setting]:
        raise UsageError(f"--set {wrong[0]!r} has no '='. Write it as in --set males=31.")
    _record(
        context,
        "fix",
        changes={name.strip(): value.strip() for name, _, value in (s.partition("=") for s in new)},
    )


@correct.command("leave-out")
def leave_out(
    context: typer.Context,
    site: Site,
    reason: Why,
    year: Year = None,
    date: Date = None,
    time: Time = None,
    males: Males = None,
    row: Row = None,
    delivery: InDelivery = None,
    species: Species = None,
    by: By = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Leave one record out."""
    _record(context, "leave_out")


@correct.command()
def move(
    context: typer.Context,
    site: Site,
    longitude: Annotated[float, typer.Option(help="Degrees east; negative in America.")],
    latitude: Annotated[float, typer.Option(help="Degrees north.")],
    reason: Why,
    species: Species = None,
    by: By = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Give a site another position."""
    _record(context, "move", position=(longitude, latitude))


def _add_pair_command(kind: str, purpose: str) -> None:
    @correct.command(kind, help=purpose)
    def command(
        context: typer.Context,
        site: Site,
        other: OtherSite,
        reason: Why,
        species: Species = None,
        by: By = None,
        db: Db = None,
        as_json: AsJson = False,
    ) -> None:
        _record(context, kind, other=other)


_add_pair_command("alias", "Say that a site was renamed: give its old id, then its new one.")
_add_pair_command("merge", "Make two sites one lek, however far apart.")
_add_pair_command("separate", "Keep two sites in different leks, however close.")


@correct.command()
def withdraw(
    context: typer.Context,
    correction: Annotated[str, typer.Argument(metavar="ID", help="As `lekdb corrections` lists it.")],
    by: By = None,
    reason: Reason = "",
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Stop applying a correction."""
    with opened(context, db) as database:
        database.withdraw(correction, by=by, reason=reason)
    show(
        {"id": correction, "withdrawn": True},
        wants_json(context, as_json),
        lambda: [f"Correction {correction} is withdrawn."],
    )


@commands.command()
def corrections(context: typer.Context, db: Db = None, as_json: AsJson = False) -> None:
    """List the corrections."""
    with opened(context, db) as database:
        listed = database.corrections()
    shown = ["id", "state", "source_id", "what", "by", "withdrawn", "reason"]
    show(
        listed,
        wants_json(context, as_json),
        lambda: table(listed[shown]) if len(listed) else ["No corrections."],
    )


@commands.command()
def log(context: typer.Context, db: Db = None, as_json: AsJson = False) -> None:
    """Show the audit log: who did what, when and why."""
    with opened(context, db) as database:
        listed = database.log()
    show(listed, wants_json(context, as_json), lambda: table(listed) if len(listed) else ["The log is empty."])
