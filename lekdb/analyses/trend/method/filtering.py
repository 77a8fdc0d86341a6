"""The compiled steps of the drifting-shares model: each lek is a hidden Markov chain on a ladder of sizes.

The recursions are those of Rabiner (1989). The curvature follows Louis (1982): the expected curvature were the
chain seen, less the variance of its score.
"""

from math import exp, log
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from numpy.random import Generator

from lekdb.analyses.trend.method.kernels import compiled

STRAY = 1e-8
"""Added to the chance of every count, so that one wild count cannot move the fit without limit."""


class Counts(NamedTuple):
    row: Array
    """Lek x year: the count's place in `males` and `kind`, or -1."""
    males: Array
    kind: Array
    first: Array
    """For each lek, the year of its first count, or -1."""
    neighborhood: Array
    climate: Array


class Chances(NamedTuple):
    """What the parameters come to. The last axis is the rung of the ladder."""

    start: Array
    step: Array
    """From rung x to rung."""
    finding: Array
    """Climate cluster x year: the chance that a lek not counted so far gets its first count."""
    log_mean: Array
    """Kind of count: its mean, when the cluster's path is 0."""
    shape: Array
    missed: Array
    """Kind of count: the chance of a zero beyond the negative binomial's."""


@compiled
def _forward(lek: int, counts: Counts, chances: Chances, constant: Array, paths: Array, work: Array) -> float:
    """Fill `work` with the filtered rungs, each year's evidence, and the parts of its count's chance."""
    filtered, evidence, regular, chance, log_sum = work[0], work[1], work[2], work[3], work[4]
    years, rungs = filtered.shape
    first, climate, likelihood = counts.first[lek], counts.climate[lek], 0.0
    for t in range(years):
        now, seen, row = filtered[t], evidence[t], counts.row[lek, t]
        for j in range(rungs):
            found = chances.finding[climate, t, j]
            seen[j] = 1 - found if t < first else found if t == first else 1.0
            now[j] = chances.start[j] if t == 0 else 0.0
        if row >= 0:
            y, kind, path = counts.males[row], counts.kind[row], paths[counts.neighborhood[lek], t]
            level = exp(path)
            for j in range(rungs):
                k, missed = chances.shape[kind, j], chances.missed[kind, j]
                log_sum[t, j] = log(k + level * constant[2, row, j])
                regular[t, j] = exp(constant[0, row, j] + y * path - (y + k) * log_sum[t, j])
                chance[t, j] = (1 - missed) * regular[t, j] + (missed if y == 0 else 0.0) + STRAY
                seen[j] *= chance[t, j]
        if t:
            for i in range(rungs):
                before, onward = filtered[t - 1, i], chances.step[i]
                for j in range(rungs):
                    now[j] += before * onward[j]
        total = 0.0
        for j in range(rungs):
            now[j] *= seen[j]
            total += now[j]
        likelihood += log(total)
        total = 1 / total
        for j in range(rungs):
            now[j] *= total
            seen[j] *= total
    return likelihood


@compiled
def score(
    leks: Array, counts: Counts, chances: Chances, constant: Array, paths: Array, slopes: Chances, pull: Array,
    curvature: Array,
) -> float:  # fmt: skip
    """The log likelihood of these leks. Its slopes in the chances are added to `slopes` and in the paths to `pull`.

    Unless `curvature` is empty, minus the second derivatives in each cluster's path are added to its lower triangle.
    """
    years, rungs, likelihood = paths.shape[1], len(chances.start), 0.0
    work, ahead, own = np.empty((5, years, rungs)), np.empty((years, rungs)), np.empty((years, rungs))
    filtered, evidence, regular, chance, log_sum = work[0], work[1], work[2], work[3], work[4]
    carried, moved = np.empty(rungs), np.empty(rungs)
    for lek in leks:
        likelihood += _forward(lek, counts, chances, constant, paths, work)
        cluster, climate, first = counts.neighborhood[lek], counts.climate[lek], counts.first[lek]
        for j in range(rungs):
            ahead[years - 1, j] = 1.0
        for t in range(years - 1, -1, -1):
            row = counts.row[lek, t]
            if t <= first:
                for j in range(rungs):
                    found = chances.finding[climate, t, j]
                    slopes.finding[climate, t, j] += filtered[t, j] * ahead[t, j] / (found - (t < first))
            if row >= 0:
                y, kind, level = counts.males[row], counts.kind[row], exp(paths[cluster, t])
                mean, bend = 0.0, 0.0
                for j in range(rungs):
                    weight, k = filtered[t, j] * ahead[t, j], chances.shape[kind, j]
                    mu, share = level * constant[2, row, j], (1 - chances.missed[kind, j]) * regular[t, j] / chance[t, j]
                    inverse = 1 / (k + mu)
                    slope = k * (y - mu) * inverse
                    own[t, j] = share * slope
                    mean += weight * share * slope
                    bend += weight * share * (slope * slope - k * mu * (k + y) * inverse * inverse)
                    slopes.log_mean[kind, j] += weight * share * slope
                    slopes.shape[kind, j] += weight * share * (constant[1, row, j] - log_sum[t, j] - (y + k) * inverse)
                    slopes.missed[kind, j] += weight * ((y == 0) - regular[t, j]) / chance[t, j]
                pull[cluster, t] += mean
                for j in range(rungs):
                    own[t, j] -= mean
                if len(curvature):
                    curvature[cluster, t, t] += mean * mean - bend
            for j in range(rungs):
                moved[j] = evidence[t, j] * ahead[t, j]
            for i in range(rungs):
                if t == 0:
                    slopes.start[i] += moved[i]
                    continue
                before, onward, slope_of, total = filtered[t - 1, i], chances.step[i], slopes.step[i], 0.0
                for j in range(rungs):
                    total += onward[j] * moved[j]
                    slope_of[j] += before * moved[j]
                ahead[t - 1, i] = total
        for s in range(years if len(curvature) else 0):
            if counts.row[lek, s] < 0:
                continue
            for j in range(rungs):
                carried[j] = filtered[s, j] * own[s, j]
            for t in range(s + 1, years):
                for j in range(rungs):
                    moved[j] = 0.0
                for i in range(rungs):
                    before, onward = carried[i], chances.step[i]
                    for j in range(rungs):
                        moved[j] += before * onward[j]
                for j in range(rungs):
                    carried[j] = moved[j] * evidence[t, j]
                if counts.row[lek, t] >= 0:
                    total = 0.0
                    for j in range(rungs):
                        total += carried[j] * ahead[t, j] * own[t, j]
                    curvature[cluster, t, s] -= total
    return likelihood


@compiled
def draw(rng: Generator, counts: Counts, chances: Chances, constant: Array, paths: Array, into: Array, out: Array) -> None:
    """Draw every lek's rung in every year into `out`, draw x lek x year. `into` is `step` transposed."""
    years, rungs = paths.shape[1], len(chances.start)
    work, running = np.empty((5, years, rungs)), np.empty(rungs)
    filtered = work[0]
    for lek in range(out.shape[1]):
        _forward(lek, counts, chances, constant, paths, work)
        for number in range(len(out)):
            rung = -1
            for t in range(years - 1, -1, -1):
                total = 0.0
                for i in range(rungs):
                    running[i] = filtered[t, i] * (into[rung, i] if rung >= 0 else 1.0)
                    total += running[i]
                left, rung = total * rng.random(), 0
                while rung < rungs - 1 and left > running[rung]:
                    left -= running[rung]
                    rung += 1
                out[number, lek, t] = rung
