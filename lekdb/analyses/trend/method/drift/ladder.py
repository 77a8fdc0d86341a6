"""The lek's part of the model: how its size drifts against its cluster, how it is counted, and how it is found.

A lek's size is its expected count in a year when its cluster's path is 0. It stands on one rung of a ladder. The three
lowest have no males, and a lek is ever less likely to come back from them: empty for now, abandoned, and lost. The
others are evenly spaced in log(size + 4), their *height*.
"""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

from lekdb.analyses.trend.method.matrix import ModelInput

RUNGS, EMPTY, SMALLEST, BEND = 32, 0.03, 0.7, 4.0
SPLIT = 8
"""A drawn size falls on one of this many places within its rung, so that a lek's line is no staircase."""
VISITS = np.array([1, 2, 3, 5])
"""The classes of effort. The last is four visits or more."""
_RESETTLED = 0.005
"""The yearly chance that a lost lek is used again. Few records are long enough to measure it."""
_LEAST_NOISE = 0.5
"""Of a count's log, in rungs. With less, a count could fall between two rungs, and the search would chase the bumps."""

PRIORS = {
    "log drift": (-1.6, 0.7),
    "drift by size": (-0.3, 0.4),
    "logit jump": (-2.5, 1.0),
    "log jump": (-0.6, 0.4),
    "return to the middle": (0.0, 0.03),
    "creep": (0.0, 0.01),
    "logit loss": (-5.0, 1.5),
    "loss by size": (-1.5, 1.0),
    "logit return": (-0.7, 0.7),
    "logit abandon": (-1.0, 0.7),
    "logit revival": (-2.0, 0.7),
    "logit lost for good": (-2.5, 0.7),
    "size on return": (-0.7, 0.5),
    "logit empty at first": (-2.5, 1.5),
    "size at first": (0.0, 0.7),
    "log spread at first": (-0.3, 0.5),
    "log shape": (2.5, 1.5),
    "shape by size": (0.0, 0.5),
    "shape by visits": (0.0, 1.0),
    "logit poor": (-3.0, 1.5),
    "poor by size": (-0.5, 1.0),
    "poor by visits": (1.0, 1.5),
    "logit none seen": (-0.5, 1.0),
    "none by size": (-0.5, 0.7),
    "males by visits": (-0.15, 0.2),
    "finding by size": (0.5, 1.0),
    "first count bias": (0.3, 0.7),
}
"""The mean and SD of each parameter's normal prior."""
MEANS, SDS = np.array(list(PRIORS.values())).T


class Chances(NamedTuple):
    """What the parameters come to. The last axis is the rung."""

    start: np.ndarray
    step: np.ndarray
    """From rung x to rung."""
    finding: np.ndarray
    """By `Ladder.phase`: the chance that a lek not counted so far stays so, or that it gets its first count."""
    log_mean: np.ndarray
    """By kind of count: its mean, when the cluster's path is 0."""
    shape: np.ndarray
    poor: np.ndarray
    """By kind of count: the chance that it was a poor one, made as if the lek stood on a lower rung."""
    lower: np.ndarray
    """From rung x to that lower rung."""


class Ladder:
    """The rungs, the counts sorted into kinds, and the chances that a set of parameters gives."""

    def __init__(self, given: ModelInput, paths: np.ndarray) -> None:
        """`paths`, neighborhood cluster x year, are rough ones: they only set the height of the ladder."""
        known, counted = ~np.isnan(given.males), given.counted
        sizes = (given.males / np.exp(paths[given.neighborhood]))[known]
        top = max(1.5 * np.quantile(sizes, 0.9995), 30)
        self.height = np.linspace(np.log(SMALLEST + BEND), np.log(top + BEND), RUNGS - 3)
        self.size = np.array([EMPTY, EMPTY, EMPTY, *(np.exp(self.height) - BEND)])
        within = np.exp((self.height[1] - self.height[0]) * (np.arange(SPLIT) + 0.5) / SPLIT)
        self.fine = np.append(np.full(3 * SPLIT, EMPTY), np.outer(np.exp(self.height), within / within.mean()) - BEND)
        self.typical = max(sizes.mean(), 2.0)
        self.height -= np.log(self.typical + BEND)

        picked = self._sort_findings(given)
        self.effort = _effort(given)
        self.effort_shares = np.bincount(self.effort[counted], minlength=len(VISITS)) / counted.sum()
        kinds = 2 * len(VISITS)
        code = given.males[known].astype(np.int64) * kinds + (self.effort + len(VISITS) * picked)[known]
        codes, places = np.unique(code, return_inverse=True)
        self.males, self.kind = codes // kinds, codes % kinds
        self.row = np.full(known.shape, -1)
        """Lek x year: the count's place in `males` and `kind`, or -1."""
        self.row[known] = places

    def _sort_findings(self, given: ModelInput) -> np.ndarray:
        """Set `phase`, and return which counts are first ones that may have been noticed for being high."""
        counted, years = given.counted, np.arange(len(given.years))
        # Each state has its own history of searching: one whose records start late did not start with small leks.
        stratum = given.leks.groupby([name for name in ("state", "climate") if name in given.leks]).ngroup().to_numpy()
        first = np.where(counted.any(axis=1), counted.argmax(axis=1), -1)
        is_first = years == first[:, None]
        found = np.eye(stratum.max() + 1)[stratum].T @ is_first
        waiting = found[:, ::-1].cumsum(axis=1)[:, ::-1]
        share = found / np.maximum(waiting, 1)
        telling = (share > 0) & (share < 1)
        self._share = share * telling
        number = np.cumsum(telling).reshape(telling.shape)[stratum]
        self.phase = (number + telling.sum() * is_first) * (telling[stratum] & (years <= first[:, None]))
        """Lek x year: the row of `Chances.finding`. Row 0 says nothing of the lek's size."""
        # When most of the leks left are found at once, they cannot have been picked for a high count.
        return is_first & (share[stratum] < 0.5)

    def chances(self, parameters: np.ndarray) -> Chances:
        """From sets x parameters. Each array gains a first axis for the sets."""
        start, step = self.moving(parameters)
        return Chances(start, step, self._finding(parameters, start, step), *self.counting(parameters))

    def one(self, parameters: np.ndarray) -> Chances:
        return Chances(*(part[0] for part in self.chances(parameters[None])))

    def moving(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        p, to, at = _named(parameters), self.height, self.height[:, None]

        def spread(centre: np.ndarray, log_sd: np.ndarray) -> np.ndarray:
            return softmax(-0.5 * ((to - centre) * np.exp(-log_sd)) ** 2, axis=-1)

        def with_empty(empty: np.ndarray, kinds: np.ndarray, others: np.ndarray) -> np.ndarray:
            # The floor keeps products out of the range in which single precision is slow.
            return np.concatenate([empty * kinds, (1 - empty) * others], axis=-1) + 1e-10

        lost, abandoned, for_now = np.eye(3)
        centre, jump = at + p.creep - p.return_to_the_middle * at, expit(p.logit_jump)
        moves = (1 - jump) * spread(centre, p.log_drift + p.drift_by_size * at) + jump * spread(centre, p.log_jump)
        again, abandon, lose = (
            spread(p.size_on_return, p.log_jump),
            expit(p.logit_abandon),
            expit(p.logit_lost_for_good),
        )
        rows = [
            with_empty(np.full_like(jump, 1 - _RESETTLED), lost, again),
            with_empty(expit(-p.logit_revival), lose * lost + (1 - lose) * abandoned, again),
            with_empty(expit(-p.logit_return), abandon * abandoned + (1 - abandon) * for_now, again),
            with_empty(expit(p.logit_loss + p.loss_by_size * at), for_now, moves),
        ]
        first = spread(p.size_at_first, p.log_spread_at_first)
        return with_empty(expit(p.logit_empty_at_first), (abandoned + for_now) / 2, first)[:, 0], np.hstack(rows)

    def _finding(self, parameters: np.ndarray, start: np.ndarray, step: np.ndarray) -> np.ndarray:
        """Large leks may be found sooner. Each year's rate is the one that finds as many as were found."""
        weight = ((self.size + 0.5) / (self.typical + 0.5)) ** _named(parameters).finding_by_size
        waiting = np.repeat(start[:, None], len(self._share), axis=1)
        stays = np.ones((len(start), *self._share.shape, RUNGS))
        for year, share in enumerate(self._share.T[..., None]):
            if share.any():
                waiting /= waiting.sum(axis=-1, keepdims=True)
                rate, wanted = 0.0, np.log1p(-share)
                for _ in range(2):  # Newton's steps
                    left = waiting * np.exp(-rate * weight)
                    total = left.sum(axis=-1, keepdims=True)
                    rate = rate + (np.log(total) - wanted) * total / (left * weight).sum(axis=-1, keepdims=True)
                stays[:, :, year] = np.exp(-rate * weight)
                waiting *= stays[:, :, year]
            waiting = waiting @ step
        stays = stays[:, self._share > 0]
        return np.concatenate([np.ones((len(stays), 1, RUNGS)), stays + 1e-6, 1 - stays + 1e-6], axis=1)

    def counting(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        p, height, few = _named(parameters), np.append(self.height[[0, 0, 0]], self.height), 1 / VISITS[:, None]
        few = few - self.effort_shares @ few
        least = (_LEAST_NOISE * (self.height[1] - self.height[0])) ** 2
        shape = 1 / (least + np.exp(-p.log_shape - p.shape_by_size * height - p.shape_by_visits * few))
        poor = expit(p.logit_poor + p.poor_by_size * height + p.poor_by_visits * few)
        # A poor count sees no male, or any part of them alike.
        none = expit(p.logit_none_seen + p.none_by_size * height[:, None])
        part = np.tril(np.ones((RUNGS, RUNGS))) * np.diff(self.size, prepend=0) / self.size[:, None]
        lower = none * np.eye(RUNGS)[0] + (1 - none) * part
        # Scaled so that a lek's size is its expected count at the usual effort.
        seen, kept = np.exp(p.males_by_visits * few), (lower @ self.size / self.size)[:, None]
        mean = self.size * seen / (self.effort_shares @ (seen * (1 - poor + poor * kept)))[:, None]
        bias = p.first_count_bias
        first_mean = mean * np.exp(bias * (1 / shape + 1 / (mean + 0.5)))
        first_poor = expit(np.log(poor / (1 - poor)) + bias * np.log((kept * mean + 0.5) / (mean + 0.5)))
        pairs = ((np.log(mean), np.log(first_mean)), (shape, shape), (poor, first_poor))
        log_mean, shape, poor = (np.concatenate(pair, axis=1) for pair in pairs)
        return log_mean, shape, poor, lower


def _named(parameters: np.ndarray) -> SimpleNamespace:
    named = zip(PRIORS, parameters.T[:, :, None, None], strict=True)
    return SimpleNamespace(**{name.replace(" ", "_"): values for name, values in named})


def _effort(given: ModelInput) -> np.ndarray:
    """Lek x year: the place in `VISITS`. Where visits are not known: those of the year before, or after, or one."""
    visits = pd.DataFrame(np.where(given.counted, given.visits, np.nan)).ffill(axis=1).bfill(axis=1).fillna(1)
    return np.clip(visits.to_numpy(), 1, len(VISITS)).astype(np.int64) - 1
