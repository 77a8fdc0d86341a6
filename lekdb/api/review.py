"""Accepting, rejecting and correcting."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lekdb.accounts import users as accounts
from lekdb.api.connection import Connection, Words, known_species, who
from lekdb.deliveries import review
from lekdb.deliveries.acknowledgements import acknowledge
from lekdb.model.documents import Correction, Event
from lekdb.model.errors import UsageError
from lekdb.model.words import words
from lekdb.store import listings


class Review(Connection):
    def accept(self, delivery: str, *, allow_loss: bool = False, by: str | None = None, reason: str = "") -> None:
        """Use a delivery in later releases: in place of the state's previous ones, or beside them if appended."""
        self._record(by, lambda ledger: review.accept(ledger, delivery, allow_loss, reason))

    def reject(self, delivery: str, *, by: str | None = None, reason: str = "") -> None:
        """Keep a delivery out of later releases. If it was accepted, those it replaced come back."""
        self._record(by, lambda ledger: review.reject(ledger, delivery, reason))

    def acknowledge(
        self, delivery: str, *, kinds: Words = None, site: str | None = None, by: str | None = None, reason: str = ""
    ) -> None:
        """Mark errors and warnings as seen, all by default. They stay so while their rows are unchanged."""
        self._record(by, lambda ledger: acknowledge(ledger, delivery, words(kinds), site, reason))

    def comment(self, delivery: str, text: str, *, by: str | None = None) -> None:
        """Add a remark on a delivery to the audit log and to its report."""
        if not text.strip():
            raise UsageError("The comment is empty. Write what the steward or the team should know.")
        self._record(by, lambda ledger: [Event(action="comment", subject=ledger.delivery(delivery).id, reason=text)])

    def correct(
        self,
        kind: str,
        site: str,
        *,
        reason: str,
        record: Mapping[str, Any] | None = None,
        changes: Mapping[str, Any] | None = None,
        position: tuple[float, float] | None = None,
        other: str | None = None,
        species: str | None = None,
        by: str | None = None,
    ) -> Correction:
        """Record a correction to the site `STATE:id`, for all later releases.

        `fix` takes `record` (values that pick one record) and `changes`; `leave_out` takes `record`; `move` takes
        `position` (longitude, latitude); `alias`, `merge` and `separate` take the `other` site.
        """
        from lekdb.deliveries.corrections import drafted, store_correction

        details: dict[str, Any] = {"record": record, "changes": changes, "position": position, "other": other}
        draft = drafted(
            self._ledger(), kind, site, reason=reason, by=who(by), species=known_species(species), **details
        )
        return store_correction(self._store, draft)

    def withdraw(self, correction: str, *, by: str | None = None, reason: str = "") -> None:
        """Leave a correction out of later releases."""
        event = Event(action="withdraw", subject=correction, reason=reason)
        self._record(by, lambda ledger: [] if ledger.correction(correction).id in ledger.withdrawn else [event])

    def corrections(self) -> pd.DataFrame:
        """Every correction, in the order in which they apply."""
        return listings.corrections(self._ledger())

    def log(self) -> pd.DataFrame:
        """The audit log: who did what, when and why."""
        return accounts.full_log(self._ledger())
