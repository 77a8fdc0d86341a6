"""Finding the posterior's mode, and its curvature there.

Each lek's sizes are summed out exactly. The clusters' paths and the lek parameters get a normal (Laplace)
approximation, and the scales of the paths are set at their most probable values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

from lekdb.analyses.trend.method.drift import filtering, paths
from lekdb.analyses.trend.method.drift.filtering import Block, Sums, Terms
from lekdb.analyses.trend.method.drift.ladder import MEANS, SDS, Chances, Ladder
from lekdb.analyses.trend.method.lekyear import lek_by_year
from lekdb.analyses.trend.method.matrix import ModelInput
from lekdb.model.progress import Progress, silent

SETTLED = 0.1
"""The search has converged when one more Newton step would add less than this to the log posterior."""
_LEKS_IN_BLOCK, _MOST_ROUNDS, _ROUGH_ROUNDS, _STEPS_IN_ROUND = 350, 15, 5, 15
_NUDGE = 0.01
"""In prior SDs. A smaller one would be lost in single precision."""


Slopes = tuple[np.ndarray, np.ndarray]
"""In the neighborhood clusters' paths, and in the lek parameters."""


class Likelihood:
    """Of the neighborhood clusters' paths, and of the lek parameters in prior SDs from their prior means."""

    def __init__(self, ladder: Ladder, neighborhood: np.ndarray, each: Callable = map) -> None:
        # The blocks do not depend on the cores, so neither do the sums.
        edges = np.linspace(0, len(neighborhood), len(neighborhood) // _LEKS_IN_BLOCK + 2).astype(int)
        self.blocks = [Block(ladder, neighborhood, slice(*ends)) for ends in pairwise(edges)]
        self.ladder, self._each = ladder, each

    def _at(
        self, path: np.ndarray, standard: np.ndarray, blocks: list[Block], each: Callable, *, curved: bool = False
    ) -> tuple[Sums, Slopes]:
        def score(block: Block) -> Sums:
            # The search may try a step so long that it overflows; it then steps back.
            with np.errstate(all="ignore"):
                return block.score(terms, path, curved=curved)

        parameters = MEANS + SDS * standard
        sets = self.ladder.chances(parameters + 1e-7 * np.eye(len(SDS) + 1, len(SDS)) * SDS)
        terms, nudged = Terms(self.ladder, Chances(*(part[-1] for part in sets))), [part[:-1] for part in sets]
        sums = reduce(lambda a, b: Sums(*map(np.add, a, b)), each(score, blocks))
        parts = zip(nudged, terms.chances, filtering.slopes(self.ladder, terms.chances, sums), strict=True)
        slope = sum((after - before).reshape(len(after), -1) @ slope.ravel() for after, before, slope in parts)
        return sums, (sums.pull, slope / 1e-7)

    def __call__(self, path: np.ndarray, standard: np.ndarray) -> tuple[float, Slopes]:
        sums, slopes = self._at(path, standard, self.blocks, self._each)
        return sums.likelihood, slopes

    def curvature(self, path: np.ndarray, standard: np.ndarray, *, rough: bool) -> tuple[paths.Curvature, Slopes]:
        """A `rough` one is enough to steer by: it takes the lek parameters' part from a few blocks."""
        sums, slopes = self._at(path, standard, self.blocks, self._each, curved=True)
        values, vectors = np.linalg.eigh(sums.bend)
        bend = (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT
        blocks = self.blocks[:: max(1, len(self.blocks) // 2)][:2] if rough else self.blocks
        nudges = _NUDGE * np.eye(len(standard) + 1, len(standard))
        *nudged, (pull, slope) = self._each(lambda nudge: self._at(path, standard + nudge, blocks, map)[1], nudges)
        mixed = np.stack([pull - after for after, _ in nudged], axis=-1) / _NUDGE
        own = np.array([slope - after for _, after in nudged]) / _NUDGE * len(self.blocks) / len(blocks)
        return paths.Curvature(bend, mixed * (len(blocks) == len(self.blocks)), (own + own.T) / 2), slopes


@dataclass(frozen=True)
class Mode:
    likelihood: Likelihood
    normal: paths.Normal
    vector: np.ndarray
    scales: np.ndarray
    iterations: int
    gain_left: float


def _rough_paths(given: ModelInput) -> np.ndarray:
    """Climate cluster x year, from the lek x year model, shrunk where a year has few males."""
    found = []
    for climate in range(len(given.climates)):
        males = given.males[given.lek_climate == climate]
        a, _ = lek_by_year(males)
        expected = a @ ~np.isnan(males)
        path = np.log((np.nansum(males, axis=0) + 30) / (expected + 30))
        found.append(path + np.log((a.mean() + 1) / (np.nanmean(given.males) + 1)))
    return np.array(found)


def _gain(normal: paths.Normal, vector: np.ndarray, slopes: Slopes) -> float:
    """What a Newton step would add to the log posterior."""
    white = normal.whiten(normal.slope(*slopes) + normal.prior_slope(vector))
    return float(white @ white / 2)


def _climb(
    likelihood: Likelihood, normal: paths.Normal, start: np.ndarray, steps: int, enough: float
) -> tuple[np.ndarray, int, float]:
    """The point reached, the steps taken, and the gain that is left. It stops when that is under `enough`."""
    left = np.inf

    def cost(white: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal left
        vector = start + normal.colour(white)
        prior = normal.prior_slope(vector)
        with np.errstate(all="ignore"):
            value, slopes = likelihood(normal.paths(vector), normal.parts(vector)[2])
        if not np.isfinite(value + slopes[1].sum()):
            return 1e12, white
        slope = normal.whiten(normal.slope(*slopes) + prior)
        left = slope @ slope / 2
        return -value - prior @ vector / 2, -slope

    def check(_: np.ndarray) -> None:
        if left < enough:
            raise StopIteration

    options = {"maxiter": steps, "ftol": 0, "maxls": 8, "maxcor": 20}
    found = minimize(cost, np.zeros(normal.size), jac=True, method="L-BFGS-B", callback=check, options=options)
    return start + normal.colour(found.x), max(found.nit, 1), float(found.jac @ found.jac / 2)


def find_mode(given: ModelInput, most_steps: int, each: Callable = map, progress: Progress = silent) -> Mode:
    """`each` is a `map`, which may use several cores."""
    rough = _rough_paths(given)
    likelihood, scales = Likelihood(Ladder(given, rough[given.climate]), given.neighborhood, each), paths.MEANS
    path, standard = rough[given.climate], np.zeros(len(MEANS))
    vector, steps, is_near = np.concatenate([np.zeros(path.size), rough.ravel(), standard]), 0, False
    for done in range(_MOST_ROUNDS):
        progress("Fitting the model", done / (done + 2))
        is_rough = not is_near and done < _ROUGH_ROUNDS and steps < most_steps
        curvature, slopes = likelihood.curvature(path, standard, rough=is_rough)
        if 1 <= done <= _ROUGH_ROUNDS:
            scales = paths.best_scales(curvature.paths, given.climate, scales, path, slopes[0])
        normal = paths.Normal(curvature, given.climate, scales)
        before = left = _gain(normal, vector, slopes)
        if steps < most_steps:
            most, enough = (_STEPS_IN_ROUND, 1.0) if is_rough else (3 * _STEPS_IN_ROUND, SETTLED / 3)
            vector, taken, left = _climb(likelihood, normal, vector, min(most, most_steps - steps), enough)
            path, standard, steps = normal.paths(vector), normal.parts(vector)[2], steps + taken
        # The spread of the draws comes from this curvature, which must have been taken close to the mode.
        is_close = before < 2 + normal.size / 500
        if not is_rough and (steps >= most_steps or (left < SETTLED and is_close)):
            break
        is_near = is_near or (done > 0 and before < 10 + normal.size / 100)
    return Mode(likelihood, normal, vector, scales, steps, left if is_close else max(left, before))
