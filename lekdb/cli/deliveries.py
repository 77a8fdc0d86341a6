"""A steward's commands."""

from pathlib import Path
from typing import Annotated

import typer

from lekdb.cli.options import (
    AllowLoss,
    AsJson,
    By,
    Crs,
    DateOrder,
    Db,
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

commands = typer.Typer()
adapters = typer.Typer(no_args_is_help=True, help="List the built-in adapters, or draft your own.")
commands.add_typer(adapters, name="adapter")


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
    accept: Annotated[bool, typer.Option("--accept", help="Accept the delivery at once.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Read and validate, but store nothing.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="HTML", help="Write the validation report here.")] = None,
    coordinates: WithCoordinates = False,
    years: Annotated[
        str | None, typer.Option(metavar="A:B", help="Use only these years; other rows are left out.")
    ] = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    species: NewSpecies = None,
    suites: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The team's validation suites. Default: LEKDB_VALIDATION, else the built-in ones.",
        ),
    ] = None,
    allow_loss: AllowLoss = False,
    by: By = None,
    reason: Reason = "",
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Read, validate and store a state's files as a delivery."""
    from lekdb.deliveries.verdict import by_kind, verdict

    with opened(context, db) as database:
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
            accept=accept,
            allow_loss=allow_loss,
            dry_run=dry_run,
            suites=suites,
            report=report,
            report_coordinates=coordinates,
            by=by,
            reason=reason,
        )
    delivery, store = result.delivery, db_option(context, db)
    summary = delivery.model_dump(exclude={"batch", "adapter_toml", "positions", "frames", "findings"}) | {
        "status": result.status,
        "is_new": result.is_new,
        "verdict": verdict(result.findings, result.status != "accepted").headline,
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
        wants_json(context, as_json),
        lambda: [
            *totals(delivery.tally),
            f"{delivery.sites:,} sites, {delivery.located_sites:,} with a position",
            "",
            *findings_in_words(result.findings),
            "",
            f"{summary['verdict']}.",
            outcome,
            f"Every finding is in {report} and the CSV file beside it."
            if report
            else "For every finding, add --report report.html.",
            next_step.get(result.status, f"To use it after all: lekdb accept {delivery.id}{store}"),
        ],
    )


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
