"""Which scenarios can be run, with the inputs that they need and the cautions that those call for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lekdb.analyses.notes import Notes
from lekdb.analyses.pva import side_tables as tables
from lekdb.analyses.pva.method.projection import most_hens
from lekdb.analyses.pva.method.scenarios import Inputs, lacking
from lekdb.analyses.pva.method.weather import favourable_end, standardised
from lekdb.analyses.pva.parameter_file import ParameterFile, examples, load_parameters
from lekdb.analyses.pva.parameters import BASELINE, FITTED_RATES, MOST_BIRDS, SENSITIVITIES, Scenario, Viability
from lekdb.files.settings import species_name
from lekdb.model.errors import UsageError

SOLVED = ("S5", "S6")
"""The analyses that are solved, not simulated."""


def assemble(file: ParameterFile, asked: Sequence[str], notes: Notes) -> tuple[Inputs, list[str], dict[str, list[str]]]:
    """The inputs, the scenarios to run, and what each of the others lacks. One that was asked for is never skipped."""
    given = file.parameters
    known = {name.casefold(): name for name in (BASELINE, *given.scenarios, *SENSITIVITIES)}
    if unknown := [name for name in asked if name.casefold() not in known]:
        raise UsageError(f"There is no scenario {unknown[0]!r}. Choose from {', '.join(known.values())}.")
    chosen = {known[name.casefold()] for name in asked} or set(known.values())
    names = [name for name in known.values() if name in chosen or (name == BASELINE and chosen & set(SOLVED))]
    pathways = {name: given.scenarios.get(name, Scenario()).climate for name in names}

    inputs, station, runs = Inputs(given, tables.read_draws(file, notes)), None, None
    if given.weather.station and ("S4" in names or any(pathways.values())):
        station = tables.read_weather(file, given.weather.station, ["population"], notes)
        inputs = replace(inputs, parameters=tables.with_station_scaling(inputs, station, file.name, notes))
    needs = {name: lacking(inputs, name) for name in names}
    if given.weather.climate and any(pathways.values()):
        runs = tables.read_weather(file, given.weather.climate, tables.RUN_KEYS, notes)
        held = set(runs.index.get_level_values("pathway"))
        for name, pathway in pathways.items():
            if pathway and tables.pathway_key(pathway) not in held:
                needs[name].insert(0, f"the pathway {pathway} in the tables of weather.climate")
    skipped = {name: missing for name, missing in needs.items() if missing}
    if asked and skipped:
        name, missing = next(iter(skipped.items()))
        raise UsageError(f"{file.name}: scenario {name} cannot be run. Give {'; '.join(missing)}.")
    names = [name for name in names if name not in skipped]
    used = dict.fromkeys(pathway for name in names if (pathway := pathways[name]))
    inputs = replace(inputs, climates={p: tables.climate_of(inputs, p, runs, station, notes) for p in used})
    notes.cautions += _habitat_cautions(inputs.parameters) + _weather_cautions(inputs, "S4" in names)
    if skipped:
        notes.cautions.append(f"Not run, for lack of inputs: {', '.join(skipped)}. The report says what each needs.")
    return inputs, names, skipped


def parameter_cautions(parameters: Viability) -> list[str]:
    """The file's own cautions. The example's follow its figures into any file, whatever was deleted or renamed."""
    cautions, example = list(parameters.cautions), load_parameters(examples()["lepc-2017"]).parameters
    published = [getattr(population, rate) for population in example.populations.values() for rate in FITTED_RATES]
    if any(getattr(p, rate) in published for p in parameters.populations.values() for rate in FITTED_RATES):
        cautions += example.cautions
        if species_name(parameters.species) != example.species:
            cautions.append(
                f"The parameters name {parameters.species}, but still hold rates of the lepc-2017 example, which "
                f"were measured on {example.species}. Replace them."
            )
    densities = {(p.habitat.density, p.habitat.density_unit) for p in example.populations.values() if p.habitat}
    bounded = {key: p.habitat for key, p in parameters.populations.items() if p.habitat and p.habitat.area_km2}
    if doubtful := [key for key, habitat in bounded.items() if (habitat.density, habitat.density_unit) in densities]:
        cautions.append(
            f"The density of {', '.join(doubtful)} is the published one, which may be 6.7 times too high: it looks "
            "like a figure per square mile converted the wrong way. Check it against Van Pelt and others (2013)."
        )
    return cautions


def _habitat_cautions(parameters: Viability) -> list[str]:
    cautions, unbounded = [], []
    for key, population in parameters.populations.items():
        habitat, start, share = population.habitat, population.start, parameters.female_share
        if not (habitat and habitat.area_km2):
            unbounded.append(key)
            continue
        birds = most_hens(np.array(habitat.area_km2), habitat, share) / share
        if start and start.estimate > birds:
            cautions.append(
                f"{key} starts at {start.estimate:,.0f} birds, above its ceiling of {birds:,.0f}. Check the area, the "
                "density and its unit."
            )
        for future, areas in habitat.future_km2.items():
            if odd := [area for area in areas if area and not 0.1 <= area / habitat.area_km2 <= 10]:
                cautions.append(
                    f"{key}: a {future} landscape has {odd[0]:g} km2, against {habitat.area_km2:g} today. Check it: "
                    "in a list, 12,500 is two numbers."
                )
    if unbounded:
        cautions.append(
            f"No habitat area is given for {', '.join(unbounded)}, so there is no ceiling. A replicate that keeps "
            f"growing is held at {MOST_BIRDS:,} birds."
        )
    return cautions


def _weather_cautions(inputs: Inputs, favourable: bool) -> list[str]:
    populations, settings = inputs.parameters.populations, inputs.parameters.weather
    cases = [(pathway, *at, values) for pathway, runs in inputs.climates.items() for at, values in runs.values.items()]
    for key, population in populations.items() if favourable else ():
        ends = {(c, favourable_end(slope)) for rate in FITTED_RATES for c, slope in inputs.slopes(key, rate).items()}
        cases += [("S4", key, c, getattr(population.weather[c], end)) for c, end in sorted(ends)]
    beyond = []
    for where, key, covariate, values in cases:
        x = np.abs(standardised(values, populations[key].weather[covariate]))
        if x.max() > settings.warn_beyond:
            share = np.mean(x > settings.warn_beyond)
            beyond.append(f"{key} {covariate} under {where} ({share:.1%} of values, up to {x.max():.1f})")
    if not beyond:
        return []
    done = f"Values are clipped at {settings.clip_at:g}" if settings.clip_at else "The slopes are extrapolated there"
    return [f"Weather lies over {settings.warn_beyond:g} scales from its centre for {'; '.join(beyond)}. {done}."]
