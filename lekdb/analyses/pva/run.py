"""`lekdb pva`: parameters, and perhaps a release, in; a result out."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd
import tomli_w

from lekdb.analyses.context import Context
from lekdb.analyses.notes import Notes
from lekdb.analyses.pva import comparison as comparing
from lekdb.analyses.pva import report
from lekdb.analyses.pva.counts import from_release
from lekdb.analyses.pva.inputs import SOLVED, assemble, parameter_cautions
from lekdb.analyses.pva.method import summaries
from lekdb.analyses.pva.method.required import required_rates
from lekdb.analyses.pva.method.scenarios import Inputs, simulate
from lekdb.analyses.pva.options import Options
from lekdb.analyses.pva.parameter_file import ParameterFile, load_parameters
from lekdb.analyses.pva.parameters import BASELINE, FITTED_RATES, VITAL_RATES, Viability
from lekdb.analyses.results import Result
from lekdb.model.frames import as_dicts
from lekdb.model.progress import Progress
from lekdb.model.vocabulary import SYNTHETIC
from lekdb.report.page import percent

_RESOLVED = "resolved_parameters.toml"
_TABLES = ("outcomes", "rates", "abundance", "persistence", "required_rates", "observed", "rangewide", "lek_index")
_SETTINGS = {"species", "first_year", "last_year", "replicates", "female_share", "thresholds"}
_SECTIONS = {"periods", "habitat_change", "sensitivity", "readings", "lek_counts", "weather"}
# Beyond this, medians that the file states are not those of its own rates.
_STALE_MEDIAN = 0.05


def run(options: Options, context: Context) -> Result:
    file = load_parameters(options.parameters, replicates=options.replicates)
    release, counts, given, seed, progress = None, None, file.parameters, options.seed, context.progress
    context.spare([_RESOLVED, *(f"{table}.csv" for table in _TABLES)], [*_named_files(file), options.groups])
    progress("Reading the inputs", 0.02)
    from_leks = any(p.leks or p.start_from_leks for p in given.populations.values())
    if options.release is not None or options.groups or from_leks:
        release, counts = context.release, from_release(context, options.groups, given, file.name)
        file = replace(file, parameters=counts.parameters)
    inputs, names, skipped = assemble(file, options.scenarios, context)
    parameters = inputs.parameters
    observed = comparing.observed_growth(parameters, counts.growth if counts else [], seed)

    tables = _simulated(inputs, [name for name in names if name not in SOLVED], seed, progress)
    if solved := [name for name in names if name in SOLVED]:
        tables["required_rates"] = _required(parameters, tables["rates"], solved, context)
    if len(observed):
        tables["observed"] = comparing.beside_model(observed, inputs, seed)
        context.cautions += comparing.doubts(tables["observed"])
    verdict, trust = comparing.trust(tables.get("observed"), list(parameters.populations))
    tables["rangewide"] = comparing.rangewide(tables["outcomes"], observed)
    tables |= {"lek_index": counts.index} if counts else {}
    tables = {name: tables[name].round(6) for name in _TABLES if name in tables}

    resolved, files = _without_paths(parameters), context.sources.get("files", [])
    result = context.result(
        title=f"Population viability of {parameters.species}, {parameters.first_year}-{parameters.last_year}",
        release=release.name if release else None,
        inputs={"parameters": file.source, "files": files, "scenarios": names}
        | {name: value for name, value in resolved.items() if name in _SETTINGS | _SECTIONS}
        | {"populations": _use_of_counts(given)},
        summary={
            "species": parameters.species,
            "release_species": release.species if release else None,
            "against_observed": verdict,
            "outcomes": as_dicts(tables["outcomes"]),
            "rangewide": as_dicts(tables["rangewide"]),
            "not_run": [{"scenario": name, "lacks": missing} for name, missing in skipped.items()],
        },
        headlines=[_answer(tables, parameters), trust, *_headlines(tables, parameters)],
        cautions=parameter_cautions(parameters),
        tables=tables,
        packages=("scipy",),
    )
    progress("Drawing the report", 0.9)
    read = [file.name, *(source["file"] for source in files)]
    synthetic = any(name.startswith(SYNTHETIC) for name in read)
    page = report.page(result, parameters, context.synthetic if release else synthetic)
    return replace(result, files={"report.html": page, _RESOLVED: tomli_w.dumps(resolved).encode()})


def _named_files(file: ParameterFile) -> list[Path]:
    """The file and its tables, also those that this run's scenarios do not read."""
    parameters = file.parameters
    names = [getattr(p, rate).draws for p in parameters.populations.values() for rate in FITTED_RATES]
    names += [file.name, *parameters.weather.climate, *parameters.weather.station]
    return [file.table(name) for name in names if name]


def _simulated(inputs: Inputs, names: list[str], seed: int, progress: Progress) -> dict[str, pd.DataFrame]:
    parameters = inputs.parameters
    years, share, thresholds = parameters.years, parameters.female_share, sorted({0, *parameters.thresholds})
    cases = [(name, key) for name in names for key in parameters.populations]
    parts: dict[str, dict[tuple[str, str], pd.DataFrame]] = {}
    for done, (name, key) in enumerate(cases):
        progress(f"Scenario {name}: {key}", 0.05 + 0.85 * done / len(cases))
        population, paths = parameters.populations[key], simulate(inputs, key, name, seed)
        # 150 hens over a share of 0.3 must be 500 birds, not a hair more.
        birds = (paths.hens / share).round(6)
        rates = summaries.rate_summary(paths, share, parameters.readings.growth)
        abundance = summaries.abundance(birds, years)
        has_ceiling = population.habitat and population.habitat.area_km2
        outcome = {
            "start": population.start.estimate if population.start else None,
            **{f"lambda_{point}": rates[point].iloc[-1] for point in summaries.POINTS},
            "year_median_zero": abundance.loc[abundance["median"] == 0, "year"].min(),
            "final_persistence": (birds[:, -1] > 0).mean(),
            "share_reaching_ceiling": paths.at_ceiling.mean() if has_ceiling else float("nan"),
            "share_held_from_overflow": float("nan") if has_ceiling else paths.at_ceiling.mean(),
        }
        for table, frame in {
            "outcomes": pd.DataFrame([outcome]).astype({"year_median_zero": "Int64"}),
            "rates": rates,
            "abundance": abundance,
            "persistence": summaries.persistence(birds, years, thresholds),
        }.items():
            parts.setdefault(table, {})[name, key] = frame
    return {table: _stacked(frames) for table, frames in parts.items()}


def _stacked(frames: Mapping[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    keys = ["scenario", "population"]
    return pd.concat(frames, names=keys).reset_index(keys).reset_index(drop=True)


def _required(parameters: Viability, rates: pd.DataFrame, names: list[str], notes: Notes) -> pd.DataFrame:
    targets = {"S5": parameters.sensitivity.lower_target, "S6": parameters.sensitivity.higher_target}
    medians = rates[rates["scenario"] == BASELINE].set_index(["population", "quantity"])["median"]
    held = {}
    for key, population in parameters.populations.items():
        simulated = dict(medians[key][[*VITAL_RATES, "B"]])
        held[key] = simulated | (population.median_rates.model_dump() if population.median_rates else {})
        if stale := [rate for rate in VITAL_RATES if abs(held[key][rate] - simulated[rate]) > _STALE_MEDIAN]:
            found = ", ".join(f"{rate} {held[key][rate]:.2f} against {simulated[rate]:.2f}" for rate in stale)
            notes.cautions.append(
                f"{key}: S5 and S6 use the file's median_rates, which differ from this run's ({found}). "
                "Delete that line to use this run's."
            )
    share = parameters.female_share
    table = _stacked({(name, key): required_rates(held[key], share, targets[name]) for name in names for key in held})
    table.insert(2, "target", table["scenario"].map(targets))
    return table


def _answer(tables: Mapping[str, pd.DataFrame], parameters: Viability) -> str:
    first = tables["outcomes"]["scenario"].iloc[0]
    own = tables["outcomes"][tables["outcomes"]["scenario"] == first]
    growth, lasting = tables["rangewide"]["lambda"].iloc[0], own["final_persistence"]
    least, most = percent(lasting.min()), percent(lasting.max())
    chance = least if least == most else f"{least} to {most}"
    change = f"{'fall' if growth < 1 else 'grow'} by {abs(growth - 1):.0%} in a typical year"
    return (
        f"In scenario {first}, numbers {'start at zero' if pd.isna(growth) else change}, and the chance that "
        f"{'the' if len(own) == 1 else 'a'} population lasts to {parameters.last_year} is {chance}."
    )


def _headlines(tables: Mapping[str, pd.DataFrame], parameters: Viability) -> list[str]:
    outcomes, lines = tables["outcomes"], []
    first = outcomes["scenario"].iloc[0]
    for row in as_dicts(outcomes[outcomes["scenario"] == first].dropna(subset="lambda_median")):
        gone = f"the median reaches zero in {row['year_median_zero']}; " if row["year_median_zero"] else ""
        lines.append(
            f"{row['population']}, scenario {first}: growth {row['lambda_median']:.2f} (95%: {row['lambda_q025']:.2f} "
            f"to {row['lambda_q975']:.2f}); {gone}{percent(row['final_persistence'])} of replicates last to "
            f"{parameters.last_year}."
        )
    for kind, part in tables["rangewide"].groupby("kind"):
        rates = ", ".join(f"{source} {rate:.2f}" for source, rate in zip(part["source"], part["lambda"], strict=True))
        lines.append(f"Range-wide growth, {kind}: {rates}.")
    return lines


def _use_of_counts(given: Viability) -> list[dict[str, Any]]:
    """What the resolved parameters no longer show: each population's leks, and the factors that expanded them."""
    wanted = {"leks", "start_from_leks"}
    return [
        {"population": key, **p.model_dump(include=wanted, exclude_none=True)} for key, p in given.populations.items()
    ]


def _without_paths(parameters: Viability) -> dict[str, Any]:
    """The parameters with every default written out. A result never holds the folders of a user's machine."""
    values = parameters.model_dump(mode="json", exclude_none=True)
    for kind in ("climate", "station"):
        values["weather"][kind] = [PureWindowsPath(name).name for name in values["weather"][kind]]
    for fit in (population[rate] for population in values["populations"].values() for rate in FITTED_RATES):
        if "draws" in fit:
            fit["draws"] = PureWindowsPath(fit["draws"]).name
    return values
