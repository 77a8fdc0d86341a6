"""The compiled steps of the sampler. They share one file because numba's cache notices changes file by file.

A lek's log N is kept only at its *anchors*: the first year and each counted year. The anchors of all leks lie end
to end in flat arrays. A cluster's growth is kept as its *path*, the running sum of r, which is 0 in the first year.
Plain loops stand where numpy calls could, since each such call adds much to the time of compiling.
"""

from math import cos, exp, log, pi, sin, sqrt
from typing import Any

from numba import njit
from numpy import ndarray as Array
from numpy.random import Generator

SHAPE, RATE = 3.0, 30.0
"""The Gamma prior of every standard deviation."""
LOG_FEWEST, LOG_MOST = log(2.0), log(500.0)
"""The bounds of the uniform prior on N in the first year."""
MU_LIMIT = 0.1

# Rows of `anchor`: log N; N; the running means of both; the precision of the step from the anchor before; the share
# of a shift in its cluster's path that it follows; its N if that shift is accepted.
X, N, MEAN_X, MEAN_N, PRECISION, FOLLOWS, SHIFTED_N = range(7)
# Rows of `lek`: s; the running mean and variance of log s; how many extra leapfrog steps the lek needs.
S, MEAN_LOG_S, VAR_LOG_S, EFFORT = range(4)
# Rows of `work`, which holds one lek at a time.
GAP, DRIFT, PULL, SHIFT, SPREAD, Z, OLD_Z, MOMENTUM, NEW_X, NEW_N = range(10)

# NaN and infinity keep their meaning: a proposal that overflows must be rejected.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}
# Python never calls these, and `_inner` ones hold no generator: leaving out what that needs shortens compiling.
_HIDDEN: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_BARE: dict[str, Any] = _HIDDEN | {"_nrt": False}
_inner = njit(**_BARE)
_drawing = njit(**_HIDDEN)


def compiled(function: Any) -> Any:
    """A kernel that threads run side by side. It is cached on disk, unless no folder can be written."""
    try:
        return njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(nogil=True, **_OPTIONS)(function)


@_drawing
def _slice(
    rng: Generator, x: float, low: float, high: float, a: float, b: float, c: float, d: float, e: float
) -> float:
    """A slice-sampling step within (low, high) on the log density a x - b x^2 - c e^x - d e^2x - e e^-2x."""
    u = exp(x)
    level = a * x - b * x * x - c * u - d * u * u - e / (u * u) + log(1.0 - rng.random())
    for _ in range(200):
        new = low + (high - low) * rng.random()
        u = exp(new)
        if a * new - b * new * new - c * u - d * u * u - e / (u * u) >= level:
            return new
        if new < x:
            low = new
        else:
            high = new
    return x


@_drawing
def _scale(rng: Generator, s: float, terms: float, squares: float, linear: float, quadratic: float) -> float:
    """Update a standard deviation: that of `terms` normal values, or one with a normal likelihood, or both."""
    low = log(s) - rng.random()
    return exp(_slice(rng, log(s), low, low + 1.0, SHAPE - terms, 0.0, RATE - linear, quadratic / 2, squares / 2))


@_inner
def _approximate(s: float, first: int, size: int, males: Array, anchor: Array, work: Array) -> float:
    """Write a lek's approximate posterior as x[i] = PULL x[i-1] + SHIFT + SPREAD z[i], with z standard normal.

    Each count is replaced by the normal term that matches it around the running means. Returns the log of the
    Jacobian from z to the steps of the walk.
    """
    weight = linear = log_volume = 0.0
    volume = 1.0
    for i in range(size - 1, 0, -1):
        mean = anchor[MEAN_N, first + i]
        weight += mean
        linear += males[first + i] + mean * (anchor[MEAN_X, first + i] - 1.0)
        variance = work[GAP, i] * s * s
        pull = 1.0 / (1.0 + variance * weight)
        work[PULL, i] = pull
        work[SHIFT, i] = pull * (work[DRIFT, i] + variance * linear)
        work[SPREAD, i] = sqrt(variance * pull)
        linear = pull * (linear - weight * work[DRIFT, i])
        weight *= pull
        volume *= pull
        if volume < 1e-200:
            log_volume, volume = log_volume + log(volume), 1.0
    return (log_volume + log(volume)) / 2


@_inner
def _place(size: int, work: Array) -> None:
    """From z to log N and N."""
    x = work[NEW_X, 0]
    for i in range(1, size):
        x = work[PULL, i] * x + work[SHIFT, i] + work[SPREAD, i] * work[Z, i]
        work[NEW_X, i] = x
        work[NEW_N, i] = exp(x)


@_inner
def _kick(length: float, first: int, size: int, anchor: Array, work: Array) -> None:
    """Push the momentum by the force that the normal approximation leaves out."""
    force = 0.0
    for i in range(size - 1, 0, -1):
        force += anchor[MEAN_N, first + i] * (1.0 + work[NEW_X, i] - anchor[MEAN_X, first + i]) - work[NEW_N, i]
        work[MOMENTUM, i] += length * work[SPREAD, i] * force
        force *= work[PULL, i]


@_inner
def _log_density(s: float, first: int, size: int, males: Array, work: Array) -> float:
    """Of the counts and the steps, without the steps' normalizing constant."""
    fit = squares = 0.0
    for i in range(1, size):
        fit += males[first + i] * work[NEW_X, i] - work[NEW_N, i]
        step = work[NEW_X, i] - work[NEW_X, i - 1] - work[DRIFT, i]
        squares += step * step / work[GAP, i]
    return fit - squares / (2 * s * s)


@_inner
def _accept(first: int, size: int, anchor: Array, work: Array) -> None:
    for i in range(size):
        anchor[X, first + i] = work[NEW_X, i]
        anchor[N, first + i] = work[NEW_N, i]


@compiled
def update_leks(
    rng: Generator,
    learning: float,
    starts: Array,
    year: Array,
    males: Array,
    cluster: Array,
    path: Array,
    anchor: Array,
    lek: Array,
    work: Array,
) -> None:
    """Update each lek's anchors and s, given its cluster's path. `learning` is 0 once the warm-up is over."""
    for k in range(len(cluster)):
        first, size, s = starts[k], starts[k + 1] - starts[k], lek[S, k]
        for i in range(1, size):
            work[GAP, i] = year[first + i] - year[first + i - 1]
            work[DRIFT, i] = path[cluster[k], year[first + i]] - path[cluster[k], year[first + i - 1]]
            work[NEW_X, i] = anchor[X, first + i]
            work[NEW_N, i] = anchor[N, first + i]

        # The first year. A uniform prior on N acts on log N as one more male would.
        tight = 1.0 / (work[GAP, 1] * s * s) if size > 1 else 0.0
        linear = 1.0 + (tight * (work[NEW_X, 1] - work[DRIFT, 1]) if size > 1 else 0.0)
        counted = 1.0 if males[first] >= 0 else 0.0
        linear += counted * males[first]
        x = _slice(rng, anchor[X, first], LOG_FEWEST, LOG_MOST, linear, tight / 2, counted, 0.0, 0.0)
        anchor[X, first] = work[NEW_X, 0] = x

        squares = 0.0
        for i in range(1, size):
            step = work[NEW_X, i] - work[NEW_X, i - 1] - work[DRIFT, i]
            squares += step * step / work[GAP, i]
        s = _scale(rng, s, size - 1.0, squares, 0.0, 0.0)

        # Hamiltonian Monte Carlo on z, with the normal part solved exactly, as a quarter turn.
        volume = _approximate(s, first, size, males, anchor, work)
        density = _log_density(s, first, size, males, work)
        change = -density
        for i in range(1, size):
            z = (work[NEW_X, i] - work[PULL, i] * work[NEW_X, i - 1] - work[SHIFT, i]) / work[SPREAD, i]
            work[Z, i] = work[OLD_Z, i] = z
            work[MOMENTUM, i] = rng.standard_normal()
            change += work[MOMENTUM, i] * work[MOMENTUM, i] / 2
        steps = 1 + int(-lek[EFFORT, k] * log(1.0 - rng.random()))
        cosine, sine = cos(pi / 2 / steps), sin(pi / 2 / steps)
        length = sine / (1.0 + cosine)
        _kick(length, first, size, anchor, work)
        for done in range(steps):
            for i in range(1, size):
                z, momentum = work[Z, i], work[MOMENTUM, i]
                work[Z, i], work[MOMENTUM, i] = cosine * z + sine * momentum, cosine * momentum - sine * z
            _place(size, work)
            _kick(length if done == steps - 1 else 2 * length, first, size, anchor, work)
        for i in range(1, size):
            change -= work[MOMENTUM, i] * work[MOMENTUM, i] / 2
        proposed = _log_density(s, first, size, males, work)
        moved = log(1.0 - rng.random()) < change + proposed
        if moved:
            density = proposed
            _accept(first, size, anchor, work)
        else:
            for i in range(1, size):
                work[Z, i] = work[OLD_Z, i]

        # A new s with z held still, so that the whole walk stretches with it. Runs of zeros need this.
        centre, width = lek[MEAN_LOG_S, k], 1.2 * sqrt(lek[VAR_LOG_S, k]) + 0.02
        was, now = (log(s) - centre) / width, rng.standard_normal()
        other = exp(centre + width * now)
        change = _approximate(other, first, size, males, anchor, work) - volume
        _place(size, work)
        change += _log_density(other, first, size, males, work) - density
        change += SHAPE * width * (now - was) - RATE * (other - s) + (now * now - was * was) / 2
        if log(1.0 - rng.random()) < change:
            s = other
            _accept(first, size, anchor, work)

        lek[S, k] = s
        for i in range(1, size):
            anchor[PRECISION, first + i] = 1.0 / (work[GAP, i] * s * s)
        for i in range(first + 1, first + size):
            tight = anchor[PRECISION, i] + (anchor[PRECISION, i + 1] if i + 1 < first + size else 0.0)
            anchor[FOLLOWS, i] = tight / (tight + anchor[MEAN_N, i])
        if learning > 0:
            for i in range(first + 1, first + size):
                anchor[MEAN_X, i] += learning * (anchor[X, i] - anchor[MEAN_X, i])
                anchor[MEAN_N, i] += learning * (anchor[N, i] - anchor[MEAN_N, i])
            away = log(s) - centre
            lek[MEAN_LOG_S, k] += learning * away
            lek[VAR_LOG_S, k] += learning * (away * away - lek[VAR_LOG_S, k])
            effort = lek[EFFORT, k] * exp(learning * (-1.0 if moved else 3.0))
            lek[EFFORT, k] = 0.3 if effort < 0.3 else 12.0 if effort > 12.0 else effort


@_inner
def _tow(
    hurdle: float, group: int, bounds: Array, year: Array, anchor: Array, matrix: Array, reach: Array, shift: Array
) -> None:
    """Accept a group's shift and move its anchors, or set the shift to 0.

    Under its Cholesky factor `matrix` has two more rows: the solved gradient, and room for the part of the new
    gradient that the normal approximation missed. Only what was missed enters the acceptance ratio.
    """
    years, change = shift.shape[1], 0.0
    for i in range(bounds[group], bounds[group + 1]):
        if year[i] > 0:
            move = anchor[FOLLOWS, i] * shift[group, year[i]]
            anchor[SHIFTED_N, i] = exp(anchor[X, i] + move)
            gain = anchor[SHIFTED_N, i] - anchor[N, i]
            change += (anchor[MEAN_N, i] * move / 2 + anchor[N, i]) * move - gain
            matrix[years + 1, year[i]] += anchor[FOLLOWS, i] * (anchor[MEAN_N, i] * move - gain)
    for t in range(1, years):
        missed = matrix[years + 1, t]
        for u in range(reach[t], t):
            missed -= matrix[t, u] * matrix[years + 1, u]
        missed *= matrix[t, t]
        matrix[years + 1, t] = missed
        change -= missed * (matrix[years, t] + missed / 2)
    if hurdle < change:
        for i in range(bounds[group], bounds[group + 1]):
            if year[i] > 0:
                anchor[X, i] += anchor[FOLLOWS, i] * shift[group, year[i]]
                anchor[N, i] = anchor[SHIFTED_N, i]
    else:
        for t in range(years):
            shift[group, t] = 0.0


@_drawing
def _draw_shifts(
    rng: Generator,
    s: float,
    towing: float,
    bounds: Array,
    year: Array,
    males: Array,
    cluster: Array,
    path: Array,
    departure: Array,
    anchor: Array,
    matrix: Array,
    reach: Array,
    shift: Array,
) -> float:
    """Draw a `shift` to the path of each group, whose anchors run between two `bounds`.

    With `towing` 0 the anchors stay, and the draw is exact. But a lek with a small s and few males then holds the
    path back far more than its counts warrant. With `towing` 1 each anchor follows as far as its count allows,
    and the draw is a Metropolis proposal.

    The yearly steps of the group's `departure` from the level above have the standard deviation `s`. A step
    between two counts ties only those two years, so row t of the precision matrix is empty before `reach[t]`.
    Returns the log likelihood of `s` with the shifts integrated out, less a constant.
    """
    years, tight, likelihood = path.shape[1], 1.0 / (s * s), 0.0
    for group in range(len(bounds) - 1):
        for t in range(years):
            for u in range(t + 1):
                matrix[t, u] = 0.0
            shift[group, t] = 0.0
            reach[t] = t - 1 if t > 1 else 1
        for t in range(1, years):
            force = tight * (departure[group, t] - departure[group, t - 1])
            likelihood -= force * force / tight / 2
            matrix[t, t] += tight
            matrix[t - 1, t - 1] += tight
            matrix[t, t - 1] -= tight
            shift[group, t] -= force
            shift[group, t - 1] += force
        for i in range(bounds[group], bounds[group + 1]):
            if year[i] > 0:
                t, u, weight = year[i], year[i - 1], anchor[PRECISION, i]
                force = weight * (anchor[X, i] - anchor[X, i - 1] - path[cluster[i], t] + path[cluster[i], u])
                follows, before = towing * anchor[FOLLOWS, i], 1.0 - towing * anchor[FOLLOWS, i - 1]
                matrix[t, t] += weight * (1.0 - follows) * (1.0 - follows) + anchor[MEAN_N, i] * follows * follows
                matrix[u, u] += weight * before * before
                matrix[t, u] -= weight * (1.0 - follows) * before
                shift[group, t] += force * (1.0 - follows) + (males[i] - anchor[N, i]) * follows
                shift[group, u] -= force * before
                if 0 < u < reach[t]:
                    reach[t] = u

        # Cholesky factor and forward solve, leaving out the first year. The diagonal is kept inverted.
        shift[group, 0] = 0.0
        for t in range(1, years):
            for u in range(reach[t], t):
                total = matrix[t, u]
                for v in range(reach[t] if reach[t] > reach[u] else reach[u], u):
                    total -= matrix[t, v] * matrix[u, v]
                total *= matrix[u, u]
                matrix[t, u] = total
                matrix[t, t] -= total * total
                shift[group, t] -= total * shift[group, u]
            matrix[t, t] = 1.0 / sqrt(matrix[t, t])
            shift[group, t] *= matrix[t, t]
            likelihood += log(matrix[t, t] / s) + shift[group, t] * shift[group, t] / 2
            matrix[years, t], matrix[years + 1, t] = shift[group, t], 0.0
        for t in range(years - 1, 0, -1):
            value = (shift[group, t] + rng.standard_normal()) * matrix[t, t]
            shift[group, t] = value
            for u in range(reach[t], t):
                shift[group, u] -= matrix[t, u] * value
        if towing > 0:
            _tow(log(1.0 - rng.random()), group, bounds, year, anchor, matrix, reach, shift)
    return likelihood


@_drawing
def _rescale(
    rng: Generator,
    s: float,
    groups: int,
    group_of: Array,
    year: Array,
    cluster: Array,
    path: Array,
    departure: Array,
    anchor: Array,
    stretch: Array,
) -> float:
    """Update a level's s given its departures, then again given the counts, with the departures in step with it.

    The first mixes well where counts are many and the second where they are few (Yu and Meng 2011). The
    neighborhood paths follow, and `stretch[0]` is left holding the share by which the departures grew.
    """
    years, squares, linear, quadratic = path.shape[1], 0.0, 0.0, 0.0
    for group in range(groups):
        for t in range(1, years):
            step = departure[group, t] - departure[group, t - 1]
            squares += step * step
    s = _scale(rng, s, groups * (years - 1.0), squares, 0.0, 0.0)
    for i in range(1, len(year)):
        n, t, u = cluster[i], year[i], year[i - 1]
        step = (departure[group_of[n], t] - departure[group_of[n], u]) / s
        linear += anchor[PRECISION, i] * step * (anchor[X, i] - anchor[X, i - 1] - path[n, t] + path[n, u] + s * step)
        quadratic += anchor[PRECISION, i] * step * step
    new = _scale(rng, s, 0.0, 0.0, linear, quadratic)
    stretch[0] = new / s - 1.0
    for n in range(len(path)):
        for t in range(years):
            path[n, t] += stretch[0] * departure[group_of[n], t]
    return new


@_inner
def _add(shift: Array, path: Array, departure: Array) -> None:
    for n in range(len(path)):
        for t in range(path.shape[1]):
            path[n, t] += shift[n, t]
            departure[n, t] += shift[n, t]


@compiled
def update_clusters(
    rng: Generator,
    learning: float,
    bounds: Array,
    climate_bounds: Array,
    year: Array,
    males: Array,
    cluster: Array,
    itself: Array,
    climate: Array,
    path: Array,
    climate_path: Array,
    top: Array,
    anchor: Array,
    departure: Array,
    matrix: Array,
    reach: Array,
    shift: Array,
    rival: Array,
    jump: Array,
) -> None:
    """Update both levels' paths and `top` (s of neighborhoods, s of climate clusters, each mu), given the leks."""
    neighborhoods, climates, years = len(path), len(climate_path), path.shape[1]
    for n in range(neighborhoods):
        for t in range(years):
            departure[n, t] = path[n, t] - climate_path[climate[n], t]

    # The neighborhoods' s is proposed with their paths integrated out, a `jump` up or down. Then come the paths.
    s, move = top[0], jump[0] * (0.3 * rng.standard_normal() + (1.0 if rng.random() < 0.5 else -1.0))
    other = s * exp(move)
    change = SHAPE * move - RATE * (other - s)
    change -= _draw_shifts(rng, s, 0.0, bounds, year, males, cluster, path, departure, anchor, matrix, reach, shift)
    change += _draw_shifts(rng, other, 0.0, bounds, year, males, cluster, path, departure, anchor, matrix, reach, rival)
    moved = log(1.0 - rng.random()) < change
    jump[0] *= exp(4 * learning * (0.7 if moved else -0.3))
    top[0] = s = other if moved else s
    _add(rival if moved else shift, path, departure)
    _draw_shifts(rng, s, 1.0, bounds, year, males, cluster, path, departure, anchor, matrix, reach, shift)
    _add(shift, path, departure)
    top[0] = _rescale(rng, top[0], neighborhoods, itself, year, cluster, path, departure, anchor, shift[0])

    # A climate cluster's r is drawn given its neighborhoods' r, and then again with them in tow.
    tight, loose, end = 1.0 / (top[0] * top[0]), 1.0 / (top[1] * top[1]), 0
    for c in range(climates):
        begin = end
        while end < neighborhoods and climate[end] == c:
            end += 1
        precision = loose + (end - begin) * tight
        for t in range(1, years):
            linear = loose * top[2 + c]
            for n in range(begin, end):
                linear += tight * (path[n, t] - path[n, t - 1])
            climate_path[c, t] = climate_path[c, t - 1] + linear / precision + rng.standard_normal() / sqrt(precision)
        linear, quadratic = loose * climate_path[c, years - 1], loose * (years - 1) / 2
        top[2 + c] = _slice(rng, top[2 + c], -MU_LIMIT, MU_LIMIT, linear, quadratic, 0.0, 0.0, 0.0)
        for t in range(years):
            departure[c, t] = climate_path[c, t] - top[2 + c] * t
    s, bounds = top[1], climate_bounds
    for turn in range(2):
        _draw_shifts(rng, s, 1.0 * turn, bounds, year, males, cluster, path, departure, anchor, matrix, reach, shift)
        for n in range(neighborhoods):
            for t in range(years):
                path[n, t] += shift[climate[n], t]
        for c in range(climates):
            for t in range(years):
                departure[c, t] += shift[c, t]
    top[1] = _rescale(rng, top[1], climates, climate, year, cluster, path, departure, anchor, shift[0])
    for c in range(climates):
        for t in range(years):
            climate_path[c, t] = top[2 + c] * t + (1.0 + shift[0, 0]) * departure[c, t]


@compiled
def fill(
    rng: Generator,
    starts: Array,
    year: Array,
    cluster: Array,
    path: Array,
    anchor: Array,
    lek: Array,
    group_starts: Array,
    groups: Array,
    work: Array,
    log_n: Array,
    totals: Array,
) -> None:
    """Draw `log_n` of the uncounted years by Brownian bridges, and add each lek's N to the `totals` of its groups."""
    years = path.shape[1]
    for k in range(len(cluster)):
        n, i, away = cluster[k], starts[k], 0.0
        for t in range(years):
            if i < starts[k + 1] and year[i] == t:
                away = anchor[X, i] - path[n, t]
                work[NEW_N, t] = anchor[N, i] if t else exp(away)
                i += 1
            else:
                share = 0.0
                if i < starts[k + 1]:
                    share = 1.0 / (year[i] - t + 1)
                    away += share * (anchor[X, i] - path[n, year[i]] - away)
                away += lek[S, k] * sqrt(1.0 - share) * rng.standard_normal()
                work[NEW_N, t] = exp(away + path[n, t])
            log_n[k, t] = away + path[n, t]
        for j in range(group_starts[k], group_starts[k + 1]):
            group = groups[j]
            for t in range(years):
                totals[group, t] += work[NEW_N, t]
