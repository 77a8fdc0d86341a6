"""What the store holds, as frames."""

import pandas as pd

from lekdb.model.documents import Correction
from lekdb.store.journal import Ledger


def _when_and_who(ledger: Ledger, subject: str, *actions: str) -> tuple[str, str]:
    entry = next(entry for entry, event in ledger.history(subject) if event.action in actions)
    return entry.at, entry.by


def deliveries(ledger: Ledger) -> pd.DataFrame:
    columns = ["id", "state", "species", "status", "append", "sent", "by", "records", "kept", "sites"]
    columns += ["first_year", "last_year", "errors", "warnings", "notes", "files", "questions"]
    rows = [
        (
            *(
                d.id,
                d.state,
                d.species,
                ledger.status[d.id],
                d.append,
                *_when_and_who(ledger, d.id, "ingest"),
            ),
            *(d.tally.read, d.tally.kept, d.sites, d.first_year, d.last_year),
            *(d.findings["error"], d.findings["warning"], d.findings["info"]),
            ", ".join(file.name for file in d.files),
            len(d.questions),
        )
        for d in ledger.deliveries.values()
    ]
    return pd.DataFrame(rows, columns=columns).astype({"first_year": "Int64", "last_year": "Int64"})


def releases(ledger: Ledger) -> pd.DataFrame:
    columns = [
        "name",
        "species",
        "as_of",
        "rules",
        "keep_unlocated",
        "cut",
        "by",
        "states",
        "leks",
        "records",
        "status",
    ]
    rows = [
        (
            *(r.name, r.species, r.as_of, r.rules.name, r.rules.merge.keep_unlocated),
            *(*_when_and_who(ledger, r.name, "release", "trial"), ", ".join(sorted(r.extra_methods))),
            *(sum(r.statuses.values()), r.tally.kept, ledger.standing[r.name]),
        )
        for r in ledger.releases.values()
    ]
    return pd.DataFrame(rows, columns=columns)


def in_words(correction: Correction) -> str:
    """What a correction does. It names no coordinates."""
    if record := correction.record:
        males = "no count" if record.males is None else f"{record.males} males"
        which = " ".join(str(part) for part in (record.date or record.year, record.time, f"({males})") if part)
        new = ", ".join(f"{name} = {'blank' if value is None else value}" for name, value in correction.changes.items())
        copies = correction.copies
        many = f"one of the {copies} records" if correction.copy_number else f"all {copies} records"
        return f"{many if copies > 1 else 'record'} of {which}: {new or 'left out'}"
    other = f"{correction.other_state}:{correction.other_id}"
    said = {"move": "new position", "alias": f"is now {other}", "merge": f"merged with {other}"}
    return said.get(correction.kind, f"kept apart from {other}")


def corrections(ledger: Ledger) -> pd.DataFrame:
    columns = ["id", "kind", "state", "source_id", "what", "reason", "made", "by", "withdrawn", "species"]
    rows = [
        (
            c.id,
            c.kind,
            c.state,
            c.source_id,
            in_words(c),
            c.reason,
            *_when_and_who(ledger, c.id, "correct"),
            c.id in ledger.withdrawn,
            c.species,
        )
        for c in ledger.corrections.values()
    ]
    return pd.DataFrame(rows, columns=columns)


def audit_log(ledger: Ledger) -> pd.DataFrame:
    rows = [(entry.at, entry.by, e.action, e.subject, e.reason) for entry in ledger.entries for e in entry.events]
    return pd.DataFrame(rows, columns=["at", "by", "action", "subject", "reason"])


def results(ledger: Ledger) -> pd.DataFrame:
    rows = [
        (a.id, a.kind, a.release, *_when_and_who(ledger, a.id, "analyse"), a.seed, a.title)
        for a in ledger.analyses.values()
    ]
    return pd.DataFrame(rows, columns=["id", "kind", "release", "run", "by", "seed", "title"]).astype({"seed": "Int64"})
