"""The clusters' part of the drifting-shares model: normal priors on their paths, and the normal approximation.

A neighborhood cluster's path is its climate cluster's plus a departure of its own. Departures are tied to each other
only through the climate paths and the lek parameters (the *top*), so they are solved for one cluster at a time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, cho_solve, solve_triangular
from scipy.optimize import minimize
from scipy.special import expit

PRIORS = {
    "climate walk": (np.log(0.05), 0.7),
    "climate cycle": (np.log(0.25), 0.8),
    "climate year": (np.log(0.04), 0.8),
    "cycle period": (np.log(9.4), 0.25),
    "cycle memory": (2.0, 0.7),
    "neighborhood level": (np.log(0.25), 0.7),
    "neighborhood drift": (np.log(0.25), 0.8),
    "neighborhood year": (np.log(0.06), 0.8),
    "neighborhood memory": (2.5, 0.7),
}
"""The mean and SD of the normal prior on the log of each scale; for a memory, on its logit."""
MEANS, SDS = np.array(list(PRIORS.values())).T
TREND_SD = 0.05
"""Of a climate cluster's steady yearly r. Its prior mean is 0, so the prior takes no side."""


def natural(scales: np.ndarray) -> dict[str, float]:
    return {n: float(expit(v) if n.endswith("memory") else np.exp(v)) for n, v in zip(PRIORS, scales, strict=True)}


def covariances(scales: np.ndarray, years: int, ahead: int = 0) -> np.ndarray:
    """Of a climate cluster's path and of a departure from it, over the years and those `ahead` of them."""
    walk, cycle, year, period, memory, level, drift, own_year, own_memory = natural(scales).values()
    time = np.arange(years + ahead) - (years - 1) / 2
    lag = np.abs(time - time[:, None])
    climate = 1 + TREND_SD**2 * np.outer(time, time) + walk**2 * (np.abs(time) + np.abs(time)[:, None] - lag) / 2
    climate += cycle**2 * memory**lag * np.cos(2 * np.pi * lag / period) + year**2 * (lag == 0)
    return np.array([climate, level**2 + drift**2 * own_memory**lag + own_year**2 * (lag == 0)])


@dataclass(frozen=True)
class Curvature:
    """Minus the second derivatives of the log likelihood. The lek parameters are in units of their prior SDs."""

    paths: np.ndarray
    """Neighborhood cluster x year x year."""
    mixed: np.ndarray
    """Neighborhood cluster x year x lek parameter."""
    parameters: np.ndarray


class Normal:
    """The normal approximation to the posterior of one flat vector: departures, climate paths, lek parameters."""

    def __init__(self, curvature: Curvature, climate: np.ndarray, scales: np.ndarray) -> None:
        (clusters, years, count), self.climate = curvature.mixed.shape, climate
        self.of_climate = np.eye(climate.max() + 1)[climate].T
        self.prior = covariances(scales, years)
        self.precision = np.linalg.inv(self.prior)
        self.size = (clusters + len(self.of_climate)) * years + count

        lower = np.linalg.cholesky(curvature.paths + self.precision[1])
        self._root = np.linalg.inv(lower)
        self._tie = self._root @ np.concatenate([curvature.paths, curvature.mixed], axis=2)
        self._places = [
            np.r_[c * years : (c + 1) * years, np.arange(-count, 0)] for c in range(len(self.of_climate))
        ]  # fmt: skip
        top = block_diag(*np.zeros((len(self.of_climate), years, years)), curvature.parameters)
        for places, members in zip(self._places, self.of_climate > 0, strict=True):
            tie, mixed = self._tie[members].reshape(-1, years + count), curvature.mixed[members].sum(axis=0)
            own = np.block([[curvature.paths[members].sum(axis=0), mixed], [mixed.T, np.zeros((count, count))]])
            top[np.ix_(places, places)] += own - tie.T @ tie
        # Away from the mode the posterior may curve the wrong way. The size of the curvature still gives the scale.
        whiten = block_diag(*[np.linalg.cholesky(self.prior[0])] * len(self.of_climate), np.eye(count))
        values, vectors = np.linalg.eigh(whiten.T @ top @ whiten)
        values = np.maximum(np.abs(values + 1), 1)
        self._top_root = np.linalg.cholesky((vectors * values) @ vectors.T)
        self._top_root = whiten @ solve_triangular(self._top_root, np.eye(len(top)), lower=True).T
        self.log_volume = -np.log(np.einsum("ntt->nt", lower)).sum() - np.log(values).sum() / 2
        self.log_volume -= clusters * np.linalg.slogdet(self.prior[1])[1] / 2

    def parts(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Departures, climate paths and lek parameters."""
        years, climates = self.prior.shape[1], len(self.of_climate)
        own, shared, parameters = np.split(vector, np.cumsum([len(self.climate) * years, climates * years]))
        return own.reshape(-1, years), shared.reshape(-1, years), parameters

    def paths(self, vector: np.ndarray) -> np.ndarray:
        own, shared, _ = self.parts(vector)
        return own + shared[self.climate]

    def slope(self, in_paths: np.ndarray, in_parameters: np.ndarray) -> np.ndarray:
        """A slope in the neighborhood clusters' paths and the lek parameters, as one in the flat vector."""
        return np.concatenate([in_paths.ravel(), (self.of_climate @ in_paths).ravel(), in_parameters])

    def prior_slope(self, vector: np.ndarray) -> np.ndarray:
        own, shared, parameters = self.parts(vector)
        return -np.concatenate([(own @ self.precision[1]).ravel(), (shared @ self.precision[0]).ravel(), parameters])

    def colour(self, white: np.ndarray) -> np.ndarray:
        """Independent standard normal values become a step with this posterior's covariance."""
        own = self.parts(white)[0]
        top = self._top_root @ white[own.size :]
        tied = np.array([top[places] for places in self._places])[self.climate]
        own = (own[..., None] - self._tie @ tied[..., None]).mT @ self._root
        return np.concatenate([own.ravel(), top])

    def whiten(self, slope: np.ndarray) -> np.ndarray:
        """The transpose of `colour`."""
        own = self._root @ self.parts(slope)[0][..., None]
        top = slope[own.size :].copy()
        for places, tied in zip(self._places, self.of_climate @ (own.mT @ self._tie)[:, 0], strict=True):
            top[places] -= tied
        return np.concatenate([own.ravel(), top @ self._top_root])

    def spreads(self) -> np.ndarray:
        """The posterior covariances of the climate paths, summed, and those of the departures."""
        years, top = self.prior.shape[1], self._top_root @ self._top_root.T
        blocks, reach = np.array([top[np.ix_(p, p)] for p in self._places]), self._root.mT @ self._tie
        own = np.tensordot(self._root, self._root, ((0, 1), (0, 1)))
        own += np.tensordot(reach @ blocks[self.climate], reach, ((0, 2), (0, 2)))
        return np.array([blocks[:, :years, :years].sum(axis=0), own])


def best_scales(
    bend: np.ndarray, climate: np.ndarray, scales: np.ndarray, paths: np.ndarray, pull: np.ndarray
) -> np.ndarray:
    """The scales most probable when the log likelihood is the quadratic with this curvature and slope at `paths`."""
    years, nudges = paths.shape[1], 1e-5 * np.diag(SDS)
    # The lek parameters are held still: away from the mode, their curvature would mislead.
    curvature = Curvature(bend, np.zeros((*paths.shape, 0)), np.zeros((0, 0)))
    at_zero = pull + (bend @ paths[..., None])[..., 0]

    def cost(standard: np.ndarray) -> tuple[float, np.ndarray]:
        tried = MEANS + SDS * standard
        normal = Normal(curvature, climate, tried)
        white = normal.whiten(normal.slope(at_zero, np.zeros(0)))
        own, shared, _ = normal.parts(normal.colour(white))
        squares = normal.spreads() + np.array([shared.T @ shared, own.T @ own])
        excess = squares - normal.prior * np.array([len(shared), len(own)])[:, None, None]
        in_prior = normal.precision @ excess @ normal.precision / 2
        slope = [np.vdot(in_prior, covariances(tried + d, years) - normal.prior) / 1e-5 for d in nudges]
        return (standard @ standard - white @ white) / 2 - normal.log_volume, standard - slope

    start = (scales - MEANS) / SDS
    # The quadratic holds only near the point at which it was taken.
    bounds = np.column_stack([np.maximum(start - 1.5, -5), np.minimum(start + 1.5, 4)])
    found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 8, "gtol": 0.3})
    return MEANS + SDS * found.x


def carry_on(rng: np.random.Generator, paths: np.ndarray, covariance: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Draw some of the years after these paths (the last axis), given the `covariance` of all the years.

    In `ahead`, the first year after the paths is 0.
    """
    years = paths.shape[-1]
    wanted = np.r_[:years, years + ahead]
    lower = np.linalg.cholesky(covariance[np.ix_(wanted, wanted)])
    weights = cho_solve((lower[:years, :years], True), covariance[:years, years + ahead])
    return paths @ weights + rng.standard_normal((*paths.shape[:-1], len(ahead))) @ lower[years:, years:].T
