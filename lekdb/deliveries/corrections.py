"""Recording a reviewer's correction, once it is known to name real sites and one record."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lekdb.deliveries.crosswalk.misplaced import FAR_KM, km_outside
from lekdb.deliveries.holdings import Holdings, choose_species, load
from lekdb.files.cells import BadCell, clean_id
from lekdb.files.dates import FIRST_YEAR
from lekdb.files.times import parse_time
from lekdb.geo.outlines import state_outlines
from lekdb.model.base import checked
from lekdb.model.documents import Correction, Event, Position, RecordValues
from lekdb.model.errors import UsageError, place
from lekdb.model.frames import as_dicts, squeeze
from lekdb.model.vocabulary import NO_METHOD
from lekdb.standard.copies import copies
from lekdb.standard.corrections import has_values
from lekdb.store.base import Store
from lekdb.store.journal import Ledger, read_ledger, suggestion, transaction

_NEEDS = {
    "fix": {"record", "changes"},
    "leave_out": {"record"},
    "move": {"position"},
    "alias": {"other"},
    "merge": {"other"},
    "separate": {"other"},
}


def split_site(site: str, state: str | None = None) -> tuple[str, str]:
    prefix, colon, rest = site.partition(":")
    if colon and (state is None or prefix.upper() == state or len(prefix) == 2):
        return prefix.strip().upper(), clean_id(rest.strip())
    if state is None:
        raise UsageError(f"{site!r} does not name a site. Write its state and id, as in WY:{site}.")
    return state, clean_id(site.strip())


def _find(ledger: Ledger, species: str, state: str, source_id: str, *, ever: bool = False) -> Holdings:
    """One site and its records, from the state's newest data that list it."""
    own = [d for d in ledger.deliveries.values() if d.state == state and d.species == species]
    accepted = ledger.accepted(species, state)
    sources = [accepted, *([d] for d in reversed(own) if ledger.status[d.id] == "pending" or ever)]
    known: list[str] = []
    wanted = " ".join(source_id.split())
    found: list[Holdings] = []
    for deliveries in filter(None, sources):
        held = load(ledger, deliveries)
        sites = held.listed[squeeze(held.listed["source_id"]) == wanted]
        known += held.listed["source_id"].tolist()
        if len(sites):
            records = held.records[held.records["source_id"] == sites["source_id"].iloc[0]]
            records = records.drop(copies(records))
            found.append(Holdings(sites, records.assign(source=len(found))))
            if ever:
                break
    if not found:
        raise UsageError(f"{state} has no site {source_id!r}{suggestion(source_id, set(known))}. Check the id.")
    # A delivery under review is what the reviewer is looking at, so it speaks for the position.
    newest = found[1] if len(found) > 1 else found[0]
    return Holdings(newest.sites, pd.concat([part.records for part in found], ignore_index=True))


def _values(given: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Field values from a caller, checked and in the stored form. Blank text means no value."""
    if unknown := given.keys() - RecordValues.model_fields:
        raise UsageError(f"{source}: there is no field {min(unknown)!r}. Use {', '.join(RecordValues.model_fields)}.")
    values = {name: None if value == "" else value for name, value in given.items()}
    try:
        if values.get("time") is not None:
            values["time"] = parse_time(str(values["time"]))
        if values.get("date") is not None:
            values["date"] = dt.date.fromisoformat(str(values["date"])[:10]).isoformat()
    except (BadCell, ValueError):
        raise UsageError(f"{source}: write dates as YYYY-MM-DD and times as HH:MM (found {dict(given)}).") from None
    return checked(RecordValues, values, source).model_dump(include=set(values))


def _one_record(records: pd.DataFrame, wanted: Mapping[str, Any], site: str) -> dict[str, Any]:
    """How a correction will know the record that `wanted` picks."""
    origin = {name: wanted[name] for name in ("delivery", "file", "row") if name in wanted}
    values = _values({name: value for name, value in wanted.items() if name not in origin}, "The record")
    fields = list(RecordValues.model_fields)
    picked = records[has_values(records, values | origin)]
    matches = picked.drop_duplicates(fields)
    if len(matches) == 1:
        record = as_dicts(matches[fields])[0]
        alike = records.index[has_values(records, record | {"source": picked["source"].iloc[-1]})]
        chosen = alike.intersection(picked.index)
        number = alike.get_loc(chosen[0]) + 1 if len(chosen) < len(alike) else None
        return {"record": RecordValues(**record), "copies": len(alike), "copy_number": number}
    listing = "".join(
        f"\n  {r['date'] or r['year']} {r['time'] or ''}  males {r['males']}  "
        f"{place(r['file'], r['sheet'], r['row'])} ({r['delivery']})"
        for r in as_dicts((matches if len(matches) else records).tail(12))
    )
    problem = f"{len(matches)} records of {site} fit" if len(matches) else f"No record of {site} fits"
    raise UsageError(f"{problem}. Pick one by --year, --date, --time, --males, --row or --delivery:{listing}")


def _changes(record: RecordValues, given: Mapping[str, Any]) -> dict[str, Any]:
    changes = _values(given, "The new values")
    if changes.get("date"):
        changes.setdefault("year", int(changes["date"][:4]))
    if "method" in changes:
        changes["method"] = changes["method"] or NO_METHOD
    result = record.model_copy(update=changes)
    if result.date and result.year != int(result.date[:4]):
        raise UsageError(f"The year {result.year} would disagree with the date {result.date}. Set the date too.")
    if result == record:
        raise UsageError("It was delivered with these values. To undo a correction, use `lekdb correct withdraw`.")
    today = dt.datetime.now().astimezone().date()
    if not FIRST_YEAR <= (result.year or today.year) <= today.year or (result.date or "") > today.isoformat():
        raise UsageError(f"{result.date or result.year} is in the future, or before {FIRST_YEAR}. Check the year.")
    return changes


def drafted(
    ledger: Ledger,
    kind: str,
    site: str,
    *,
    reason: str,
    by: str,
    species: str | None,
    record: Mapping[str, Any] | None,
    changes: Mapping[str, Any] | None,
    position: tuple[float, float] | None,
    other: str | None,
) -> Correction:
    """The correction, checked against the deliveries. Nothing is stored."""
    given = {"record": record, "changes": changes or None, "position": position, "other": other}
    if kind not in _NEEDS:
        raise UsageError(f"{kind!r} is no kind of correction. The kinds are {', '.join(_NEEDS)}.")
    if {name for name, value in given.items() if value is not None} != _NEEDS[kind]:
        raise UsageError(f"A correction of the kind {kind} takes exactly: {', '.join(sorted(_NEEDS[kind]))}.")
    if not reason.strip():
        raise UsageError("A correction needs a reason. Give one with --reason.")
    state, source_id = split_site(site)
    deliveries = [d for d in ledger.deliveries.values() if d.state == state]
    if not deliveries:
        raise UsageError(f"The store has no delivery from {state}. Write the site as STATE:id, as in WY:A-Airport.")
    species = choose_species(deliveries, species)
    held = _find(ledger, species, state, source_id, ever=kind == "alias")
    listed = as_dicts(held.sites)[0]
    values: dict[str, Any] = {"state": state, "source_id": listed["source_id"]}
    if record is not None:
        values |= _one_record(held.records, record, site)
        values["changes"] = _changes(values["record"], changes) if changes else {}
    if position:
        values["position"] = checked(Position, dict(zip(Position.model_fields, position, strict=True)), "The position")
        point = pd.DataFrame([values["position"].model_dump()])
        if state in state_outlines() and km_outside(point, state).iloc[0] > FAR_KM:
            raise UsageError(f"That is over {FAR_KM} km outside {state}. Western longitudes are negative.")
        if listed["longitude"] is not None:
            values["old_position"] = Position(longitude=listed["longitude"], latitude=listed["latitude"])
    if other:
        other_state, other_id = split_site(other, state)
        other_id = _find(ledger, species, other_state, other_id).sites["source_id"].iloc[0]
        if (other_state, other_id) == (state, listed["source_id"]) or (kind == "alias" and other_state != state):
            raise UsageError(f"Name two different sites{' of one state' if kind == 'alias' else ''}.")
        values |= {"other_state": other_state, "other_id": other_id}
    return Correction(id="", kind=kind, species=species, author=by, reason=reason.strip(), **values)


def store_correction(store: Store, correction: Correction) -> Correction:
    def same(ledger: Ledger) -> list[Correction]:
        """An equal correction, if it is the last word on this site."""
        own = [c for c in ledger.corrections_in_force(correction.species) if c.state == correction.state]
        ignored = {"id", "batch", "author", "reason"}
        return [c for c in own[-1:] if c.model_dump(exclude=ignored) == correction.model_dump(exclude=ignored)]

    with transaction(store, correction.author) as work:
        work.batch.write_one("corrections", correction)
        event = Event(action="correct", subject="", reason=correction.reason, batch=work.batch.token)
        events = work.commit(
            lambda now: [] if same(now) else [event.model_copy(update={"subject": f"C{len(now.corrections) + 1}"})]
        )
    ledger = read_ledger(store)
    return ledger.corrections[events[0].subject] if events else same(ledger)[0]
