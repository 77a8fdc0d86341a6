"""Findings that a reviewer has seen. They stay so in later deliveries while their rows are unchanged."""

from collections.abc import Sequence

import pandas as pd

from lekdb.deliveries.holdings import Holdings
from lekdb.model.documents import Delivery, Event, Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import squeeze
from lekdb.store.contents import read_findings
from lekdb.store.journal import Ledger

_ORIGIN = ["file", "sheet", "row"]
_ABOUT = ["kind", "source_id", "year", "column", "value"]


def marked(found: pd.DataFrame, holdings: Holdings) -> pd.DataFrame:
    """Give each case a hash of what it is about. Row numbers and file names change, and play no part."""
    cases = found.loc[found["severity"].isin(["error", "warning"]), [*_ORIGIN, *_ABOUT, "message"]]
    records = holdings.records[holdings.records["row"].isin(cases["row"])]
    # A row with a column for each year changes every year, so there the count stands for it.
    content = records["fingerprint"].where(records["column"].isna(), records["males"].fillna(-1))
    rows = records.assign(content=content)[[*_ORIGIN, "year", "content"]].drop_duplicates([*_ORIGIN, "year"])
    places = holdings.sites[["source_id", "source_x", "source_y"]].drop_duplicates("source_id")
    about = cases.merge(rows, how="left").merge(places, how="left").set_axis(cases.index)
    about["message"] = about["message"].where(about["row"].isna())
    hashes = pd.util.hash_pandas_object(about.drop(columns=_ORIGIN).astype("str"), index=False)
    return found.assign(mark=hashes.astype("str"))


def _marks(found: pd.DataFrame) -> pd.Series:
    """Findings stored in format 1 have none, and are known by their place alone."""
    if found["mark"].notna().any():
        return found["mark"]
    return pd.util.hash_pandas_object(found[[*_ORIGIN, *_ABOUT]].astype("str"), index=False).astype("str")


def _chosen(found: pd.DataFrame, kinds: Sequence[str], site: str | None) -> pd.Series:
    chosen = found["severity"].isin(["error", "warning"]) & (found["kind"] != "history_lost")
    if kinds:
        chosen &= found["kind"].isin(kinds)
    return chosen & (squeeze(found["source_id"]) == " ".join(site.split())) if site else chosen


def shown(ledger: Ledger, subject: Delivery | Release, found: pd.DataFrame | None = None) -> pd.DataFrame:
    """Findings for users, the stored ones by default: each says whether it is `acknowledged`."""
    found = read_findings(ledger.batch(subject)) if found is None else found
    events = ledger.events("acknowledge", subject.species, subject.state) if isinstance(subject, Delivery) else []
    seen: set[str] = set()
    for name in {event.subject for event in events}:
        theirs = read_findings(ledger.batch(ledger.deliveries[name]))
        for event in (event for event in events if event.subject == name):
            seen |= set(_marks(theirs)[_chosen(theirs, **event.details)])
    known = _marks(found).isin(seen) if seen else False
    # The hash covers coordinates, so it is never handed out.
    return found.drop(columns="mark").assign(acknowledged=known & _chosen(found, (), None))


def acknowledge(ledger: Ledger, name: str, kinds: Sequence[str], site: str | None, reason: str) -> list[Event]:
    found = shown(ledger, ledger.delivery(name))
    known = sorted(set(found.loc[_chosen(found, (), site), "kind"]))
    if missing := [kind for kind in kinds if kind not in known] or [""] * bool(site and not known):
        raise UsageError(
            f"Delivery {name} has no error or warning{f' of the kind {missing[0]!r}' * bool(missing[0])}"
            f"{f' at {site!r}' * bool(site)} to acknowledge. It has: {', '.join(known) or 'none'}."
        )
    fresh = found[_chosen(found, kinds, site) & ~found["acknowledged"]]
    what = ", ".join(f"{count:,} {kind}" for kind, count in fresh["kind"].value_counts().items())
    details = {"kinds": list(kinds), "site": site}
    return [Event(action="acknowledge", subject=name, reason=f"{reason} [{what}]".strip(), details=details)] * bool(
        what
    )
