"""Stored analyses, of whatever kind, cut down to what a user may see."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lekdb.files.writers.formats import write_csv
from lekdb.model.accounts import EVERY_STATE
from lekdb.model.documents import Analysis, Release, ResultFile
from lekdb.model.frames import json_ready
from lekdb.report.page import counted
from lekdb.summary import attention, trends
from lekdb.summary.evidence import Evidence, states_of
from lekdb.summary.season import place_name
from lekdb.web.access import Missing, Viewer
from lekdb.web.catalogue import shelf_of
from lekdb.web.service import Desk, Download

_ROWS_ON_A_LEK_PAGE = 200


def as_csv(frame: pd.DataFrame) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_csv(frame, path := Path(folder, "table.csv"))
        return path.read_bytes()


def _is_whole(viewer: Viewer, part: ResultFile) -> bool:
    """A part that names no states came from someone's own files, which may be of any state."""
    return (viewer.locates if part.sensitive else viewer.reads)(*part.states or [EVERY_STATE])


def _states(viewer: Viewer, part: ResultFile) -> list[str]:
    """The states whose rows may be shown, if the part has rows by state."""
    choose = viewer.locatable if part.sensitive else viewer.readable
    return choose(part.states) if "state" in (part.columns or []) else []


def _parts(viewer: Viewer, analysis: Analysis) -> dict[str, ResultFile]:
    parts = analysis.files | {f"{name}.csv": part for name, part in analysis.tables.items()}
    return {name: part for name, part in parts.items() if _is_whole(viewer, part) or _states(viewer, part)}


def _reads_all(desk: Desk, analysis: Analysis) -> bool:
    """Whether the user may see every state that the run holds."""
    parts = [*analysis.tables.values(), *analysis.files.values()]
    release = desk.ledger.releases.get(analysis.release or "")
    if release and parts and all(part.states for part in parts):
        return desk.viewer.reads(*(state for part in parts for state in part.states))
    return desk.viewer.reads(*release.extra_methods if release else [EVERY_STATE])


def _public(desk: Desk, analysis: Analysis, lines: list[str]) -> list[str]:
    """A border lek's own id may name a site that the user may not know of."""
    release = desk.ledger.releases.get(analysis.release or "")
    return [*map(shelf_of(desk, release).public_text, lines)] if release and lines else lines


def _by_state(desk: Desk, analysis: Analysis) -> list[dict[str, Any]]:
    """Of a trend or warning run, the headline and figures of each state that the user may see."""
    if not (own := desk.viewer.readable(states_of(analysis))):
        return []
    release = desk.ledger.releases[analysis.release or ""]

    def make(state: str) -> dict[str, Any]:
        evidence, place = Evidence(desk.ledger, release), place_name([state], [])
        if analysis.kind == "trend":
            return {"state": state} | trends.of_group(evidence, analysis, "state", state, place)
        return {"state": state} | attention.of_state(evidence, analysis, state, place)

    return [desk.service.answers.get((analysis.batch, state), partial(make, state)) for state in own]


def _head(desk: Desk, analysis: Analysis) -> dict[str, Any]:
    entry = desk.ledger.history(analysis.id)[0][0]
    if _reads_all(desk, analysis):
        headlines: list[str] | None = analysis.headlines
    else:
        headlines = [state["sentence"] for state in _by_state(desk, analysis)] or None
    about = {"run": entry.at, "headlines": headlines, "caution_count": len(analysis.cautions)}
    return analysis.model_dump(include={"id", "kind", "title", "release"}) | about


def _is_visible(desk: Desk, analysis: Analysis) -> bool:
    return _reads_all(desk, analysis) or bool(_parts(desk.viewer, analysis))


def listed(desk: Desk) -> list[dict[str, Any]]:
    return [_head(desk, a) for a in reversed(desk.ledger.analyses.values()) if _is_visible(desk, a)]


def _analysis(desk: Desk, name: str) -> Analysis:
    analysis = desk.ledger.analyses.get(name)
    if analysis is None or not _is_visible(desk, analysis):
        raise Missing("result")
    return analysis


def _general_cautions(analysis: Analysis) -> list[str]:
    """Cautions can name other states' leks and figures."""
    lines = ["NOT CONVERGED: do not use these figures."] * (analysis.summary.get("converged") is False)
    if analysis.cautions:
        count = counted(len(analysis.cautions), "caution")
        lines.append(f"The run has {count}, which may cover states beyond yours. Ask a reviewer for them.")
    return lines


def described(desk: Desk, name: str) -> dict[str, Any]:
    analysis, viewer = _analysis(desk, name), desk.viewer
    files = [
        {
            "name": file,
            "is_table": part.columns is not None,
            "sensitive": part.sensitive,
            "only_states": None if _is_whole(viewer, part) else _states(viewer, part),
        }
        for file, part in _parts(viewer, analysis).items()
    ]
    cautions = analysis.cautions if _reads_all(desk, analysis) else _general_cautions(analysis)
    return (
        _head(desk, analysis)
        | analysis.model_dump(include={"settings", "seed", "software"})
        | {"cautions": _public(desk, analysis, cautions), "states": _by_state(desk, analysis)}
        | {"summary": analysis.summary if _reads_all(desk, analysis) else None, "files": files}
        | {"withheld": len(analysis.files) + len(analysis.tables) - len(files)}
    )


def file(desk: Desk, name: str, file_name: str) -> Download:
    analysis = _analysis(desk, name)
    if (part := _parts(desk.viewer, analysis).get(file_name)) is None:
        raise Missing("file")
    batch, about = desk.ledger.batch(analysis), "with positions" * part.sensitive
    if file_name.endswith(".html"):
        [text] = _public(desk, analysis, [batch.read_file(part).decode()])
        return desk.download(file_name, text.encode(), name, about)
    if part.columns is None:
        return desk.download(file_name, batch.read_file(part), name, about)
    frame = batch.read_frame(part)
    if not _is_whole(desk.viewer, part):
        frame = frame[frame["state"].isin(_states(desk.viewer, part))]
    if analysis.release and "lek_id" in frame:
        frame = frame.assign(lek_id=shelf_of(desk, desk.release(analysis.release)).public_ids(frame["lek_id"]))
    return desk.download(file_name, as_csv(frame), name, about)


def _indexed(desk: Desk, analysis: Analysis, part: ResultFile, column: str) -> tuple[pa.Table, dict[Any, np.ndarray]]:
    def load() -> tuple[pa.Table, dict[Any, np.ndarray]]:
        frame = desk.ledger.batch(analysis).read_frame(part)
        dates = {name: column.dt.date for name, column in frame.select_dtypes("datetime").items()}
        table = pa.Table.from_pandas(frame.assign(**dates), preserve_index=False)
        return table.combine_chunks(), frame.groupby(column).indices

    return desk.service.frames.get(("by", column, analysis.batch, part.sha256), load)


def rows_with(
    desk: Desk, analysis: Analysis, table: str, column: str, value: str, columns: list[str] | None = None
) -> list[dict[str, Any]]:
    """A stored table's rows with one value in a column. The caller answers for who may see them."""
    rows, places = _indexed(desk, analysis, analysis.tables[table], column)
    return rows.select(columns or rows.column_names).take(places[value]).to_pylist() if value in places else []


def rows_of_lek(desk: Desk, release: Release, true_id: str, lek_id: str) -> list[dict[str, Any]]:
    """The lek's rows in the newest run that holds it, of each kind of analysis on this release."""
    found: dict[str, list[dict[str, Any]]] = {}
    for analysis in reversed(desk.ledger.analyses.values()):
        if analysis.release == release.name and not found.get(analysis.kind):
            tables = (_table_of_lek(desk, analysis, name, true_id, lek_id) for name in analysis.lek_tables)
            found[analysis.kind] = [table for table in tables if table]
    return [table for kind in reversed(found) for table in found[kind]]


def _table_of_lek(desk: Desk, analysis: Analysis, name: str, true_id: str, lek_id: str) -> dict[str, Any] | None:
    part = analysis.tables[name]
    is_whole, states = _is_whole(desk.viewer, part), _states(desk.viewer, part)
    if not is_whole and not states:
        return None
    rows = rows_with(desk, analysis, name, "lek_id", true_id)
    rows = [row | {"lek_id": lek_id} for row in rows if is_whole or row["state"] in states]
    about = {"result": analysis.id, "title": analysis.title, "table": name, "total": len(rows)}
    return about | {"rows": json_ready(rows[:_ROWS_ON_A_LEK_PAGE])} if rows else None
