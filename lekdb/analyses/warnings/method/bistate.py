"""The count model of the Bi-State signal analysis (Coates and others 2020, OFR 2019-1149), and its sampler.

    y[l,t] + 1 ~ Poisson(N[l,t])       N[l,t+1] = N[l,t] lambda[l,t]       N[l,1] ~ Normal+(first count + 1, 100)
    lambda[l,t] ~ Normal+(the yearly mean above, v[l])       each yearly mean ~ Normal+(the one above, v[level,t])
    the long-run mean ~ Normal+(1, 10)                       every variance v ~ Uniform(0, 5)

Normal+ is truncated at 0. The yearly means are those of the neighborhood cluster, the climate cluster and the whole.
A level whose every unit has one member is merged with the next; so the report's yearly mean of one lek is too.
All of these are *nodes* of one tree, the leks' lambdas first, and each is updated by a random-walk Metropolis step.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import erfc, exp, log, sqrt

import numpy as np
import pandas as pd
from numba import njit
from scipy.sparse import csr_array

from lekdb.analyses.trend.method.kernels import compiled
from lekdb.analyses.trend.method.matrix import ModelInput
from lekdb.analyses.trend.method.sampler import Posterior, Watch, sample
from lekdb.analyses.trend.options import Sampling
from lekdb.model.progress import Progress, silent

YEARS = 18
"""The length of the report's series, 2001-18."""
_LARGEST_VARIANCE = 5.0


def eligible(counts: pd.DataFrame, final_year: int) -> pd.DataFrame:
    """The counts of leks that were active at some time, and counted in 5 years and in 2 of the last 5."""
    by_lek = counts.assign(recent=counts["year"] > final_year - 5).groupby("lek_id")
    active = by_lek["males"].transform("max") >= 2
    return counts[active & (by_lek["year"].transform("size") >= 5) & (by_lek["recent"].transform("sum") >= 2)]


@njit(error_model="numpy")
def _truncated(value: float, mean: float, variance: float) -> float:
    return -((value - mean) ** 2) / (2 * variance) - log(sqrt(variance) * erfc(-mean / sqrt(2 * variance)))


@compiled
def _sweep(
    noise: np.ndarray,
    learning: float,
    males: np.ndarray,
    first: np.ndarray,
    tree: np.ndarray,
    starts: np.ndarray,
    members: np.ndarray,
    x: np.ndarray,
    value: np.ndarray,
    width: np.ndarray,
) -> None:
    """`value` holds the nodes, then the variances, then the root's two constants. `tree` gives the places of each
    node's mean and variance, and `members` the nodes that depend on each value. `noise` is a normal and a log-uniform
    number for each update, and `width` its step size.
    """
    leks, years = x.shape
    for k in range(leks * years):
        lek, t = k // years, k % years
        old, move = x[lek, t], width[k] * noise[0, k]
        change = males[lek, t] * move - exp(old + move) + exp(old) if males[lek, t] > 0 else 0.0
        if t == 0:
            change += move - ((exp(old + move) - first[lek]) ** 2 - (exp(old) - first[lek]) ** 2) / 200
        for u in range(t - 1 if t else 0, t + 1 if t < years - 1 else t):
            node, turn = lek * (years - 1) + u, move if u < t else -move
            mean, variance = value[tree[0, node]], value[tree[1, node]]
            change += turn - ((value[node] * exp(turn) - mean) ** 2 - (value[node] - mean) ** 2) / (2 * variance)
        if noise[1, k] < change:
            x[lek, t] += move
            for u in range(t - 1 if t else 0, t + 1 if t < years - 1 else t):
                value[lek * (years - 1) + u] = exp(x[lek, u + 1] - x[lek, u])
        width[k] *= 1 + learning * (0.56 if noise[1, k] < change else -0.44)

    for place in range(leks * (years - 1), len(value) - 2):
        k = place + leks
        old, change = value[place], width[k] * noise[0, k]
        new = old * exp(change)
        for sign in (-1.0, 1.0):
            for j in range(starts[place], starts[place + 1]):
                node = members[j]
                change += sign * _truncated(value[node], value[tree[0, node]], value[tree[1, node]])
            value[place] = new
        accepted = noise[1, k] < change and (place < tree.shape[1] or new < _LARGEST_VARIANCE)
        value[place] = new if accepted else old
        width[k] *= 1 + learning * (0.56 if accepted else -0.44)


def _tree(given: ModelInput) -> np.ndarray:
    """For each node, the places of its mean and of its variance."""
    leks, steps = len(given.leks), len(given.years) - 1
    levels = [np.arange(leks), given.neighborhood, given.lek_climate, np.zeros(leks, int)]
    levels[1:3] = [level for level, above in pairwise(levels[1:]) if level.max() > above.max()]
    sizes = [level.max() + 1 for level in levels]
    offsets, year = steps * np.cumsum([0, *sizes]), np.arange(steps)
    root, nodes = offsets[-1], offsets[-1] + 1
    means, variances = [], [nodes + np.repeat(np.arange(leks), steps)]
    for k, level in enumerate(levels[:-1]):
        above = levels[k + 1][np.unique(level, return_index=True)[1]]
        means.append((offsets[k + 1] + steps * above[:, None] + year).ravel())
        variances.append(nodes + leks + k * steps + np.tile(year, sizes[k + 1]))
    constants = variances[-1].max() + 1
    rows = [[*means, np.full(steps, root), [constants]], [*variances, [constants + 1]]]
    return np.array([np.concatenate(row) for row in rows], np.int64)


class _Chain:
    def __init__(self, given: ModelInput, sums: csr_array, rng: np.random.Generator) -> None:
        self.rng, self.sums, self.warmed, self.tree = rng, sums, 0, _tree(given)
        males, seen = np.nan_to_num(given.males + 1), ~np.isnan(given.males)
        nodes, size = self.tree.shape[1], self.tree.max() + 1
        # A node's density depends on its own value, its mean and its variance.
        places = np.concatenate([np.arange(nodes), *self.tree])
        order = np.argsort(places, kind="stable")
        starts, members = np.searchsorted(places[order], np.arange(size + 1)), order % nodes
        first = males[np.arange(len(males)), seen.argmax(axis=1)]
        self.fixed = (males, first, self.tree, starts.astype(np.int64), members.astype(np.int64))

        lines = [np.interp(given.years, given.years[s], np.log(m[s])) for m, s in zip(males, seen, strict=True)]
        self.x = np.array(lines) + rng.normal(0, 0.2, males.shape)
        self.value = np.concatenate([rng.uniform(0.7, 1.3, nodes), rng.uniform(0.05, 1, size - nodes - 2), [1, 10]])
        self.value[: np.diff(self.x).size] = np.exp(np.diff(self.x)).ravel()
        self.width = np.full(size - 2 + len(males), 0.3)

    def step(self, *, warming: bool = False) -> None:
        self.warmed += warming
        learning = warming * self.warmed**-0.5 if self.warmed else 0.0
        # Single-site steps are cheap and slow to mix, so an iteration makes several.
        for _ in range(4):
            size = len(self.width)
            noise = np.array([self.rng.standard_normal(size), -self.rng.standard_exponential(size)])
            _sweep(noise, learning, *self.fixed, self.x, self.value, self.width)

    def draw(self, log_n: np.ndarray) -> np.ndarray:
        log_n[:] = self.x
        return self.sums @ np.exp(self.x)

    def parameters(self) -> np.ndarray:
        return np.array([self.s_lek.mean(), self.value[self.tree.shape[1] - 1]])

    @property
    def s_lek(self) -> np.ndarray:
        return np.sqrt(self.value[self.tree.shape[1] :][: len(self.x)])


def fit(
    given: ModelInput,
    members: Sequence[np.ndarray],
    sampling: Sampling,
    seed: int,
    watch: Watch = lambda _: {},
    progress: Progress = silent,
) -> Posterior:
    """As `lekdb.analyses.trend.method.sampler.fit`, for this model. It adds the 1 to each count, so N includes it."""
    group = np.repeat(np.arange(len(members)), [len(leks) for leks in members])
    sums = csr_array((np.ones(len(group)), (group, np.concatenate(members))), (len(members), len(given.leks)))
    chains = [_Chain(given, sums, rng) for rng in np.random.default_rng(seed).spawn(sampling.chains)]
    sizes = (*given.males.shape, len(members))
    return sample(chains, ["mean s_lek", "long-run lambda"], sizes, sampling, watch, progress)
