"""What an analysis may take from the stored result of another."""

from collections.abc import Collection

import pandas as pd

from lekdb.model.documents import Analysis
from lekdb.model.errors import UsageError
from lekdb.store.journal import Ledger


def newest(ledger: Ledger, kind: str, release: str) -> Analysis | None:
    return next((a for a in reversed(ledger.analyses.values()) if (a.kind, a.release) == (kind, release)), None)


def chosen_model(ledger: Ledger, release: str | None, flag: str, given: str, kinds: Collection[str]) -> Analysis | None:
    """The fit that an option names, by its kind or its id; None for `counts`."""
    if given == "counts":
        return None
    if given in kinds:
        name = ledger.release(release).name
        if found := newest(ledger, given, name):
            return found
        raise UsageError(f"No {given} result is stored for {name!r}. Run `lekdb {given}` first, or use {flag} counts.")
    model = ledger.analyses.get(given)
    if model is None or model.kind not in kinds or model.release is None:
        raise UsageError(
            f"{flag} {given!r} is not counts, {', '.join(kinds)}, or the id of a release's {' or '.join(kinds)} result "
            "(`lekdb results` lists them)."
        )
    if release not in (None, model.release):
        raise UsageError(f"{model.id} is of the release {model.release!r}, not {release!r}. Leave out --release.")
    return model


def stored_table(ledger: Ledger, analysis: Analysis, name: str) -> pd.DataFrame:
    return ledger.batch(analysis).read_frame(analysis.tables[name])


def lek_medians(abundance: pd.DataFrame) -> pd.DataFrame:
    """`lek_id`, `year` and `median` of a trend's `lek_abundance`, from each lek's first count on.

    Before that the counts say little of the lek, and the published model draws it back to about 250 males.
    """
    first = abundance["year"].where(abundance["count"].notna()).groupby(abundance["lek_id"]).transform("min")
    return abundance.loc[abundance["year"] >= first, ["lek_id", "year", "median"]]
