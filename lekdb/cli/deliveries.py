"""A steward's commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lekdb.cli.options import (
    AllowLoss,
    AsJson,
    By,
    Crs,
    DateOrder,
    Db,
    DeliveryId,
    Encoding,
    Files,
    NewSpecies,
    Reason,
    WithCoordinates,
    db_option,
    opened,
    wants_json,
)
from lekdb.cli.output import findings_in_words, show, table, totals
from lekdb.deliveries.checks.library import loading_beside
from lekdb.model.errors import UsageError

if TYPE_CHECKING:
    from lekdb.deliveries.intake import Ingested

commands = typer.Typer()
adapters = typer.Typer(no_args_is_help=True, help="List the built-in adapters, or draft your own.")
commands.add_typer(adapters, name="adapter")

Accept = Annotated[bool, typer.Option("--accept", help="Accept the delivery at once.")]
Suites = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="The team's validation suites. Default: LEKDB_VALIDATION, else the built-in ones."
    ),
]


def _choices(given: list[str] | None) -> dict[str, str]:
    if wrong := [text for text in given or [] if "=" not in text]:
        raise UsageError(f"{wrong[0]!r} is no answer. Write it as QUESTION=ANSWER, as `lekdb questions` prints it.")
    return dict(text.split("=", 1) for text in given or [])


@commands.command()
def ingest(
    context: typer.Context,
    state: Annotated[str, typer.Argument(metavar="STATE", help="The state's code, such as WY.")],
    files: Files,
    adapter: Annotated[Path | None, typer.Option(metavar="TOML", help="Default: the state's built-in adapter.")] = None,
    crs: Crs = None,
    append: Annotated[
        bool, typer.Option("--append", help="Add to the state's data, instead of replacing them.")
    ] = False,
    accept: Accept = False,
    answer: Annotated[
        list[str] | None, typer.Option(metavar="QUESTION=ANSWER", help="Answer a question that the files raise.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Read and validate, but store nothing.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write the validation report here.")] = None,
    coordinates: WithCoordinates = False,
    years: Annotated[
        str | None, typer.Option(metavar="A:B", help="Use only these years; other rows are left out.")
    ] = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    species: NewSpecies = None,
    suites: Suites = None,
    allow_loss: AllowLoss = False,
    by: By = None,
    reason: Reason = "",
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Read, validate and store a state's files as a delivery."""
    with loading_beside(), opened(context, db) as database:
        result = database.ingest(
            state,
            files,
            adapter=adapter,
            crs=crs,
            date_order=date_order,
            encoding=encoding,
            species=species,
            years=years,
            append=append,
            answers=_choices(answer),
            accept=accept,
            allow_loss=allow_loss,
            dry_run=dry_run,
            suites=suites,
            report=report,
            report_coordinates=coordinates,
            by=by,
            reason=reason,
        )
    _tell(result, dry_run, report, db_option(context, db), wants_json(context, as_json))


def _tell(result: "Ingested", dry_run: bool, report: Path | None, store: str, as_json: bool) -> None:
    from lekdb.deliveries.verdict import by_kind, commands, verdict

    delivery = result.delivery
    judged = verdict(result.findings, delivery.effects, result.status != "accepted")
    summary = delivery.model_dump(exclude={"batch", "adapter_toml", "positions", "frames", "findings"}) | {
        "status": result.status,
        "is_new": result.is_new,
        "verdict": judged.headline,
        "standing": judged.standing,
        "findings": [kind for kind, _ in by_kind(result.findings)],
        "report": report,
    }
    if dry_run:
        outcome = "Dry run: nothing was stored."
    elif result.is_new:
        outcome = (
            f"Delivery {delivery.id} is stored and {'accepted' if result.status == 'accepted' else 'awaits review'}."
        )
    else:
        outcome = f"These files were already stored, as delivery {delivery.id}. It is {result.status}."
    next_step = {
        "accepted": f"Next: lekdb release NAME{store}",
        "pending": f"Next: lekdb accept {delivery.id}{store}",
        "not stored": "Next: the same command without --dry-run",
    }
    show(
        summary,
        as_json,
        lambda: [
            f"{judged.headline}.",
            *filter(None, [judged.effects]),
            "",
            *commands("" if dry_run else delivery.id, delivery.questions, store),
            *totals(delivery.tally),
            f"{delivery.sites:,} sites, {delivery.located_sites:,} with a position",
            "",
            *findings_in_words(result.findings),
            "",
            outcome,
            f"Every finding is in {report} and the CSV file beside it."
            if report
            else "For every finding, add --report report.html."
            if dry_run
            else f"For every finding: lekdb report {delivery.id} -o report.html{store}",
            "Next: answer the questions above."
            if delivery.questions
            else next_step.get(result.status, f"To use it after all: lekdb accept {delivery.id}{store}"),
        ],
    )


@commands.command()
def questions(context: typer.Context, delivery: DeliveryId, db: Db = None, as_json: AsJson = False) -> None:
    """Show a delivery's open questions, and the command for each answer."""
    from lekdb.deliveries.verdict import commands

    with opened(context, db) as database:
        asked = database.delivery(delivery).questions
    lines = commands(delivery, asked, db_option(context, db))
    show(asked, wants_json(context, as_json), lambda: lines or [f"Delivery {delivery} has no open question."])


@commands.command()
def answer(
    context: typer.Context,
    delivery: DeliveryId,
    answers: Annotated[
        list[str], typer.Argument(metavar="QUESTION=ANSWER...", help="As `lekdb questions` lists them.")
    ],
    accept: Accept = False,
    suites: Suites = None,
    allow_loss: AllowLoss = False,
    by: By = None,
    reason: Reason = "",
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Answer a delivery's questions. Its files are read again, and the answers hold for later deliveries."""
    with loading_beside(), opened(context, db) as database:
        result = database.answer(
            delivery, _choices(answers), accept=accept, allow_loss=allow_loss, suites=suites, by=by, reason=reason
        )
    _tell(result, False, None, db_option(context, db), wants_json(context, as_json))


@adapters.command("list")
def list_adapters(
    context: typer.Context,
    db: Annotated[str | None, typer.Option(hidden=True)] = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in adapters, and say which are confirmed on a real file."""
    import lekdb

    listed = lekdb.list_adapters()
    show(
        listed,
        wants_json(context, as_json),
        lambda: table(listed[["state", "name", "confirmed", "evidence"]]),
    )


@adapters.command()
def draft(
    context: typer.Context,
    files: Files,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="TOML", help="Where to write the adapter.")],
    state: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="The state, which helps to guess the coordinate system."),
    ] = None,
    species: NewSpecies = None,
    crs: Crs = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    db: Annotated[str | None, typer.Option(hidden=True)] = None,
    as_json: AsJson = False,
) -> None:
    """Write a commented adapter for your files, marking what is unsure."""
    import lekdb

    result = lekdb.draft_adapter(
        files,
        output,
        state=state,
        species=species,
        crs=crs,
        date_order=date_order,
        encoding=encoding,
        overwrite=overwrite,
    )
    show(
        result,
        wants_json(context, as_json),
        lambda: [
            f"Wrote {output}." + ("" if result.needs_edit else f" A trial with it read {result.records:,} records."),
            *(f"  UNSURE  {doubt}" for doubt in result.unsure),
            *(f"  EDIT    {doubt}" for doubt in result.needs_edit),
            f"{'Make the edits, then' if result.needs_edit else 'Next'}: "
            f"lekdb ingest {state or 'STATE'} FILE... --adapter {output} --dry-run",
        ],
    )


@commands.command()
def originals(
    context: typer.Context,
    delivery: Annotated[str, typer.Argument(metavar="ID")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write to.")],
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Write out a delivery's files as they were sent, with its adapter."""
    with opened(context, db) as database:
        paths = database.originals(delivery, output)
    show(paths, wants_json(context, as_json), lambda: [f"Wrote {path}" for path in paths])
