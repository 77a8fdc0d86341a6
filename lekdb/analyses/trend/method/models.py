"""The two trend models behind one set of functions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lekdb.analyses.trend.method import forecasts, sampler
from lekdb.analyses.trend.method.drift import draws
from lekdb.analyses.trend.method.drift import forecasts as drifting
from lekdb.analyses.trend.method.matrix import ModelInput, model_input
from lekdb.analyses.trend.options import DEFAULT, PUBLISHED, Sampling
from lekdb.model.progress import Progress, silent

Fitted = draws.Fit | sampler.Posterior
"""Both have `log_totals`, `of_leks`, `at`, `iterations`, `diagnostics` and `converged`."""

_SHORT = {DEFAULT: Sampling(draws=100), PUBLISHED: Sampling(chains=2, warmup=60, draws=100, max_iterations=50)}


def fit(
    model: str,
    given: ModelInput,
    members: Sequence[np.ndarray],
    sampling: Sampling,
    seed: int,
    watch: sampler.Watch = lambda _: {},
    progress: Progress = silent,
) -> Fitted:
    if model == PUBLISHED:
        return sampler.fit(given, members, sampling, seed, watch, progress)
    return draws.fit(given, members, sampling, seed, progress)


def compile_default() -> None:
    """Compile the default model's passes, or load them from numba's cache, which this fills for later runs."""
    counts = pd.DataFrame({"lek_id": "a", "year": [2000, 2001], "males": 5, "neighborhood": "a", "climate": "a"})
    draws.fit(model_input(counts, counts[:1]), [np.arange(1)], _SHORT[DEFAULT], 0)


def other(model: str) -> str:
    return PUBLISHED if model == DEFAULT else DEFAULT


def short_run(
    model: str, given: ModelInput, members: Sequence[np.ndarray], seed: int, progress: Progress
) -> np.ndarray:
    """Chain x draw x group x year log totals: enough draws for a median to two decimals of growth, but no interval."""
    return fit(model, given, members, _SHORT[model], seed, progress=progress).log_totals


def new_counts(fitted: Fitted, lek: np.ndarray, year: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw x cell: counts that the model might give at these leks and years."""
    if isinstance(fitted, draws.Fit):
        return drifting.new_counts(fitted, lek, year, rng)
    return forecasts.new_counts(fitted, lek, year, rng)


def extirpation(
    fitted: Fitted, given: ModelInput, horizons: list[int], rng: np.random.Generator, since: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(fitted, draws.Fit):
        return drifting.extirpation(fitted, horizons, rng, since)
    return forecasts.extirpation(fitted, given, horizons, rng, since)


def predictive_p(fitted: Fitted, given: ModelInput, rng: np.random.Generator) -> float:
    if isinstance(fitted, draws.Fit):
        return drifting.predictive_p(fitted, rng)
    return forecasts.predictive_p(fitted, given, rng)
