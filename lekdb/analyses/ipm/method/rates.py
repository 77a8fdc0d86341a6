"""Vital rates from their linear predictors. Axes end in age (yearling, adult), subpopulation and year.

Functions that take `xp` run on NumPy for summaries and on jax.numpy inside the sampler.
"""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from lekdb.analyses.ipm.options import Settings

AGES = ("yearling", "adult")
RATES = {
    "s": "Annual survival",
    "np1": "First nesting",
    "c1": "First clutch",
    "ns1": "First nest survival",
    "np2": "Renesting",
    "c2": "Second clutch",
    "ns2": "Second nest survival",
    "h": "Hatchability",
    "cs": "Chick survival",
    "js": "Juvenile survival",
    "f": "Fecundity",
}
RANDOM_TERMS = ("site", "year", "site_year", "hen")

_NESTED = ("age", "site", "year", "site_year")
_TERMS_2018 = {
    "s": _NESTED,
    "ns": ("age", "hen"),
    "c": ("age", "year"),
    "h": _NESTED,
    "np2": _NESTED,
    "cs": ("age", "site", "density"),
}
_TERMS_2014 = ("age", "site", "year")
_WEAK_PRIORS = {"s": (-3.5, 1.0), "ns": (-3.5, 1.0), "c": (2.0, 0.5)}
_WEAK_LOGIT = (0.0, 1.5)
_AGE_CONTRAST = np.array([-0.5, 0.5], np.float32)[:, None, None]


class SubModel(NamedTuple):
    """Rates that have a level each and share their other terms."""

    name: str
    rates: tuple[str, ...]
    terms: tuple[str, ...]


def part_of(rate: str) -> str:
    return rate if rate == "np2" else rate.rstrip("12")


def sub_models(settings: Settings, without_data: Collection[str] = (), sites: int = 2) -> tuple[SubModel, ...]:
    """The form's predictors. A sub-model with no data is one constant, as only its prior speaks for it."""
    found, instead = [], dict[str, str | None]()
    instead |= {"density": "ricker"} if settings.density_form == "ricker" else {}
    instead |= {} if settings.density else {"density": None, "ricker": None}
    # One subpopulation's effect could not be told from the level, nor its years' from the year effects.
    instead |= {"site": None, "site_year": "year"} if sites == 1 else {}
    for part, usual in _TERMS_2018.items():
        terms = settings.effects.get(part, usual if settings.form == 2018 else _TERMS_2014)  # type: ignore[call-overload]
        slopes = [f"x{n}" for n, name in enumerate(settings.covariate_names) if f"{part}={name}" in settings.slopes]
        terms = tuple(dict.fromkeys(filter(None, (instead.get(term, term) for term in (*terms, *slopes)))))
        rates = (f"{part}1", f"{part}2") if part in ("ns", "c") else (part,)
        for name, some in {part: rates}.items() if settings.form == 2018 else ((rate, (rate,)) for rate in rates):
            found.append(SubModel(name, some, () if set(some) <= set(without_data) else terms))
    return tuple(found)


def to_link(rate: str, value: Any, nest_days: float) -> Any:
    """The log of a monthly or daily hazard, the log of a clutch, or a logit."""
    if (part := part_of(rate)) in ("s", "ns"):
        return np.log(-np.log(value) / (12 if part == "s" else nest_days))
    return np.log(value) if part == "c" else logit(value)


def from_link(rate: str, predictor: Any, nest_days: float, xp: Any = np) -> Any:
    if (part := part_of(rate)) in ("s", "ns"):
        return xp.exp(-(12 if part == "s" else nest_days) * xp.exp(predictor))
    return xp.exp(predictor) if part == "c" else 0.5 + 0.5 * xp.tanh(predictor / 2)


def weak_prior(rate: str, settings: Settings) -> tuple[float, float]:
    """Mean and SD on the link scale. The SD also serves for the rate's age and density terms."""
    vague = settings.priors.fixed_effect_sd
    return (0.0, vague) if vague else _WEAK_PRIORS.get(part_of(rate), _WEAK_LOGIT)


def level_prior(rate: str, settings: Settings) -> tuple[float, float]:
    """Mean and SD, on the link scale, of a rate's level: midway between the two ages."""
    belief = settings.priors.rates.get(rate)  # type: ignore[call-overload]
    if belief is None:
        return weak_prior(rate, settings)
    low, middle, high = to_link(
        rate, np.array([belief.lower95, belief.median, belief.upper95]), settings.telemetry.nest_days
    )
    return float(middle), float(abs(high - low) / (2 * 1.96))


def continuous_terms(density: Any, covariates: Any = ()) -> dict[str, Any]:
    """By subpopulation and year. `density` is log males about their mean; Ricker's is males as a share of that mean."""
    terms = {f"x{number}": values for number, values in enumerate(covariates)}
    return terms if density is None else terms | {"density": density, "ricker": np.e ** density.clip(max=5) - 1}


def predictors(
    models: Collection[SubModel], values: Mapping[str, Any], density: Any, covariates: Any = ()
) -> dict[str, Any]:
    """Each rate on its link scale, with the hen effect at zero.

    `values` holds RATE_level, and for each sub-model NAME_age, NAME_density, and the standard normal NAME_TERM with
    its NAME_TERM_sd. Any leading axes are draws. A continuous term that is not given is at zero.
    """
    found: dict[str, Any] = {}
    continuous = continuous_terms(density, covariates)
    for name, rates, terms in models:

        def scalar(key: str) -> Any:
            return values[key][..., None, None, None]

        shared = scalar(f"{name}_age") * _AGE_CONTRAST if "age" in terms else 0 * _AGE_CONTRAST
        for term, axes in (("site", np.s_[..., None, :, None]), ("year", np.s_[..., None, None, :])):
            if term in terms:
                shared = shared + scalar(f"{name}_{term}_sd") * values[f"{name}_{term}"][axes]
        if "site_year" in terms:
            shared = shared + scalar(f"{name}_site_year_sd") * values[f"{name}_site_year"][..., None, :, :]
        for term in (term for term in terms if term in continuous):
            shared = shared + scalar(f"{name}_{term}") * continuous[term][..., None, :, :]
        found |= {rate: scalar(f"{rate}_level") + shared for rate in rates}
    return found


def fecundity(
    np1: Any, c1: Any, ns1: Any, np2: Any, c2: Any, ns2: Any, h: Any, cs: Any, js: Any, needs_first_nest: bool = False
) -> Any:
    """Female recruits alive next spring, per hen. As published, renesting is not conditional on a first nest."""
    renesting = (1 - ns1) * np2 * (np1 if needs_first_nest else 1)
    return 0.5 * (np1 * c1 * ns1 + renesting * c2 * ns2) * h * cs * js


def vital_rates(linear: Mapping[str, Any], np1: Any, js: Any, settings: Settings, xp: Any = np) -> dict[str, Any]:
    """Every rate of `RATES`. `np1` ends in age, and `js` in subpopulation and year."""
    rates = {rate: from_link(rate, value, settings.telemetry.nest_days, xp) for rate, value in linear.items()}
    rates |= {"np1": np1[..., None, None], "js": js[..., None, :, :]}
    parts = {rate: value for rate, value in rates.items() if rate != "s"}
    return rates | {"f": fecundity(**parts, needs_first_nest=settings.renesting_needs_first_nest)}
