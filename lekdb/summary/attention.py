"""The leks and clusters that a stored warning run points to, each with its reason in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lekdb.model.documents import Analysis
from lekdb.model.frames import as_dicts
from lekdb.report.page import counted
from lekdb.summary.evidence import Evidence

LOSS = "lasting loss"
"""A unit that the run's ranked list holds, though it has no watch or warning."""
EVENTS = ("warning", "watch", LOSS)
"""In the order of the lists."""
EVIDENCE_YEARS = 4
"""The span of `growth` in a warning run's `attention` table."""
_SHARED_LOSS = "It lies in several states, and may have lost its share of the region for good."
_COLUMNS = dict.fromkeys(("state", "event", "why", "loss"), "str") | {"chance": "float64", "lost": "float64"}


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


def _loss(row: Mapping[str, Any]) -> str:
    if (chance := row["probability"]) is None:
        return ""
    told = "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"
    return f"{row['reason']} The chance of a lasting loss is {told}."


def _listed(evidence: Evidence, run: Analysis, level: str) -> pd.DataFrame:
    """By lek or cluster: `state`, `event`, `why`, `loss` in words, and `chance` and `lost` to rank by."""
    key, found = "lek_id" if level == "lek" else "group", evidence.table(run, "attention")
    # The run itself does not take a fall for real that may come from its model's starting values.
    found = found[(found["level"] == level) & np.logical_not(found.get("from_prior", False))].set_index(key)
    found = found.assign(why=[_reason(row) for row in as_dicts(found)], lost=found["males_before"] - found["males_now"])
    if "ranking" in run.tables:
        ranking = evidence.table(run, "ranking")
        ranking = ranking[(ranking["level"] == level) & ranking["listed"] & ranking["converged"]].set_index(key)
        ranking = ranking.assign(loss=[_loss(row) for row in as_dicts(ranking)], chance=ranking["probability"])
        more = ranking[~ranking.index.isin(found.index)]
        more = more.assign(event=LOSS, why=more["loss"], loss=None, lost=more["males_in_step"] - more["males_now"])
        found = pd.concat([found.join(ranking[["loss", "chance"]]), more])
    found = found.reindex(columns=list(_COLUMNS)).astype(_COLUMNS)
    return _in_order(found)


def _in_order(listed: pd.DataFrame) -> pd.DataFrame:
    order = listed.assign(grade=listed["event"].map(EVENTS.index)).sort_values(
        ["grade", "chance", "lost"], ascending=[True, False, False]
    )
    return order.drop(columns="grade")


def of_leks(evidence: Evidence) -> pd.DataFrame:
    """By lek id: `event`, `why` and `loss`. Within an event, the likeliest lasting loss comes first."""
    runs = {state: run for state in evidence.states if (run := evidence.run("warnings", state))}
    usable = {run.id: run for run in runs.values() if run.summary["converged"]}
    parts = [pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS)]
    for run in usable.values():
        listed = _listed(evidence, run, "lek")
        parts.append(listed[listed["state"].isin([state for state in runs if runs[state] is run])])
    return _in_order(pd.concat(parts))[["event", "why", "loss"]]


def assessed(evidence: Evidence) -> set[str]:
    """The leks that could have had a warning in their run's last year."""
    return {
        lek
        for run, rows in evidence.by_state("warnings", "lek_signals")
        for lek in rows.loc[(rows["year"] == run.summary["final_year"]) & (rows["signal"] != "not assessed"), "lek_id"]
    }


def of_clusters(evidence: Evidence, run: Analysis, state: str) -> list[dict[str, Any]]:
    """Those with leks in a state. One that crosses a border is found only if the run used stored clusters."""
    found, members = _listed(evidence, run, "neighborhood"), evidence.clusters(run)
    own = [] if members is None else members.loc[members["state"] == state, "neighborhood"].dropna()
    found = found[(found["state"] == state) | found.index.isin(own)]
    # The words of a lasting loss give the cluster's males, who may be those of several states.
    why = found["why"].mask((found["event"] == LOSS) & found["state"].isna(), _SHARED_LOSS)
    return as_dicts(found.assign(cluster=found.index, why=why)[["cluster", "event", "why"]])


def of_state(evidence: Evidence, run: Analysis, state: str, place: str) -> dict[str, Any]:
    """A run's headline for one state. `figures` is None where no number should be quoted."""
    if not run.summary["converged"]:
        return {"sentence": f"The warnings of {place} did not converge, so none is counted.", "figures": None}
    year, listed, tally = run.summary["final_year"], _listed(evidence, run, "lek"), evidence.table(run, "events")
    listed, tally = listed[listed["state"] == state], tally[(tally["level"] == "lek") & (tally["state"] == state)]
    leks = int(tally.loc[tally["year"] == year, "assessed"].sum())
    events = {event: int((listed["event"] == event).sum()) for event in EVENTS}
    told = f"Of {counted(leks, 'lek')} assessed in {place} in {year}: {events['warning']:,} with a warning"
    return {"sentence": f"{told}, and {events['watch']:,} with a watch.", "figures": {"assessed": leks} | events}
