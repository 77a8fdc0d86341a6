"""The datasets of a release as frames, filtered."""

import os
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from lekdb.deliveries.holdings import choose_species, load
from lekdb.model.columns import COLUMNS, POSITION
from lekdb.model.documents import Delivery, Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import flags, site_numbers
from lekdb.model.vocabulary import DATASETS, MODEL_EXPORTS, STATUSES
from lekdb.model.years import Years, in_years
from lekdb.store.journal import Ledger, suggestion

YEARLY = ("trend", "warning")


@dataclass(frozen=True)
class Filters:
    states: tuple[str, ...] = ()
    statuses: tuple[str, ...] = ()
    years: Years | None = None
    within: str | os.PathLike[str] | None = None


@dataclass(frozen=True)
class Dataset:
    name: str
    frame: pd.DataFrame
    """Always with longitude and latitude."""
    release: Release | None
    deliveries: list[Delivery]
    filters: dict[str, Any]
    unfiltered: int = 0
    """Its rows before the filters."""


def table(ledger: Ledger, release: Release, name: str, columns: list[str] | None = None) -> pd.DataFrame:
    return ledger.batch(release).read_frame(release.tables[name], columns)


def _with_positions(records: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    site = site_numbers(records, sites)
    return records.assign(**{name: sites[name].to_numpy()[site] for name in POSITION})


def _unreleased(ledger: Ledger, delivery: str | None, species: str | None) -> list[Delivery]:
    """Each state's accepted deliveries; for a state with none, the newest that awaits review."""
    if delivery:
        return [ledger.delivery(delivery)]
    live = [d for d in ledger.deliveries.values() if ledger.status[d.id] in ("accepted", "pending")]
    if not live:
        raise UsageError(f"The store {ledger.store.name} has no delivery. Run `lekdb ingest` first, or check --db.")
    species = choose_species(live, species)
    newest = {d.state: d for d in live if d.species == species}
    return [d for state in sorted(newest) for d in ledger.accepted(species, state) or [newest[state]]]


def _records(ledger: Ledger, deliveries: list[Delivery], release: Release | None) -> pd.DataFrame:
    held = load(ledger, deliveries)
    records = _with_positions(held.records, held.sites)
    records["source_id"] = records["source_id"].where(records["source_id"] != "")
    if release is None:
        return records.assign(left_out=held.left_out, correction=pd.Series(dtype="str"))
    # A release keeps its records in the order in which they are loaded.
    return records.assign(**table(ledger, release, "records", ["left_out", "correction", "lek_id"]))


def _observations(ledger: Ledger, release: Release) -> pd.DataFrame:
    records = table(ledger, release, "records")
    records = _with_positions(records[records["left_out"].isna()], table(ledger, release, "sites"))
    records = records.merge(table(ledger, release, "lek_years", ["lek_id", "year", *YEARLY]), on=["lek_id", "year"])
    used = {f"in_{name}": records[name] & records["failed_rule"].isna() for name in YEARLY}
    # By content, so that the order of the rows in the files shows in `row` alone.
    order = ["lek_id", "year", "date", "time", "state", "source_id", "visit", "males", "fingerprint"]
    return records.assign(**used, minutes_after_sunrise=records["minutes_after_sunrise"].round(2) + 0.0).sort_values(
        order
    )


def check_name(name: str) -> None:
    if name not in DATASETS:
        if name in MODEL_EXPORTS:
            raise UsageError(f"{name} is several files, not one table. Write it with `export`.")
        known = [*DATASETS, *MODEL_EXPORTS]
        raise UsageError(f"There is no dataset {name!r}{suggestion(name, known)}. Choose from {', '.join(known)}.")


def build(
    ledger: Ledger,
    name: str,
    release_name: str | None,
    filters: Filters,
    delivery: str | None = None,
    species: str | None = None,
) -> Dataset:
    check_name(name)
    if delivery and (name != "records" or release_name):
        raise UsageError("--delivery goes only with the records dataset, and without --release.")
    if name == "records" and release_name is None:
        if filters.statuses:
            raise UsageError("Records have a status only in a release. Add --release, or leave out --status.")
        deliveries = _unreleased(ledger, delivery, species)
        return _filtered(Dataset(name, _records(ledger, deliveries, None), None, deliveries, {}), filters, None)

    of_species = ledger.latest_release(species) if species and not release_name else None
    release = of_species or ledger.release(release_name)
    if species not in (None, release.species):
        raise UsageError(
            f"The release {release.name!r} is of {release.species}, not {species}. Name another with --release."
        )
    deliveries = [ledger.deliveries[used] for used in release.deliveries]
    leks = table(ledger, release, "leks")
    if name == "leks":
        frame = leks.rename(columns={period: f"active_years_{period}" for period in ("recent", "middle", "old")})
        frame["span_m"] = frame["span_m"].round()
    elif name in YEARLY:
        years = table(ledger, release, "lek_years")
        frame = years[years[name]].merge(leks[["lek_id", "state", "source_id", "status", *POSITION]], on="lek_id")
    else:
        frame = _records(ledger, deliveries, release) if name == "records" else _observations(ledger, release)
    return _filtered(Dataset(name, frame, release, deliveries, {}), filters, leks)


def _filtered(dataset: Dataset, filters: Filters, leks: pd.DataFrame | None) -> Dataset:
    frame, keep, applied = dataset.frame, pd.Series(True, index=dataset.frame.index), dataset.filters
    if filters.states:
        applied["state"] = _among(
            "state", [s.upper() for s in filters.states], sorted({d.state for d in dataset.deliveries})
        )
        keep &= frame["state"].isin(applied["state"])
    if filters.statuses and leks is not None:
        spelt = [status.lower().replace("-", "_").replace(" ", "_") for status in filters.statuses]
        applied["status"] = _among("status", spelt, list(STATUSES))
        keep &= frame["lek_id"].isin(leks.loc[leks["status"].isin(spelt), "lek_id"])
    if filters.years:
        if dataset.name == "leks":
            raise UsageError("Leks have no year, so --years does not apply. Leave it out, or export trend.")
        applied["years"] = list(filters.years)
        keep &= in_years(frame["year"], filters.years)
    if filters.within:
        from lekdb.files.features import read_features

        polygons = read_features(filters.within, "polygons")
        applied["within"] = dict(polygons.table.source)
        if leks is None or dataset.name == "records":
            keep &= polygons.contain(frame["longitude"], frame["latitude"])
        else:
            # A lek is in or out as a whole.
            keep &= frame["lek_id"].isin(leks.loc[polygons.contain(leks["longitude"], leks["latitude"]), "lek_id"])
    frame = frame.loc[flags(keep), COLUMNS[dataset.name]].reset_index(drop=True)
    # Seven decimals are a centimetre.
    return replace(dataset, frame=frame.round(dict.fromkeys(POSITION, 7)), unfiltered=len(dataset.frame))


def _among(what: str, given: list[str], known: list[str]) -> list[str]:
    if unknown := [word for word in given if word not in known]:
        raise UsageError(f"--{what} {unknown[0]!r} is not among these data. Choose from {', '.join(known)}.")
    return sorted(given)


def shaped(dataset: Dataset, *, wide: bool, coordinates: bool | None) -> pd.DataFrame:
    """The frame as it is handed out. Unless asked, the yearly datasets carry no coordinates."""
    frame = dataset.frame
    if wide:
        if dataset.name not in YEARLY:
            raise UsageError(f"Only trend and warning have a wide form, not {dataset.name}. Leave out --wide.")
        years = range(frame["year"].min(), frame["year"].max() + 1) if len(frame) else range(0)
        males = frame.pivot(index="lek_id", columns="year", values="males").reindex(columns=years).astype("Int64")
        leks = frame[["lek_id", "state", "source_id", "status", *POSITION]].drop_duplicates("lek_id")
        frame = leks.join(males.rename(columns=str), on="lek_id").reset_index(drop=True)
    if coordinates is None:
        coordinates = dataset.name not in YEARLY
    # The time of sunrise on a few dates tells where a site is.
    return frame if coordinates else frame.drop(columns=[*POSITION, "minutes_after_sunrise"], errors="ignore")
