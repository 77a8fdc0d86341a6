"""A stored trend as one sentence and one line."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lekdb.model.documents import Analysis
from lekdb.model.frames import as_dicts
from lekdb.summary.evidence import Evidence

_FIGURES = ["growth", "lower", "upper", "percent_change", "percent_lower", "percent_upper"]
_SPAN = ["from_year", "to_year"]
LINE = ["year", "median", "lower", "upper"]


def _by_weight(trends: pd.DataFrame) -> pd.DataFrame:
    """As the trend's own report ranks them: those that the counts can carry, nadir to nadir, and the longest."""
    trends = trends.assign(supported=trends.get("supported", True) & trends["growth"].notna())
    return trends.sort_values(["supported", "to_nadir", "from_year"], ascending=[False, False, True], kind="stable")


def _direction(trends: pd.DataFrame) -> np.ndarray:
    return np.select([trends["upper"] < 1, trends["lower"] > 1], ["falling", "rising"], "unclear")


def _percent(change: float) -> str:
    """A fall short of extinction is never rounded to it."""
    return "over 99%" if change <= -99.5 else f"{abs(change):,.0f}%"


def _change(percent: float) -> str:
    return f"{'down' if percent < 0 else 'up'} {_percent(percent)}"


def sentence(row: Mapping[str, Any], males: str) -> str:
    """`males` is the subject, such as "Males on Wyoming's leks"."""
    span = f"from {row['from_year']} to {row['to_year']}"
    interval = f"(95% interval: {_change(row['percent_lower'])} to {_change(row['percent_upper'])})"
    if row["direction"] == "unclear":
        return f"{males} show no clear change {span} {interval}."
    verb = "fell" if row["direction"] == "falling" else "rose"
    return (
        f"{males} {verb} {_percent(row['percent_change'])} {span}, or {abs(row['growth'] - 1):.1%} a year {interval}."
    )


def of_group(evidence: Evidence, run: Analysis, level: str, group: str, place: str) -> dict[str, Any]:
    """`figures` is None where no number should be quoted, and `sentence` then says why."""
    about = {"result": run.id, "model": run.summary.get("model", "usgs-2021"), "figures": None, "note": "", "years": []}
    about["cautions"] = len(run.cautions)
    if not run.summary["converged"]:
        return about | {"sentence": f"The trend of {place} did not converge, so no figure is given."}
    trends, years = (
        table[(table["level"] == level) & (table["group"] == group)]
        for table in (evidence.table(run, "trends"), evidence.table(run, "abundance"))
    )
    lead = as_dicts(_by_weight(trends.assign(direction=_direction(trends))))[0]
    if not lead["supported"]:
        return about | {"sentence": f"The counts cannot carry a trend for {place}: {lead.get('doubt') or 'too few'}."}
    if not lead["converged"]:
        return about | {"sentence": f"The trend of {place} did not converge, so no figure is given."}
    note = (
        "Numbers rise and fall in cycles, so the trend runs from one low point to another."
        if lead["from_nadir"] and lead["to_nadir"]
        else "Numbers rise and fall in cycles, and this span does not join two low points: it may show only a phase."
    )
    if lead["to_nadir"] and lead["to_year"] == run.summary["final_year"]:
        note += f" {lead['to_year']} is a low point so far; numbers may fall further."
    if lead["note"] and lead["note"] != "no nadir found":
        note += f" Take care: {lead['note']}."
    return about | {
        "sentence": sentence(lead, f"Males on leks in {place}"),
        "figures": {name: lead[name] for name in (*_SPAN, "direction", *_FIGURES, "leks")},
        "note": note,
        "years": as_dicts(years.loc[years["year"] >= lead["from_year"], LINE]),
    }


def of_leks(evidence: Evidence) -> pd.DataFrame:
    """By lek id, its weightiest trend among those that lie within its own counts."""
    columns = [*_SPAN, "direction", *_FIGURES, "note"]
    parts = []
    for _, trends in evidence.by_state("trend", "lek_trends"):
        trends = _by_weight(trends[trends["converged"] & ~trends["note"].str.contains("starts before|ends after")])
        best = trends[trends["supported"]].drop_duplicates("lek_id").set_index("lek_id")
        parts.append(best.assign(direction=_direction(best))[columns])
    return pd.concat(parts) if parts else pd.DataFrame(columns=columns)


def lek_sentence(row: Mapping[str, Any]) -> str:
    if "no males" not in row["note"]:
        return sentence(row, "Its males")
    # A change from or to nothing has no size in percent.
    verb = {"falling": "fell", "rising": "rose", "unclear": "show no clear change"}[row["direction"]]
    return f"Its males {verb} from {row['from_year']} to {row['to_year']}; it had none in at least one of those years."
