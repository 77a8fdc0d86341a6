"""The compiled passes over the years, for a block of leks (Rabiner 1989). Arrays are year x lek x rung."""

import numpy as np
from numpy import float32 as single
from numpy import ndarray as Array
from numpy import uint64 as index

from lekdb.analyses.trend.method.drift.ladder import RUNGS, SPLIT
from lekdb.analyses.trend.method.kernels import compiled

_QUARTER = RUNGS // 4


@compiled
def forward(
    start: Array, step: Array, finding: Array, phase: Array, chance: Array, count: Array
) -> tuple[Array, Array]:
    """The chance of each rung given the counts so far, and that of each year's evidence given the years before.

    `count`, year x lek, is a row of `chance`, whose last row is of ones.
    """
    years, leks = phase.shape
    filtered, totals = np.empty((years, leks, RUNGS), single), np.empty((years, leks), single)
    for year in range(years):
        now = filtered[year]
        if year:
            np.dot(filtered[year - 1], step, now)
        for lek in range(leks):
            found, row, total = phase[year, lek], count[year, lek], single(0)
            for rung in range(0 if year else RUNGS):
                now[lek, rung] = start[rung]
            for rung in range(RUNGS):
                now[lek, rung] *= finding[found, rung] * chance[row, rung]
                total += now[lek, rung]
            totals[year, lek], scale = total, single(1) / total
            for rung in range(RUNGS):
                now[lek, rung] *= scale
    return filtered, totals


@compiled
def backward(
    back: Array, finding: Array, phase: Array, chance: Array, count: Array, filtered: Array, totals: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """From `forward`'s results and the transposed step: what later years say of each rung, and four sums.

    They are the slopes in the start and in the step, and the chances of the rungs given all, by phase and by count.
    """
    years, leks = phase.shape
    ahead, moved = np.empty((years, leks, RUNGS), single), np.empty((leks, RUNGS), single)
    by_phase, by_count = np.zeros(finding.shape, single), np.empty(chance.shape, single)
    in_step = np.zeros((RUNGS, RUNGS), single)
    for lek in range(leks):
        for rung in range(RUNGS):
            ahead[years - 1, lek, rung] = 1
    for year in range(years - 1, -1, -1):
        now, later = filtered[year], ahead[year]
        for lek in range(leks):
            found, row, scale = phase[year, lek], count[year, lek], single(1) / totals[year, lek]
            for rung in range(RUNGS):
                by_count[row, rung] = now[lek, rung] * later[lek, rung]
            for rung in range(RUNGS):
                by_phase[found, rung] += by_count[row, rung]
            for rung in range(RUNGS):
                moved[lek, rung] = finding[found, rung] * chance[row, rung] * later[lek, rung] * scale
        if year:
            np.dot(moved, back, ahead[year - 1])
            pairs = np.dot(filtered[year - 1].T, moved)
            for before in range(RUNGS):
                for rung in range(RUNGS):
                    in_step[before, rung] += pairs[before, rung]
    return ahead, moved, in_step, by_phase, by_count


@compiled
def draw(filtered: Array, into: Array, uniform: Array, out: Array) -> None:
    """From the last year back, a rung and a place within it, into `out`, which is lek x year.

    `into` is the transposed step with a last row of ones. The search takes no branch, since none could be foreseen:
    it finds the quarter of the ladder, and then the rung in it.
    """
    years, leks, _ = filtered.shape
    rungs = np.full(leks, RUNGS, index)
    for year in range(years - 1, -1, -1):
        now = filtered[year]
        for lek in range(leks):
            later, a, b, c, d = rungs[lek], single(0), single(0), single(0), single(0)
            for k in range(_QUARTER):
                a += now[lek, k] * into[later, k]
                b += now[lek, k + _QUARTER] * into[later, k + _QUARTER]
                c += now[lek, k + 2 * _QUARTER] * into[later, k + 2 * _QUARTER]
                d += now[lek, k + 3 * _QUARTER] * into[later, k + 3 * _QUARTER]
            left = (a + b + c + d) * uniform[year, lek]
            past_a, past_b, past_c = left >= a, left >= a + b, left >= a + b + c
            first = index(_QUARTER * (int(past_a) + int(past_b) + int(past_c)))
            left -= a * single(past_a) + b * single(past_b) + c * single(past_c)
            rung, rest = first, left
            for k in range(_QUARTER - 1):
                left -= now[lek, first + index(k)] * into[later, first + index(k)]
                rung += index(left >= 0)
                rest = left if left >= 0 else rest
            within = min(max(single(SPLIT) * rest / (now[lek, rung] * into[later, rung]), single(0)), single(SPLIT - 1))
            rungs[lek], out[lek, year] = rung, SPLIT * int(rung) + int(within)
