"""What changed between two releases, and why."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lekdb.geo.distance import distance_m
from lekdb.model.documents import Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import site_keys, squeeze
from lekdb.model.vocabulary import LeftOut
from lekdb.releases.datasets import YEARLY, table
from lekdb.standard.corrections import Aliases
from lekdb.store.journal import Ledger


@dataclass(frozen=True)
class Difference:
    """What `Database.diff` found."""

    before: str
    after: str
    inputs: list[str]
    """How what went into the two differs: deliveries, corrections, rules and the as-of year."""
    leks: pd.DataFrame = field(repr=False)
    """lek_id, state, change (added, removed, status, sites, moved, renamed), before, after, why."""
    lek_years: pd.DataFrame = field(repr=False)
    """dataset, lek_id, year, change (added, removed, changed), before, after, why."""


def _flat(settings: dict[str, Any]) -> dict[str, Any]:
    return {
        f"{part}.{name}": value for part, some in settings.items() if part != "name" for name, value in some.items()
    }


def _changed_rules(old: Release, new: Release) -> list[str]:
    before, after = _flat(old.rules.model_dump()), _flat(new.rules.model_dump())
    for state in old.extra_methods.keys() & new.extra_methods.keys():
        before[f"method.{state}"], after[f"method.{state}"] = (
            old.extra_methods[state],
            new.extra_methods[state],
        )
    return [f"{name} {before[name]} -> {after[name]}" for name in sorted(before) if before[name] != after[name]]


def _inputs(ledger: Ledger, old: Release, new: Release) -> list[str]:
    lines = [f"as-of year {old.as_of} -> {new.as_of}"] if old.as_of != new.as_of else []
    lines += [f"rule {change}" for change in _changed_rules(old, new)]
    for state in sorted({ledger.deliveries[name].state for name in (*old.deliveries, *new.deliveries)}):
        before, after = (" + ".join(d for d in r.deliveries if ledger.deliveries[d].state == state) for r in (old, new))
        if before != after:
            lines.append(f"{state} deliveries {before or 'none'} -> {after or 'none'}")
    for verb, have, lack in (("added", new, old), ("withdrawn", old, new)):
        changed = [ledger.corrections[name] for name in have.corrections if name not in lack.corrections]
        lines += [f"correction {c.id} {verb} ({c.kind} {c.state}:{c.source_id}): {c.reason}" for c in changed]
    return lines


class _Side:
    """One release's tables, with sites under their latest names."""

    def __init__(self, ledger: Ledger, release: Release, aliases: Aliases) -> None:
        self.leks = table(ledger, release, "leks").set_index("lek_id")
        self.lek_years = table(ledger, release, "lek_years").astype({"year": "Int64"})
        self.sites, records = (table(ledger, release, name) for name in ("sites", "records"))
        for frame in (self.sites, records):
            frame["key"] = squeeze(aliases.keys(site_keys(frame)))
        self.records = records[records["males"].notna() & (records["left_out"] != LeftOut.DUPLICATE)]
        members = self.sites.dropna(subset="lek_id").drop_duplicates("key").sort_values("key")
        self.members = members.assign(key=members["key"] + ", ").groupby("lek_id")["key"].sum().str.removesuffix(", ")


def _differing(old: _Side, new: _Side, owners: pd.DataFrame, columns: list[str]) -> pd.MultiIndex:
    """The lek-years whose records differ in these columns."""

    def digest(side: _Side) -> pd.Series:
        values = side.records[columns].assign(key=side.records["key"])
        # Small enough that sums stay exact when the two sides are aligned as floats.
        hashes = (pd.util.hash_pandas_object(values, index=False) % 2**40).astype("int64")
        return side.records[["key", "year"]].assign(hash=hashes).merge(owners).groupby(["lek_id", "year"])["hash"].sum()

    change = digest(new).sub(digest(old), fill_value=0)
    return change.index[change != 0]


def difference(ledger: Ledger, before: Release, after: Release) -> Difference:
    if before.species != after.species:
        raise UsageError(
            f"{before.name} is of {before.species} and {after.name} of {after.species}. "
            "Compare releases of one species."
        )
    used = {*before.corrections, *after.corrections}
    aliases = Aliases(c for c in ledger.corrections.values() if c.id in used)
    old, new = _Side(ledger, before, aliases), _Side(ledger, after, aliases)
    owners = pd.concat([side.sites[["key", "lek_id"]] for side in (old, new)]).dropna().drop_duplicates()
    fresh = used - (set(before.corrections) & set(after.corrections))

    def corrections(frames: list[pd.DataFrame], by: list[str]) -> pd.Series:
        marks = pd.concat([f.loc[f["correction"].notna(), ["key", "correction", *by[1:]]] for f in frames]).merge(
            owners
        )
        marks = marks.assign(correction=marks["correction"].str.split(", ")).explode("correction")
        marks = marks[marks["correction"].isin(fresh)].drop_duplicates([*by, "correction"])
        return marks.groupby(by)["correction"].agg(lambda names: "correction " + ", ".join(names)).astype("str")

    leks = old.leks.add_suffix("_old").join(new.leks.add_suffix("_new"), how="outer")
    leks = leks.assign(sites_old=old.members, sites_new=new.members, state=leks["state_new"].fillna(leks["state_old"]))
    leks["metres"] = distance_m(
        *(leks[f"{axis}_{side}"] for side in ("old", "new") for axis in ("longitude", "latitude"))
    )
    in_both = leks["status_old"].notna() & leks["status_new"].notna()
    placed = [side.sites.groupby("key")["longitude"].count() > 0 for side in (old, new)]
    relocated = placed[0].index.intersection(placed[1].index)
    relocated = owners.loc[owners["key"].isin(relocated[placed[0][relocated] != placed[1][relocated]]), "lek_id"]
    owner_now = owners.groupby("key")["lek_id"].transform("size") > 1
    rule_changes = _changed_rules(before, after)
    rules = "rule changed: " + "; ".join(rule_changes) if rule_changes else None
    by_site = corrections([old.sites, new.sites], ["lek_id"])
    regrouped = leks.index.isin(owners.loc[owner_now, "lek_id"]) | (in_both & (leks["sites_old"] != leks["sites_new"]))
    of_lek = {
        "its sites were merged or parted": leks.index[regrouped],
        "a site's position changed": leks.index[leks["metres"] > 1].union(pd.Index(relocated)),
    }
    by_record = corrections([old.records, new.records], ["lek_id", "year"])
    recounted = _differing(old, new, owners, ["date", "time", "males", "method"]).difference(by_record.index)
    if before.deliveries == after.deliveries:
        recounted = recounted[:0]
    as_of = f"as-of year {before.as_of} -> {after.as_of}" if before.as_of != after.as_of else None
    low, high = sorted((before.as_of, after.as_of))

    years = pd.concat([_year_changes(old, new, name) for name in YEARLY], ignore_index=True)
    at = pd.MultiIndex.from_frame(years[["lek_id", "year"]])
    lek_wide = [
        years["lek_id"].map(by_site),
        *(_say(years["lek_id"].isin(ids), why) for why, ids in of_lek.items()),
    ]
    years["why"] = _joined(
        years.index,
        [
            _say(years["year"].between(low + 1, high), as_of),
            pd.Series(by_record.reindex(at).array),
            _say(at.isin(recounted), "delivered counts changed"),
            *lek_wide,
        ],
    ).fillna(rules or "the lek's number of active years crossed a threshold, through changes in other years")

    changes = _lek_changes(leks, in_both)
    ids = changes["lek_id"]
    by_any_record = by_record.groupby("lek_id").agg(lambda said: "; ".join(dict.fromkeys(said)))
    by_counts = changes["change"].isin(["added", "removed", "status", "renamed", "moved"])
    reasons = [ids.map(by_site), *(_say(ids.isin(some), why) for why, some in of_lek.items())]
    reasons += [
        ids.map(by_any_record).where(by_counts),
        _say(ids.isin(recounted.get_level_values(0)) & by_counts, "delivered counts changed"),
    ]
    reasons += [_say(changes["change"].isin(["added", "removed", "status"]), as_of)]
    status_rules = [change for change in rule_changes if change.startswith(("counts", "merge", "peak", "status"))]
    reasons += [_say(ids.notna(), "rule changed: " + "; ".join(status_rules) if status_rules else None)]
    changes["why"] = _joined(changes.index, reasons).fillna("the state's list of sites changed")
    return Difference(before.name, after.name, _inputs(ledger, before, after), changes, years)


def _say(where: Any, text: str | None) -> pd.Series:
    return pd.Series(text, index=range(len(where)), dtype="str").where(np.asarray(where, bool))


def _joined(index: pd.Index, reasons: list[pd.Series]) -> pd.Series:
    text = pd.Series("", index=index, dtype="str")
    for reason in reasons:
        text += (reason.astype("str") + "; ").fillna("")
    return text.str.removesuffix("; ").replace("", None)


def _year_changes(old: _Side, new: _Side, dataset: str) -> pd.DataFrame:
    before, after = (
        side.lek_years[side.lek_years[dataset]].set_index(["lek_id", "year"])["males"] for side in (old, new)
    )
    both = pd.DataFrame({"before": before, "after": after}).sort_index().reset_index()
    both = both[both["before"].fillna(-1) != both["after"].fillna(-1)]
    change = np.select([both["before"].isna(), both["after"].isna()], ["added", "removed"], "changed")
    return both.assign(dataset=dataset, change=change)[["dataset", "lek_id", "year", "change", "before", "after"]]


def _lek_changes(leks: pd.DataFrame, in_both: pd.Series) -> pd.DataFrame:
    leks = leks.assign(moved_old=None, moved_new=leks["metres"].map("by {:,.0f} m".format))
    kinds = {
        "added": ("status", leks["status_old"].isna()),
        "removed": ("status", leks["status_new"].isna()),
        "status": ("status", in_both & (leks["status_old"] != leks["status_new"])),
        "sites": ("sites", in_both & (leks["sites_old"] != leks["sites_new"])),
        "renamed": ("source_id", in_both & (leks["source_id_old"] != leks["source_id_new"])),
        "moved": ("moved", leks["metres"] > 1),
    }
    parts = [
        pd.DataFrame(
            {
                "state": leks["state"],
                "change": change,
                "before": leks[f"{shown}_old"],
                "after": leks[f"{shown}_new"],
            }
        )[where]
        for change, (shown, where) in kinds.items()
    ]
    return pd.concat(parts).astype("str").reset_index()
