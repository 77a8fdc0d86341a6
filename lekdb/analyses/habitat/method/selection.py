"""One model, from covariates at points to a validated selection function."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.analyses.habitat.method.covariates import Scaling, Variable, scaling_of
from lekdb.analyses.habitat.method.index import class_limits, influence, selection_index, validation_bins
from lekdb.analyses.habitat.method.mixed import Fit, NoModel, covariance, eliminate
from lekdb.analyses.habitat.method.screen import screen, weakest_seen
from lekdb.analyses.habitat.options import Settings

GROUPS = ["individual", "site_year"]
_FEWEST_USED = 20


@dataclass(frozen=True)
class Selection:
    points: pd.DataFrame
    """As given, with `held_out` and `hsi`."""
    x: pd.DataFrame
    """The standard form of each variable that varies, by its name."""
    variables: dict[str, Variable]
    scalings: dict[str, Scaling]
    screening: pd.DataFrame
    fit: Fit
    covariance: np.ndarray
    weakest_seen: float
    limits: np.ndarray
    influence: dict[str, float]
    bins: dict[str, pd.DataFrame]
    """For `all` birds and, if there are any, those `held_out`."""

    @property
    def chosen(self) -> list[Variable]:
        return [self.variables[name] for name, power in self.fit.terms if power == 1]

    def part(self, variable: Variable, values: np.ndarray) -> np.ndarray:
        """What a chosen variable adds to the logarithm of w, from its values as they are on the ground."""
        z = self.scalings[variable.name](values)
        beta = dict(zip(self.fit.terms, self.fit.beta, strict=True))
        return z * (beta[variable.name, 1] + beta.get((variable.name, 2), 0) * z)


def select(
    points: pd.DataFrame,
    values: Mapping[Variable, np.ndarray],
    rounds: int,
    cell_m: float,
    settings: Settings,
    rng: np.random.Generator,
) -> Selection:
    """Screen, fit and validate. `points` has `used`, `bird`, `subpopulation` and `GROUPS`; `values` has no NaN.

    Held-out birds have no part in screening or in the model that is tested on them. Its terms are then fitted to all.
    """
    used = points["used"].to_numpy(bool)
    birds = np.sort(points.loc[used, "bird"].unique())
    if len(birds) < settings.fewest_birds or min(used.sum(), (~used).sum()) < _FEWEST_USED:
        raise NoModel(
            f"it has {used.sum():,} usable location(s) of {len(birds):,} bird(s), and needs {_FEWEST_USED} of "
            f"{settings.fewest_birds}"
        )
    found = {v: scaling_of(v, column, settings.longest_decay_m, cell_m) for v, column in values.items()}
    x = pd.DataFrame({v.name: scaling(values[v]) for v, scaling in found.items() if scaling})
    if x.empty:
        raise NoModel("no covariate varies among its points")
    variables = {v.name: v for v in values}

    held = points["bird"].isin(rng.permutation(birds)[: round(settings.held_out * len(birds))]).to_numpy()
    screening = screen(x[~held], used[~held], points["bird"].to_numpy()[~held], rounds, settings, rng)
    kept = screening.loc[screening["kept"], "variable"]
    weakest = weakest_seen(points["bird"].to_numpy()[used & ~held], settings)
    if kept.empty:
        best = screening.iloc[0]
        raise NoModel(
            f"no covariate passed screening: the best, {best['variable']}, raised the AIC by {best['aic_rise']:.1f}, "
            f"and over {settings.least_aic_rise:g} is needed (`least_aic_rise`). A study of this size can miss "
            f"coefficients under {weakest:.2f} an SD"
        )
    terms = [(name, power) for name in kept for power in ((1, 2) if variables[name].terrain else (1,))]
    fit = eliminate(x[~held], terms, used[~held], points.loc[~held, GROUPS], settings.least_z)
    ranges, bins = points[settings.availability].to_numpy(), {}
    if (held & used).any() and (held & ~used).any():
        bins["held_out"] = validation_bins(fit.predictor(x[held]), used[held], ranges[held])
        fit = eliminate(x, fit.terms, used, points[GROUPS], settings.least_z)
    predictor = fit.predictor(x)
    bins["all"] = validation_bins(predictor, used, ranges)
    index = selection_index(predictor)
    return Selection(
        points=points.assign(held_out=held, hsi=index),
        x=x,
        variables=variables,
        scalings={v.name: scaling for v, scaling in found.items() if scaling},
        screening=screening,
        fit=fit,
        covariance=covariance(fit, x, points, points[GROUPS]),
        weakest_seen=weakest,
        limits=class_limits(index[used]),
        influence=influence(fit, x),
        bins=bins,
    )
