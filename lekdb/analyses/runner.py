"""What happens around every analysis: its options are checked, and its result is stored and written."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lekdb.analyses.context import Context
from lekdb.analyses.declaration import Declaration
from lekdb.analyses.options import BaseOptions
from lekdb.analyses.results import Result, store_result
from lekdb.files.settings import GivenSettings, parse_toml, read_settings
from lekdb.files.writers.atomic import write_text
from lekdb.model.base import NO_SUCH_SETTING, checked
from lekdb.model.errors import UsageError
from lekdb.model.progress import Progress
from lekdb.store.base import Store
from lekdb.store.journal import Ledger, read_ledger, suggestion


def load_options(analysis: Declaration, given: Mapping[str, Any], settings: GivenSettings = None) -> BaseOptions:
    """`settings` are a TOML file or a mapping. The options `given` replace them, unless they are None."""
    model, values, source = analysis.options, settings or {}, "The settings"
    for name in given:
        if name not in model.offers():
            raise UsageError(f"{analysis.name} has no option {name!r}{suggestion(name, model.offers())}.")
    if not isinstance(values, Mapping):
        source = Path(values).name
        values = parse_toml(read_settings(values), source)
    # Settings are passed from hand to hand, so they must not choose the data or name a file.
    if misplaced := [name for name in values if name in model.model_fields and name not in model.setting_names()]:
        raise UsageError(f"{source}: {misplaced[0]}: {NO_SUCH_SETTING}.")
    given = {name: value for name, value in given.items() if value is not None}
    model.check_given(given)
    return checked(model, {**values, **given}, source)


def analyse(
    analysis: Declaration,
    options: BaseOptions,
    store: Store,
    *,
    output: Path | None,
    coordinates: bool,
    keep: bool,
    by: str,
    progress: Progress,
) -> Result:
    """No store is created for a result alone."""
    ledger = Ledger(store) if options.is_example else read_ledger(store)
    coordinates = analysis.writes_positions(coordinates, options.is_example)
    if output is not None:
        _check_folder(output)
    result = analysis.run(options, Context(analysis.name, options, ledger, progress, output, coordinates))
    try:
        if keep and ledger.entries:
            progress("Storing the result", 0.98)
            result = store_result(store, ledger, result, by)
    finally:
        # A store that fails must not cost the run.
        if output is not None:
            result.write(output, coordinates=coordinates)
    return result


def _check_folder(folder: Path) -> None:
    """Find out before a long run, not after it, that its results cannot be written."""
    probe = folder / ".lekdb-probe"
    if folder.is_file():
        raise UsageError(f"{folder} is a file. Give -o a folder for the results.")
    write_text(probe, "")
    probe.unlink(missing_ok=True)
