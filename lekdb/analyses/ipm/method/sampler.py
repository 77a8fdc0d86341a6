"""NumPyro's Hamiltonian Monte Carlo, with chains that warm up together and can be run on until they converge.

Paths are long and of random length. The No-U-Turn rule would end them as soon as the thousands of lek states turn
back, long before the vital rates have moved. The mass matrix is dense for the parameters that many leks share and
diagonal for the rest. It is learnt from all chains at once, as the geometric mean of the draws' covariance and the
inverse covariance of their gradients, so a short warm-up is enough.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import hmc
from numpyro.infer.util import ParamInfo

from lekdb.analyses.cores import cores

# The arrays are so small that handing their work between XLA's threads takes longer than doing it. Each chain runs
# in a thread of ours instead. Neither line has any effect in a program that has already used JAX.
os.environ.setdefault("PJRT_NPROC", "1")
jax.config.update("jax_cpu_enable_async_dispatch", False)

MOST_STEPS = 256
# In units of the posterior's spread.
_PATH_LENGTHS = (3, 12)
# Shares of the warm-up. The mass matrix is learnt after each but the last.
_STAGES = (0.03, 0.06, 0.14, 0.22, 0.35, 0.2)
_BLOCK, _TRIAL = 25, 100
_CAREFUL = 0.95


class Draws(NamedTuple):
    """By chain and draw."""

    values: np.ndarray
    energy: np.ndarray
    gradients: np.ndarray
    divergent: np.ndarray
    steps: np.ndarray


def transition(potential: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """One compiled move for `potential(parameters, data)`. It serves all chains, and any data of the same shapes."""

    def move(here: ParamInfo, size: Any, steps: Any, seed: Any, spread: tuple[Any, Any], data: Any) -> Any:
        def parts(vector: Any) -> dict[str, Any]:
            return dict(zip(("shared", "own"), jnp.split(vector, [len(spread[0])]), strict=True))

        def whole(named: dict[str, Any]) -> Any:
            return jnp.concatenate([named["shared"], named["own"]])

        start, sample = hmc(lambda position: potential(whole(position), data), algo="HMC")
        state = start(
            ParamInfo(parts(here.z), here.potential_energy, parts(here.z_grad)),
            0,
            step_size=size,
            trajectory_length=size * steps,
            inverse_mass_matrix={("shared",): spread[0], ("own",): spread[1]},
            dense_mass=[("shared",)],
            adapt_step_size=False,
            adapt_mass_matrix=False,
            rng_key=seed,
        )
        state = sample(state)
        there = ParamInfo(whole(state.z), state.potential_energy, whole(state.z_grad))
        return there, state.accept_prob, state.diverging

    return jax.jit(move)


def learn_spread(values: np.ndarray, gradients: np.ndarray, shared: int) -> tuple[np.ndarray, np.ndarray]:
    """The inverse mass matrix from draws (rows): dense for the first `shared` parameters, then a diagonal."""
    variances = (values.std(axis=0) + 1e-6) / (gradients.std(axis=0) + 1e-6)
    scale = np.sqrt(variances[:shared], dtype=float)
    # With few draws, the ridge keeps the matrix near its diagonal.
    ridge = np.eye(shared) * 2 * shared / len(values)
    wide, steep = (np.cov(part.T) + ridge for part in (values[:, :shared] / scale, gradients[:, :shared] * scale))
    lower = np.linalg.cholesky(steep)
    sizes, axes = np.linalg.eigh(lower.T @ wide @ lower)
    half = scale[:, None] * np.linalg.solve(lower.T, axes * sizes**0.25)
    return (half @ half.T).astype(np.float32), variances[shared:]


class Chains:
    """Chains that run side by side, one to a core. The draws depend on the seed, not on the number of cores."""

    def __init__(
        self, move: Callable[..., Any], data: Any, starts: np.ndarray, shared: int, rng: np.random.Generator
    ) -> None:
        self._move, self._data, self._rngs = move, jax.device_put(data), rng.spawn(len(starts))
        # From so high an energy the first move is always taken, which saves compiling the gradient a second time.
        self._here = [jax.device_put(ParamInfo(start, np.float32(1e12), np.zeros_like(start))) for start in starts]
        self._spread = np.eye(shared, dtype=np.float32) / 1000, np.full(starts.shape[1] - shared, 0.03, np.float32)
        self._sizes = np.full(len(starts), 0.02)

    def warm_up(self, length: int, acceptance: float, tell: Callable[[int], None]) -> None:
        for stage, share in enumerate(_STAGES, 1):
            draws = self.run(max(5, round(share * length)), tell, acceptance)
            if stage < len(_STAGES):
                # The first draws of an early stage are still on their way to the posterior.
                first = draws.values.shape[1] // 3 if stage <= 3 else 0
                values, gradients = (np.concatenate(part[:, first:]) for part in (draws.values, draws.gradients))
                self._spread = learn_spread(values, gradients, len(self._spread[0]))
        self._sizes[:] = np.median(self._sizes)

    def first_draws(self, length: int, acceptance: float, tell: Callable[[int], None]) -> Draws:
        """If any of the first few diverge, they are given up for a new start with shorter steps."""
        trial = self.run(min(_TRIAL, length // 2), tell)
        if trial.divergent.any() and acceptance < _CAREFUL:
            self.run(trial.steps.shape[1], lambda _: tell(0), _CAREFUL)
            self._sizes[:] = np.median(self._sizes)
            trial = self.run(trial.steps.shape[1], lambda _: tell(0))
        rest = self.run(length - trial.steps.shape[1], tell)
        return Draws(*(np.concatenate(parts, axis=1) for parts in zip(trial, rest, strict=True)))

    def shorten_steps(self) -> None:
        self._sizes *= 0.6

    def run(self, length: int, tell: Callable[[int], None], acceptance: float | None = None) -> Draws:
        """More draws. With `acceptance` the step size is tuned as they come, and they are not to be kept."""
        blocks, count = [], len(self._sizes)
        with ThreadPoolExecutor(min(count, cores())) as pool:
            for done in range(0, length, _BLOCK):
                numbers = range(done + 1, min(done + _BLOCK, length) + 1)
                chains = pool.map(self._advance, range(count), [numbers] * count, [acceptance] * count)
                blocks.append(Draws(*map(np.stack, zip(*chains, strict=True))))
                tell(len(numbers))
        return Draws(*(np.concatenate(parts, axis=1) for parts in zip(*blocks, strict=True)))

    def _advance(self, chain: int, numbers: range, acceptance: float | None) -> Draws:
        rows, rng = [], self._rngs[chain]
        for number in numbers:
            # Now and then a short step lets a chain out of a narrow place.
            size = np.float32(self._sizes[chain] * (0.5 if rng.random() < 0.1 else 1))
            steps = np.float32(min(np.ceil(rng.uniform(*_PATH_LENGTHS) / self._sizes[chain]), MOST_STEPS))
            seed = rng.integers(2**32, size=2, dtype=np.uint32)
            here, accepted, divergent = self._move(self._here[chain], size, steps, seed, self._spread, self._data)
            self._here[chain] = here
            if acceptance:
                self._sizes[chain] *= np.exp((np.nan_to_num(float(accepted)) - acceptance) / number**0.6)
            rows.append((*map(np.asarray, here), bool(divergent), int(steps)))
        return Draws(*map(np.stack, zip(*rows, strict=True)))
