"""A release's counts and the stored results that speak for each of its states."""

import threading
from collections.abc import Collection
from functools import cached_property
from typing import Any

import pandas as pd

from lekdb.analyses.stored import stored_table
from lekdb.model.documents import Analysis, Release
from lekdb.releases import datasets
from lekdb.store.journal import Ledger

_MAIN_TABLE = {"trend": "trends", "warnings": "attention"}
_PUBLISHED_MODEL = "usgs-2021"


def states_of(run: Analysis) -> list[str]:
    """Those whose leks a trend or warning run holds; none if it is of another kind."""
    main = run.tables.get(_MAIN_TABLE.get(run.kind, ""))
    return main.states if main else []


def _standing(run: Analysis) -> tuple[Any, ...]:
    """Someone's look at a few years, or at the other model, must not take the place of the full run."""
    told = run.summary
    is_default = told.get("model", _PUBLISHED_MODEL) != _PUBLISHED_MODEL if run.kind == "trend" else "ranking" in told
    return told["converged"], told["final_year"], -told["first_year"], is_default


class Evidence:
    """Tables are read when first needed, and kept."""

    def __init__(self, ledger: Ledger, release: Release) -> None:
        self.ledger, self.release, self.states = ledger, release, sorted(release.extra_methods)
        self._runs = [run for run in reversed(ledger.analyses.values()) if run.release == release.name]
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}
        self._reading = threading.Lock()

    @cached_property
    def leks(self) -> pd.DataFrame:
        return datasets.table(self.ledger, self.release, "leks")

    @cached_property
    def years(self) -> pd.DataFrame:
        """`lek_years`, with each lek's `state`."""
        years = datasets.table(self.ledger, self.release, "lek_years")
        return years.assign(state=years["lek_id"].map(self.leks.set_index("lek_id")["state"]))

    def run(self, kind: str, state: str) -> Analysis | None:
        """The converged run with the latest and longest span of years; the newest of equals."""
        return max((r for r in self._runs if r.kind == kind and state in states_of(r)), key=_standing, default=None)

    def joint_trend(self, states: Collection[str]) -> Analysis | None:
        """Likewise, of the trend runs that hold exactly these states."""
        runs = (run for run in self._runs if run.kind == "trend" and set(states_of(run)) == set(states))
        return max(runs, key=_standing, default=None) if states else None

    def table(self, run: Analysis, name: str) -> pd.DataFrame:
        with self._reading:
            if (run.id, name) not in self._tables:
                self._tables[run.id, name] = stored_table(self.ledger, run, name)
        return self._tables[run.id, name]

    def by_state(self, kind: str, name: str) -> list[tuple[Analysis, pd.DataFrame]]:
        """For each state that has a converged run: the run, and the state's rows of one of its tables."""
        runs = ((state, self.run(kind, state)) for state in self.states)
        tables = [(s, r, self.table(r, name)) for s, r in runs if r and r.summary["converged"] and name in r.tables]
        return [(run, table[table["state"] == state]) for state, run, table in tables]

    def clusters(self, run: Analysis | None = None) -> pd.DataFrame | None:
        """`lek_id`, `state` and `neighborhood`: of the stored clusters that a run used, or else of the newest."""
        used = run.settings.get("groups", {}).get("result") if run else None
        found = (r for r in self._runs if r.kind == "cluster" and (run is None or r.id == used))
        return next((self.table(clustering, "membership") for clustering in found), None)
