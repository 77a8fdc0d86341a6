"""Independent draws from the fitted model: the clusters' paths first, and then each lek's sizes given them."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from lekdb.analyses.cores import cores
from lekdb.analyses.trend.method.drift import paths, recursions
from lekdb.analyses.trend.method.drift.filtering import Terms
from lekdb.analyses.trend.method.drift.ladder import MEANS, PRIORS, RUNGS, SDS, Ladder
from lekdb.analyses.trend.method.drift.search import SETTLED, Mode, find_mode
from lekdb.analyses.trend.method.matrix import ModelInput
from lekdb.analyses.trend.options import Sampling
from lekdb.model.progress import Progress, silent

UNSEEN_SD = 0.05
"""Of a shift in log N, for each square root of the years that a lek had still to wait for its first count. No count
can measure it: leks found late may have been born late, or have outlived others that were never found. One shift is
drawn for all leks and one for each neighborhood cluster."""
_CELLS_FOR_ONE = 80_000
"""Filtering costs more than drawing, so for each this many lek-years one more draw shares a draw of the paths."""


@dataclass(frozen=True)
class Fit:
    given: ModelInput
    ladder: Ladder
    scales: np.ndarray
    log_totals: np.ndarray
    """1 x draw x group x year: the log of the sum of the group's leks' N. The first axis stands for the chains."""
    places: np.ndarray
    """Draw x lek x year: the place in `Ladder.fine`, a byte each."""
    paths: np.ndarray
    """Draw of the paths x neighborhood cluster x year. `sharing` draws in a row have the same one."""
    climate_paths: np.ndarray
    parameters: np.ndarray
    unseen: np.ndarray
    """Draw of the paths x neighborhood cluster: the shift of `UNSEEN_SD`."""
    sharing: int
    iterations: int
    gain_left: float

    @property
    def converged(self) -> bool:
        return self.gain_left < SETTLED

    @cached_property
    def first(self) -> np.ndarray:
        """For each lek, the position of the year of its first count."""
        return self.given.counted.argmax(axis=1)

    @cached_property
    def counting(self) -> tuple[np.ndarray, ...]:
        """For each draw of the paths, the last four of its `Chances`."""
        return self.ladder.counting(self.parameters)

    def path_at(self, lek: np.ndarray, year: np.ndarray, draws: int | slice = slice(None)) -> np.ndarray:
        """Draw of the paths x cell: log N less the log of the lek's size."""
        cluster = self.given.neighborhood[lek]
        return self.paths[draws][..., cluster, year] + _shift(self.unseen[draws][..., cluster], self.first[lek] - year)

    def at(self, lek: np.ndarray, year: np.ndarray) -> np.ndarray:
        """Draw x cell: log N."""
        path = np.repeat(self.path_at(lek, year), self.sharing, axis=0)
        return np.log(self.ladder.fine).take(self.places[:, lek, year]) + path

    def of_leks(self, leks: slice) -> np.ndarray:
        """1 x draw x lek x year: log N."""
        log_n, cluster = (
            np.log(self.ladder.fine, dtype=np.float32).take(self.places[:, leks]),
            self.given.neighborhood[leks],
        )
        shift = _shift(self.unseen[:, cluster, None], self.first[leks, None] - np.arange(log_n.shape[2]))
        grouped = log_n.reshape(len(self.paths), self.sharing, *log_n.shape[1:])
        grouped += (self.paths[:, cluster] + shift)[:, None]
        return log_n[None]

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The scales are set, not drawn, and independent draws have no R-hat."""
        scales = paths.natural(self.scales)
        frame = {
            "quantity": [*PRIORS, *scales],
            "mean": [*self.parameters.mean(axis=0), *scales.values()],
            "sd": [*self.parameters.std(axis=0), *[np.nan] * len(scales)],
        }
        effective = dict.fromkeys(("ess_bulk", "ess_tail"), float(len(self.paths)))
        return pd.DataFrame(frame).assign(rhat=np.nan, **effective, converged=self.converged)


def _shift(unseen: np.ndarray, waiting: np.ndarray) -> np.ndarray:
    """Less what keeps the clusters' own shifts from raising the sum of many."""
    waiting = np.maximum(waiting, 0).astype(np.float32)
    return unseen * np.sqrt(waiting) - UNSEEN_SD**2 / 2 * waiting


def fit(
    given: ModelInput, members: Sequence[np.ndarray], sampling: Sampling, seed: int, progress: Progress = silent
) -> Fit:
    """`members` lists, by position, the leks of each group to be summed. The cores do not alter a seed's draws."""
    # Blocks of leks are shared out here, and the linear algebra's own threads would only get in their way.
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(cores()) as pool:
        try:
            mode = find_mode(given, sampling.max_iterations, pool.map, progress)
            return _draw(given, members, mode, sampling.draws, np.random.default_rng(seed), pool, progress)
        finally:
            # Ctrl-C must not have to wait for the draws.
            pool.shutdown(cancel_futures=True)


def _draw(
    given: ModelInput,
    members: Sequence[np.ndarray],
    mode: Mode,
    draws: int,
    rng: np.random.Generator,
    pool: ThreadPoolExecutor,
    progress: Progress,
) -> Fit:
    (leks, years), normal, ladder = given.males.shape, mode.normal, mode.likelihood.ladder
    sharing = min(4, 1 + given.males.size // _CELLS_FOR_ONE)
    pairs = -(-draws // (2 * sharing))
    group = np.repeat(np.arange(len(members)), [len(some) for some in members])
    summing = csr_array((np.ones(len(group)), (group, np.concatenate(members))), (len(members), leks))
    places = np.empty((2 * pairs, sharing, leks, years), np.uint8)
    log_totals = np.empty((2 * pairs, sharing, len(members), years), np.float32)

    # The shift for all leks takes evenly spread quantiles, in random order.
    half = rng.permutation(ndtri((np.arange(pairs) + 0.5) / (2 * pairs))) * rng.choice([-1, 1], pairs)
    half = UNSEEN_SD * (half[:, None] + rng.standard_normal((pairs, len(given.neighborhoods))))
    unseen = np.stack([half, -half], axis=1, dtype=np.float32).reshape(2 * pairs, -1)
    waiting = given.counted.argmax(axis=1)[:, None] - np.arange(years)

    def one(number: int, vector: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        path, (_, shared, standard) = normal.paths(vector), normal.parts(vector)
        terms = Terms(ladder, ladder.one(MEANS + SDS * standard))
        into = np.vstack([terms.step.T, np.ones(RUNGS, np.float32)]).copy()
        for block in mode.likelihood.blocks:
            filtered = block.filtered(terms, path)
            for out in places[number]:
                recursions.draw(filtered, into, rng.random(filtered.shape[:2], np.float32), out[block.leks])
        level = np.exp(
            path.astype(np.float32)[given.neighborhood] + _shift(unseen[number, given.neighborhood, None], waiting)
        )
        log_totals[number] = [np.log(summing @ (ladder.fine.take(drawn) * level)) for drawn in places[number]]
        return path.astype(np.float32), shared.copy(), MEANS + SDS * standard

    def pair(number: int, rng: np.random.Generator) -> list[tuple[np.ndarray, ...]]:
        # A step and its opposite: medians then hardly depend on the seed.
        step = normal.colour(rng.standard_normal(normal.size))
        return [one(2 * number, mode.vector + step, rng), one(2 * number + 1, mode.vector - step, rng)]

    drawn: list[tuple[np.ndarray, ...]] = []
    for two in pool.map(pair, range(pairs), rng.spawn(pairs)):
        progress("Drawing from the model", len(drawn) / (2 * pairs))
        drawn += two
    path, shared, parameters = map(np.array, zip(*drawn, strict=True))
    return Fit(
        given, ladder, mode.scales, log_totals.reshape(1, -1, len(members), years), places.reshape(-1, leks, years),
        path, shared, parameters, unseen, sharing, mode.iterations, mode.gain_left,
    )  # fmt: skip
