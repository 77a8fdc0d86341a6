"""The commands that write a release's data, and a state's summary, to files."""

from pathlib import Path
from typing import Annotated

import typer

from lekdb.cli.options import AsJson, Db, ReleaseName, Species, opened, wants_json
from lekdb.cli.output import SHOWS_POSITIONS, show
from lekdb.model.vocabulary import DATASETS, MODEL_EXPORTS

commands = typer.Typer()


@commands.command()
def export(
    context: typer.Context,
    dataset: Annotated[
        str,
        typer.Argument(metavar="DATASET", help=f"{', '.join(DATASETS)}; or, for a tool: {', '.join(MODEL_EXPORTS)}"),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="Ends in .csv, .parquet, .xlsx, .gpkg or .geojson. For a tool: a folder or a .zip.",
        ),
    ],
    release: ReleaseName = None,
    state: Annotated[list[str] | None, typer.Option(metavar="CODE,...", help="Only these states.")] = None,
    status: Annotated[
        list[str] | None,
        typer.Option(
            metavar="STATUS,...",
            help="Only leks that are active, inactive, historic, pending_new or pending_old.",
        ),
    ] = None,
    years: Annotated[str | None, typer.Option(metavar="A:B", help="Only these years, both included.")] = None,
    within: Annotated[
        Path | None, typer.Option(metavar="POLYGONS", help="Only leks inside the polygons of this GIS file.")
    ] = None,
    wide: Annotated[
        bool, typer.Option("--wide/--long", help="A row per lek and a column per year (trend, warning).")
    ] = False,
    coordinates: Annotated[
        bool | None,
        typer.Option(
            "--coordinates/--no-coordinates",
            help="Default: with for records, leks and observations; grid cells for dwca; otherwise without.",
        ),
    ] = None,
    groups: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE", help="Each lek's neighborhood and climate cluster. Default for jags and stan: computed."
        ),
    ] = None,
    fill_zeros: Annotated[
        bool,
        typer.Option(
            "--fill-zeros/--no-fill-zeros", help="Give zeros to an abandoned lek after its last two counts of zero."
        ),
    ] = False,
    max_visits: Annotated[
        int | None, typer.Option(metavar="N", help="For unmarked: only the first N visits of each lek and year.")
    ] = None,
    publisher: Annotated[str | None, typer.Option(metavar="NAME", help="For dwca: the organization.")] = None,
    contact: Annotated[str | None, typer.Option(metavar="EMAIL", help="For dwca: where to write.")] = None,
    licence: Annotated[str | None, typer.Option(metavar="CC0|CC-BY|CC-BY-NC", help="For dwca.")] = None,
    delivery: Annotated[
        str | None, typer.Option(metavar="ID", help="For records: this delivery, accepted or not.")
    ] = None,
    species: Species = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Write a dataset to a file, with a descriptor of its origin and columns."""
    with opened(context, db) as database:
        done = database.export(
            dataset,
            output,
            release=release,
            state=state,
            status=status,
            years=years,
            within=within,
            wide=wide,
            coordinates=coordinates,
            delivery=delivery,
            species=species,
            groups=groups,
            fill_zeros=fill_zeros,
            max_visits=max_visits,
            publisher=publisher,
            contact=contact,
            licence=licence,
        )
    source = f" from release {done.release}" if done.release else ""
    leks = "" if done.leks is None else f" of {done.leks:,} leks"
    described = "its datapackage.json" if done.descriptor == done.path else done.descriptor
    lines = [
        f"Wrote {done.rows:,} rows{leks}{source} to {done.path}",
        f"Its origin and columns are described in {described}",
        *(f"Caution: {line}" for line in done.cautions),
    ]
    by_default = dataset in ("records", "leks", "observations") or output.suffix.lower() in (".gpkg", ".geojson")
    shows = by_default if coordinates is None else coordinates
    show(done, wants_json(context, as_json), lambda: lines + [SHOWS_POSITIONS] * shows)


@commands.command()
def summary(
    context: typer.Context,
    state: Annotated[str, typer.Argument(metavar="STATE", help="Its code, or `all` for the states side by side.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="For report.html and visits.csv.")],
    release: ReleaseName = None,
    coordinates: Annotated[
        bool, typer.Option("--coordinates", help="Add positions and count windows to the list, and write visits.gpx.")
    ] = False,
    day: Annotated[
        str | None, typer.Option(metavar="MM-DD", help="The morning of the count windows. Default: 04-15.")
    ] = None,
    db: Db = None,
    as_json: AsJson = False,
) -> None:
    """Write a state's annual report and next spring's visit list, from the stored trend and warnings."""
    with opened(context, db) as database:
        done = database.summary(state, output, release=release, coordinates=coordinates, day=day)
    facts = done.facts
    lines = [
        facts["trend"]["sentence"] if facts["trend"] else "No trend is stored for this. Run `lekdb trend` first.",
        facts["against_last_year"]["sentence"],
        *["No warnings are stored for this. Run `lekdb warnings` first."] * (not facts["attention"]["results"]),
        f"Leks to visit in spring {facts['year'] + 1}: {len(done.visits):,}.",
        f"Wrote {', '.join(map(str, done.files))}",
        *[SHOWS_POSITIONS] * coordinates,
    ]
    show(facts | {"files": done.files}, wants_json(context, as_json), lambda: lines)
