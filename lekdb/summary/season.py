"""The answers of a state's home page and annual report, as plain values."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from lekdb.geo.outlines import state_names
from lekdb.model.frames import as_dicts, json_ready
from lekdb.model.vocabulary import STATUSES
from lekdb.report.page import counted
from lekdb.summary import attention, trends
from lekdb.summary.outlook import Outlook
from lekdb.summary.visits import REASONS

ALL = "all"
"""In place of a state's code: every state that the reader may see."""


def place_name(states: Sequence[str], every: Sequence[str]) -> str:
    if len(states) <= 2:
        return " and ".join(state_names().get(state, state) for state in states)
    return f"all {len(states)} states" if len(states) == len(every) else ", ".join(states)


def _trend(outlook: Outlook, states: Sequence[str], place: str) -> dict[str, Any] | None:
    if len(states) == 1:
        run = outlook.run("trend", states[0])
        return trends.of_group(outlook, run, "state", states[0], place) if run else None
    # A state with no lek in the trend dataset is in no run.
    modelled = sorted(set(outlook.years.loc[outlook.years["trend"], "state"].unique()) & set(states))
    run = outlook.joint_trend(modelled)
    where = place if modelled == states else ", ".join(modelled)
    return trends.of_group(outlook, run, "range", "range", where) if run else None


def _against_last_year(years: pd.DataFrame, year: int) -> dict[str, Any]:
    """Only leks counted in both years, so that a change in effort is not taken for a change in birds."""
    before, now = (years[(years["year"] == y) & years["males"].notna()] for y in (year - 1, year))
    pairs = before.merge(now, on="lek_id", suffixes=("_before", "_now"))
    then, males = int(pairs["males_before"].sum()), int(pairs["males_now"].sum())
    change, leks = 100 * (males / then - 1) if then else None, counted(len(pairs), "lek")
    if pairs.empty:
        told = f"No lek was counted in both {year - 1} and {year}."
    else:
        size = "" if change is None else f": {'up' if change > 0 else 'down'} {abs(change):,.1f}%"
        told = f"The {leks} counted in both years had {counted(males, 'male')} in {year} and {then:,} in {year - 1}"
        told += ": no change." if males == then else f"{size}."
    return {
        "sentence": told,
        "leks": len(pairs),
        "males_before": then,
        "males_now": males,
        "percent_change": change,
        "rose": (pairs["males_now"] > pairs["males_before"]).sum(),
        "fell": (pairs["males_now"] < pairs["males_before"]).sum(),
        "visits_before": pairs["counts_before"].mean(),
        "visits_now": pairs["counts_now"].mean(),
    }


def _attention(outlook: Outlook, leks: pd.DataFrame, states: Sequence[str], years: pd.DataFrame) -> dict[str, Any]:
    runs = {state: run for state in states if (run := outlook.run("warnings", state))}
    usable = {state: run for state, run in runs.items() if run.summary["converged"]}
    listed, last = leks.dropna(subset="event").sort_values("urgency"), outlook.release.as_of
    shown = list(range(last - attention.EVIDENCE_YEARS, last + 1))
    peaks = years[years["year"].isin(shown)].pivot(index="lek_id", columns="year", values="males")
    peaks = peaks.reindex(index=listed["true_id"], columns=shown).astype("Int64")
    rows = as_dicts(listed[["lek_id", "state", "name", "event", "why"]])
    clusters = {c["cluster"]: c for state, run in usable.items() for c in attention.of_clusters(outlook, run, state)}
    return {
        "results": sorted({run.id for run in runs.values()}),
        "final_years": sorted({run.summary["final_year"] for run in usable.values()}),
        "not_run": [state for state in states if state not in runs],
        "not_converged": [state for state in runs if state not in usable],
        "ranked": bool(usable) and all(run.summary.get("ranking", {}).get("converged") for run in usable.values()),
        "assessed": leks["assessed"].sum(),
        "events": {event: (listed["event"] == event).sum() for event in attention.EVENTS},
        "years": shown,
        "leks": [row | {"peaks": list(own.values())} for row, own in zip(rows, as_dicts(peaks), strict=True)],
        "clusters": sorted(clusters.values(), key=lambda cluster: attention.EVENTS.index(cluster["event"])),
    }


def _statuses(leks: pd.DataFrame) -> dict[str, Any]:
    changed = leks[leks["status"] != leks["status_before"]]
    moves = [
        {"before": before or None, "now": now, "leks": some["lek_id"].tolist()}
        for (before, now), some in changed.fillna({"status_before": ""}).groupby(["status_before", "status"])
    ]
    return {
        "now": {status: (leks["status"] == status).sum() for status in STATUSES},
        "became_active": (changed["status"] == "active").sum(),
        "no_longer_active": (changed["status_before"] == "active").sum(),
        "changes": sorted(moves, key=lambda move: (move["before"] != "active", move["now"] != "active")),
    }


def _effort(leks: pd.DataFrame, years: pd.DataFrame, year: int) -> dict[str, Any]:
    now, active = years[years["year"] == year], leks.loc[leks["status"] == "active", "true_id"]
    by_year = years.groupby("year").size()
    return {
        "leks": len(leks),
        "counted": len(now),
        "counted_before": by_year.get(year - 1, 0),
        "usable": now["males"].notna().sum(),
        "active": len(active),
        "active_counted": now["lek_id"].isin(active).sum(),
        "years": [{"year": one, "leks": count} for one, count in by_year.items()],
    }


def facts(outlook: Outlook, leks: pd.DataFrame, states: Sequence[str], visits: pd.DataFrame) -> dict[str, Any]:
    """`leks` is from `Outlook.known`, and `visits` from `ranked`. Nothing here tells a position."""
    release, place = outlook.release, place_name(states, outlook.states)
    leks, visits = leks[leks["state"].isin(states)], visits[visits["state"].isin(states)]
    years = outlook.years[outlook.years["state"].isin(states)]
    return json_ready(
        {
            "state": states[0] if len(states) == 1 else ALL,
            "place": place,
            "release": release.name,
            "species": release.species,
            "year": release.as_of,
            "trend": _trend(outlook, list(states), place),
            "against_last_year": _against_last_year(years, release.as_of),
            "attention": _attention(outlook, leks, states, years),
            "statuses": _statuses(leks),
            "effort": _effort(leks, years, release.as_of) | {"unlocated": outlook.unlocated.isin(states).sum()},
            "visits": {reason: (visits["reason"] == reason).sum() for reason in REASONS},
            "states": [facts(outlook, leks, [state], visits) for state in states] if len(states) > 1 else [],
        }
    )
