"""The joint density, as a NumPyro model.

Integer birds are replaced by lognormal variables of the same mean and variance. The states themselves are the
parameters, so all years are evaluated at once, density dependence included. They are sampled on a scale that is
the square root for large leks and the logarithm for small ones, on which chance births and deaths have nearly the
same spread at every size; and relative to the age structure that the rates imply, so that survival can be traded for
fecundity without moving every lek. Neither changes the posterior.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import gammaln

from lekdb.analyses.ipm.method.field import FieldData
from lekdb.analyses.ipm.method.rates import RANDOM_TERMS, SubModel, level_prior, predictors, vital_rates, weak_prior
from lekdb.analyses.ipm.options import Settings

FLOOR = 0.01
"""Birds added to each mean and variance, so that an empty lek still has a logarithm."""
USUAL_AGES = np.array([0.35, 0.65], np.float32)[:, None, None]
_LARGEST_MEAN_LEK = 1000


class CountData(NamedTuple):
    """By unit and year. A unit is a lek in the 2018 form, and a subpopulation's mean lek in the 2014 form."""

    counts: np.ndarray
    counted: np.ndarray
    additions: np.ndarray
    first_count: np.ndarray
    site: np.ndarray
    member: np.ndarray
    """Each unit's subpopulation as a number, and as a row of 0 and 1."""
    density_centre: np.ndarray
    covariates: np.ndarray
    """By covariate, subpopulation and year."""


def priors(models: tuple[SubModel, ...], settings: Settings, counts: CountData, field: FieldData) -> dict[str, Any]:
    """Every parameter's distribution, the shared first. Random effects are standard normal, times their SD."""
    given, (_, sites, years) = settings.priors, field.hen_months.shape
    shapes = {"site": (sites,), "year": (years,), "site_year": (sites, years), "hen": field.nest_hen.shape}
    found: dict[str, Any] = {}
    for name, rates, terms in models:
        found |= {f"{rate}_level": dist.Normal(*level_prior(rate, settings)) for rate in rates}
        for term in terms:
            if term in RANDOM_TERMS:
                found[f"{name}_{term}"] = dist.Normal(0, 1).expand(shapes[term])
                spread = given.clutch_effect_sd if rates[0] in ("c1", "c2") else given.effect_sd
                found[f"{name}_{term}_sd"] = dist.HalfNormal(spread)
            else:
                found[f"{name}_{term}"] = dist.Normal(0, weak_prior(rates[0], settings)[1])
    by_lek = settings.form == 2018
    largest = given.count_error_max ** (0.5 if given.count_error == "variance" else 1)
    # For the negative binomial, count_sd is relative: the variance is N + (count_sd N)^2.
    limits = {"normal": (given.count_sd_min, largest), "negative-binomial": (0.05, 2)}.get(settings.count_error)
    found |= {
        "np1": dist.Beta(*np.array([given.np1_yearling, given.np1_adult], np.float32).T),
        "js": dist.Beta(*given.js).expand((sites, years) if by_lek else (1, 1)),
        **({"count_sd": dist.Uniform(*limits).expand((sites if by_lek else 1,))} if limits else {}),
        "state": dist.ImproperUniform(dist.constraints.real, (2, *counts.counts.shape), ()),
    }
    return dict(sorted(found.items(), key=lambda item: not is_shared(item[0], settings)))


def is_shared(name: str, settings: Settings) -> bool:
    """Whether a parameter bears on many lek-years, and so is tied to others like it."""
    return not (name.endswith(("_site_year", "_hen")) or name == "state" or (name == "js" and settings.form == 2018))


def _softplus(value: Any) -> Any:
    """Several times quicker than JAX's own. It overflows only past a lek of 7,000 males."""
    return jnp.log1p(jnp.exp(value))


def age_factors(models: tuple[SubModel, ...], settings: Settings, values: dict[str, Any], shape: Any, xp: Any) -> Any:
    """By age, subpopulation and year (`shape`): each age's share, as last year's rates imply it, over the usual."""
    linear = predictors(models, values, np.zeros(shape[1:], np.float32))
    rates = vital_rates(linear, values["np1"], values["js"], settings, xp)
    young, old = (FLOOR + (USUAL_AGES * rates[name]).sum(axis=-3, keepdims=True) for name in ("f", "s"))
    young = xp.broadcast_to(young / (young + old), (*values["np1"].shape[:-1], 1, *shape[1:]))
    factors = xp.concatenate([young, 1 - young], axis=-3) / USUAL_AGES
    return xp.concatenate([xp.ones_like(factors[..., :1]), factors[..., :-1]], axis=-1)


def state_of(birds: np.ndarray) -> np.ndarray:
    """The sampler's scale, where the age factors are 1."""
    root = np.sqrt(birds)
    return root + np.log(-np.expm1(-root))


def density_of(males: Any, counts: CountData, xp: Any = np) -> Any:
    """The density covariate by subpopulation and year: last year's males, or in the first year its own."""
    centred = xp.log1p(counts.member.T @ males) - counts.density_centre[:, None]
    return xp.concatenate([centred[..., :1], centred[..., :-1]], axis=-1)


def model(models: tuple[SubModel, ...], settings: Settings, counts: CountData, field: FieldData) -> None:
    values = {name: numpyro.sample(name, prior) for name, prior in priors(models, settings, counts, field).items()}
    root = _softplus(values["state"])
    factors = age_factors(models, settings, values, field.hen_months.shape, jnp)[:, counts.site]
    birds = root**2 * factors
    # The densities below are those of log birds.
    numpyro.factor("change_of_scale", (values["state"] - root - jnp.log(root)).sum())
    males = birds[0] + birds[1]
    linear = predictors(models, values, density_of(males, counts, jnp), counts.covariates)
    rates = vital_rates(linear, values["np1"], values["js"], settings, jnp)
    numpyro.factor("first_year", _first_year(birds[..., 0], counts, settings))
    numpyro.factor("process", _process(birds, rates, counts))

    numpyro.factor("counts", _counts(males, values, counts, settings))
    hen = [(values[f"{m.name}_hen_sd"] * values[f"{m.name}_hen"]) if "hen" in m.terms else None for m in models]
    by_rate = {rate: effect for m, effect in zip(models, hen, strict=True) for rate in m.rates}
    numpyro.factor("telemetry", field_likelihood(linear, [by_rate["ns1"], by_rate["ns2"]], field, settings))


def _counts(males: Any, values: dict[str, Any], counts: CountData, settings: Settings) -> Any:
    if settings.count_error == "poisson":
        return (counts.counted * (counts.counts * jnp.log(males) - males)).sum()
    sd = (values["count_sd"][counts.site] if settings.form == 2018 else values["count_sd"])[:, None]
    if settings.count_error == "negative-binomial":
        shape, y = sd**-2, counts.counts
        ways = gammaln(y + shape) - gammaln(shape)
        return (counts.counted * (ways + y * jnp.log(males / shape) - (y + shape) * jnp.log1p(males / shape))).sum()
    uniform_variance = jnp.log(values["count_sd"]).sum() if settings.priors.count_error == "variance" else 0
    return uniform_variance - (counts.counted * (jnp.log(sd) + 0.5 * ((counts.counts - males) / sd) ** 2)).sum()


def _first_year(birds: Any, counts: CountData, settings: Settings) -> Any:
    males, (young, old) = birds[0] + birds[1], settings.priors.initial_yearling_share
    share = young * jnp.log(birds[0] / males) + old * jnp.log(birds[1] / males)
    if settings.form == 2014:
        return (share + jnp.where(males < _LARGEST_MEAN_LEK, jnp.log(males), -jnp.inf)).sum()
    distance = (jnp.log(males) - jnp.log1p(counts.first_count)) / settings.priors.initial_log_sd
    return (share - 0.5 * distance**2).sum()


def moments(birds: Any, fecundity: Any, survival: Any, xp: Any = np) -> tuple[Any, Any]:
    """Next year's mean and variance under the integer process. The first axis is age."""
    recruits, alive, variance = (
        rate[0] * birds[0] + rate[1] * birds[1] for rate in (fecundity, survival, survival * (1 - survival))
    )
    return xp.stack([recruits, alive]), xp.stack([recruits, variance])


def _process(birds: Any, rates: dict[str, Any], counts: CountData) -> Any:
    shape = (2, counts.member.shape[1], birds.shape[-1])
    fecundity, survival = (jnp.broadcast_to(rates[name], shape)[:, counts.site, :-1] for name in ("f", "s"))
    mean, variance = moments(birds[..., :-1], fecundity, survival, xp=jnp)
    mean = mean + FLOOR + np.array([0, 1], np.float32)[:, None, None] * counts.additions[:, 1:]
    spread = jnp.log1p((variance + FLOOR) / mean**2)
    return -0.5 * (jnp.log(spread) + (jnp.log(birds[..., 1:] / mean) + spread / 2) ** 2 / spread).sum()


def _log_died(hazard: Any, happened: Any) -> Any:
    """log(1 - exp(-hazard)) where it happened, else 0, with a gradient that is finite in both."""
    return jnp.where(happened, jnp.log(-jnp.expm1(-jnp.where(happened, hazard, 1))), 0)


def _binomial(logit: Any, yes: Any, no: Any) -> Any:
    return (yes * logit - (yes + no) * _softplus(logit)).sum()


def field_likelihood(linear: dict[str, Any], hen_effects: list[Any], field: FieldData, settings: Settings) -> Any:
    """The log likelihood of all field data, less its constants. `hen_effects` are by attempt; None for none."""

    def cells(value: Any) -> Any:
        return jnp.broadcast_to(value, field.hen_months.shape).ravel()

    monthly = cells(jnp.exp(linear["s"]))
    fatal = (monthly[field.death_cell] * field.death_months).sum(axis=1)
    total = _log_died(fatal, field.death_months[:, 0] > 0).sum() - (monthly * field.hen_months.ravel()).sum()

    log_daily = jnp.concatenate([cells(linear["ns1"]), cells(linear["ns2"])])[field.nest_cell]
    for second, effect in enumerate(hen_effects):
        if effect is not None:
            log_daily += effect[field.nest_hen] * ((field.nest_cell >= monthly.size) == second)
    daily = jnp.exp(log_daily)
    total += (_log_died(daily * field.nest_gap, field.nest_gap > 0) - daily * field.nest_days).sum()

    for attempt, rate in enumerate(("c1", "c2")):
        total += (field.eggs[attempt] * linear[rate] - field.clutches[attempt] * jnp.exp(linear[rate])).sum()
    total += _binomial(linear["h"], field.hatched, field.unhatched)
    total += _binomial(linear["np2"], field.renested, field.not_renested)

    loss = cells(_softplus(-linear["cs"]))[field.brood_cell] * field.brood_days / settings.telemetry.brood_days
    return total + (field.chicks_lost * _log_died(loss, field.chicks_lost > 0) - field.chicks_alive * loss).sum()
