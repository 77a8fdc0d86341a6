"""A release in the form that another tool reads."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.leknames import some
from lekdb.analyses.trend.method.matrix import ModelInput, model_input
from lekdb.exports.models import darwincore, repeats, sitecounts, statespace
from lekdb.exports.models.bundle import Bundle, write_bundle
from lekdb.exports.models.tables import INDEX_CAUTION
from lekdb.exports.package import Exported, provenance
from lekdb.files.settings import PathLike
from lekdb.geo.grid import CELL, cell_centres
from lekdb.model.columns import POSITION
from lekdb.model.errors import DataError, UsageError
from lekdb.model.frames import site_keys
from lekdb.model.vocabulary import MODEL_EXPORTS, PEAK_EXPORTS
from lekdb.model.years import in_years
from lekdb.releases import datasets
from lekdb.standard.repeats import repeat_visits
from lekdb.standard.sunrise import against_sunrise
from lekdb.store.journal import Ledger

_COARSE_MINUTES = 10
_MANY_VISITS = 15
_GROUPS = ["neighborhood", "climate"]
_OF_PEAKS = {
    "jags": statespace.jags,
    "stan": statespace.stan,
    "rtrim": sitecounts.rtrim,
    "poptrend": sitecounts.poptrend,
}


@dataclass(frozen=True)
class Request:
    name: str
    release: str | None
    filters: datasets.Filters
    species: str | None = None
    groups: PathLike | None = None
    fill_zeros: bool = False
    coordinates: bool | None = None
    """None gives grid cells in the Darwin Core archive, and no positions elsewhere."""
    max_visits: int | None = None
    publisher: darwincore.Publisher = field(default_factory=darwincore.Publisher)


@dataclass(frozen=True)
class Access:
    """What the web service lets one user have. By default, everything."""

    readable: Collection[str] | None = None
    locatable: Collection[str] | None = None
    """With `coordinates`, other states get grid cells."""
    guard: Callable[[pd.DataFrame], pd.DataFrame] = lambda frame: frame
    """Is given each frame that has a `lek_id`, and may change or blank the ids."""


def check(name: str, *, fill_zeros: bool, max_visits: int | None, wide: bool = False, groups: bool = False) -> None:
    """Refuse the options that an export or dataset of this name has no use for."""
    if fill_zeros and name not in PEAK_EXPORTS:
        raise UsageError(f"Zeros are filled in only for {', '.join(PEAK_EXPORTS)}. Leave out --fill-zeros.")
    if groups and name not in (*PEAK_EXPORTS, "unmarked"):
        raise UsageError(f"Groups go only with {', '.join(PEAK_EXPORTS)} and unmarked. Leave out --groups.")
    if max_visits is not None and name != "unmarked":
        raise UsageError("Only unmarked has visits in columns. Leave out --max-visits.")
    if max_visits is not None and max_visits < 2:
        raise UsageError(f"--max-visits {max_visits} leaves no repeat counts. Give 2 or more.")
    if wide and name in MODEL_EXPORTS:
        raise UsageError(f"The {name} export has one form. Leave out --wide.")


def export(ledger: Ledger, request: Request, path: Path, access: Access | None = None) -> Exported:
    source = _Source(ledger, request, access or Access())
    bundle = {"unmarked": _repeat_counts, "dwca": _darwin_core}.get(request.name, _peak_counts)(source)
    bundle = replace(
        bundle,
        settings=source.settings | bundle.settings,
        cautions=[*source.cautions, *bundle.cautions, INDEX_CAUTION],
    )
    readable = source.access.readable
    deliveries = [d for d in source.chosen.deliveries if readable is None or d.state in readable]
    about = {"dataset": request.name, "filters": source.filters} | provenance(source.release, deliveries)
    return write_bundle(bundle, path, about)


class _Source:
    """The leks that a request chooses, and their rows of the release's datasets."""

    def __init__(self, ledger: Ledger, request: Request, access: Access) -> None:
        self.ledger, self.request, self.access = ledger, request, access
        # An event belongs to the state that sent it. Elsewhere a lek is in or out as a whole.
        self.chosen = self._build("observations" if request.name == "dwca" else "leks", request.release)
        assert self.chosen.release is not None
        self.release, years = self.chosen.release, request.filters.years
        self.filters = self.chosen.filters | ({"years": list(years)} if years else {})
        states = sorted(self.release.extra_methods) if request.coordinates else []
        self.exact = [state for state in states if access.locatable is None or state in access.locatable]
        self.settings: dict[str, Any] = {"exact_coordinates": self.exact}
        self.cautions: list[str] = []

    def _build(self, name: str, release: str | None) -> datasets.Dataset:
        filters = replace(self.request.filters, years=None)
        return datasets.build(self.ledger, name, release, filters, species=self.request.species)

    def whole(self, name: str) -> pd.DataFrame:
        """A dataset of the release, unfiltered."""
        return self.access.guard(datasets.build(self.ledger, name, self.release.name, datasets.Filters()).frame)

    def in_years(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows of the chosen years. There must be some."""
        frame = frame[in_years(frame["year"], self.request.filters.years or (None, None))]
        if frame.empty:
            raise DataError(
                f"No count of release {self.release.name} is left for the {self.request.name} export. "
                "Check the filters, and `lekdb attrition`."
            )
        return frame

    def leks(self, counted: pd.Series) -> pd.DataFrame:
        """The chosen leks among these ids, with their groups and as much of their positions as may be shown."""
        leks = self.access.guard(self.chosen.frame)
        leks = leks[leks["lek_id"].isin(counted)]
        exact = leks["state"].isin(self.exact)
        if self.request.coordinates and not exact.all():
            leks = leks.assign(**cell_centres(leks))
        leks = leks.assign(**{name: leks[name].where(exact) for name in POSITION})
        return self._grouped(leks if exact.any() else leks.drop(columns=list(POSITION))).reset_index(drop=True)

    def _grouped(self, leks: pd.DataFrame) -> pd.DataFrame:
        is_hierarchical = self.request.name in ("jags", "stan")
        if self.request.groups is None and not is_hierarchical:
            return leks
        from lekdb.analyses.groups import computed_groups, read_groups

        if self.request.groups is None:
            groups = computed_groups(self.ledger, self.release)
        else:
            known = (datasets.table(self.ledger, self.release, name) for name in ("leks", "sites"))
            groups = read_groups(self.request.groups, *known)
        self.settings["groups"] = groups.source
        self.cautions += groups.cautions
        # The guard needs each lek's state.
        states = self.chosen.frame[["lek_id", "state"]]
        leks = leks.merge(self.access.guard(states.merge(groups.frame))[["lek_id", *_GROUPS]], how="left")
        if not (missing := leks.loc[leks["neighborhood"].isna(), "lek_id"].tolist()):
            return leks
        if not is_hierarchical:
            self.cautions.append(f"{len(missing):,} lek(s) have no group, which is left empty: {some(missing)}.")
            return leks
        if len(missing) == len(leks):
            raise DataError(f"None of the {len(leks):,} chosen lek(s) has a group. Give them one with --groups.")
        self.settings["leks_left_out"] = missing
        self.cautions.append(
            f"{len(missing):,} of {len(leks):,} leks have no group and are left out: {some(missing)}. "
            "Give them one with --groups."
        )
        return leks.dropna(subset="neighborhood")

    def counts(self, name: str) -> pd.DataFrame:
        """The chosen leks' rows of a dataset, in all years."""
        frame = self.whole(name)
        frame = frame[frame["lek_id"].isin(self.access.guard(self.chosen.frame)["lek_id"])]
        return frame if self.access.readable is None else frame[frame["state"].isin(self.access.readable)]


def _matrix(source: _Source) -> ModelInput:
    counts = source.counts("trend")
    leks = source.leks(source.in_years(counts)["lek_id"])
    counts = counts[counts["lek_id"].isin(leks["lek_id"])]
    groups = leks[["lek_id"]].assign(neighborhood="", climate="")
    if source.request.name in ("jags", "stan"):
        groups = leks
    # Zeros are filled in before the years are cut: the last two counts of a span need not be the lek's last.
    given = model_input(counts, groups, fill_zeros=source.request.fill_zeros)
    years = source.in_years(counts)["year"]
    kept = (given.years >= years.min()) & (given.years <= years.max())
    if kept.sum() < 2:
        raise DataError(f"Only {years.min()} has counts, and a trend needs two years. Widen the filters.")
    return replace(
        given,
        leks=given.leks[["lek_id"]].merge(leks, how="left"),
        years=given.years[kept],
        males=given.males[:, kept],
        imputed=given.imputed[:, kept],
    )


def _peak_counts(source: _Source) -> Bundle:
    given, request, cautions = _matrix(source), source.request, []
    if filled := given.imputed.sum():
        cautions.append(
            f"{filled:,} zeros at {given.imputed.any(axis=1).sum():,} lek(s) were filled in, not counted. "
            "counts.csv marks them as imputed."
        )
    if request.fill_zeros and source.release.rules.trend.zero_runs == "first":
        cautions.append("This release keeps only the first zero of a run, so no lek ends in two and none was filled.")
    if request.name == "rtrim" and (empty := given.years[np.nansum(given.males, axis=0) == 0].astype(str).tolist()):
        cautions.append(f"TRIM's model 3 needs a count above zero in every year, and there is none in {some(empty)}.")
    unseen = given.leks.loc[np.nansum(given.males, axis=1) == 0, "lek_id"].tolist()
    if unseen and request.name in ("rtrim", "poptrend"):
        cautions.append(f"{len(unseen):,} lek(s) have only zeros here, and so no finite site effect: {some(unseen)}.")
    rows = int(np.isfinite(given.males).sum())
    return Bundle(_OF_PEAKS[request.name](given), rows, len(given.leks), {"fill_zeros": request.fill_zeros}, cautions)


def _coarse_minutes(source: _Source, records: pd.DataFrame) -> pd.Series:
    """Minutes from sunrise at the centre of the site's grid cell, rounded.

    Rounding alone would hide little: beside their clock times, many visits narrow the true sunrise down again.
    """
    sites = datasets.table(source.ledger, source.release, "sites")
    zones = site_keys(records).map(sites["time_zone"].set_axis(site_keys(sites)))
    centres = dict(zip(POSITION, cell_centres(records).values(), strict=True))
    timed = against_sunrise(records.assign(**centres, time_zone=zones), source.release.rules.sunrise.clock)
    return (timed["minutes_after_sunrise"] / _COARSE_MINUTES).round() * _COARSE_MINUTES


def _repeat_counts(source: _Source) -> Bundle:
    records = source.counts("observations")
    records = source.in_years(records[records["failed_rule"].isna()])
    cautions, limit = [], source.request.max_visits
    minutes = records["minutes_after_sunrise"].round()
    exact = records["state"].isin(source.exact)
    if (~exact & minutes.notna()).any():
        minutes = minutes.where(exact, _coarse_minutes(source, records))
        cautions.append(
            "Exact minutes from sunrise would give away positions. Without exact coordinates they are counted from "
            f"sunrise at the centre of the site's grid cell, and rounded to {_COARSE_MINUTES}."
        )
    visits = repeat_visits(records.assign(minutes_after_sunrise=minutes), source.release.rules.peak)
    if limit and (beyond := visits["visit"] > limit).any():
        cautions.append(
            f"{beyond.sum():,} of {len(visits):,} visits come after a year's first {limit} and are left out."
        )
        visits = source.in_years(visits[~beyond])
    visits = visits.assign(day_of_year=visits["date"].dt.day_of_year)
    visits = visits.astype(dict.fromkeys(["day_of_year", "minutes_after_sunrise"], "Int64"))
    for name in ("day_of_year", "minutes_after_sunrise"):
        if lacking := visits[name].isna().sum():
            cautions.append(
                f"{lacking:,} of {len(visits):,} visits have no {name}. A model with that covariate loses their counts."
            )
    if pooled := (visits["date"].isna() & (visits["records"] > 1)).sum():
        cautions.append(
            f"{pooled:,} undated visit(s) stand for several records that have the same visit number, or none. "
            "Of each site the highest was taken."
        )
    if (most := int(visits["visit"].max())) == 1:
        cautions.append("No lek was visited twice in a year, so there are no repeat counts to tell detection from.")
    elif most > _MANY_VISITS and not limit:
        cautions.append(f"One lek has {most} visits in a year, so every year has as many columns. See --max-visits.")
    leks, settings = source.leks(visits["lek_id"]), {"max_visits": limit, "visits_per_year": most}
    return Bundle(repeats.unmarked(visits, leks), len(visits), len(leks), settings, cautions)


def _darwin_core(source: _Source) -> Bundle:
    records, cautions = source.in_years(source.access.guard(source.chosen.frame)), []
    # The lek's cell, not the site's: one lek in two cells would be known to lie on their border.
    places = source.whole("leks").set_index("lek_id")[list(POSITION)].reindex(records["lek_id"]).set_axis(records.index)
    # A site stands alone where the guard hides that its lek is another state's.
    places = places.mask(records["lek_id"].isna(), records[list(POSITION)], axis=0)
    records = records.assign(**cell_centres(places), lek_id=records["lek_id"].fillna(site_keys(records)))
    records["exact"] = records["state"].isin(source.exact)
    if source.request.coordinates is False:
        records[list(CELL)] = np.nan
    if records["exact"].any():
        cautions.append("This archive has exact lek positions and names. Do not publish it.")
    if source.release.species not in darwincore.SCIENTIFIC_NAMES:
        cautions.append(f"lekdb has no scientific name for {source.release.species}. Fill in scientificName.")
    publisher = source.request.publisher
    if not all(publisher):
        cautions.append("Before publishing, give your publisher, contact and licence, which go into eml.xml.")
    settings = {"grid_cells": source.request.coordinates is not False and not records["exact"].all()}
    files = darwincore.archive(
        records, source.release, publisher, source.ledger.history(source.release.name)[0][0].at[:10]
    )
    return Bundle(files, len(records), records["lek_id"].nunique(), settings, cautions)
