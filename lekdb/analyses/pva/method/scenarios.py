"""One population under one scenario or sensitivity analysis: a pure function of parameters and a seed."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from lekdb.analyses.pva.method import rates as vital
from lekdb.analyses.pva.method.projection import habitat_areas, most_hens, project
from lekdb.analyses.pva.method.weather import favourable_end, standardised
from lekdb.analyses.pva.parameters import FITTED_RATES, MOST_BIRDS, VITAL_RATES, Scaling, Scenario, Viability


@dataclass(frozen=True)
class Climate:
    """The runs of one pathway."""

    chances: np.ndarray
    values: Mapping[tuple[str, str], np.ndarray]
    """By population and covariate: runs x years, in the covariate's own units."""


@dataclass(frozen=True)
class Inputs:
    """The parameters, with every start and the first year settled, and the tables that they name."""

    parameters: Viability
    draws: Mapping[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    """Posterior draws, by population and fitted rate."""
    climates: Mapping[str, Climate] = field(default_factory=dict)

    def slopes(self, key: str, rate: str) -> dict[str, float]:
        """The central value of each weather slope of a population's fitted rate."""
        if (key, rate) in self.draws:
            return dict(self.draws[key, rate].drop(columns=["intercept", "sigma"]).median())
        return {name: s.estimate for name, s in getattr(self.parameters.populations[key], rate).slopes.items()}

    def covariates(self, key: str) -> list[str]:
        return sorted({name for rate in FITTED_RATES for name in self.slopes(key, rate)})


@dataclass(frozen=True)
class Paths:
    rates: vital.Rates
    hens: np.ndarray
    """Replicates x censuses."""
    at_ceiling: np.ndarray
    """Whether each replicate ever reached its ceiling; with no habitat area, that is `MOST_BIRDS`."""


def stream(seed: int, *purpose: str) -> Generator:
    """Random numbers for one purpose.

    The scenario is no part of it. So scenarios share their draws, and none depends on what else is run.
    """
    words = np.frombuffer(hashlib.sha256("\n".join(purpose).encode()).digest(), "<u4")
    return np.random.default_rng([seed, *words.tolist()])


def lacking(inputs: Inputs, name: str) -> list[str]:
    """The parameters that a scenario needs and does not have, each with what it may be."""
    parameters, needs = inputs.parameters, []
    scenario = parameters.scenarios.get(name, Scenario())
    if name == "S2" and parameters.sensitivity.brood_detection is None:
        needs.append("sensitivity.brood_detection (from 0.05 to 1)")
    if scenario.climate and not parameters.weather.climate:
        needs.append("weather.climate (tables of climate runs)")
    if scenario.habitat and parameters.habitat_change is None:
        needs.append("habitat_change (steady_until and target_year)")
    for key, population in parameters.populations.items():
        here, habitat = f"populations.{key}", population.habitat
        if name == "S3" and population.best_rates is None:
            needs.append(f"{here}.best_rates (a mean from 0 to 1 and an se for each of {', '.join(VITAL_RATES)})")
        if scenario.habitat and not (habitat and habitat.area_km2):
            needs.append(f"{here}.habitat.area_km2 (above 0)")
        if scenario.habitat and not (habitat and scenario.habitat in habitat.future_km2):
            needs.append(f"{here}.habitat.future_km2.{scenario.habitat} (a list of areas, each 0 or more)")
        for rate in FITTED_RATES if scenario.climate or name == "S4" else ():
            for covariate, slope in inputs.slopes(key, rate).items():
                scaling = population.weather.get(covariate, Scaling())
                for part in ["centre", "scale", *[favourable_end(slope)] * (name == "S4")]:
                    if getattr(scaling, part) is None:
                        needs.append(
                            f"{here}.weather.{covariate}.{part} ({'above 0' if part == 'scale' else 'a number'})"
                        )
    return list(dict.fromkeys(needs))


def weather_of(inputs: Inputs, key: str, rate: str, name: str) -> dict[str, np.ndarray]:
    """A fitted rate's standardised covariates under a scenario: runs x years, or one number. Empty if average."""
    parameters = inputs.parameters
    pathway, scalings = parameters.scenarios.get(name, Scenario()).climate, parameters.populations[key].weather
    found = {}
    for covariate, slope in inputs.slopes(key, rate).items() if pathway or name == "S4" else ():
        scaling = scalings[covariate]
        value = inputs.climates[pathway].values[key, covariate] if pathway else getattr(scaling, favourable_end(slope))
        found[covariate] = standardised(value, scaling, parameters.weather.clip_at)
    return found


def draw_rates(inputs: Inputs, key: str, name: str, seed: int, years: int | None = None) -> dict[str, Any]:
    """The seven probabilities: a row for each replicate, and a column for each year where they vary.

    Without a climate, `years` may be other than those projected.
    """
    parameters = inputs.parameters
    population, periods, size = parameters.populations[key], parameters.periods, parameters.replicates
    if name == "S3":
        best = {symbol: getattr(population.best_rates, symbol) for symbol in VITAL_RATES}
        return {s: vital.logit_normal(e.mean, e.se, size, stream(seed, key, s))[:, None] for s, e in best.items()}

    def studied(rate: str) -> np.ndarray:
        return vital.from_studies(getattr(population, rate), size, stream(seed, key, rate))[:, None]

    winter = studied("winter")
    rates = {
        "Pn1": np.ones((size, 1)) if name == "S1" else studied("nesting"),
        "Pn2": studied("renesting"),
        "Sw": winter**periods.winter_days,
        "Sj": (studied("juvenile") if population.juvenile else winter) ** periods.juvenile_days,
    }
    steps = {"nest": periods.nest_days, "brood": periods.brood_days, "summer": periods.summer_steps}
    pathway = parameters.scenarios.get(name, Scenario()).climate
    for rate, symbol in FITTED_RATES.items():
        rng = stream(seed, key, rate)
        if (key, rate) in inputs.draws:
            drawn = vital.posterior_coefficients(inputs.draws[key, rate], parameters.readings, size, rng)
        else:
            drawn = vital.surrogate_coefficients(getattr(population, rate), parameters.readings, size, rng)
        weather = weather_of(inputs, key, rate, name)
        if pathway and weather:
            # A replicate has the same climate run for every rate, population and year.
            chances = inputs.climates[pathway].chances
            run = stream(seed, "climate run").choice(len(chances), size, p=chances)
            weather = {covariate: x[run] for covariate, x in weather.items()}
        years = years or len(parameters.years) - 1
        rates[symbol] = vital.period_survival(drawn, weather, steps[rate], years, stream(seed, key, rate, "years"))
    return rates


def ceilings(parameters: Viability, key: str, name: str, seed: int) -> np.ndarray:
    """The most hens at each census, replicates x years."""
    habitat, future = parameters.populations[key].habitat, parameters.scenarios.get(name, Scenario()).habitat
    hens = np.array(np.floor(MOST_BIRDS * parameters.female_share))
    if habitat and habitat.area_km2:
        area = np.array(habitat.area_km2)
        if future and parameters.habitat_change:
            landscapes = stream(seed, key, "landscape").choice(habitat.future_km2[future], parameters.replicates)
            area = habitat_areas(habitat.area_km2, landscapes, parameters.years, parameters.habitat_change)
        hens = np.minimum(hens, most_hens(area, habitat, parameters.female_share))
    return np.broadcast_to(hens.astype(np.int64), (parameters.replicates, len(parameters.years)))


def simulate(inputs: Inputs, key: str, name: str, seed: int) -> Paths:
    """Project the population `key` under A, S1 to S4 or a scenario of the parameters, for which nothing is lacking."""
    parameters = inputs.parameters
    population, readings, share = parameters.populations[key], parameters.readings, parameters.female_share
    if (start := population.start) is None:
        raise ValueError("The start is not settled until the lek counts are read.")
    se = start.se or ((start.upper90 or 0) - (start.lower90 or 0)) / readings.ses_in_90_interval
    birds = vital.normal_above(start.estimate, se, start.seen, parameters.replicates, stream(seed, key, "start"))

    sizes, chances = vital.brood_sizes(population.brood_size)
    if name == "S2":
        sizes = sizes / parameters.sensitivity.brood_detection
        sizes = np.rint(sizes) if readings.round_chicks == "brood" else sizes
    rates = draw_rates(inputs, key, name, seed) | {"B": float(sizes @ chances)}
    ceiling = ceilings(parameters, key, name, seed)
    hens = project(np.rint(share * birds), rates, (sizes, chances), share, ceiling, stream(seed, key, "birds"))
    # Habitat that vanishes after the last hen has died was never filled.
    held = np.column_stack([hens[:, 0], hens[:, :-1]]) > 0
    return Paths(rates, hens, np.logical_or.reduce((hens >= ceiling) & held, axis=1))
