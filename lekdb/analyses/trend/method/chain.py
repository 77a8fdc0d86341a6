"""One Markov chain: its state, and the order of its updates."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from lekdb.analyses.trend.method import kernels
from lekdb.analyses.trend.method.matrix import ModelInput


def _indices(values: np.ndarray) -> np.ndarray:
    # One type and layout on every platform, so that the kernels are compiled once.
    return np.array(values, dtype=np.int64, order="C")


class Layout:
    """The counts and the groups as the kernels read them. All chains share it."""

    def __init__(self, given: ModelInput, members: Sequence[np.ndarray]) -> None:
        anchored = ~np.isnan(given.males)
        anchored[:, 0] = True
        lek, year = np.nonzero(anchored)
        self.shape = given.males.shape
        self.year, self.males = _indices(year), np.nan_to_num(given.males[anchored], nan=-1.0)
        self.starts = _indices(np.searchsorted(lek, np.arange(self.shape[0] + 1)))
        self.lek_cluster, self.cluster = _indices(given.neighborhood), _indices(given.neighborhood[lek])
        self.climate, self.itself = _indices(given.climate), _indices(np.arange(len(given.climate)))
        self.neighborhood_bounds = _indices(np.searchsorted(self.cluster, np.arange(len(self.climate) + 1)))
        self.climate_bounds = _indices(np.searchsorted(self.climate[self.cluster], np.arange(len(given.climates) + 1)))
        self.group_count = len(members)
        group = np.repeat(np.arange(len(members)), [len(leks) for leks in members])
        of_lek = csr_array((np.ones(len(group)), (np.concatenate(members), group)), (self.shape[0], len(members)))
        self.group_starts, self.groups = _indices(of_lek.indptr), _indices(of_lek.indices)


class Chain:
    def __init__(self, layout: Layout, rng: np.random.Generator) -> None:
        """Chains start far apart, so that R-hat can tell if they have not met."""
        self.layout, self.rng, self.warmed = layout, rng, 0
        (leks, years), neighborhoods, climates = layout.shape, len(layout.climate), len(layout.climate_bounds) - 1

        near = np.where(layout.males < 0, 20.0, layout.males + 0.5)
        x = np.log(near) + rng.standard_normal(len(near)) / np.sqrt(near)
        first = layout.starts[:-1]
        x[first] = np.clip(x[first], kernels.LOG_FEWEST + 0.01, kernels.LOG_MOST - 0.01)
        self.anchor = np.array([x, np.exp(x), np.log(near), near, *np.zeros((3, len(x)))])
        s = rng.uniform(0.1, 0.6) * rng.uniform(0.7, 1.4, leks)
        self.lek = np.array([s, np.log(s), np.full(leks, 0.2), np.ones(leks)])
        self.top = np.concatenate([rng.uniform(0.03, 0.3, 2), rng.uniform(-0.09, 0.09, climates)])
        self.climate_path = np.outer(self.top[2:], np.arange(years))
        self.path = self.climate_path[layout.climate]

        self._work = np.zeros((kernels.NEW_N + 1, years + 1))
        paths = (neighborhoods, years)
        departure, shift, rival = np.zeros((3, *paths))
        self._scratch = (departure, np.zeros((years + 2, years)), np.zeros(years, np.int64), shift, rival)
        self._jump = np.array([4 / np.sqrt(departure.size)])

    def step(self, *, warming: bool = False) -> None:
        """One iteration. During the warm-up the proposals learn from about the last quarter of the draws."""
        at, learning = self.layout, 0.0
        if warming:
            self.warmed += 1
            learning = 4 / (self.warmed + 20)
        kernels.update_leks(
            self.rng, learning, at.starts, at.year, at.males, at.lek_cluster,
            self.path, self.anchor, self.lek, self._work,
        )  # fmt: skip
        kernels.update_clusters(
            self.rng, learning, at.neighborhood_bounds, at.climate_bounds, at.year, at.males, at.cluster, at.itself,
            at.climate, self.path, self.climate_path, self.top, self.anchor, *self._scratch, self._jump,
        )  # fmt: skip

    def draw(self, log_n: np.ndarray) -> np.ndarray:
        """Write every lek's log N in every year into `log_n` (float32), and return each group's N by year."""
        at = self.layout
        totals = np.zeros((at.group_count, at.shape[1]))
        kernels.fill(
            self.rng, at.starts, at.year, at.lek_cluster, self.path, self.anchor, self.lek,
            at.group_starts, at.groups, self._work, log_n, totals,
        )  # fmt: skip
        return totals

    def parameters(self) -> np.ndarray:
        """The leks' mean s, the s of neighborhood and of climate clusters, and each climate cluster's mu."""
        return np.concatenate([[self.s_lek.sum() / len(self.s_lek)], self.top])

    @property
    def s_lek(self) -> np.ndarray:
        return self.lek[kernels.S]
