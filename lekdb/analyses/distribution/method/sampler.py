"""Draws from the two trend models, by NumPyro's NUTS. Needs the `ipm` extra.

Both models are one function, and a subpopulation that is left out keeps its place with no likelihood, so that all
the fits of a run share one compilation, which takes longer than they do.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from numpyro.infer.hmc import hmc
from scipy.special import logit

from lekdb.analyses.distribution.options import Settings

# On arrays this small, XLA's threads spend longer waiting for each other than working. Each chain has one of ours.
os.environ.setdefault("PJRT_NPROC", "1")
jax.config.update("jax_cpu_enable_async_dispatch", False)

CHAINS, WARMUP = 4, 300


class _Data(NamedTuple):
    values: Any
    logs: Any
    """Of each share, and of 1 less it."""
    used: Any
    x: Any
    is_share: Any
    rough: Any
    """Least-squares intercepts and slopes. They shape the sampler's steps, and not the posterior."""
    mean_prior_sd: Any
    sd_prior_scale: Any


def log_gamma(x: Any) -> Any:
    """For x > 0, to 1e-8: Stirling's series at x + 4. JAX's own, with its derivative, takes many times as long."""
    y = x + 4
    r = 1 / y**2
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / y
    return (y - 0.5) * jnp.log(y) - y + np.log(2 * np.pi) / 2 + series - jnp.log(x * (x + 1) * (x + 2) * (x + 3))


def _unpacked(free: Any, data: _Data) -> tuple[Any, Any, Any, Any, Any]:
    """The dispersion (sigma or k), the SDs, means and coefficients (a, b), and the log Jacobian.

    Means and coefficients are sampled as deviations from a normal approximation to their posterior given the rest.
    This leaves no funnel, whether the subpopulations differ much or not at all.
    """
    dispersion, sd, steps = jnp.exp(free[0]), jnp.exp(free[1:3])[:, None], free[3:].reshape(2, -1)
    q = data.values.mean(axis=1)
    information = data.used * jnp.where(data.is_share, 1 + dispersion * q * (1 - q), dispersion**-2)
    precision = jnp.array([[len(data.x)], [(data.x**2).sum()]]) * information
    marginal = precision / (1 + precision * sd**2)
    of_mean = marginal.sum(axis=1, keepdims=True) + data.mean_prior_sd**-2
    mean = (marginal * data.rough).sum(axis=1, keepdims=True) / of_mean + steps[:, :1] / jnp.sqrt(of_mean)
    of_own = precision + sd**-2
    own = mean + precision * (data.rough - mean) / of_own + steps[:, 1:] / jnp.sqrt(of_own)
    return dispersion, sd, mean, own, free[:3].sum() - (jnp.log(of_mean).sum() + jnp.log(of_own).sum()) / 2


def _potential(data: _Data, free: Any) -> Any:
    dispersion, sd, mean, own, jacobian = _unpacked(free, data)

    def of_area(line: Any, sigma: Any) -> Any:
        fit = norm.logpdf(data.values, line, sigma)
        return fit.sum(axis=1) @ data.used + norm.logpdf(sigma, 0, data.sd_prior_scale)

    def of_share(line: Any, k: Any) -> Any:
        # The beta and Gamma(0.1, 0.1) densities less their constants, at a fraction of the library's cost.
        odds = jnp.exp(line)
        one, other = k * odds / (1 + odds), k / (1 + odds)
        fit = log_gamma(k) - log_gamma(one) - log_gamma(other) + one * data.logs[0] + other * data.logs[1]
        return fit.sum(axis=1) @ data.used - 0.9 * jnp.log(k) - 0.1 * k

    line = data.used[:, None] * (own[0, :, None] + own[1, :, None] * data.x)
    priors = norm.logpdf(mean, 0, data.mean_prior_sd).sum() + norm.logpdf(sd, 0, data.sd_prior_scale).sum()
    priors += norm.logpdf(own, mean, sd).sum()
    return -(jax.lax.cond(data.is_share, of_share, of_area, line, dispersion) + priors + jacobian)


@partial(jax.jit, static_argnames="draws")
def _chain(data: _Data, start: Any, seed: Any, draws: int) -> Any:
    begin, advance = hmc(partial(_potential, data), algo="NUTS")

    def step(state: Any, _: None) -> Any:
        state = advance(state)
        _, _, mean, own, _ = _unpacked(state.z, data)
        return state, (own[1], mean[1, 0], state.diverging)

    # Rough variances to begin with, and short trajectories until they are learnt, keep the warm-up cheap.
    variances = jnp.ones_like(start).at[:3].set(1 / jnp.array([data.values.size, len(data.used), len(data.used)]))
    tuning = {"step_size": 0.1, "inverse_mass_matrix": variances, "max_tree_depth": (4, 7)}
    state = begin(start, WARMUP, **tuning, rng_key=jax.random.PRNGKey(seed))
    return jax.lax.scan(step, state, length=WARMUP + draws)[1]


def compile_for(subpopulations: int, years: int, settings: Settings) -> None:
    values = np.zeros((subpopulations, years))
    data = _Data(values, np.array([values] * 2), values[:, 0], values[0], np.False_, values[:, :2].T, 1.0, 1.0)
    with jax.enable_x64(True):
        _chain.lower(data, np.zeros(5 + 2 * subpopulations), np.int64(0), settings.draws).compile()


def sample(
    values: np.ndarray, used: np.ndarray, x: np.ndarray, is_share: bool, settings: Settings, seed: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Draws of each slope and of their mean, and the number of divergent transitions."""
    line, weights = (logit(values), np.sqrt(values * (1 - values))) if is_share else (values, np.ones_like(values))
    rough = np.array([np.polyfit(x, y, 1, w=w)[::-1] for y, w in zip(line, weights, strict=True)]).T
    priors = float(settings.mean_prior_sd), float(settings.sd_prior_scale)
    logs = np.log([values, 1 - values]) if is_share else np.zeros((2, *values.shape))
    data = _Data(values, logs, used.astype(float), x, np.bool_(is_share), rough, *priors)

    def chain(rng: np.random.Generator) -> list[np.ndarray]:
        start = rng.uniform(-1, 1, 5 + 2 * len(values))
        start[:3] += (4 if is_share else 0, -1, -2)
        with jax.enable_x64(True):
            return [np.asarray(part)[WARMUP:] for part in _chain(data, start, rng.integers(2**31), settings.draws)]

    with ThreadPoolExecutor(CHAINS) as pool:
        chains = list(pool.map(chain, np.random.default_rng(seed).spawn(CHAINS)))
    own, regional, divergent = (np.stack(parts) for parts in zip(*chains, strict=True))
    return own, regional, int(divergent.sum())
