"""Gathering what the report on a delivery or a release shows."""

import pandas as pd

from lekdb.deliveries.holdings import Holdings, combined, load
from lekdb.model.documents import Delivery, Release
from lekdb.model.frames import as_dicts
from lekdb.releases.cut import derive
from lekdb.releases.datasets import table
from lekdb.releases.page import ValidationReport
from lekdb.releases.rules import load_rules
from lekdb.standard.identity import EMPTY_REGISTER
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
    latest = ledger.latest_release(delivery.species)
    rules = load_rules(latest.rules if latest else None, keep_unlocated=True)
    corrections = [c for c in ledger.corrections_in_force(delivery.species) if c.state == delivery.state]
    earlier = [ledger.deliveries[name] for name in delivery.compared_with]
    used, before = [delivery], None
    if earlier:
        held = load(ledger, earlier)
        before, _ = derive(held, earlier, corrections, rules, None)
        if delivery.append:
            used, holdings = [*earlier, delivery], combined([held, holdings])
    after, as_of = derive(holdings, used, corrections, rules, None, before.register if before else EMPTY_REGISTER)
    return ValidationReport(
        subject=delivery,
        status=ledger.status.get(delivery.id, "not stored"),
        deliveries=[delivery],
        findings=found,
        history=_history(ledger, delivery.id),
        rules=rules,
        as_of=as_of,
        counts=after.records.loc[holdings.left_out.isna(), _COUNT_COLUMNS],
        attrition=after.attrition,
        leks=after.leks,
        leks_before=before.leks if before else None,
        compared_with=" and ".join(delivery.compared_with),
        corrections=_corrections(ledger, [c.id for c in corrections]),
    )


def release_report(ledger: Ledger, release: Release, found: pd.DataFrame) -> ValidationReport:
    records = table(ledger, release, "records", [*_COUNT_COLUMNS, "left_out"])
    return ValidationReport(
        subject=release,
        status=None,
        deliveries=[ledger.deliveries[name] for name in release.deliveries],
        findings=found,
        history=_history(ledger, release.name),
        rules=release.rules,
        as_of=release.as_of,
        counts=records[records["left_out"].isna()],
        attrition=table(ledger, release, "attrition"),
        leks=table(ledger, release, "leks"),
        leks_before=table(ledger, ledger.releases[release.previous], "leks") if release.previous else None,
        compared_with=release.previous,
        corrections=_corrections(ledger, release.corrections),
    )


def stored_report(ledger: Ledger, name: str) -> ValidationReport:
    subject = ledger.subject(name)
    found = read_findings(ledger.batch(subject))
    if isinstance(subject, Release):
        return release_report(ledger, subject, found)
    return delivery_report(ledger, subject, found, load(ledger, [subject]))
