"""Which releases are anyone's default: publishing and retiring."""

import pandas as pd

from lekdb.model.documents import Event
from lekdb.model.errors import DataError
from lekdb.store.contents import read_findings
from lekdb.store.journal import Ledger


def allowed_loss(ledger: Ledger, species: str, name: str, found: pd.DataFrame, allow_loss: bool, reason: str) -> str:
    """The reason for the audit log, unless a state is lost that the latest release had not lost already."""
    lost = found[found["kind"] == "state_lost"]
    if len(lost) and (latest := ledger.latest_release(species)):
        known = read_findings(ledger.batch(latest))
        lost = lost[~lost["state"].isin(known.loc[known["kind"] == "state_lost", "state"])]
    if lost.empty:
        return reason
    if not allow_loss:
        raise DataError(
            f"The release {name!r} was not published: it would keep under a tenth of a state's counted lek-years.\n"
            + "\n".join(lost["message"])
            + "\nIf the loss is intended, add --allow-loss. To look at it first, cut it with --trial."
        )
    return f"{reason} [Loss allowed: {', '.join(lost['state'])}]".strip()


def publish(ledger: Ledger, name: str, allow_loss: bool, reason: str) -> list[Event]:
    release = ledger.release(name)
    if ledger.standing[name] == "published":
        return []
    reason = allowed_loss(ledger, release.species, name, read_findings(ledger.batch(release)), allow_loss, reason)
    return [Event(action="publish", subject=name, reason=reason)]


def retire(ledger: Ledger, name: str, reason: str) -> list[Event]:
    retired = ledger.standing[ledger.release(name).name] == "retired"
    return [] if retired else [Event(action="retire", subject=name, reason=reason)]
