"""The command for a first look."""

from pathlib import Path
from typing import Annotated

import typer

from lekdb.cli.options import AsJson, wants_json
from lekdb.cli.output import progress_bar, show

commands = typer.Typer()


@commands.command()
def demo(
    context: typer.Context,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="A new or empty folder. Default: ./lekdb-demo, or the next free number.",
        ),
    ] = None,
    size: Annotated[str, typer.Option(metavar="demo|range-wide|ten-times", help="How much data to make.")] = "demo",
    seed: Annotated[int, typer.Option(min=0, help="Seed of the simulation.")] = 0,
    db: Annotated[str | None, typer.Option(hidden=True)] = None,
    as_json: AsJson = False,
) -> None:
    """Run the whole job on synthetic data, in a folder and store of its own."""
    from lekdb.demo.story import run_demo

    with progress_bar() as progress:
        result = run_demo(output, size=size, seed=seed, progress=progress)
    store = f'--db "{result.store}"' if " " in str(result.store) else f"--db {result.store}"
    show(
        result,
        wants_json(context, as_json),
        lambda: [
            "All of this is SYNTHETIC data: no real lek or count was used.",
            *(["The demo keeps to its own store, so --db was not used."] if db or context.obj.db else []),
            "",
            f"{result.states} states delivered for two years. The releases are {' and '.join(result.releases)}.",
            f"Planted faults found: {result.faults_found} of {result.faults_planted}, of {result.fault_kinds} kinds.",
            f"Peak counts equal to the known truth: {result.peaks_right:,} of {result.peaks_checked:,} "
            "at the leks with no planted fault.",
            "",
            f"Trends and warnings of {result.modelled_state} (their reports give the cautions):",
            *(f"  {line}" for line in result.headlines),
            "",
            "Open these first:",
            *(f"  {path}" for path in result.reports),
            f"The datasets are in {result.folder / 'datasets'}, "
            f"and the states' files in {result.folder / 'deliveries'}.",
            "",
            "Try next:",
            f"  lekdb deliveries {store}",
            f"  lekdb report {result.example_delivery} -o report.html {store}",
            f'  lekdb explain "{result.example_lek}" --year {result.final_year} {store}',
            f"  lekdb diff {' '.join(result.releases)} {store}",
            f"  lekdb export trend --state WY --wide -o wyoming.xlsx {store}",
            f"  lekdb trend -o trends {store}",
            "",
            f"Or see it in the browser, where {result.modelled_state}'s trend, warnings and visit list are ready:",
            f"  lekdb serve --open {store}",
        ],
    )
