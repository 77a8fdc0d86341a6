"""Fitting the integrated model: counts and field data in, posterior draws out."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro.distributions.transforms import biject_to
from numpyro.infer.util import potential_energy
from scipy.special import logit

from lekdb.analyses.convergence import diagnose
from lekdb.analyses.ipm.method import model, sampler
from lekdb.analyses.ipm.method.field import FieldData
from lekdb.analyses.ipm.method.rates import SubModel, level_prior, predictors, sub_models, vital_rates
from lekdb.analyses.ipm.options import Settings
from lekdb.model.progress import Progress, silent

RHAT, ESS = 1.01, 400
MOST_DIVERGENT = 0.001
"""Chains that keep diverging are kept out of some part of the posterior, however well they agree."""
# Longer runs are thinned to this many draws a chain.
_KEPT = 1500


@dataclass(frozen=True)
class Posterior:
    """Arrays begin with chain and draw."""

    settings: Settings
    models: tuple[SubModel, ...]
    counts: model.CountData
    values: dict[str, np.ndarray]
    divergent: np.ndarray
    """For every step after the warm-up, thinned out or not; so too `steps`."""
    steps: np.ndarray

    @cached_property
    def birds(self) -> np.ndarray:
        """Then by age, unit and year."""
        state = self.values["state"]
        shape = (2, len(self.counts.density_centre), state.shape[-1])
        factors = model.age_factors(self.models, self.settings, self.values, shape, np)
        return np.logaddexp(state, 0) ** 2 * factors[..., self.counts.site, :]

    @cached_property
    def males(self) -> np.ndarray:
        """Apparent males, by unit and year."""
        return self.birds.sum(axis=2)

    @cached_property
    def linear(self) -> dict[str, np.ndarray]:
        return predictors(self.models, self.values, model.density_of(self.males, self.counts), self.counts.covariates)

    @cached_property
    def rates(self) -> dict[str, np.ndarray]:
        """By age, subpopulation and year. An axis along which a rate does not vary has length 1."""
        return vital_rates(self.linear, self.values["np1"], self.values["js"], self.settings)

    @cached_property
    def typical_rates(self) -> dict[str, np.ndarray]:
        """By age, with all random effects and the density term at zero."""
        by_age = [m._replace(terms=tuple(term for term in m.terms if term == "age")) for m in self.models]
        # Juvenile survival has no level of its own. The mean of its sites and years would seem far too certain, so
        # the draws take them in turn.
        cells = self.values["js"].reshape(*self.values["js"].shape[:2], -1)
        draws = np.arange(cells.shape[1])
        js = cells[:, draws, draws % cells.shape[2], None, None]
        rates = vital_rates(predictors(by_age, self.values, None), self.values["np1"], js, self.settings)
        return {rate: draws[..., 0, 0] for rate, draws in rates.items()}

    @cached_property
    def diagnostics(self) -> pd.DataFrame:
        """For each parameter, vital rate and series of males: the worst R-hat and sample sizes among its values."""
        watched = {name: draws for name, draws in self.values.items() if draws.ndim == 2 or name == "count_sd"}
        watched |= {f"rate {rate}": draws for rate, draws in self.rates.items()}
        watched["males by subpopulation"] = self.counts.member.T @ self.males
        if self.settings.form == 2018:
            watched["males by lek"] = self.males
        rows = []
        for name, draws in watched.items():
            found = diagnose(draws, tails=False)
            # A quantity that never moved has no R-hat, and has not converged; but one with no lek is always zero.
            real = np.abs(draws).max(axis=(0, 1)) > 0
            rhat, ess = np.nan_to_num(found.rhat[real], nan=np.inf), np.nan_to_num(found.ess_bulk[real])
            rows.append((name, rhat.size, rhat.max(), ess.min(), int(((rhat >= RHAT) | (ess < ESS)).sum())))
        return pd.DataFrame(rows, columns=["quantity", "values", "rhat", "ess", "failing"])

    @property
    def diverged(self) -> bool:
        return bool(self.divergent.mean() > MOST_DIVERGENT)

    @property
    def converged(self) -> bool:
        return not (self.diverged or self.diagnostics["failing"].any())


def _filled(counts: np.ndarray) -> np.ndarray:
    return pd.DataFrame(counts).interpolate(axis=1, limit_direction="both").to_numpy()


def filled_counts(counts: model.CountData) -> np.ndarray:
    return _filled(np.where(counts.counted > 0, counts.counts, np.nan))


def count_data(
    counts: np.ndarray, site: np.ndarray, sites: int, additions: np.ndarray | None = None
) -> model.CountData:
    """`counts` is by unit and year, NaN where not counted; `site` is each unit's subpopulation."""
    member, filled = np.eye(sites)[site], _filled(counts)
    parts = (
        np.nan_to_num(counts),
        np.isfinite(counts),
        np.zeros_like(counts) if additions is None else additions,
        filled[:, 0],
        site,
        member,
        np.log1p(member.T @ filled).mean(axis=1),
        np.zeros((0, sites, counts.shape[1])),
    )
    return model.CountData(*(np.asarray(part, np.int32 if part is site else np.float32) for part in parts))


def _split(vector: Any, priors: dict[str, Any]) -> dict[str, Any]:
    """The parameters in the last axis of `vector`, by name."""
    shapes = {name: prior.shape() for name, prior in priors.items()}
    parts = jax.lax.split(vector, [math.prod(shape) for shape in shapes.values()], vector.ndim - 1)
    return {name: part.reshape(vector.shape[:-1] + shapes[name]) for name, part in zip(shapes, parts, strict=True)}


@lru_cache(maxsize=4)
def _compiled(models: tuple[SubModel, ...], settings_json: str) -> Callable[..., Any]:
    settings = Settings.model_validate_json(settings_json)

    def potential(vector: Any, data: tuple[model.CountData, FieldData]) -> Any:
        values = _split(vector, model.priors(models, settings, *data))
        return potential_energy(model.model, (models, settings, *data), {}, values)

    return sampler.transition(potential)


def _starts(
    priors: dict[str, Any], settings: Settings, counts: model.CountData, rng: np.random.Generator
) -> np.ndarray:
    """Scattered about the smoothed counts and the middle of the priors, on the sampler's unbounded scales."""
    smooth = pd.DataFrame(filled_counts(counts).T).rolling(3, min_periods=1, center=True).mean().to_numpy().T
    usual = settings.model_copy(update={"priors": settings.priors.model_copy(update={"fixed_effect_sd": None})})
    middle: dict[str, Any] = dict.fromkeys(priors, 0.0)
    middle |= {name: level_prior(name.removesuffix("_level"), usual)[0] for name in priors if name.endswith("_level")}
    middle |= {name: -1.5 for name in priors if name.endswith("_sd")}
    middle |= {"np1": 2.5, "js": 1.0, "count_sd": logit(0.05 if settings.priors.count_error == "sd" else 0.5)}
    middle["state"] = model.state_of(model.USUAL_AGES * (smooth + 0.5))
    vector = np.concatenate([np.broadcast_to(middle[name], prior.shape()).ravel() for name, prior in priors.items()])
    return (vector + rng.uniform(-0.4, 0.4, (settings.sampling.chains, len(vector)))).astype(np.float32)


def fit(
    counts: model.CountData,
    field: FieldData,
    settings: Settings,
    seed: int,
    without_data: Collection[str] = (),
    progress: Progress = silent,
) -> Posterior:
    """Sample until the chains have converged or the extensions are used up. `progress` goes from 0 to 1."""
    models, plan, rng = (
        sub_models(settings, without_data, len(counts.density_centre)),
        settings.sampling,
        np.random.default_rng([seed, 0]),
    )
    priors = model.priors(models, settings, counts, field)
    # What does not shape the model, such as the seed, must not cause another compilation.
    step = _compiled(models, settings.model_dump_json(include=set(Settings.model_fields) - {"sampling"}))
    shared = sum(math.prod(prior.shape()) for name, prior in priors.items() if model.is_shared(name, settings))
    chains = sampler.Chains(step, (counts, field), _starts(priors, settings, counts, rng), shared, rng)
    constrained = jax.jit(
        lambda vector: {n: biject_to(priors[n].support)(v) for n, v in _split(vector, priors).items()}
    )
    done = 0

    def tell(more: int) -> None:
        nonlocal done
        done += more
        planned = plan.warmup + plan.draws
        doing = "Warming up" if done < plan.warmup else "Sampling" if done <= planned else "Sampling on, to converge"
        progress(doing, min(done / planned, 1))

    progress("Compiling the model", 0)
    chains.warm_up(plan.warmup, plan.target_acceptance, tell)
    rounds: list[tuple[np.ndarray, ...]] = []
    for extension in count():
        draws = (
            chains.run(plan.draws, tell) if extension else chains.first_draws(plan.draws, plan.target_acceptance, tell)
        )
        rounds.append((draws.values, draws.divergent, draws.steps))
        vectors, divergent, steps = (np.concatenate(parts, axis=1) for parts in zip(*rounds, strict=True))
        kept = constrained(vectors[:, :: -(-vectors.shape[1] // max(_KEPT, plan.draws))])
        posterior = Posterior(settings, models, counts, {n: np.asarray(kept[n]) for n in priors}, divergent, steps)
        if extension >= plan.extensions or posterior.converged:
            break
        if posterior.diverged:
            rounds.clear()
            chains.shorten_steps()
    return posterior
