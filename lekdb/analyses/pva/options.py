"""What a run is given. The method's own numbers are in the parameter file."""

from lekdb.analyses.options import File, SeededOptions, Words, option

EXAMPLES = ["lepc-2017", "sage-grouse", "synthetic-scenarios"]
_UNNAMED = (
    "Name the parameters: lek counts give no vital rates. `lekdb pva lepc-2017 -o DIR` runs the lesser "
    "prairie-chicken example, and `lekdb pva lepc-2017 --copy-to my.toml` starts a file of your own."
)


class Options(SeededOptions):
    parameters: File = option(
        ...,
        "PARAMETERS",
        f"A TOML file, or an example: {', '.join(EXAMPLES)}.",
        missing=_UNNAMED,
        common=True,
        names=EXAMPLES,
    )
    release: str | None = option(None, "NAME", "Take observed growth, and perhaps the start, from its counts.")
    scenarios: Words = option(
        (), "NAME", "A, S1 to S6, or one of the file's. Default: all that can run.", flag="scenario", many=True
    )
    groups: File | None = option(None, "FILE", "Each lek's group. Default: its state.")
    replicates: int | None = option(None, "N", "In place of the file's.")
