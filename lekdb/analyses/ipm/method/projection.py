"""Years ahead, by the integer process. The sampler's continuous states would understate extinction."""

from collections.abc import Mapping, Sequence

import numpy as np

from lekdb.analyses.ipm.method.process import next_spring, whole_birds
from lekdb.analyses.ipm.method.rates import SubModel, predictors, vital_rates
from lekdb.analyses.ipm.options import Settings


def project(
    birds: np.ndarray,
    values: Mapping[str, np.ndarray],
    last_rates: Mapping[str, np.ndarray],
    site: np.ndarray,
    density_centre: np.ndarray,
    models: Sequence[SubModel],
    settings: Settings,
    rng: np.random.Generator,
    covariates: np.ndarray | None = None,
) -> np.ndarray:
    """Males by draw, lek and year, from the last fitted year to `settings.horizon` years after it.

    `birds` is by draw, age and lek, and `last_rates` by draw, age and subpopulation, both for the last fitted year.
    Later years keep each draw's parameters and site effects, and take fresh year effects and juvenile survival,
    and the `covariates` of a fitted year at random.
    """
    now, member = whole_birds(birds, rng), np.eye(len(density_centre))[site]
    draws, sites, males = len(birds), len(density_centre), [now.sum(axis=1)]
    shapes = {"year": (draws, 1), "site_year": (draws, sites, 1)}
    rates = last_rates
    for _ in range(settings.horizon):
        now = next_spring(now, rates["f"][:, :, site], rates["s"][:, :, site], rng)
        density = (np.log1p(males[-1] @ member) - density_centre)[..., None]
        males.append(now.sum(axis=1))
        fresh = {f"{m.name}_{t}": rng.standard_normal(shapes[t]) for m in models for t in m.terms if t in shapes}
        js = rng.beta(*settings.priors.js, shapes["site_year"])
        again = []
        if covariates is not None and len(covariates):
            again = list(np.moveaxis(covariates[..., rng.integers(covariates.shape[2], size=draws)], 2, 1)[..., None])
        coming = vital_rates(predictors(models, {**values, **fresh}, density, again), values["np1"], js, settings)
        rates = {name: np.broadcast_to(coming[name][..., 0], (draws, 2, sites)) for name in ("f", "s")}
    return np.stack(males, axis=-1)


def extirpation(males: np.ndarray, member: np.ndarray) -> np.ndarray:
    """By group and year: the share of draws in which all its leks are empty. `member` is by lek and group."""
    return (member.T @ males == 0).mean(axis=0)
