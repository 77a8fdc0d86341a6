"""Which lek a user's table means."""

from collections import defaultdict

import pandas as pd

from lekdb.files.cells import clean_id
from lekdb.files.usertable import UserTable

LEK_HEADERS = ("lek_id", "source_id", "lek name", "site_id", "site", "id")
"""Synonyms for a column called `lek`."""


def _spelt(name: str) -> str:
    return " ".join(clean_id(name).split())


class LekNames:
    """A lek is named by its `lek_id`, or by the state's id of any of its sites, with or without `STATE:`."""

    def __init__(self, leks: pd.DataFrame, sites: pd.DataFrame) -> None:
        self._leks: dict[str, set[str]] = defaultdict(set)
        of_leks = sites[sites["lek_id"].isin(leks["lek_id"])]
        for state, site, lek in of_leks[["state", "source_id", "lek_id"]].itertuples(index=False):
            self._leks[_spelt(site)].add(lek)
            self._leks[_spelt(f"{state}:{site}")].add(lek)
        self._leks |= {_spelt(lek): {lek} for lek in leks["lek_id"]}
        mains = zip(leks["state"], leks["source_id"], leks["lek_id"], strict=True)
        self._main = {(_spelt(n), lek) for state, site, lek in mains for n in (site, f"{state}:{site}", lek)}
        self._sites = {_spelt(name) for name in (*sites["source_id"], *(sites["state"] + ":" + sites["source_id"]))}

    def knows(self, name: str) -> bool:
        """Whether this names a lek, or a site of the release that is part of none."""
        return any(n in self._leks or n in self._sites for n in (_spelt(name), name.removesuffix(".0")))

    def match(self, table: UserTable, column: str) -> pd.DataFrame:
        """By row: the `name` given, its `lek_id` (missing if none) and whether it names the lek's `main` site."""
        names = table.ids(column)
        found = {name: sorted(self._leks.get(name, ())) for name in names.unique()}
        shared = names.map({name: len(leks) > 1 for name, leks in found.items()}).astype(bool)
        if shared.any():
            choices = " or ".join(map(repr, found[names[shared].iloc[0]]))
            table.refuse(column, shared, f"more than one state uses this id. Write {choices}.")
        lek_ids = names.map({name: leks[0] for name, leks in found.items() if leks}).astype("str")
        main = [pair in self._main for pair in zip(names, lek_ids, strict=True)]
        return pd.DataFrame({"name": names, "lek_id": lek_ids, "main": main})

    def unknown(self, table: UserTable, matched: pd.DataFrame) -> list[str]:
        """A caution about the names that the release has never heard of."""
        strange = [name for name in matched.loc[matched["lek_id"].isna(), "name"].unique() if not self.knows(name)]
        if not strange:
            return []
        return [f"{len(strange):,} name(s) in {table.source['file']} match no site of the release: {some(strange)}."]


def some(names: list[str]) -> str:
    """The first few of many names, for a message."""
    return ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
