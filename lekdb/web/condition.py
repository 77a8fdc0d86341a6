"""What is happening at one lek: its warning, its trend and fitted line, and why to visit it."""

from typing import Any

from lekdb.model.documents import Analysis, Release
from lekdb.model.frames import as_dicts
from lekdb.report.charts import year_chart
from lekdb.summary import trends
from lekdb.web import states
from lekdb.web.catalogue import outlook_of
from lekdb.web.results import rows_with
from lekdb.web.service import Desk

Row = dict[str, Any]


def visit_of(desk: Desk, release: Release, state: str, lek_id: str) -> Row | None:
    def make() -> dict[str, Row]:
        listed = states.ranked(desk, release, (state,))
        return dict(zip(listed["lek_id"], as_dicts(listed[["rank", "reason", "why"]]), strict=True))

    return states.kept(desk, release, ("visit of", state), make).get(lek_id)


def _standing(desk: Desk, release: Release) -> dict[str, Row]:
    def make() -> dict[str, Row]:
        outlook = outlook_of(desk, release)
        told = {
            lek: trends.lek_sentence(row)
            for lek, row in zip(outlook.lek_trends.index, as_dicts(outlook.lek_trends), strict=True)
        }
        rows = as_dicts(outlook.standing[["event", "why", "loss", "assessed"]])
        return {lek: row | {"trend": told.get(lek)} for lek, row in zip(outlook.standing.index, rows, strict=True)}

    return desk.service.answers.get((release.batch, len(desk.ledger.analyses), "standing"), make)


def _cluster(desk: Desk, release: Release, run: Analysis, true_id: str) -> str | None:
    """A cluster's total holds the counts of all its states, so it is shown only to who may see them all."""

    def make() -> dict[str, str]:
        if (members := outlook_of(desk, release).clusters(run)) is None:
            return {}
        members = members.dropna(subset="neighborhood")
        closed = members.loc[~members["state"].isin(desk.viewer.readable(release.extra_methods)), "neighborhood"]
        return members[~members["neighborhood"].isin(closed)].set_index("lek_id")["neighborhood"].to_dict()

    return states.kept(desk, release, ("clusters", run.id), make).get(true_id)


def _lines(desk: Desk, release: Release, run: Analysis, state: str, true_id: str) -> Row:
    own = rows_with(desk, run, "lek_abundance", "lek_id", true_id, [*trends.LINE, "count"])
    # Before its first count a lek's line is the model's guess, and no finding.
    first = next((row["year"] for row in own if row["count"] is not None), None)
    if first is None:
        return {}
    own = [{name: row[name] for name in trends.LINE} for row in own if row["year"] >= first]
    cluster = _cluster(desk, release, run, true_id)
    level, name = ("neighborhood", cluster) if cluster else ("state", state)
    rows = rows_with(desk, run, "abundance", "group", name, [*trends.LINE, "level", "leks"])
    rows = [row for row in rows if row["level"] == level and row["year"] >= first]
    total = sum(row["median"] for row in rows)
    if not total:
        return {"result": run.id, "fitted": own}
    scale = sum(row["median"] for row in own) / total
    years = [{"year": row["year"]} | {n: round(row[n] * scale, 2) for n in trends.LINE[1:]} for row in rows]
    group = {"level": level, "name": name, "leks": rows[0]["leks"], "years": years}
    return {"result": run.id, "fitted": own, "group": group}


def at_lek(desk: Desk, release: Release, state: str, true_id: str, lek_id: str) -> Row:
    """The `group`'s line is scaled to the lek's own mean size."""
    found: Row = {"result": None, "fitted": [], "group": None, "visit": visit_of(desk, release, state, lek_id)}
    run = outlook_of(desk, release).run("trend", state)
    if run and run.summary["converged"]:
        found |= _lines(desk, release, run, state, true_id)
    return _standing(desk, release)[true_id] | found


def chart(lek: Row, as_of: int) -> Row:
    """A zero is a mark, and an uncounted year a gap."""
    marks = [
        {"year": year["year"], "value": year["status_peak"], "style": "failed"}
        if year["males"] is None
        else {"year": year["year"], "value": year["males"], "style": "peak"}
        for year in lek["years"]
    ]
    now = lek["happening"]
    return year_chart({"group": now["group"] and now["group"]["years"], "fitted": now["fitted"]}, marks, last=as_of)
