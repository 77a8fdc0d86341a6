"""One rate's fit, from its fates and the yearly weather."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import expit

from lekdb.analyses.convergence import diagnose
from lekdb.analyses.pva.parameters import Covariate
from lekdb.analyses.rates.method import posterior, selection
from lekdb.analyses.rates.method.candidates import Groups
from lekdb.analyses.rates.method.exposure import Exposure


@dataclass(frozen=True)
class Fitted:
    fates: Exposure
    weather: pd.DataFrame
    """Every covariate that was tried, in its own units."""
    covariates: Mapping[str, Covariate]
    """Those that were kept."""
    models: pd.DataFrame
    chosen: tuple[str, ...]
    """By AICc."""
    supported: Mapping[str, float]
    draws: pd.DataFrame
    logits: np.ndarray
    """Draw x year."""
    converged: bool
    scales: dict[str, pd.Series] = field(default_factory=dict)
    """For each covariate kept, the years whose mean and SD standardize it in `draws`."""

    def survival(self, steps: float, name: str | None = None, x: np.ndarray | None = None) -> np.ndarray:
        """Draws over `steps`, in a typical year; or draw x value, as one covariate takes the values `x`."""
        logit = self.draws[["intercept"]].to_numpy()
        if name is not None and x is not None:
            logit = logit + np.outer(self.draws[name], (x - self.scales[name].mean()) / self.scales[name].std())
        return expit(logit) ** steps


def fit_rate(
    fates: Exposure, weather: pd.DataFrame, groups: Groups, keep_all: bool, rng: np.random.Generator
) -> Fitted:
    standardized = (weather - weather.mean()) / weather.std()
    models = selection.by_aicc(fates, standardized, groups)
    chosen = models.loc[models["step"] == "final", "covariates"].iloc[0]
    supported = selection.supported(fates, standardized, chosen)
    kept = list(chosen if keep_all else supported)
    drawn, logits = posterior.draw(fates, selection.design(standardized, kept), rng)
    return Fitted(
        fates,
        weather,
        {name: group[name] for name in kept for group in groups.values() if name in group},
        models.assign(covariates=[" + ".join(names) or "none" for names in models["covariates"]]),
        chosen,
        supported,
        pd.DataFrame(np.concatenate(drawn), columns=["intercept", *kept, "sigma"]),
        np.concatenate(logits),
        bool(diagnose(drawn).passes(1.02).all()),
    )
