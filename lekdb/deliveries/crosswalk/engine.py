"""The crosswalk engine: a state's files and its adapter in, records and sites out."""

import datetime as dt
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from lekdb.deliveries.crosswalk.codes import CodeBook
from lekdb.deliveries.crosswalk.columnnotes import note_columns
from lekdb.deliveries.crosswalk.doubts.settlement import Settlement
from lekdb.deliveries.crosswalk.headers import find_mapping, refuse_rivals, why_unread
from lekdb.deliveries.crosswalk.interpretation import Reading
from lekdb.deliveries.crosswalk.observations import read_records, read_statuses
from lekdb.deliveries.crosswalk.sites import read_sites, settle_ids
from lekdb.deliveries.crosswalk.summaries import why_summary
from lekdb.deliveries.crosswalk.table import Table
from lekdb.deliveries.holdings import Holdings
from lekdb.files.cells import plain
from lekdb.files.headers import matching
from lekdb.files.readers import Grid, SourceFile, read_grids
from lekdb.model.adapter import Adapter, Answer
from lekdb.model.documents import Question, SourceTable
from lekdb.model.errors import DataError, place
from lekdb.model.frames import RECORD_TYPES, SITE_TYPES, findings, flags, gathered, typed
from lekdb.model.vocabulary import LeftOut
from lekdb.model.years import Years

NOT_DATA = re.compile(r"summar|pivot|total|legend|read ?me|metadata|dictionary|example|template", re.I)


@dataclass(frozen=True)
class Crosswalked:
    """A delivery in the shared vocabulary. `table` in the frames is a position in `tables`."""

    sites: pd.DataFrame
    """Has one extra site, with the id "", if some rows belong to none."""
    records: pd.DataFrame
    tables: list[SourceTable]
    cells: list[pd.DataFrame]
    """Each table's rows as text, indexed by row number."""
    findings: pd.DataFrame
    questions: list[Question]
    """The doubts that are open. Their rows are read as written."""
    answers: dict[str, Answer]
    """Those of the adapter that were used."""
    doubts: list[str]
    """The names of all that came up."""


def crosswalk(
    files: Sequence[SourceFile],
    adapter: Adapter,
    today: dt.date,
    years: Years | None = None,
    held: Holdings | None = None,
) -> Crosswalked:
    """Read a delivery. A bad cell or row becomes a finding; a file that cannot be understood raises DataError."""
    reading = read_grids(list(dict.fromkeys(files)), encoding=adapter.encoding)
    # In the order of the files' contents, so that neither their names nor the order given change the result.
    digests = {file.name: hashlib.sha256(file.content).digest() for file in files}
    grids = sorted(reading.grids, key=lambda grid: digests.get(grid.file.partition("/")[0], b""))
    skipped = [findings("table_skipped", file=name, message=_sentence(why)) for name, why in reading.skipped]
    tables = _recognised(grids, adapter, skipped)
    settle_ids(tables)
    counted = [(table, read_records(table, today) if table.mapping.counts else None) for table in tables]
    counted = _without_summaries(counted, skipped)
    tables = [table for table, _ in counted]

    delivery = Reading(adapter, tables, [some for _, some in counted], today, years, held)
    settlement = Settlement(delivery)
    settlement.in_tables()
    delivery.sites = read_sites(tables)
    settlement.in_records()
    records = delivery.records
    _add_listed_statuses(records, tables, adapter)
    # Rows with no id, rows that are filtered out and leks in columns describe no site, but each record needs one.
    bare = pd.DataFrame({"source_id": sorted(set(records["source_id"].unique()) - set(delivery.sites["source_id"]))})
    sites = pd.concat([typed(bare, SITE_TYPES), delivery.sites], ignore_index=True)
    _note_settings(delivery)
    for table in tables:
        note_columns(table)
        for note in table.grid.notes:
            table.note("reading_note", _sentence(note))

    found = gathered([*skipped, *settlement.found, *(part for table in tables for part in table.found)])
    years_of_rows = records.loc[
        records["column"].isna() & records["row"].isin(found["row"]), ["table", "row", "year"]
    ].merge(
        pd.DataFrame({"file": [t.grid.file for t in tables], "sheet": [t.grid.sheet for t in tables]}, dtype="str"),
        left_on="table",
        right_index=True,
    )
    origin = ["file", "sheet", "row"]
    found["year"] = found["year"].fillna(found[origin].merge(years_of_rows.drop_duplicates(origin), how="left")["year"])
    return Crosswalked(
        sites=typed(sites.assign(state=adapter.state), SITE_TYPES),
        records=typed(records.assign(state=adapter.state), RECORD_TYPES),
        tables=[table.describe() for table in tables],
        cells=[table.sent for table in tables],
        # The counts of one row share cells, and would each report them.
        findings=found.drop_duplicates(ignore_index=True).assign(state=adapter.state),
        questions=settlement.open,
        answers=settlement.answers,
        doubts=settlement.raised,
    )


def _note_settings(delivery: Reading) -> None:
    """Say what the adapter's row settings did, and where one names a column that no table has."""
    named = {header for rows in delivery.settings for setting in rows.model_dump().values() for header in setting}
    own = {header for setting in delivery.adapter.rows.model_dump().values() for header in setting}
    for header in sorted(own):
        if all(table.under(header) is None for table in delivery.tables):
            delivery.tables[0].note("column_missing", "The adapter's [rows] settings name it.", column=header)
    for number, table in enumerate(delivery.tables):
        table.mapping.for_rows = {c for header in named for c in matching(table.mapping.headers, [header])}
        reasons = delivery.records.loc[delivery.records["table"] == number, "left_out"].value_counts()
        for reason in (reason for reason in (LeftOut.FILTERED, LeftOut.ADDED_UP) if reason in reasons):
            table.note("rows_filtered", f"{reasons[reason]:,} records: {reason}.")


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "."


def _skip(grid: Grid, why: str) -> pd.DataFrame:
    return findings("table_skipped", file=grid.file, sheet=grid.sheet, message=_sentence(why))


def _recognised(grids: Sequence[Grid], adapter: Adapter, skipped: list[pd.DataFrame]) -> list[Table]:
    """The grids that hold counts or sites. Every file sent must hold at least one."""
    by_file: dict[str, list[Grid]] = {}
    for grid in grids:
        by_file.setdefault(grid.file.partition("/")[0], []).append(grid)
    named = {plain(layout.sheet) for layout in adapter.layouts if layout.sheet}
    unwanted = {plain(sheet) for sheet in adapter.skip_sheets}
    tables = []
    for name, some in by_file.items():
        read: list[Table] = []
        reasons = []
        # A sheet called Summary is read only if the file has nothing else.
        aside = [bool(NOT_DATA.search(g.sheet or "")) and plain(g.sheet or "") not in named for g in some]
        for is_aside, grid in sorted(zip(aside, some, strict=True), key=lambda pair: pair[0]):
            if plain(grid.sheet or "") in unwanted:
                skipped.append(
                    findings("reading_note", file=grid.file, sheet=grid.sheet, message="Skipped by the adapter.")
                )
            elif is_aside and any(table.mapping.counts for table in read):
                skipped.append(_skip(grid, "its name marks it as a summary or legend"))
            elif mapping := find_mapping(grid, adapter):
                refuse_rivals(mapping, grid)
                read.append(Table(grid, mapping, adapter))
            else:
                why = why_unread(grid, adapter)
                reasons.append(f"{place(grid.file, grid.sheet)} cannot be read as counts or sites: {why}.")
                if len(grid.cells):
                    skipped.append(_skip(grid, why))
        if not read:
            raise DataError(
                "\n".join(reasons[:5] or [f"{name} has no table left to read."])
                + "\nCheck that it is the right file. For other headers, make an adapter with "
                "`lekdb adapter draft FILE... -o my.toml` and pass it with --adapter."
            )
        if not any(len(table.body) for table in read):
            raise DataError(f"{name} has a header but no rows. Export it again, or leave it out.")
        tables += read
    if not tables:
        raise DataError("None of the files holds a table. Send CSV, spreadsheet, GIS or Access files.")
    return tables


def _without_summaries(
    counted: list[tuple[Table, pd.DataFrame | None]], skipped: list[pd.DataFrame]
) -> list[tuple[Table, pd.DataFrame | None]]:
    of_counts = [(table, some) for table, some in counted if some is not None]
    kept = []
    for table, some in counted:
        if some is not None and (why := why_summary(table, some, of_counts)):
            skipped.append(_skip(table.grid, why))
        else:
            kept.append((table, some))
    return kept


def _add_listed_statuses(records: pd.DataFrame, tables: Sequence[Table], adapter: Adapter) -> None:
    """The status in a list of sites is today's, so it is set against the latest year's counts only."""
    for table in tables:
        if "status" in table.mapping.columns and not table.mapping.counts:
            status = read_statuses(table, table.mapping.columns["status"], CodeBook(adapter))
            latest = flags(records["year"] == records.loc[records["left_out"].isna(), "year"].max())
            listed = records["source_id"].map(status.groupby(table.ids).min()).astype("str").where(latest)
            records["reported_status"] = records["reported_status"].fillna(listed)
