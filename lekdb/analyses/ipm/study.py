"""The leks, subpopulations and counts that the integrated model or the expansion works on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.groups import ONE_CLIMATE
from lekdb.analyses.ipm import example as telemetry
from lekdb.analyses.ipm.options import Options, Settings
from lekdb.analyses.leknames import LEK_HEADERS, some
from lekdb.analyses.notes import Notes
from lekdb.files.settings import PathLike
from lekdb.model.errors import DataError, UsageError
from lekdb.model.years import Years
from lekdb.releases import datasets
from lekdb.report.page import counted

DEFAULT_YEARS, FEWEST_YEARS = 11, 3
SUBPOPULATION, PARENT, REGION = "subpopulation", "management unit", "region"
LEK_COLUMNS = ["lek_id", "state", "source_id", "subpopulation"]


@dataclass
class Study:
    leks: pd.DataFrame
    """`LEK_COLUMNS` and `parent`, in the order of the rows of `history`."""
    history: pd.DataFrame
    """Peak males, with a column for each year: those fitted, a few before and all after. NaN is no count."""
    years: np.ndarray
    notes: Notes

    @property
    def counts(self) -> np.ndarray:
        return self.history[self.years].to_numpy()

    @property
    def margins(self) -> tuple[int, int]:
        """How many years of `history` come before those fitted, and how many after."""
        return int(self.years[0] - self.history.columns[0]), int(self.history.columns[-1] - self.years[-1])

    @property
    def subpopulations(self) -> list[str]:
        return sorted(self.leks["subpopulation"].unique())

    @property
    def site(self) -> np.ndarray:
        return pd.Index(self.subpopulations).get_indexer(self.leks["subpopulation"])

    def units(self, among: np.ndarray | None = None) -> tuple[pd.DataFrame, np.ndarray]:
        """The `level` and `unit` of each group that holds any of these leks, and which subpopulations it holds."""
        leks = self.leks if among is None else self.leks[among]
        levels = {SUBPOPULATION: leks["subpopulation"], PARENT: leks["parent"], REGION: pd.Series("all", leks.index)}
        held = {
            (level, unit): pd.Index(self.subpopulations).isin(rows["subpopulation"])
            for level in (REGION, PARENT, SUBPOPULATION)
            for unit, rows in leks.groupby(levels[level])
        }
        return pd.DataFrame(list(held), columns=["level", "unit"]), np.array(list(held.values()))


def from_release(options: Options, context: Context) -> Study:
    """Without groups, each state is a subpopulation."""
    every = context.leks
    leks = every[LEK_COLUMNS[:3]].assign(subpopulation=every["state"], parent=None)
    if options.groups is not None:
        given = context.groups(options.groups)
        labels = given.frame.rename(columns={"neighborhood": "subpopulation", "climate": "parent"})
        leks = every[LEK_COLUMNS[:3]].merge(labels, on="lek_id")
        leks["parent"] = leks["parent"].mask(leks["parent"] == ONE_CLIMATE)
        if given.missing:
            context.cautions.append(f"Left out for want of a subpopulation: {counted(len(given.missing), 'lek')}.")
    peaks = datasets.table(context.ledger, context.release, "lek_years")
    peaks["males"] = peaks["status_peak" if options.counts.source == "all" else "males"].astype(float)
    peaks = peaks[peaks["lek_id"].isin(leks["lek_id"])].dropna(subset="males").astype({"year": int})
    wide = peaks.pivot(index="lek_id", columns="year", values="males")
    return _windowed(Study(leks, wide, np.array([]), context), options.years, options)


def from_example(example: telemetry.Study, years: Years | None, settings: Settings, notes: Notes) -> Study:
    notes.sources["example"] = True
    ids = [f"SYNTHETIC-{number + 1:02d}" for number in range(len(example.site))]
    places = np.array(example.subpopulations)[example.site]
    leks = pd.DataFrame({"lek_id": ids, "state": "XX", "source_id": ids, "subpopulation": places, "parent": None})
    study = Study(leks, pd.DataFrame(example.counts, ids, example.years), np.array([]), notes)
    return _windowed(study, years or (example.years[0], example.years[-1]), settings)


def _windowed(study: Study, years: Years | None, settings: Settings) -> Study:
    if study.history.empty:
        raise DataError('These leks have no counts. Check the groups, or set source = "all" under [counts].')
    earliest, latest = int(study.history.columns.min()), int(study.history.columns.max())
    asked = years or (latest - DEFAULT_YEARS + 1, latest)
    first, last = max(asked[0] or earliest, earliest), min(asked[1] or latest, latest)
    study.years = np.arange(first, last + 1)
    if study.history.columns.isin(study.years).sum() < FEWEST_YEARS:
        raise UsageError(
            f"{FEWEST_YEARS} years with counts are needed. These leks were counted from {earliest} to {latest}; "
            "give --years within those."
        )
    if years is None:
        study.notes.cautions.append(
            f"The years are the latest, {first}-{last}. Numbers cycle, so growth is a trend only if both years are "
            "troughs; choose them with --years."
        )
    elif (asked[0] or first, asked[1] or last) != (first, last):
        study.notes.cautions.append(
            f"These leks have counts from {earliest} to {latest}, so the years are {first}-{last}."
        )
    span = range(max(first - settings.counts.active_span + 1, earliest), latest + 1)
    history = study.history.reindex(index=study.leks["lek_id"], columns=span)
    seen = history[study.years].notna().any(axis=1).groupby(study.leks["subpopulation"].to_numpy()).transform("any")
    if lacking := study.leks.loc[~seen.to_numpy(), "subpopulation"].unique().tolist():
        study.notes.cautions.append(f"No lek was counted in these years in {some(lacking)}. No total includes them.")
    study.leks, study.history = study.leks[seen.to_numpy()].reset_index(drop=True), history[seen]
    return study


def read_additions(path: PathLike, context: Context, study: Study, modelled: np.ndarray) -> np.ndarray:
    """By lek and year: males brought in since the year before, and alive at that year's count."""
    table = context.table("additions", path, {"lek": LEK_HEADERS, "year": (), "males": ("added", "additions")})
    lek, year, males = context.names.match(table, "lek")["lek_id"], table.years("year"), table.counts("males")
    inside = year.isin(study.years[1:])
    table.refuse("lek", lek.isna(), "the release has no such lek. Correct it.")
    unused = inside & ~lek.isin(study.leks.loc[modelled, "lek_id"])
    table.refuse("lek", unused, "this lek is not modelled. Give the birds to one that is, or delete the row.")
    if not inside.all():
        rows = counted(int((~inside).sum()), "row")
        study.notes.cautions.append(f"{table.where}: {rows} outside {study.years[1]}-{study.years[-1]} not used.")
    added = np.zeros(study.counts.shape)
    place = pd.Index(study.leks["lek_id"]).get_indexer(lek[inside]), year[inside].to_numpy(int) - study.years[0]
    np.add.at(added, place, males[inside].to_numpy(float))
    return added
