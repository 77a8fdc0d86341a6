"""Cutting, explaining and comparing releases."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from lekdb.api.connection import Connection, known_species, who
from lekdb.files.settings import PathLike
from lekdb.model.documents import Release
from lekdb.model.rules import RuleSet
from lekdb.releases import datasets, publication
from lekdb.releases.rules import load_rules
from lekdb.store import listings

if TYPE_CHECKING:
    from lekdb.releases.difference import Difference
    from lekdb.releases.explanation import Explanation
    from lekdb.releases.losses import Balance


class Releases(Connection):
    def release(
        self,
        name: str,
        *,
        as_of: int | None = None,
        rules: PathLike | RuleSet | None = None,
        keep_unlocated: bool = False,
        species: str | None = None,
        trial: bool = False,
        allow_loss: bool = False,
        by: str | None = None,
        reason: str = "",
    ) -> Release:
        """Cut a release from the accepted deliveries, and publish it unless it is a `trial`.

        `as_of` defaults to the last year with a count. Keeping under a tenth of a state needs `allow_loss`.
        """
        from lekdb.releases.cut import cut_release

        chosen = load_rules(rules, keep_unlocated)
        return cut_release(
            self._store,
            name,
            as_of=as_of,
            rules=chosen,
            species=known_species(species),
            trial=trial,
            allow_loss=allow_loss,
            by=who(by),
            reason=reason,
            progress=self._progress,
        )

    def publish(self, release: str, *, allow_loss: bool = False, by: str | None = None, reason: str = "") -> None:
        """Make a trial or a retired release everyone's default."""
        self._record(by, lambda ledger: publication.publish(ledger, release, allow_loss, reason))

    def retire(self, release: str, *, by: str | None = None, reason: str = "") -> None:
        """Keep a release from being anyone's default. It stays readable by name."""
        self._record(by, lambda ledger: publication.retire(ledger, release, reason))

    def balance(self, release: str | None = None) -> Balance:
        """By state, the counted lek-years that each step lost, and the changes since the release before."""
        from lekdb.releases.losses import balance

        ledger = self._ledger()
        return balance(ledger, ledger.release(release))

    def releases(self) -> pd.DataFrame:
        """Every release, oldest first."""
        return listings.releases(self._ledger())

    def attrition(self, release: str | None = None) -> pd.DataFrame:
        """Leks and rows left after each rule, by state and in total. `release` defaults to the latest."""
        ledger = self._ledger()
        return datasets.table(ledger, ledger.release(release), "attrition")

    def explain(self, lek: str, year: int | None = None, *, release: str | None = None) -> Explanation:
        """Every source row of a lek (by its id or any site's), what each rule did, and the reason for its status."""
        from lekdb.releases.explanation import explain

        ledger = self._ledger()
        return explain(ledger, ledger.release(release), lek, year)

    def diff(self, before: str, after: str) -> Difference:
        """What changed between two releases, and why."""
        from lekdb.releases.difference import difference

        ledger = self._ledger()
        return difference(ledger, ledger.release(before), ledger.release(after))
