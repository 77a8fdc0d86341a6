"""From apparent males on leks to all birds (Coates and others 2020)."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from lekdb.analyses.ipm.options import Expansion


class Factors(NamedTuple):
    """One value a draw, shared by all leks and years, so that it cancels in growth."""

    males: np.ndarray
    """True males for each apparent one."""
    hens_per_male: np.ndarray

    @property
    def birds(self) -> np.ndarray:
        return self.males * (1 + self.hens_per_male)


def draw_factors(settings: Expansion, draws: int, rng: np.random.Generator) -> Factors:
    """Attendance, sightability, unknown leks and the sex ratio, which is truncated at zero."""
    sightability = rng.beta(*settings.sightability, draws)
    mean, sd = settings.hens_per_male, settings.hens_per_male_sd
    ratio = stats.truncnorm.rvs(-mean / sd, np.inf, mean, sd, draws, random_state=rng) if sd else np.full(draws, mean)
    return Factors(1 / (settings.attendance * sightability * settings.leks_known), ratio)


def males_on_active_leks(males: np.ndarray, usable: np.ndarray, member: np.ndarray, tally: np.ndarray) -> np.ndarray:
    """By draw, subpopulation and year: mean males on the `usable` leks, times the `tally` of known active leks.

    `males` is by draw, lek and year, `usable` by lek and year, and `member` by lek and subpopulation. Where leks are
    active and none of them is usable, the result is NaN, never zero.
    """
    used = member.T @ usable
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(tally == 0, 0, (member.T @ np.where(usable, males, 0)) / used * tally)
