"""What a run is given. The method's own numbers are in the parameter file."""

from lekdb.analyses.options import File, SeededOptions, Words, option

_UNNAMED = (
    "Name the parameters: lek counts give no vital rates. `lekdb pva lepc-2017 -o DIR` runs the lesser "
    "prairie-chicken example, and `lekdb pva lepc-2017 --copy-to my.toml` starts a file of your own."
)


class Options(SeededOptions):
    parameters: File = option(
        ..., "PARAMETERS", "A TOML file, or the example lepc-2017.", missing=_UNNAMED, common=True, names=["lepc-2017"]
    )
    release: str | None = option(None, "NAME", "Take observed growth, and perhaps the start, from its counts.")
    scenarios: Words = option(
        (), "NAME", "A, S1 to S6, or one of the file's. Default: all that can run.", flag="scenario", many=True
    )
    groups: File | None = option(None, "FILE", "Each lek's group. Default: its state.")
    replicates: int | None = option(None, "N", "In place of the file's.")
