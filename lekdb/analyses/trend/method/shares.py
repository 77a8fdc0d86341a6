"""The lek's part of the drifting-shares model: how its size drifts against its cluster, is counted, and is found.

A lek's size is its expected count in a year when its cluster's path is 0. It stands on one rung of a ladder. The
lowest is an empty lek; the others are evenly spaced in log(size + 4), the scale on which small and large leks drift
about alike.
"""

from types import SimpleNamespace

import numpy as np
from scipy.special import digamma, expit, gammaln, softmax

from lekdb.analyses.trend.method.filtering import Chances, Counts
from lekdb.analyses.trend.method.matrix import ModelInput

RUNGS, EMPTY, SMALLEST, BEND = 40, 0.03, 0.7, 4.0
VISITS = np.array([1, 2, 3, 5])
"""The classes of effort. The last is four visits or more."""

PRIORS = {
    "log drift": (-2.0, 0.7),
    "drift by size": (0.0, 0.3),
    "logit jump": (-2.5, 1.0),
    "log jump": (-0.6, 0.4),
    "return to the middle": (0.0, 0.03),
    "creep": (0.0, 0.02),
    "logit loss": (-5.0, 1.5),
    "loss by size": (-1.5, 1.0),
    "logit return": (-2.5, 1.0),
    "size on return": (-0.7, 0.5),
    "logit empty at first": (-2.5, 1.5),
    "size at first": (0.0, 0.5),
    "log spread at first": (-0.3, 0.4),
    "log shape": (2.5, 1.5),
    "shape by size": (0.0, 0.5),
    "shape by visits": (0.0, 1.0),
    "logit missed": (-4.5, 1.5),
    "missed by size": (-1.0, 1.0),
    "missed by visits": (1.0, 1.5),
    "males by visits": (-0.15, 0.2),
    "finding by size": (0.0, 0.7),
    "finding at first": (0.0, 1.0),
    "finding halfway": (0.0, 1.0),
    "finding at last": (0.0, 1.0),
    "first count bias": (0.0, 0.5),
}
"""The mean and SD of each parameter's normal prior."""
MEANS, SDS = np.array(list(PRIORS.values())).T


class Ladder:
    """The counts as the kernels read them, and the chances that a set of parameters gives."""

    def __init__(self, given: ModelInput, paths: np.ndarray) -> None:
        """`paths`, neighborhood cluster x year, are rough ones: they only set the height of the ladder."""
        known, counted = ~np.isnan(given.males), given.counted
        sizes = (given.males / np.exp(paths[given.neighborhood]))[known]
        top = max(1.5 * np.quantile(sizes, 0.9995), 30)
        self.height = np.linspace(np.log(SMALLEST + BEND), np.log(top + BEND), RUNGS - 1)
        self.size = np.array([EMPTY, *(np.exp(self.height) - BEND)])
        self.typical = max(sizes.mean(), 2.0)
        self.height -= np.log(self.typical + BEND)

        first = np.where(counted.any(axis=1), counted.argmax(axis=1), -1)
        found = np.zeros((len(given.climates), len(given.years)))
        np.add.at(found, (given.lek_climate[first >= 0], first[first >= 0]), 1)
        waiting = found[:, ::-1].cumsum(axis=1)[:, ::-1]
        self._found = found / np.maximum(waiting, 1)
        self._done = 1 - (waiting - found / 2) / np.maximum(waiting[:, :1], 1)

        self.effort = effort_class(given.visits)
        self.effort_shares = np.bincount(self.effort[counted], minlength=len(VISITS)) / counted.sum()
        # When most of the leks left are found at once, they cannot have been picked for a high count.
        picked = (np.arange(len(given.years)) == first[:, None]) & (self._found[given.lek_climate] < 0.5)
        kinds = 2 * len(VISITS)
        code = given.males[known].astype(np.int64) * kinds + (self.effort + len(VISITS) * picked)[known]
        codes, places = np.unique(code, return_inverse=True)
        row = np.full(known.shape, -1)
        row[known] = places
        indices = (np.array(values, np.int64) for values in (codes % kinds, first, given.neighborhood, given.lek_climate))
        self.counts = Counts(row.astype(np.int64), (codes // kinds).astype(float), *indices)

    def chances(self, parameters: np.ndarray) -> Chances:
        """From sets x parameters. Each array gains a first axis for the sets."""
        named = zip(PRIORS, parameters.T[:, :, None, None], strict=True)
        p = SimpleNamespace(**{name.replace(" ", "_"): values for name, values in named})
        return Chances(*self._moving(p), self._finding(p), *self._counting(p))

    def _moving(self, p: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
        to, at = self.height, self.height[:, None]

        def spread(centre: np.ndarray, log_sd: np.ndarray) -> np.ndarray:
            return softmax(-0.5 * ((to - centre) * np.exp(-log_sd)) ** 2, axis=-1)

        def with_empty(empty: np.ndarray, others: np.ndarray) -> np.ndarray:
            return np.concatenate([empty, (1 - empty) * others], axis=-1)

        # The pull tilts the chances rather than moving their centre, so that it acts even if steps are under a rung.
        centre, jump = at + p.creep - p.return_to_the_middle * at, expit(p.logit_jump)
        moves = (1 - jump) * spread(centre, p.log_drift + p.drift_by_size * at) + jump * spread(centre, p.log_jump)
        occupied = with_empty(expit(p.logit_loss + p.loss_by_size * at), moves)
        empty = with_empty(expit(-p.logit_return), spread(p.size_on_return, p.log_jump))
        start = with_empty(expit(p.logit_empty_at_first), spread(p.size_at_first, p.log_spread_at_first))
        return start[:, 0], np.concatenate([empty, occupied], axis=1)

    def _finding(self, p: SimpleNamespace) -> np.ndarray:
        done, found = self._done[..., None], self._found[..., None]
        early, late = np.maximum(1 - 2 * done, 0), np.maximum(2 * done - 1, 0)
        parts = (p.finding_at_first, p.finding_halfway, p.finding_at_last, p.finding_by_size)
        first, halfway, last, by_size = (part[..., None] for part in parts)
        log_rate = early * first + (1 - early - late) * halfway + late * last
        log_rate = log_rate + by_size * np.log((self.size + 0.5) / (self.typical + 0.5))
        chance = -np.expm1(np.log1p(-np.minimum(found, 1 - 1e-9)) * np.exp(log_rate))
        return np.where(found < 1, np.clip(chance, 1e-12, 1 - 1e-9), 1.0)

    def _counting(self, p: SimpleNamespace) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        height, few = np.array([self.height[0], *self.height]), 1 / VISITS[:, None]
        few = few - self.effort_shares @ few
        shape = np.exp(p.log_shape + p.shape_by_size * height + p.shape_by_visits * few)
        missed = expit(p.logit_missed + p.missed_by_size * height + p.missed_by_visits * few)
        seen = np.exp(p.males_by_visits * few)
        # Scaled so that a lek's size is its expected count at the usual effort.
        mean = self.size * seen / (self.effort_shares @ (seen * (1 - missed)))[:, None]
        bias = p.first_count_bias
        first_mean = mean * np.exp(bias * (1 / shape + 1 / (mean + 0.5)))
        first_missed = expit(np.log(missed / (1 - missed)) - bias * np.log(2 * mean + 1))
        pairs = ((np.log(mean), np.log(first_mean)), (shape, shape), (missed, first_missed))
        log_mean, shape, missed = (np.concatenate(pair, axis=1) for pair in pairs)
        return log_mean, shape, missed

    def one(self, parameters: np.ndarray) -> tuple[Chances, np.ndarray]:
        """One set's chances, and for each count and rung the terms that no path alters."""
        chances = Chances(*(np.ascontiguousarray(part[0]) for part in self.chances(parameters[None])))
        y, kind, shape = self.counts.males[:, None], self.counts.kind, chances.shape
        k, log_mean = shape[kind], chances.log_mean[kind]
        normal = gammaln(y + k) + (shape * np.log(shape) - gammaln(shape))[kind] - gammaln(y + 1) + y * log_mean
        by_shape = digamma(y + k) + (np.log(shape) + 1 - digamma(shape))[kind]
        return chances, np.array([normal, by_shape, np.exp(log_mean)])


def effort_class(visits: np.ndarray) -> np.ndarray:
    """The place in `VISITS`. A year with no count gets the middle one of all."""
    usual = np.nanmedian(visits) if np.isfinite(visits).any() else 1
    return np.clip(np.nan_to_num(visits, nan=usual), 1, len(VISITS)).astype(np.int64) - 1
