"""The state-space model in the JAGS language, with the data and starting values that it reads."""

import numpy as np

from lekdb.analyses.trend.method.matrix import ModelInput

MODEL = """\
# Lek counts as a hierarchical state-space model (Coates and others 2021, USGS Open-File Report 2020-1154).
# N is an index of males on leks, not a population size. Every s is a standard deviation.
model {
  s_climate ~ dgamma(3, 30)
  s_neighborhood ~ dgamma(3, 30)
  for (c in 1:n_climates) {
    mu[c] ~ dunif(-0.1, 0.1)
    for (t in 1:(n_years - 1)) {
      r_climate[c, t] ~ dnorm(mu[c], pow(s_climate, -2))
    }
  }
  for (n in 1:n_neighborhoods) {
    for (t in 1:(n_years - 1)) {
      r_neighborhood[n, t] ~ dnorm(r_climate[climate[n], t], pow(s_neighborhood, -2))
    }
  }
  for (l in 1:n_leks) {
    s_lek[l] ~ dgamma(3, 30)
    N_first[l] ~ dunif(2, 500)
    log_N[l, 1] <- log(N_first[l])
    for (t in 1:(n_years - 1)) {
      log_N[l, t + 1] ~ dnorm(log_N[l, t] + r_neighborhood[neighborhood[l], t], pow(s_lek[l], -2))
    }
    for (t in 1:n_years) {
      males[l, t] ~ dpois(exp(log_N[l, t]))
    }
  }
}
"""


def data(given: ModelInput) -> dict[str, np.ndarray]:
    """The values that `MODEL` names, with indices from 1. NaN stands for NA."""
    sizes = {
        "n_leks": len(given.leks),
        "n_years": len(given.years),
        "n_neighborhoods": len(given.neighborhoods),
        "n_climates": len(given.climates),
    }
    arrays = {"males": given.males, "neighborhood": given.neighborhood + 1, "climate": given.climate + 1}
    return {name: np.asarray(value) for name, value in (sizes | arrays).items()}


def starting_values(given: ModelInput) -> dict[str, np.ndarray]:
    """Log counts joined by straight lines. From its own start, JAGS takes very long to reach the counts."""
    log_n = np.full(given.males.shape, np.log(10.0))
    for row, males in zip(log_n, given.males, strict=True):
        if (seen := ~np.isnan(males)).any():
            row[:] = np.interp(given.years, given.years[seen], np.log(males[seen] + 0.5))
    first = np.clip(np.exp(log_n[:, 0]), 2.5, 499)
    log_n[:, 0] = np.nan
    return {"N_first": first, "log_N": log_n, "s_lek": np.full(len(first), 0.3)}
