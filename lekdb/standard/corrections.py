"""Reviewers' corrections, applied to copies of the records and sites."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.model.documents import Correction, RecordValues
from lekdb.model.frames import findings, flags, gathered, site_keys, squeeze
from lekdb.model.vocabulary import LeftOut
from lekdb.standard.copies import copies

# About a metre.
_SAME_POSITION_DEGREES = 1e-5


def key_of(state: str | None, source_id: str | None) -> str:
    return " ".join(f"{state}:{source_id}".split())


class Aliases:
    """Renamed sites. Of several renamings in a row, the last name holds."""

    def __init__(self, corrections: Iterable[Correction]) -> None:
        self._new: dict[str, str] = {}
        for correction in corrections:
            if correction.kind == "alias":
                old, new = (
                    key_of(correction.state, correction.source_id),
                    f"{correction.state}:{correction.other_id}",
                )
                self._new = {was: new if " ".join(now.split()) == old else now for was, now in self._new.items()}
                self._new.pop(" ".join(new.split()), None)
                self._new[old] = new

    def key(self, state: str | None, source_id: str | None) -> str:
        return " ".join(self._new.get(key_of(state, source_id), key_of(state, source_id)).split())

    def keys(self, keys: pd.Series) -> pd.Series:
        return squeeze(keys).map(self._new).astype("str").fillna(keys) if self._new else keys

    def ids(self, frame: pd.DataFrame, column: str = "source_id") -> pd.Series:
        if not self._new:
            return frame[column]
        return self.keys(frame["state"] + ":" + frame[column]).str.replace(r"^[^:]*:", "", regex=True)


@dataclass(frozen=True)
class Corrected:
    records: pd.DataFrame
    """In the order given, with the ids of the corrections that touched each in `correction`."""
    sites: pd.DataFrame
    together: list[tuple[str, str]]
    apart: list[tuple[str, str]]
    findings: pd.DataFrame


def has_values(records: pd.DataFrame, values: dict[str, object]) -> pd.Series:
    """Which records have all these values, None meaning blank."""
    match = pd.Series(True, index=records.index)
    for name, value in values.items():
        wanted = pd.Timestamp(str(value)) if name == "date" and value is not None else value
        match &= records[name].isna() if value is None else flags(records[name] == wanted)
    return match


def apply_corrections(records: pd.DataFrame, sites: pd.DataFrame, corrections: Sequence[Correction]) -> Corrected:
    """Apply them in order. One whose record or site is no longer as it was is reported as stale."""
    aliases = Aliases(corrections)
    records = records.assign(source_id=aliases.ids(records), correction=pd.Series(dtype="str"))
    renamed = sites.assign(source_id=aliases.ids(sites), main_site=aliases.ids(sites, "main_site"))
    # Where both names are listed, the new name's position wins if it has one.
    order = np.lexsort((renamed["source_id"] != sites["source_id"], sites["longitude"].isna()))
    sites = renamed.iloc[order].drop_duplicates(["state", "source_id"], ignore_index=True)
    sites = sites.assign(correction=pd.Series(dtype="str"))
    as_sent = records.copy(deep=False)
    records.loc[copies(records), "left_out"] = LeftOut.COPY
    if not corrections:
        return Corrected(records, sites, [], [], gathered([]))

    site_of = dict(zip(squeeze(site_keys(sites)), sites.index, strict=True))
    keys = squeeze(site_keys(records))
    delivered = records[keys.isin([aliases.key(c.state, c.source_id) for c in corrections if c.record])]
    delivered_sites = sites.copy()
    links: dict[frozenset[str], str] = {}
    stale = []
    for correction in corrections:
        key = aliases.key(correction.state, correction.source_id)
        other = aliases.key(correction.other_state or correction.state, correction.other_id)
        why = None
        if key not in site_of:
            why = "its site is no longer listed"
        elif correction.record:
            rows = _its_records(delivered[keys[delivered.index] == key], correction)
            if not len(rows):
                why = "no record has its values any more"
            elif correction.copy_number and len(rows) != correction.copies:
                # If the state has deleted a duplicate, the one that is left must stay.
                why = (
                    f"it picked one of {correction.copies} records with the same values, and there are now {len(rows)}"
                )
            else:
                picked = rows[[correction.copy_number - 1]] if correction.copy_number else rows
                _change_records(records, picked, correction)
        elif correction.position:
            old = correction.old_position
            was = delivered_sites.loc[site_of[key], ["longitude", "latitude"]].to_numpy(float)
            then = [old.longitude, old.latitude] if old else [np.nan, np.nan]
            if np.allclose(was, then, rtol=0, atol=_SAME_POSITION_DEGREES, equal_nan=True):
                sites.loc[site_of[key], ["longitude", "latitude"]] = list(correction.position.model_dump().values())
            else:
                why = "the state has since changed the position"
        elif other not in site_of:
            why = "its other site is no longer listed"
        elif correction.kind != "alias" and key != other:
            links[frozenset((key, other))] = correction.kind
        if why:
            case = pd.DataFrame(
                [{"state": correction.state, "source_id": correction.source_id, "value": correction.id}]
            )
            stale.append(findings("stale_correction", case, message=f"{correction.id} ({correction.kind}): {why}."))
        elif not correction.record:
            _mark(sites, pd.Index([site_of[name] for name in {key, other} if name in site_of]), correction)

    if any(correction.record for correction in corrections):
        records["left_out"] = records["left_out"].mask(records["left_out"] == LeftOut.COPY)
        records.loc[copies(records).union(copies(records, as_sent)), "left_out"] = LeftOut.COPY

    def pairs(kind: str) -> list[tuple[str, str]]:
        return [(min(pair), max(pair)) for pair, made in links.items() if made == kind]

    return Corrected(records, sites, pairs("merge"), pairs("separate"), gathered(stale))


def _its_records(of_site: pd.DataFrame, correction: Correction) -> pd.Index:
    """Those with the correction's values; failing that, the same count sent again with more or less detail."""
    assert correction.record is not None
    values = correction.record.model_dump()
    alike = of_site[has_values(of_site, values)]
    originals = alike.index[alike["left_out"] != LeftOut.COPY]
    if len(alike) or values["males"] is None:
        return (
            originals
            if len(originals) and (len(alike) != correction.copies or not correction.copy_number)
            else alike.index
        )
    alike = of_site[has_values(of_site, {name: values[name] for name in ("year", "males")})]
    for name in ("date", "time"):
        if values[name] is not None:
            alike = alike[has_values(alike, {name: values[name]}) | alike[name].isna()]
    alike = alike[alike["left_out"] != LeftOut.COPY]
    changed = any(alike[name].isna().all() != (values[name] is None) for name in ("date", "time"))
    return alike.index if changed and len(alike) == correction.copies else alike.index[:0]


def _mark(frame: pd.DataFrame, rows: pd.Index, correction: Correction) -> None:
    frame.loc[rows, "correction"] = (frame.loc[rows, "correction"] + ", ").fillna("") + correction.id


def _change_records(records: pd.DataFrame, rows: pd.Index, correction: Correction) -> None:
    _mark(records, rows, correction)
    if correction.kind == "leave_out":
        records.loc[rows, "left_out"] = LeftOut.BY_CORRECTION
    for name in correction.changes.keys() & RecordValues.model_fields:
        value = correction.changes[name]
        records.loc[rows, name] = pd.Timestamp(value) if name == "date" and value else value
    if correction.kind == "fix":
        undone = [LeftOut.BY_CORRECTION, *([LeftOut.FUTURE] if correction.changes.keys() & {"year", "date"} else [])]
        records.loc[rows[records.loc[rows, "left_out"].isin(undone)], "left_out"] = None
