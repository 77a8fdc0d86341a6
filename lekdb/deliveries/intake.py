"""From a state's files to a stored delivery."""

import datetime as dt
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path

import pandas as pd

from lekdb.deliveries.acknowledgements import marked, shown
from lekdb.deliveries.adapters import AdapterFile
from lekdb.deliveries.answers import in_adapter, remembered, weighed_questions, with_answers
from lekdb.deliveries.checks.validation import check
from lekdb.deliveries.consequences import Preview, effects_of, weighed
from lekdb.deliveries.crosswalk.engine import Crosswalked, crosswalk
from lekdb.deliveries.holdings import Holdings, traced
from lekdb.deliveries.review import acceptance, unanswered
from lekdb.files.coordinates import crs_name
from lekdb.files.readers import SourceFile
from lekdb.model.adapter import Adapter, Answer
from lekdb.model.documents import Delivery, Event, Question
from lekdb.model.errors import DataError, UsageError, place
from lekdb.model.frames import as_dicts, gathered
from lekdb.model.progress import Progress
from lekdb.model.vocabulary import SEVERITIES
from lekdb.model.years import Years
from lekdb.standard.screen import tally
from lekdb.store.batch import Batch, described
from lekdb.store.contents import read_findings, write_findings, write_sites
from lekdb.store.journal import Ledger, read_ledger, transaction


@dataclass(frozen=True)
class Ingested:
    """What `Database.ingest` did."""

    delivery: Delivery
    status: str
    """pending, accepted, replaced or rejected; "not stored" after a dry run."""
    is_new: bool
    """False if the store already had these files."""
    findings: pd.DataFrame = field(repr=False)


@dataclass(frozen=True)
class Candidate:
    """A delivery that has been read and checked. It may be in the store already."""

    delivery: Delivery
    findings: pd.DataFrame
    holdings: Holdings
    read: Crosswalked
    files: Sequence[SourceFile]
    answers: dict[str, Answer]
    """Those that were used, and that the store does not yet remember."""


def examine(
    ledger: Ledger,
    files: Sequence[SourceFile],
    adapter: Adapter,
    source: AdapterFile,
    *,
    options: dict[str, str],
    years: Years | None,
    append: bool,
    answers: Mapping[str, str],
    suites: dict[str, Path],
    progress: Progress,
) -> Candidate:
    """Read and check a delivery without writing anything."""
    for setting in filter(None, (adapter.crs, *(layout.crs for layout in adapter.layouts))):
        crs_name(setting)
    progress("Reading the files", 0.0)
    assert adapter.state is not None
    files, today = sorted(set(files), key=lambda file: file.name), dt.datetime.now().astimezone().date()
    accepted, earlier = (
        ledger.accepted(adapter.species, adapter.state),
        remembered(ledger, adapter.species, adapter.state),
    )
    preview = Preview(ledger, adapter.state, adapter.species, accepted, append, adapter.rule_exceptions.methods)
    # Files that are sent again are read against what was held the first time, so that they are known again.
    others = list(takewhile(lambda d: not _has_files(d, files), accepted))
    first_time = preview if others == accepted else replace(preview, earlier=others)
    held = (
        first_time.held
        if append or not first_time.held
        else Holdings(first_time.held.sites, first_time.held.records[:0])
    )

    def read_with(given: Mapping[str, str]) -> Crosswalked:
        return crosswalk(files, with_answers(adapter, earlier, given), today, years, held)

    read = read_with(answers)
    if unknown := [name for name in answers if name not in read.doubts]:
        raise UsageError(
            f"These files raise no question {unknown[0]!r}. They raise: {', '.join(read.doubts) or 'none'}."
        )
    questions, found = weighed_questions(read, first_time, lambda name, choice: read_with({**answers, name: choice}))
    fresh = {name: answer for name, answer in read.answers.items() if answer != earlier.get(name)}
    names = {mode: _delivery_id(adapter, files, read, questions, mode) for mode in (append, not append)}
    # Files in use stay as they are, whether they come again with --append or without.
    name = names[not append] if ledger.status.get(names[not append]) == "accepted" else names[append]
    holdings = traced(name, read.tables, read.sites, read.records)
    if known := ledger.deliveries.get(name):
        return Candidate(known, read_findings(ledger.batch(known)), holdings, read, files, fresh)
    if not questions:
        _refuse_if_empty(holdings, read, append)

    progress("Validating", 0.25)
    after, as_of = preview.after(holdings)
    found = gathered([found, check(preview, adapter, holdings, read.tables, suites)])
    found = marked(weighed(found, after, preview.rules.status, as_of, name), holdings)
    counted = holdings.usable["year"]
    delivery = Delivery(
        id=name,
        state=adapter.state,
        species=adapter.species,
        append=append,
        files=[described(file.name, file.content) for file in files],
        tables=read.tables,
        adapter=source.name,
        adapter_toml=in_adapter(source.toml, earlier | adapter.answers | read.answers),
        options=options,
        extra_methods=adapter.rule_exceptions.methods,
        compared_with=[d.id for d in accepted],
        tally=tally(holdings.left_out),
        sites=len(holdings.listed),
        located_sites=int(holdings.listed["longitude"].notna().sum()),
        first_year=int(counted.min()) if len(counted) else None,
        last_year=int(counted.max()) if len(counted) else None,
        findings={severity: int((found["severity"] == severity).sum()) for severity in SEVERITIES},
        questions=questions,
        effects=effects_of(preview.before, after),
    )
    return Candidate(delivery, found, holdings, read, files, fresh)


def _has_files(delivery: Delivery, files: Sequence[SourceFile]) -> bool:
    return {file.sha256 for file in delivery.files} == {hashlib.sha256(file.content).hexdigest() for file in files}


def _delivery_id(
    adapter: Adapter, files: Sequence[SourceFile], read: Crosswalked, questions: list[Question], append: bool
) -> str:
    """The same bytes, read to the same effect, give the same id in any store."""
    contents = sorted({hashlib.sha256(file.content).hexdigest() for file in files})
    digest = hashlib.sha256(
        json.dumps([adapter.species, append, sorted(adapter.rule_exceptions.methods), contents]).encode()
    )
    digest.update("".join(question.name for question in questions).encode())
    for frame in (read.sites.drop(columns="source_crs").round(6), read.records):
        digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy("<u8").tobytes())
    return f"{adapter.state}-{digest.hexdigest()[:10]}"


def _refuse_if_empty(holdings: Holdings, read: Crosswalked, append: bool) -> None:
    has_counts = any("observations" in table.holds for table in read.tables)
    if len(holdings.usable) or (append and not has_counts):
        return
    if not has_counts:
        headers = "; ".join(
            f"{place(t.file, t.sheet)} has {', '.join(filter(None, t.headers[:20]))}" for t in read.tables
        )
        raise DataError(
            f"These files list sites but no counts ({headers}). Send the counts with them, or add --append to "
            "give positions to the last delivery. If the counts are there under other headers, make an adapter "
            "with `lekdb adapter draft`."
        )
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in tally(holdings.left_out).left_out.items())
    lines = [
        f"No usable count in {', '.join(sorted({t.file for t in read.tables}))} (left out: {reasons or 'no rows'})."
    ]
    for case in as_dicts(read.findings[read.findings["severity"] == "error"].drop_duplicates("kind")):
        value = "" if case["sensitive"] else f", value {case['value']!r}"
        lines.append(
            f"{place(case['file'], case['sheet'], case['row'], case['column'])}{value}: "
            f"{case['title']}. {case['remedy']}"
        )
    if holdings.records["year"].isna().all():
        lines.append(
            "An adapter (`lekdb adapter draft`) can give the year: year_offset for short or numbered years, "
            'or year = "sheet" for a sheet per year.'
        )
    raise DataError("\n".join(lines))


def not_stored(ledger: Ledger, candidate: Candidate) -> Ingested:
    """The result of a dry run."""
    status, found = ledger.status.get(candidate.delivery.id), shown(ledger, candidate.delivery, candidate.findings)
    return Ingested(candidate.delivery, status or "not stored", status is None, found)


def store_delivery(
    ledger: Ledger,
    candidate: Candidate,
    *,
    accept: bool,
    allow_loss: bool,
    by: str,
    reason: str,
    instead_of: str | None = None,
) -> Ingested:
    """Store the delivery, and accept it in the same step if asked. On a refusal nothing stays, except for questions.

    It takes the place of the pending delivery `instead_of`, and of any that asked about the same files.
    """
    delivery = candidate.delivery

    def accepting(ledger: Ledger) -> list[Event]:
        # Old files sent once more must not undo a later delivery or a rejection.
        status = ledger.status.get(delivery.id, "pending")
        if not accept or delivery.questions or not (status == "pending" or (instead_of and status == "replaced")):
            return []
        return acceptance(ledger, delivery, candidate.findings, lambda: candidate.holdings, allow_loss, reason)

    def answering(ledger: Ledger) -> list[Event]:
        said = ", ".join(f"{name}={answer.choice}" for name, answer in candidate.answers.items())
        details = {name: answer.model_dump(exclude_defaults=True) for name, answer in candidate.answers.items()}
        events = [Event(action="answer", subject=delivery.id, reason=f"{reason} [{said}]".strip(), details=details)]
        return events * bool(said) + [
            Event(action="supersede", subject=d.id, reason=f"Read again as {delivery.id}.")
            for d in ledger.deliveries.values()
            if ledger.status[d.id] == "pending"
            and d.id != delivery.id
            and (d.state, d.species) == (delivery.state, delivery.species)
            and (d.id == instead_of or (d.questions and d.files == delivery.files))
        ]

    accepting(ledger)
    with transaction(ledger.store, by) as work:
        if delivery.id not in ledger.deliveries:
            _write(work.batch, candidate)
        arrival = [Event(action="ingest", subject=delivery.id, batch=work.batch.token)]
        events = work.commit(
            lambda now: ([] if delivery.id in now.deliveries else arrival) + answering(now) + accepting(now)
        )
    if accept and delivery.questions:
        raise unanswered(delivery)
    ledger = read_ledger(ledger.store)
    found = shown(ledger, delivery, candidate.findings)
    return Ingested(ledger.deliveries[delivery.id], ledger.status[delivery.id], arrival[0] in events, found)


def _write(batch: Batch, candidate: Candidate) -> None:
    delivery, read = candidate.delivery, candidate.read
    for file in candidate.files:
        batch.write_file(file.name, file.content)
    tables = [
        table.model_copy(
            update={"cells": batch.write_frame("cells", cells.rename(columns=str).reset_index(names="row"))}
        )
        for table, cells in zip(read.tables, read.cells, strict=True)
    ]
    positions = batch.write_frame("positions", read.sites[["state", "source_id", "longitude", "latitude"]].dropna())
    frames = {name: batch.write_frame(name, getattr(read, name)) for name in ("sites", "records")}
    write_sites(batch, delivery.id, read.sites, read.records)
    write_findings(batch, candidate.findings)
    batch.write_one(
        "deliveries", delivery.model_copy(update={"tables": tables, "positions": positions, "frames": frames})
    )
