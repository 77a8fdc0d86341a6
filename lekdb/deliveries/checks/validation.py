"""All checks on a delivery, in view of what the store already holds."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from lekdb.deliveries.adapters import built_in_files, load_adapter
from lekdb.deliveries.checks import across
from lekdb.deliveries.checks import changes as compare
from lekdb.deliveries.checks.suites import run_suites
from lekdb.deliveries.consequences import Preview
from lekdb.deliveries.holdings import Holdings
from lekdb.model.adapter import Adapter
from lekdb.model.documents import Delivery, SourceTable
from lekdb.model.frames import findings, gathered, squeeze
from lekdb.model.vocabulary import LeftOut
from lekdb.standard.corrections import Aliases, apply_corrections
from lekdb.store.journal import Ledger


def check(
    preview: Preview, adapter: Adapter, new: Holdings, tables: Sequence[SourceTable], suites: dict[str, Path]
) -> pd.DataFrame:
    ledger, before, after = preview.ledger, preview.held, preview.together(new)
    merge_m = preview.rules.merge.distance_m
    corrections = ledger.corrections_in_force(adapter.species)
    own = [c for c in corrections if c.state == adapter.state and c.other_state in (None, adapter.state)]
    corrected = apply_corrections(after.records, after.sites, own)
    is_copy = corrected.records["left_out"] == LeftOut.COPY
    copied = new.records[is_copy.to_numpy()[len(is_copy) - len(new.records) :]]
    new, after = new.without(copied.index), after.without(is_copy.index[is_copy])
    parts = [
        findings("counts_repeated", copied, value=copied["males"].astype("str")),
        across.duplicates(new.records[new.left_out == LeftOut.DUPLICATE], new.usable),
        across.conflicting_counts(new.usable),
        across.count_outliers(new.usable, after.usable),
        across.unlocated(new.usable, after.listed),
        across.similar_ids(after.listed),
        across.unknown_main_sites(new.listed, after.listed),
        across.other_time_zones(new.listed, adapter.time_zones),
        _changed_exceptions(adapter),
    ]
    usable = corrected.records[after.left_out.isna() & corrected.records["left_out"].isna()]
    parts += [corrected.findings, across.counted_twice(usable, corrected.sites, merge_m)]
    if (neighbours := _neighbours(ledger, adapter)) is not None:
        parts.append(across.listed_elsewhere(new.listed, neighbours, merge_m))
    if before:
        parts.append(changes(ledger, adapter.species, before, after))
        parts.append(
            compare.overlaps(before.usable, new.usable, copied)
            if preview.append
            else compare.changed_columns(preview.earlier[0].tables, tables)
        )
    # Run last, so that the library has had the longest time to load.
    parts.insert(1, run_suites(new.usable, new.listed, suites))
    return gathered(parts).assign(state=adapter.state)


def changes(ledger: Ledger, species: str, before: Holdings, after: Holdings) -> pd.DataFrame:
    """How one state's data differ, once the renamings on record are allowed for."""
    aliases = Aliases(ledger.corrections_in_force(species))
    frames = [frame.assign(source_id=aliases.ids(frame)) for h in (before, after) for frame in (h.listed, h.usable)]
    spelling = frames[2].groupby(squeeze(frames[2]["source_id"]))["source_id"].first()
    old_sites, old, new_sites, new = (
        frame.assign(source_id=squeeze(frame["source_id"]).map(spelling).astype("str").fillna(frame["source_id"]))
        for frame in frames
    )
    return compare.compare(old_sites.drop_duplicates("source_id"), old, new_sites.drop_duplicates("source_id"), new)


def _neighbours(ledger: Ledger, adapter: Adapter) -> pd.DataFrame | None:
    """The located sites of the other states, accepted or awaiting review."""
    others: list[Delivery] = [
        d
        for d in ledger.deliveries.values()
        if d.species == adapter.species and d.state != adapter.state and ledger.status[d.id] in ("accepted", "pending")
    ]
    frames = [ledger.batch(d).read_frame(d.positions) for d in others if d.positions]
    return pd.concat(frames).drop_duplicates(["state", "source_id"], keep="last") if frames else None


def _changed_exceptions(adapter: Adapter) -> pd.DataFrame:
    built_in = built_in_files().get(adapter.state or "")
    usual = load_adapter(adapter.state or "", built_in).rule_exceptions.methods if built_in else []
    own = adapter.rule_exceptions.methods
    if set(own) == set(usual):
        return gathered([])
    message = f"This adapter also keeps: {', '.join(own) or 'nothing'}. Usually: {', '.join(usual) or 'nothing'}."
    return findings("rule_exception", message=message)
