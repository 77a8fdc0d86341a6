"""Gathering what the report on a delivery or a release shows."""

import pandas as pd

from lekdb.deliveries.acknowledgements import shown
from lekdb.deliveries.consequences import Preview
from lekdb.deliveries.holdings import Holdings, load
from lekdb.model.documents import Delivery, Release
from lekdb.model.frames import as_dicts
from lekdb.releases.datasets import table
from lekdb.releases.losses import balance
from lekdb.releases.page import ValidationReport
from lekdb.store import listings
from lekdb.store.contents import read_findings
from lekdb.store.journal import Ledger

_COUNT_COLUMNS = ["state", "source_id", "year", "minutes_after_sunrise"]


def _history(ledger: Ledger, subject: str) -> list[dict[str, str]]:
    log = listings.audit_log(ledger)
    return as_dicts(log[log["subject"] == subject])


def _corrections(ledger: Ledger, ids: list[str]) -> list[dict[str, object]]:
    listed = listings.corrections(ledger)
    return as_dicts(listed[listed["id"].isin(ids)])


def delivery_report(ledger: Ledger, delivery: Delivery, found: pd.DataFrame, holdings: Holdings) -> ValidationReport:
    """The findings, with a preview of the state's data as they would be with this delivery."""
    earlier = [ledger.deliveries[name] for name in delivery.compared_with]
    preview = Preview(ledger, delivery.state, delivery.species, earlier, delivery.append, delivery.extra_methods)
    after, as_of = preview.after(holdings)
    return ValidationReport(
        subject=delivery,
        status=ledger.status.get(delivery.id, "not stored"),
        deliveries=[delivery],
        findings=shown(ledger, delivery, found),
        effects=delivery.effects,
        lines=[],
        history=_history(ledger, delivery.id),
        rules=preview.rules,
        as_of=as_of,
        counts=after.records.loc[preview.together(holdings).left_out.isna(), _COUNT_COLUMNS],
        attrition=after.attrition,
        leks=after.leks,
        leks_before=preview.before.leks if preview.before else None,
        compared_with=" and ".join(delivery.compared_with),
        corrections=_corrections(ledger, [c.id for c in preview.corrections]),
    )


def release_report(ledger: Ledger, release: Release, found: pd.DataFrame) -> ValidationReport:
    records = table(ledger, release, "records", [*_COUNT_COLUMNS, "left_out"])
    kept = balance(ledger, release)
    return ValidationReport(
        subject=release,
        status=ledger.standing[release.name],
        deliveries=[ledger.deliveries[name] for name in release.deliveries],
        findings=shown(ledger, release, found),
        effects=kept.effects,
        lines=kept.lines,
        history=_history(ledger, release.name),
        rules=release.rules,
        as_of=release.as_of,
        counts=records[records["left_out"].isna()],
        attrition=table(ledger, release, "attrition"),
        leks=table(ledger, release, "leks"),
        leks_before=table(ledger, ledger.releases[kept.previous], "leks") if kept.previous else None,
        compared_with=kept.previous,
        corrections=_corrections(ledger, release.corrections),
    )


def stored_report(ledger: Ledger, name: str) -> ValidationReport:
    subject = ledger.subject(name)
    found = read_findings(ledger.batch(subject))
    if isinstance(subject, Release):
        return release_report(ledger, subject, found)
    return delivery_report(ledger, subject, found, load(ledger, [subject]))
