"""The leks and clusters that a stored warning run points to, each with its reason in words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lekdb.model.documents import Analysis
from lekdb.model.frames import as_dicts
from lekdb.report.page import counted
from lekdb.summary.evidence import Evidence

EVENTS = ("warning", "watch")
"""The gravest first."""
EVIDENCE_YEARS = 4
"""The span of `growth` in a warning run's `attention` table."""


def _pace(growth: float) -> str:
    return (
        "held level" if abs(growth - 1) < 0.005 else f"{'fell' if growth < 1 else 'rose'} {abs(growth - 1):.0%} a year"
    )


def _reason(row: Mapping[str, Any]) -> str:
    since = f"new in {row['year']}" if row["first_year"] == row["year"] else f"first given in {row['first_year']}"
    gaps = row["years_not_counted"]
    return (
        f"{row['event'].capitalize()}, {since}: from {row['year'] - EVIDENCE_YEARS} to {row['year']} it "
        f"{_pace(row['growth'])}, while its region {_pace(row['climate_growth'])}."
    ) + f" It was not counted in {gaps} of the last {EVIDENCE_YEARS} years." * bool(gaps)


def of_leks(evidence: Evidence) -> pd.DataFrame:
    """By lek id: `event` and `why`. The gravest come first, and then those that lost the most males."""
    parts = [rows[rows["level"] == "lek"] for _, rows in evidence.by_state("warnings", "attention")]
    if not parts:
        return pd.DataFrame(columns=["event", "why"], dtype="str")
    found = pd.concat(parts)
    found = found.assign(grade=found["event"].map(EVENTS.index), gain=found["males_now"] - found["males_before"])
    found = found.sort_values(["grade", "gain"], kind="stable")
    return (
        found.assign(why=[_reason(row) for row in as_dicts(found)]).set_index("lek_id")[["event", "why"]].astype("str")
    )


def assessed(evidence: Evidence) -> set[str]:
    """The leks that could have had a warning in their run's last year."""
    return {
        lek
        for run, rows in evidence.by_state("warnings", "lek_signals")
        for lek in rows.loc[(rows["year"] == run.summary["final_year"]) & (rows["signal"] != "not assessed"), "lek_id"]
    }


def of_clusters(evidence: Evidence, run: Analysis, state: str) -> list[dict[str, Any]]:
    """Those with leks in a state. One that crosses a border is found only if the run used stored clusters."""
    found, members = evidence.table(run, "attention"), evidence.clusters(run)
    own = [] if members is None else members.loc[members["state"] == state, "neighborhood"].dropna()
    found = found[(found["level"] == "neighborhood") & ((found["state"] == state) | found["group"].isin(own))]
    return [{"cluster": row["group"], "event": row["event"], "why": _reason(row)} for row in as_dicts(found)]


def of_state(evidence: Evidence, run: Analysis, state: str, place: str) -> dict[str, Any]:
    """A run's headline for one state. `figures` is None where no number should be quoted."""
    if not run.summary["converged"]:
        return {"sentence": f"The warnings of {place} did not converge, so none is counted.", "figures": None}
    year, listed, tally = run.summary["final_year"], evidence.table(run, "attention"), evidence.table(run, "events")
    listed, tally = (table[(table["level"] == "lek") & (table["state"] == state)] for table in (listed, tally))
    leks = int(tally.loc[tally["year"] == year, "assessed"].sum())
    events = {event: int((listed["event"] == event).sum()) for event in EVENTS}
    told = f"Of {counted(leks, 'lek')} assessed in {place} in {year}: {events['warning']:,} with a warning"
    return {"sentence": f"{told}, and {events['watch']:,} with a watch.", "figures": {"assessed": leks} | events}
