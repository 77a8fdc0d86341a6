"""Fitting the state-space model: chains side by side, until they converge or reach their cap."""

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from lekdb.analyses.convergence import diagnose
from lekdb.analyses.cores import cores
from lekdb.analyses.trend.method.chain import Chain, Layout
from lekdb.analyses.trend.method.matrix import ModelInput, model_input
from lekdb.analyses.trend.options import Sampling
from lekdb.model.progress import Progress, silent

Watch = Callable[[np.ndarray], Mapping[str, np.ndarray]]
"""From `log_totals`, the named chain x draw summaries that must converge along with the parameters."""


class Sampler(Protocol):
    """What `sample` needs of a chain. `Chain` describes each part."""

    warmed: int

    @property
    def s_lek(self) -> np.ndarray: ...
    def step(self, *, warming: bool = False) -> None: ...
    def draw(self, log_n: np.ndarray) -> np.ndarray: ...
    def parameters(self) -> np.ndarray: ...


@dataclass(frozen=True)
class Posterior:
    """Arrays begin with chain x draw. The leks' draws are every `stride`-th of the others."""

    log_totals: np.ndarray
    """... x group x year: the log of the sum of the group's leks' N."""
    parameters: dict[str, np.ndarray]
    log_n: np.ndarray
    """... x lek x year."""
    s_lek: np.ndarray
    stride: int
    iterations: int
    """Of each chain, after the warm-up."""
    diagnostics: pd.DataFrame
    """For each parameter and watched summary: its mean, SD, R-hat, effective sample sizes and `converged`."""

    @property
    def converged(self) -> bool:
        return bool(self.diagnostics["converged"].all())

    def of_leks(self, leks: slice) -> np.ndarray:
        return self.log_n[:, :, leks]

    def at(self, lek: np.ndarray, year: np.ndarray) -> np.ndarray:
        """Draw x cell: log N."""
        return self.log_n[:, :, lek, year].reshape(-1, len(lek))


def diagnostics(summaries: Mapping[str, np.ndarray], sampling: Sampling) -> pd.DataFrame:
    draws = np.stack(list(summaries.values()), axis=-1)
    found = diagnose(draws)
    return pd.DataFrame(
        {
            "quantity": list(summaries),
            "mean": draws.mean(axis=(0, 1)),
            "sd": draws.std(axis=(0, 1)),
            "rhat": found.rhat,
            "ess_bulk": found.ess_bulk.round(),
            "ess_tail": found.ess_tail.round(),
            "converged": found.passes(sampling.rhat, sampling.ess),
        }
    )


class _Record:
    """A fixed number of evenly spaced draws, so that a longer run takes no more memory."""

    def __init__(self, leks: int, years: int, groups: int, parameters: int, sampling: Sampling) -> None:
        chains = sampling.chains
        kept = 2 * min(max(-(-sampling.draws // (2 * chains)), 5), sampling.max_iterations // 2)
        self.stride = min(4, sampling.max_iterations // kept)
        self.length = kept * self.stride
        self.log_n = np.empty((chains, kept, leks, years), np.float32)
        self.s_lek = np.empty((chains, kept, leks), np.float32)
        self.log_totals = np.empty((chains, self.length, groups, years), np.float32)
        self.top = np.empty((chains, self.length, parameters))

    def keep(self, number: int, place: int, chain: Sampler) -> None:
        # Of `stride` draws in a row, each overwrites the one before.
        totals = chain.draw(self.log_n[number, place // self.stride])
        self.s_lek[number, place // self.stride] = chain.s_lek
        np.log(totals, out=self.log_totals[number, place], casting="same_kind")
        self.top[number, place] = chain.parameters()

    def halve(self) -> None:
        for values in (self.log_n, self.s_lek, self.log_totals, self.top):
            for place in range(values.shape[1] // 2):
                values[:, place] = values[:, 2 * place + 1]


def fit(
    given: ModelInput,
    members: Sequence[np.ndarray],
    sampling: Sampling,
    seed: int,
    watch: Watch = lambda _: {},
    progress: Progress = silent,
) -> Posterior:
    """Sample the model of Coates and others 2021. `members` lists, by position, the leks of each group to be summed.

    The same seed gives the same draws on any number of cores.
    """
    progress("Preparing the sampler", 0.0)
    compile_sampler()
    layout = Layout(given, members)
    chains = [Chain(layout, rng) for rng in np.random.default_rng(seed).spawn(sampling.chains)]
    names = ["mean s_lek", "s_neighborhood", "s_climate", *(f"mu {name}" for name in given.climates)]
    return sample(chains, names, (*layout.shape, len(members)), sampling, watch, progress)


def sample(
    chains: Sequence[Sampler],
    names: list[str],
    sizes: tuple[int, ...],
    sampling: Sampling,
    watch: Watch,
    progress: Progress,
) -> Posterior:
    """Run chains whose parameters have these `names`. `sizes` are the numbers of leks, years and groups."""
    leks, years, groups = sizes
    record = _Record(leks, years, groups, len(names), sampling)
    stop, reached = threading.Event(), [0] * len(chains)

    def advance(number: int, thin: int) -> None:
        chain = chains[number]
        while chain.warmed < sampling.warmup and not stop.is_set():
            chain.step(warming=True)
            reached[number] += 1
        for place in range(0 if thin == 1 else record.length // 2, record.length):
            for _ in range(thin):
                if stop.is_set():
                    return
                chain.step()
            record.keep(number, place, chain)
            reached[number] += thin

    thin, doing = 1, "Sampling"
    with ThreadPoolExecutor(min(cores(), len(chains))) as pool:
        try:
            while True:
                iterations = thin * record.length
                running = [pool.submit(advance, number, thin) for number in range(len(chains))]
                while wait(running, timeout=0.25).not_done:
                    progress(doing, sum(reached) / len(chains) / (sampling.warmup + iterations))
                for job in running:
                    job.result()
                parameters = dict(zip(names, np.moveaxis(record.top, 2, 0), strict=True))
                found = diagnostics({**watch(record.log_totals), **parameters}, sampling)
                if found["converged"].all() or 2 * iterations > sampling.max_iterations:
                    break
                record.halve()
                thin *= 2
                doing = f"Sampling on to {2 * iterations:,} iterations (R-hat {found['rhat'].max():.3f})"
        finally:
            # Ctrl-C must not have to wait for the chains.
            stop.set()
    return Posterior(record.log_totals, parameters, record.log_n, record.s_lek, record.stride, iterations, found)


def compile_sampler() -> None:
    """Compile the sampler, or load it from numba's cache, which this fills for later runs."""
    counts = pd.DataFrame({"lek_id": "a", "year": [2000, 2001], "males": 5, "neighborhood": "a", "climate": "a"})
    chain = Chain(Layout(model_input(counts, counts[:1]), [np.arange(1)]), np.random.default_rng(0))
    chain.step()
    chain.draw(np.empty((1, 2), np.float32))
