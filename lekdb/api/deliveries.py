"""Sending a state's files, and reading back what was sent."""

from __future__ import annotations

import ast
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lekdb.api.connection import Connection, YearRange, who
from lekdb.deliveries.acknowledgements import shown
from lekdb.deliveries.adapters import AdapterFile, adapter_file, load_adapter
from lekdb.files.settings import PathLike, state_code
from lekdb.files.writers.atomic import replacing
from lekdb.model.documents import Delivery
from lekdb.model.errors import UsageError
from lekdb.model.years import Years, year_range
from lekdb.store import listings
from lekdb.store.journal import Ledger

if TYPE_CHECKING:
    from lekdb.deliveries.intake import Candidate, Ingested
    from lekdb.files.readers import SourceFile


class Deliveries(Connection):
    def ingest(
        self,
        state: str,
        files: PathLike | Iterable[PathLike | SourceFile],
        *,
        adapter: PathLike | AdapterFile | None = None,
        crs: str | None = None,
        date_order: str | None = None,
        encoding: str | None = None,
        species: str | None = None,
        years: YearRange = None,
        append: bool = False,
        answers: Mapping[str, str] | None = None,
        accept: bool = False,
        allow_loss: bool = False,
        dry_run: bool = False,
        suites: PathLike | None = None,
        report: PathLike | None = None,
        report_coordinates: bool = False,
        by: str | None = None,
        reason: str = "",
    ) -> Ingested:
        """Read, validate and store a state's files as a delivery. `answers` gives a choice for each question.

        On DataError the store is as it was, except on OpenQuestions: the delivery is then stored as pending.
        """
        from lekdb.deliveries.intake import not_stored, store_delivery
        from lekdb.files.readers import SourceFile, load_files

        state = state_code(state)
        given = [files] if isinstance(files, str | os.PathLike) else list(files)
        if not given:
            raise UsageError("Name at least one file to ingest.")
        if report is not None:
            from lekdb.report.page import check_report_path

            check_report_path(Path(report))
        options = {"crs": crs, "date_order": date_order, "encoding": encoding, "species": species}
        source = adapter_file(state, adapter)
        loaded = load_files([file for file in given if not isinstance(file, SourceFile)])
        loaded += [file for file in given if isinstance(file, SourceFile)]
        ledger = self._ledger()
        candidate = self._examine(ledger, state, loaded, source, options, year_range(years), append, answers, suites)
        try:
            if dry_run:
                return not_stored(ledger, candidate)
            self._progress("Storing the delivery", 0.65)
            return store_delivery(ledger, candidate, accept=accept, allow_loss=allow_loss, by=who(by), reason=reason)
        finally:
            # A refused delivery needs its report most.
            if report is not None:
                from lekdb.releases.report import delivery_report

                self._progress("Writing the report", 0.85)
                content = delivery_report(self._ledger(), candidate.delivery, candidate.findings, candidate.holdings)
                content.write(Path(report), coordinates=report_coordinates)

    def _examine(
        self,
        ledger: Ledger,
        state: str,
        files: list[SourceFile],
        source: AdapterFile,
        options: Mapping[str, str | None],
        years: Years | None,
        append: bool,
        answers: Mapping[str, str] | None,
        suites: PathLike | None,
    ) -> Candidate:
        from lekdb.deliveries.checks.suites import suite_files
        from lekdb.deliveries.intake import examine

        return examine(
            ledger,
            files,
            load_adapter(state, source, **options),
            source,
            options={name: str(value) for name, value in {**options, "years": years}.items() if value},
            years=years,
            append=append,
            answers=answers or {},
            suites=suite_files(suites),
            progress=self._progress,
        )

    def answer(
        self,
        delivery: str,
        answers: Mapping[str, str],
        *,
        accept: bool = False,
        allow_loss: bool = False,
        suites: PathLike | None = None,
        by: str | None = None,
        reason: str = "",
    ) -> Ingested:
        """Read a delivery's files again with a choice for each question. The new delivery takes its place."""
        from lekdb.deliveries.intake import store_delivery
        from lekdb.files.readers import SourceFile

        ledger = self._ledger()
        sent = ledger.delivery(delivery)
        if not answers:
            raise UsageError(f"Give at least one answer. `lekdb questions {delivery}` lists them.")
        if sent.append and ledger.status[delivery] == "accepted":
            raise UsageError(f"{delivery} is appended and in use, so its counts would stand. Reject it first.")
        files = [SourceFile(file.name, ledger.batch(sent).read_file(file)) for file in sent.files]
        options = dict(sent.options)
        years = year_range(ast.literal_eval(options.pop("years", "None")))
        source = AdapterFile(sent.adapter, sent.adapter_toml)
        candidate = self._examine(ledger, sent.state, files, source, options, years, sent.append, answers, suites)
        return store_delivery(
            ledger, candidate, accept=accept, allow_loss=allow_loss, by=who(by), reason=reason, instead_of=delivery
        )

    def deliveries(self) -> pd.DataFrame:
        """Every delivery, oldest first, with its status."""
        return listings.deliveries(self._ledger())

    def delivery(self, delivery: str) -> Delivery:
        """One delivery's document."""
        return self._ledger().delivery(delivery)

    def originals(self, delivery: str, folder: PathLike) -> list[Path]:
        """Write a delivery's files, byte for byte as they were sent, and its adapter. Nothing is overwritten."""
        ledger = self._ledger()
        sent = ledger.delivery(delivery)
        contents = {file.name: ledger.batch(sent).read_file(file) for file in sent.files}
        contents.setdefault(sent.adapter, sent.adapter_toml.encode())
        paths = {
            Path(folder, name.replace("/", "_").replace("\\", "_").replace(":", "_")): data
            for name, data in contents.items()
        }
        for path, content in paths.items():
            if path.exists() and (path.is_dir() or path.read_bytes() != content):
                raise UsageError(f"{path} exists and differs. Choose an empty folder.")
        for path, content in paths.items():
            with replacing(path) as scratch:
                scratch.write_bytes(content)
        return list(paths)

    def findings(self, subject: str) -> pd.DataFrame:
        """The findings of a delivery or a release, gravest first. A `value` marked `sensitive` may be a coordinate."""
        ledger = self._ledger()
        return shown(ledger, ledger.subject(subject))

    def report(self, subject: str, path: PathLike, *, coordinates: bool = False) -> list[Path]:
        """Write the HTML report of a delivery or a release, with its findings as CSV and JSON beside it."""
        from lekdb.releases.report import stored_report

        self._progress("Writing the report", 0.0)
        return stored_report(self._ledger(), subject).write(Path(path), coordinates=coordinates)
