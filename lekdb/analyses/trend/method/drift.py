"""Fitting the drifting-shares model: find the posterior's mode, take its curvature there, and draw.

Each lek's sizes are summed out exactly. The clusters' paths and the lek parameters get a normal (Laplace)
approximation, and the scales of the paths are set at their most probable values. Draws are independent.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from lekdb.analyses.cores import cores
from lekdb.analyses.trend.method import filtering, paths, shares
from lekdb.analyses.trend.method.filtering import Chances
from lekdb.analyses.trend.method.lekyear import lek_by_year
from lekdb.analyses.trend.method.matrix import ModelInput
from lekdb.model.progress import Progress, silent

SETTLED = 0.05
"""The search has converged when one more Newton step would add less than this to the log posterior."""
_LEKS_IN_BLOCK, _MOST_ROUNDS, _STEPS_IN_ROUND = 400, 12, 25


class _Likelihood:
    def __init__(self, ladder: shares.Ladder, pool: Executor) -> None:
        leks = len(ladder.counts.first)
        self.ladder, self.pool = ladder, pool
        # The blocks do not depend on the cores, so neither do the sums.
        self.blocks = np.array_split(np.arange(leks, dtype=np.int64), 1 if leks < _LEKS_IN_BLOCK else 4)

    def __call__(
        self, path: np.ndarray, standard: np.ndarray, *, curved: bool = False
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        """The log likelihood, its slopes in the paths and in the lek parameters, and its curvature in the paths."""
        parameters = shares.MEANS + shares.SDS * standard
        chances, constant = self.ladder.one(parameters)

        def block(leks: np.ndarray) -> tuple:
            slopes, pull = Chances(*map(np.zeros_like, chances)), np.zeros_like(path)
            bend = np.zeros((len(path) * curved, path.shape[1], path.shape[1]))
            value = filtering.score(leks, self.ladder.counts, chances, constant, path, slopes, pull, bend)
            return value, pull, bend, *slopes

        value, pull, bend, *slopes = map(sum, zip(*self.pool.map(block, self.blocks), strict=True))
        nudged = self.ladder.chances(parameters + 1e-7 * np.diag(shares.SDS))
        in_parameters = sum(
            (after - before).reshape(len(after), -1) @ slope.ravel()
            for after, before, slope in zip(nudged, chances, slopes, strict=True)
        )
        return value, pull, in_parameters / 1e-7, bend + np.tril(bend, -1).mT

    def curvature(self, path: np.ndarray, standard: np.ndarray) -> tuple[paths.Curvature, np.ndarray, np.ndarray]:
        """With the two slopes."""
        _, pull, slope, bend = self(path, standard, curved=True)
        values, vectors = np.linalg.eigh(bend)
        nudged = [self(path, standard + nudge)[1:3] for nudge in 1e-3 * np.eye(len(standard))]
        mixed = np.stack([pull - after for after, _ in nudged], axis=-1) / 1e-3
        own = np.array([slope - after for _, after in nudged]) / 1e-3
        bend = (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT
        return paths.Curvature(bend, mixed, (own + own.T) / 2), pull, slope


@dataclass(frozen=True)
class Mode:
    ladder: shares.Ladder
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


def _climb(likelihood: _Likelihood, normal: paths.Normal, start: np.ndarray, steps: int) -> tuple[np.ndarray, int]:
    def cost(white: np.ndarray) -> tuple[float, np.ndarray]:
        vector = start + normal.colour(white)
        standard, prior = normal.parts(vector)[2], normal.prior_slope(vector)
        with np.errstate(all="ignore"):
            value, *slopes, _ = likelihood(normal.paths(vector), standard)
        if not np.isfinite(value + slopes[1].sum()):
            return 1e12, white
        return -value - prior @ vector / 2, -normal.whiten(normal.slope(*slopes) + prior)

    options = {"maxiter": steps, "gtol": 0.02, "ftol": 1e-9}
    found = minimize(cost, np.zeros(normal.size), jac=True, method="L-BFGS-B", options=options)
    return start + normal.colour(found.x), max(found.nit, 1)


def find_mode(given: ModelInput, most_steps: int, pool: Executor, progress: Progress = silent) -> Mode:
    rough = _rough_paths(given)
    ladder = shares.Ladder(given, rough[given.climate])
    likelihood, scales = _Likelihood(ladder, pool), paths.MEANS
    path, standard = rough[given.climate], np.zeros(len(shares.MEANS))
    vector, steps = np.concatenate([np.zeros(path.size), rough.ravel(), standard]), 0
    for done in range(_MOST_ROUNDS + 1):
        progress("Fitting the model", done / (done + 2))
        curvature, pull, slope = likelihood.curvature(path, standard)
        if done in (1, 2):
            in_paths = pull + (curvature.paths @ path[..., None])[..., 0] + curvature.mixed @ standard
            in_parameters = slope + np.tensordot(path, curvature.mixed) + curvature.parameters @ standard
            scales = paths.best_scales(curvature, given.climate, scales, in_paths, in_parameters)
        normal = paths.Normal(curvature, given.climate, scales)
        white = normal.whiten(normal.slope(pull, slope) + normal.prior_slope(vector))
        gain = float(white @ white / 2)
        if DEBUG: print(done, steps, round(gain,3), np.round(list(paths.natural(scales).values()),3))
        if (done >= 2 and gain < SETTLED) or steps >= most_steps or done == _MOST_ROUNDS:
            break
        vector, taken = _climb(likelihood, normal, vector, min(_STEPS_IN_ROUND, most_steps - steps))
        path, standard, steps = normal.paths(vector), normal.parts(vector)[2], steps + taken
    return Mode(ladder, normal, vector, scales, steps, gain)
DEBUG=False
