"""Accepting and rejecting deliveries."""

from collections.abc import Callable

import pandas as pd

from lekdb.deliveries.holdings import Holdings, load
from lekdb.deliveries.verdict import commands, counted
from lekdb.model.documents import Delivery, Event
from lekdb.model.errors import DataError, OpenQuestions, UsageError
from lekdb.store.contents import read_findings
from lekdb.store.journal import Ledger


def unanswered(delivery: Delivery, ending: str = " --accept") -> OpenQuestions:
    waiting = counted(len(delivery.questions), "open question")
    lines = [f"Delivery {delivery.id} is stored, but not accepted: it has {waiting}.", ""]
    return OpenQuestions("\n".join(lines + commands(delivery.id, delivery.questions, ending)).strip(), delivery.id)


def acceptance(
    ledger: Ledger,
    delivery: Delivery,
    found: pd.DataFrame,
    holdings: Callable[[], Holdings],
    allow_loss: bool,
    reason: str,
) -> list[Event]:
    """The event that accepts a delivery, unless it would lose much of what is accepted now."""
    if delivery.questions:
        raise unanswered(delivery)
    accepted = ledger.accepted(delivery.species, delivery.state)
    unseen = ""
    if delivery.append or not accepted:
        found = found.iloc[:0]
    elif [d.id for d in accepted] != delivery.compared_with:
        from lekdb.deliveries.checks.validation import changes

        # Another delivery was accepted since this one was checked, so its report does not show all that would go.
        reported = (found["kind"] == "counts_gone").sum()
        found = changes(ledger, delivery.species, load(ledger, accepted), holdings())
        if (gone := (found["kind"] == "counts_gone").sum()) > reported:
            unseen = f"It lacks {gone - reported:,} counts that were accepted after it was checked."
    losses = " ".join(found.loc[found["kind"] == "history_lost", "message"]) or unseen
    if losses and not allow_loss:
        raise DataError(
            f"Delivery {delivery.id} was not accepted: it would replace {' and '.join(d.id for d in accepted)}. "
            f"{losses} Send the whole database, or use --append to add to it. If the loss is intended, "
            "add --allow-loss. Nothing was changed."
        )
    reason = f"{reason} [Loss allowed: {losses}]".strip() if losses else reason
    return [Event(action="accept", subject=delivery.id, reason=reason)]


def accept(ledger: Ledger, name: str, allow_loss: bool, reason: str) -> list[Event]:
    delivery = ledger.delivery(name)
    if ledger.status[name] == "accepted":
        return []
    found = read_findings(ledger.batch(delivery))
    return acceptance(ledger, delivery, found, lambda: load(ledger, [delivery]), allow_loss, reason)


def reject(ledger: Ledger, name: str, reason: str) -> list[Event]:
    delivery = ledger.delivery(name)
    if ledger.status[name] == "rejected":
        return []
    appended = [d.id for d in ledger.accepted(delivery.species, delivery.state) if d.append]
    if appended and not delivery.append and ledger.status[name] == "accepted":
        raise UsageError(f"{', '.join(appended)} was appended to {name}, and would be left alone. Reject that first.")
    return [Event(action="reject", subject=name, reason=reason)]
