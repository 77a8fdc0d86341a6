"""`lekdb reconstruct`: a release's population indices and persistence forecasts, as a result."""

import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lekdb.analyses.answer import Trust, with_verdict
from lekdb.analyses.context import Context
from lekdb.analyses.leknames import some
from lekdb.analyses.reconstruct import report
from lekdb.analyses.reconstruct.admission import FAILURES, Admitted, Ruled, admit, under_rules, without
from lekdb.analyses.reconstruct.dispersal import metapopulation_tables, read_dispersal
from lekdb.analyses.reconstruct.method.unit import Unit, analyse, capacity_table, model_table, persistence_tables
from lekdb.analyses.reconstruct.options import Options, Settings
from lekdb.analyses.reconstruct.units import choose_level, find_units
from lekdb.analyses.results import Result
from lekdb.model.documents import Release
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts
from lekdb.model.progress import Progress, silent
from lekdb.model.years import Years
from lekdb.report.page import counted

# With more units than this, the rest are left to units.csv and the report.
_TOLD = 12
_WHOLE_NUMBERS = ["males_counted", "active_leks", "paired_males", "paired_next"]


def run(options: Options, context: Context) -> Result:
    release, progress, cautions = context.release, context.progress, context.cautions
    level = choose_level(options.units, options.groups)
    if options.dispersal is not None and level == "all":
        raise UsageError("--dispersal is between units, and the whole release is one. Add --units or --groups.")

    progress("Admitting the counts", 0.0)
    ruled = under_rules(context.ledger, release, options.rules, options.years)
    unit_of_lek = find_units(context, ruled, level, options.groups)
    names = sorted(unit_of_lek.unique())
    dispersal = None if options.dispersal is None else read_dispersal(options.dispersal, names, options, context)
    admitted = admit(ruled, unit_of_lek, options.years, release.as_of, options.lek_margin_years)
    peaks = admitted.peaks
    first, last = int(peaks["year"].min()), int(peaks["year"].max())
    if options.base_year and not first <= options.base_year <= last:
        raise UsageError(
            f"base_year must be from {first} to {last}, the years with counts (found {options.base_year})."
        )

    units = {str(name): analyse(counts, options) for name, counts in peaks.groupby("unit")}
    tables = _unit_tables(units, options, options.seed, progress)
    if level == "state":
        tables = {name: frame.assign(state=frame["unit"]) for name, frame in tables.items()}
    leks = ruled.leks[ruled.leks["lek_id"].isin(peaks["lek_id"])]
    tables["counts"] = peaks.merge(leks[["lek_id", "state", "source_id"]])[
        ["unit", "lek_id", "state", "source_id", "year", "males"]
    ]
    tables["admission"] = admitted.table

    cautions += _admission_cautions(release, ruled, admitted, unit_of_lek, options.years)
    cautions += _unit_cautions(units, last, options)
    if admitted.costly:
        progress("Forecasting again, without the rule that drops most", 0.6)
        tables |= _without_costly_rules(ruled, admitted, level, options, context)
    progress("Projecting the metapopulation", 0.7)
    located = leks.assign(unit=leks["lek_id"].map(unit_of_lek))
    tables |= metapopulation_tables(units, located, dispersal, options, options.seed, cautions)

    used = {"units": level, "years": list(admitted.years), "rules": ruled.rules.model_dump(mode="json")}
    result = context.result(
        title=f"Population reconstruction of {release.name}",
        inputs=used | {"files": context.sources},
        summary={
            "rules": ruled.rules.name,
            "rules_reapplied": ruled.reapplied,
            "units": len(units),
            "units_modelled": sum(bool(unit.fits) for unit in units.values()),
            "leks": len(leks),
            "lek_years": len(peaks),
            "first_year": first,
            "last_year": last,
        },
        headlines=_headlines(release, ruled, tables),
        cautions=cautions + list(report.STANDING_CAUTIONS),
        tables=tables,
        packages=["pandas"],
    )
    progress("Writing the reports", 0.9)
    states = {f"report_{state}.html": [state] for state in units} if level == "state" else {}
    trust = _trust(admitted, tables)
    return with_verdict(
        replace(result, files=report.pages(result, trust, context.synthetic, states), states=states), trust
    )


def _without_costly_rules(
    ruled: Ruled, admitted: Admitted, level: str, options: Options, context: Context
) -> dict[str, pd.DataFrame]:
    loose = under_rules(context.ledger, context.release, without(ruled.rules, admitted.costly), options.years)
    unit_of_lek = find_units(context, loose, level, options.groups)
    peaks = admit(loose, unit_of_lek, options.years, context.release.as_of, options.lek_margin_years).peaks
    units = {str(name): analyse(counts, options) for name, counts in peaks.groupby("unit")}
    tables = _unit_tables(units, options, options.seed, silent)
    return {
        f"{name}_without_rule": tables[name].assign(**{"state": tables[name]["unit"]} if level == "state" else {})
        for name in ("units", "index", "persistence")
        if name in tables
    }


def _trust(admitted: Admitted, tables: Mapping[str, pd.DataFrame]) -> Trust:
    if admitted.costly:
        lost = " and ".join(f"{share:.0%} for {FAILURES[rule - 1]}" for rule, share in admitted.costly.items())
        why = f"Of the lek-years, the rules drop {lost}. Each result is given with that rule and without it."
        return Trust("warning", "The answer depends on one survey rule", why)
    modelled = f"{(tables['units']['models'] > 0).sum():,} of {counted(len(tables['units']), 'unit')} could be modelled"
    return Trust(
        "info",
        "No survey rule drops over a fifth of the lek-years",
        f"{modelled}. A forecast carries the past forward.",
    )


def _unit_tables(
    units: Mapping[str, Unit], settings: Settings, seed: int, progress: Progress
) -> dict[str, pd.DataFrame]:
    parts: dict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    for done, (name, unit) in enumerate(units.items()):
        progress(f"Forecasting {name}", 0.1 + 0.6 * done / len(units))
        parts["units"][name] = _overview(unit)
        parts["index"][name] = unit.index.reset_index()
        parts["years"][name] = unit.years.astype(dict.fromkeys(_WHOLE_NUMBERS, "Int64")).reset_index()
        parts["intervals"][name] = unit.intervals
        if unit.fits:
            # A unit's draws depend on its name, so that adding another unit does not change its forecast.
            rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
            parts["models"][name] = model_table(unit, settings)
            parts["capacity"][name] = capacity_table(unit, settings)
            parts["persistence"][name], parts["persistence_by_model"][name] = persistence_tables(unit, settings, rng)
    return {
        table: pd.concat(frames, names=["unit", None]).reset_index("unit").reset_index(drop=True)
        for table, frames in parts.items()
    }


def _stops(unit: Unit) -> list[str]:
    return [
        f"goes no further than {stop.year}: {stop.reason}"
        if stop.year == unit.last_year
        else f"goes back only to {stop.year + 1}: {stop.reason}"
        for stop in unit.breaks
    ]


def _overview(unit: Unit) -> pd.DataFrame:
    index = unit.index
    years = {"base_year": unit.base_year, "first_year": index.index.min(), "last_year": index.index.max()}
    words = {
        "best_model": unit.fits[0].candidate.name if unit.fits else None,
        "stopped": " ".join(f"The index {stop}." for stop in _stops(unit)) or None,
        "not_modelled": unit.not_modelled,
    }
    males = index["males"].iloc[-1] if len(index) else np.nan
    row = pd.DataFrame([{"leks": unit.leks, **years, "last_males": males, "models": len(unit.fits), **words}])
    return row.astype(dict.fromkeys(years, "Int64") | dict.fromkeys(words, "str"))


def _headlines(release: Release, ruled: Ruled, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    counts = tables["counts"]
    rules = (
        f"The rule set {ruled.rules.name} was applied to the records of this release, which was cut with "
        f"{release.rules.name}"
        if ruled.reapplied
        else f"The release's own rule set, {ruled.rules.name}, was used"
    )
    told, other = _in_words(tables, ""), _in_words(tables, "_without_rule")
    for name in told.keys() & other.keys():
        told[name] += f" Without the rule that drops most counts: {other[name]}"
    lines = [words if len(told) == 1 and name == "all" else f"{name}: {words}" for name, words in told.items()]
    if "persistence" in tables and len(lines) > 1:
        # The unit most at risk leads.
        worst = (
            tables["persistence"].sort_values(["threshold", "percent_below"], ascending=[True, False])["unit"].iloc[0]
        )
        lines.insert(0, "Most at risk is " + lines.pop(list(told).index(worst)))
    more = [f"units.csv has {counted(len(lines) - _TOLD, 'more unit')}."] * (len(lines) > _TOLD)
    used = f"{rules}: {counted(len(counts), 'peak count')} at {counted(counts['lek_id'].nunique(), 'lek')}."
    return [*(lines[:_TOLD] or ["No unit's counts give an index."]), *more, used]


def _in_words(tables: Mapping[str, pd.DataFrame], suffix: str) -> dict[str, str]:
    told = {}
    for row in as_dicts(tables[f"units{suffix}"].dropna(subset="last_year")) if f"units{suffix}" in tables else ():
        line = f"{row['last_males']:,.0f} males in {row['last_year']}, indexed from {row['first_year']}"
        line += f" on {counted(row['leks'], 'lek')}."
        if row["models"]:
            risks = tables[f"persistence{suffix}"]
            risks = risks[(risks["unit"] == row["unit"]) & (risks["threshold"] == risks["threshold"].min())]
            chances = ", ".join(f"{r['percent_below']:.1f}% in {r['horizon']} years" for r in as_dicts(risks))
            line += f" Chance of falling below {risks['threshold'].min():,} males: {chances}."
        told[row["unit"]] = line
    return told


def _admission_cautions(
    release: Release, ruled: Ruled, admitted: Admitted, unit_of_lek: pd.Series, years: Years | None
) -> list[str]:
    cautions, leks, tally = [], ruled.leks, admitted.table
    if years and years[0] and years[0] < admitted.years[0]:
        cautions.append(f"The release's own rules use no count before {admitted.years[0]}, whatever --years says.")
    if homeless := leks.loc[~leks["lek_id"].isin(unit_of_lek.index), "lek_id"].tolist():
        cautions.append(f"{len(homeless):,} lek(s) are in no unit and are left out: {some(homeless)}.")
    if empty := sorted(set(unit_of_lek) - set(admitted.peaks["unit"])):
        cautions.append(f"{len(empty):,} unit(s) have no admitted count and are left out: {some(empty)}.")
    if admitted.zeros_lost:
        cautions.append(
            f"{admitted.zeros_lost:,} lek-year(s) with no males had too few visits and are left out, against "
            f"{(admitted.peaks['males'] == 0).sum():,} that are used. Empty leks are often visited only once, so "
            "losses may be understated. Compare with --rules release."
        )
    unlocated = (leks["longitude"].isna() & leks["lek_id"].isin(admitted.peaks["lek_id"])).sum()
    if unlocated and not release.rules.merge.keep_unlocated:
        cautions.append(f"{unlocated:,} lek(s) without coordinates are used here, though the release leaves them out.")
    if flagged := [f"{r['reason']} ({r['records']:,})" for r in as_dicts(tally[tally["outcome"] == "flagged"])]:
        cautions.append(f"Some admitted records are only assumed to follow the protocol: {'; '.join(flagged)}.")
    return cautions


def _unit_cautions(units: Mapping[str, Unit], last_year: int, settings: Settings) -> list[str]:
    stopped = [f"{name}: the index {stop}." for name, unit in units.items() for stop in _stops(unit)]
    refused = [f"{name} is not modelled: {unit.not_modelled}." for name, unit in units.items() if unit.not_modelled]
    cautions = []
    for lines, what in ((stopped, "break(s) in an index"), (refused, "unit(s) not modelled")):
        cautions += lines[:_TOLD] + [f"units.csv gives {len(lines) - _TOLD:,} more {what}."] * (len(lines) > _TOLD)
    fitted = {name: unit for name, unit in units.items() if unit.fits}
    doubts = {
        f"Models rest on fewer than {settings.warn_rates} yearly rates": [
            name for name, unit in fitted.items() if unit.fits[0].n < settings.warn_rates
        ],
        f"Forecasts start before {last_year}, where the index ends,": [
            name for name, unit in fitted.items() if unit.last_year < last_year
        ],
        "Part of the index rests on a single lek, and has no limits,": [
            name for name, unit in units.items() if unit.index["se"].isna().any()
        ],
    }
    cautions += [f"{doubt} in {some(names)}." for doubt, names in doubts.items() if names]
    if vague := [name for name, unit in fitted.items() if (unit.index["se"] > unit.index["males"]).any()]:
        cautions.append(
            f"In some years the standard error exceeds the index in {some(vague)}. The models give those years full "
            "weight: see whether the forecasts hold with a later start (--years)."
        )
    return cautions
