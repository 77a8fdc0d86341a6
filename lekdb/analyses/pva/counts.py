"""What a release's lek counts add to the parameters: start abundance and observed growth. They give no vital rate."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lekdb.analyses.context import Context
from lekdb.analyses.groups import ONE_CLIMATE
from lekdb.analyses.leknames import some
from lekdb.analyses.notes import Notes
from lekdb.analyses.pva.method.observed import expanded, lek_index, mean_growth
from lekdb.analyses.pva.parameter_file import validated
from lekdb.analyses.pva.parameters import Expansion, Viability
from lekdb.analyses.pva.side_tables import folded
from lekdb.files.settings import PathLike, species_name
from lekdb.model.errors import DataError, UsageError
from lekdb.releases import datasets

RELEASE = "release"
"""The source's name, among the growth rates that are compared."""

_GROWTH_INTERVALS = 10
_COVERAGE_SLACK = 0.1


@dataclass(frozen=True)
class Counts:
    parameters: Viability
    """With the first year and every start settled."""
    index: pd.DataFrame
    growth: list[dict[str, Any]]


def from_release(context: Context, groups: PathLike | None, parameters: Viability, source: str) -> Counts:
    release = context.release
    if species_name(parameters.species) != release.species:
        context.cautions.append(
            f"The species differ: the release {release.name!r} is of {release.species}, but the parameters are for "
            f"{parameters.species}. These projections say nothing about {release.species}."
        )
    leks = _members(context, groups, parameters)
    column = "males" if parameters.lek_counts.counts == "standard" else "status_peak"
    peaks = datasets.table(context.ledger, release, "lek_years", ["lek_id", "year", column]).rename(
        columns={column: "males"}
    )
    peaks = peaks.dropna().merge(leks, on="lek_id")
    if empty := sorted(set(leks["population"]) - set(peaks["population"])):
        raise DataError(
            f"No count of {some(empty)} passes the survey rules of {release.name!r}. "
            'Set lek_counts.counts = "all" to use every count.'
        )
    values = parameters.model_dump()
    first_year = values["first_year"] = parameters.first_year or int(peaks["year"].max())
    indexes, growth = {}, []
    for key, population in parameters.populations.items():
        own = peaks[peaks["population"] == key]
        if own.empty:
            continue
        index = indexes[key] = lek_index(own)
        index.insert(1, "leks_known", int((leks["population"] == key).sum()))
        active = int(((leks["population"] == key) & (leks["status"] == "active")).sum())
        counted = own[own["status"] == "active"].groupby("year").size().reindex(index.index, fill_value=0)
        index.insert(2, "share_of_active_leks_counted", counted / (active or float("nan")))
        if factors := population.start_from_leks:
            start = _start(key, index, first_year, factors, parameters.female_share, context)
            values["populations"][key] |= {"start": start, "start_from_leks": None}
        values["populations"][key]["leks"] = None
        growth += _growth(key, index, parameters.lek_counts.growth_years, context)
    context.cautions.append(
        "Lek counts index males. The interval of their growth reflects variation between years, not errors in counting."
    )
    index = pd.concat(indexes, names=["population"]).reset_index()
    return Counts(validated(values, f"{source}, with the counts of {release.name!r}"), index, growth)


def _members(context: Context, groups: PathLike | None, parameters: Viability) -> pd.DataFrame:
    """`lek_id`, `status` and `population` of each lek that belongs to one."""
    release, leks, levels, noun = context.release, context.leks.copy(), ["state"], "state"
    if groups is not None:
        found = context.groups(groups, "files", many=True)
        leks = leks.merge(found.frame, how="left", on="lek_id")
        levels, noun = ["neighborhood", *["climate"] * bool((found.frame["climate"] != ONE_CLIMATE).any())], "group"
    units = leks[levels].apply(lambda names: names.map(folded, na_action="ignore"))
    known = sorted(set(leks[levels].stack().dropna()))
    remedy = (
        f"The {noun}s of {release.name!r} are {', '.join(known[:12])}{', ...' * (len(known) > 12)}. In the parameter "
        f'file, list each population\'s as leks = ["{known[0]}"]{", or give --groups" * (groups is None)}.'
    )
    leks["population"] = pd.Series(dtype="str")
    for key, population in parameters.populations.items():
        names = population.leks or [key]
        matches = {name: units.eq(folded(name)).fillna(False) for name in names}
        for name, match in matches.items():
            if not match.any(axis=None) and (population.leks or population.start_from_leks):
                raise UsageError(f"The population {key} has no leks, as there is no {noun} {name!r}. {remedy}")
            if match.any().sum() > 1 and match.nunique(axis=1).gt(1).any():
                raise UsageError(f"{name!r} names different leks in the two columns of groups. Rename one of them.")
        own = pd.concat(matches.values(), axis=1).any(axis=1)
        if (other := leks.loc[own, "population"].dropna()).size:
            raise UsageError(f"The populations {other.iloc[0]} and {key} share leks. List each {noun} under one.")
        leks.loc[own, "population"] = key
    if leks["population"].isna().all():
        species = f"The release is of {release.species} and the parameters are for {parameters.species}. "
        raise UsageError(
            f"No population ({', '.join(parameters.populations)}) has leks in the release. "
            f"{species * (species_name(parameters.species) != release.species)}{remedy}"
        )
    if without := [key for key in parameters.populations if key not in set(leks["population"])]:
        context.cautions.append(f"The release has no leks for {some(without)}, so no growth is observed there.")
    if outside := int(leks["population"].isna().sum()):
        context.cautions.append(
            f"{outside:,} of the release's {len(leks):,} leks are in no population and are not used."
        )
    return leks[["lek_id", "status", "population"]].dropna(subset="population")


def _start(
    key: str, index: pd.DataFrame, year: int, factors: Expansion, female_share: float, notes: Notes
) -> dict[str, Any]:
    males = index["males"].get(year, pd.NA)
    if males is pd.NA or not males:
        reason = "no lek has a count" if males is pd.NA else "no male was seen"
        raise DataError(
            f"{key} cannot start from lek counts in {year}: {reason} that year. Its counts run from "
            f"{index.index[0]} to {index.index[-1]}. Change first_year, or give a start."
        )
    start, share = expanded(int(males), factors, female_share), index.at[year, "share_of_active_leks_counted"]
    notes.cautions.append(
        f"{key} starts at {start.estimate:,.0f} birds, expanded from {males:,} males on "
        f"{index.at[year, 'leks_counted']:,} leks in {year} by the factors given. An independent estimate is better."
    )
    if factors.coverage > share + _COVERAGE_SLACK:
        notes.cautions.append(
            f"{key}: coverage is given as {factors.coverage:.0%}, but only {share:.0%} of its known active leks have a "
            f"count in {year}. The start is probably too low."
        )
    return start.model_dump()


def _growth(key: str, index: pd.DataFrame, years: tuple[int, int] | None, notes: Notes) -> list[dict[str, Any]]:
    first, last = years or (max(index.index[0], index.index[-1] - _GROWTH_INTERVALS), index.index[-1])
    if first == last:
        notes.cautions.append(f"{key} has counts of {last} alone, so no growth is observed there.")
        return []
    steps = index.reindex(range(first + 1, last + 1))
    if (broken := steps.index[~(steps["ratio"] > 0)]).size:
        year = broken[-1]
        paired = steps["paired_leks"].fillna(0)[year]
        both = f"counted in both {year - 1} and {year}"
        reason = f"the leks {both} have no males in one of those years" if paired else f"no lek was {both}"
        raise DataError(
            f"The counts of {key} break in {year}: {reason}. "
            "Set lek_counts.growth_years = [first, last] to a span without a break."
        )
    mean, lower, upper = mean_growth(steps["ratio"].to_numpy(float))
    found = {"years": f"{first}-{last}", "observed": mean, "observed_lower95": lower, "observed_upper95": upper}
    return [{"population": key, "source": RELEASE, **found}]
