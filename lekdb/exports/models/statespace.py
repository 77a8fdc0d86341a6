"""Peak counts and cluster indices for JAGS and Stan, each with the trend model in its language."""

import json
import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd

from lekdb.analyses.trend.method import jags as in_jags
from lekdb.analyses.trend.method.matrix import ModelInput
from lekdb.exports.models.bundle import Table, Text
from lekdb.exports.models.tables import lek_index, numbered, table, year_index

# The scale that mixes slowest starts apart in each chain, so that R-hat can tell when they have not met.
_STARTING_S_LEK = {1: 0.15, 2: 0.3, 3: 0.6}

_JAGS_SCRIPT = """\
/* In this folder, run: jags run.jags
   This is a first look. Check that the chains agree, and lengthen them: Coates and others 2021 ran 120,000 iterations.
   Add `monitor log_N, thin(10)` for each lek's series; its output is large. */
model in "model.jags"
data in "data.R"
compile, nchains(3)
parameters in "inits1.R", chain(1)
parameters in "inits2.R", chain(2)
parameters in "inits3.R", chain(3)
initialize
adapt 1000
update 1000
monitor mu, thin(10)
monitor s_climate, thin(10)
monitor s_neighborhood, thin(10)
monitor s_lek, thin(10)
monitor r_climate, thin(10)
monitor r_neighborhood, thin(10)
update 3000
coda *
exit
"""

_STAN_MODEL = """\
// Lek counts as a hierarchical state-space model (Coates and others 2021, USGS Open-File Report 2020-1154).
// N is an index of males on leks, not a population size. Every s is a standard deviation.
data {
  int<lower=1> n_leks;
  int<lower=2> n_years;
  int<lower=1> n_neighborhoods;
  int<lower=1> n_climates;
  array[n_leks] int<lower=1, upper=n_neighborhoods> neighborhood;
  array[n_neighborhoods] int<lower=1, upper=n_climates> climate;
  // Stan has no NA, so the lek x year matrix comes as a list of the cells that have a value.
  int<lower=1> n_counts;
  array[n_counts] int<lower=1, upper=n_leks> lek;
  array[n_counts] int<lower=1, upper=n_years> t;
  array[n_counts] int<lower=0> males;
}
transformed data {
  array[n_counts] int cell;
  for (i in 1:n_counts) {
    cell[i] = (t[i] - 1) * n_leks + lek[i];
  }
}
parameters {
  real<lower=0> s_climate;
  real<lower=0> s_neighborhood;
  vector<lower=0>[n_leks] s_lek;
  vector<lower=-0.1, upper=0.1>[n_climates] mu;
  vector<lower=2, upper=500>[n_leks] N_first;
  matrix[n_climates, n_years - 1] z_climate;
  matrix[n_neighborhoods, n_years - 1] z_neighborhood;
  matrix[n_leks, n_years - 1] log_N_later;
}
transformed parameters {
  matrix[n_climates, n_years - 1] r_climate = rep_matrix(mu, n_years - 1) + s_climate * z_climate;
  matrix[n_neighborhoods, n_years - 1] r_neighborhood = r_climate[climate] + s_neighborhood * z_neighborhood;
  matrix[n_leks, n_years] log_N = append_col(log(N_first), log_N_later);
}
model {
  s_climate ~ gamma(3, 30);
  s_neighborhood ~ gamma(3, 30);
  s_lek ~ gamma(3, 30);
  to_vector(z_climate) ~ std_normal();
  to_vector(z_neighborhood) ~ std_normal();
  for (y in 1:(n_years - 1)) {
    log_N_later[:, y] ~ normal(log_N[:, y] + r_neighborhood[neighborhood, y], s_lek);
  }
  males ~ poisson_log(to_vector(log_N)[cell]);
}
"""


def r_dump(values: Mapping[str, np.ndarray]) -> str:
    """Numbers as R's `dump` writes them and JAGS reads them: matrices column by column, NaN as NA."""
    lines = []
    for name, array in values.items():
        flat = np.ravel(array, order="F").astype(float)
        text = ", ".join(np.where(np.isnan(flat), "NA", np.char.mod("%.10g", flat.round(4) + 0.0)).tolist())
        if array.ndim:
            text = f"c({text})"
        if array.ndim > 1:
            text = f"structure({text}, .Dim = c({', '.join(map(str, array.shape))}))"
        lines += textwrap.wrap(f'"{name}" <- {text}', 100, break_on_hyphens=False)
    return "\n".join(lines) + "\n"


def _cells(given: ModelInput) -> pd.DataFrame:
    lek, t = np.nonzero(~np.isnan(given.males))
    columns = {"lek": lek + 1, "t": t + 1, "males": given.males[lek, t], "imputed": given.imputed[lek, t]}
    return pd.DataFrame(columns).astype("int64")


def _indices(given: ModelInput) -> dict[str, Table]:
    neighborhoods = pd.DataFrame({"neighborhood": given.neighborhoods, "c": given.climate + 1})
    climates = pd.DataFrame({"climate": given.climates})
    return {
        "counts.csv": table("One row is a lek-year that has a value in the data.", _cells(given), "lek", "t"),
        "leks.csv": lek_index(given.leks),
        "years.csv": year_index(given.years, given.counted),
        "neighborhoods.csv": table("One row is a neighborhood cluster.", numbered("n", neighborhoods), "n"),
        "climates.csv": table("One row is a climate cluster.", numbered("c", climates), "c"),
    }


def jags(given: ModelInput) -> dict[str, Table | Text]:
    start = in_jags.starting_values(given)
    shared = r_dump({name: values for name, values in start.items() if name != "s_lek"})
    inits = {
        f"inits{chain}.R": Text(
            f"Starting values and seed of chain {chain}.",
            f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {chain}\n'
            + r_dump({"s_lek": np.full_like(start["s_lek"], s_lek)})
            + shared,
        )
        for chain, s_lek in _STARTING_S_LEK.items()
    }
    return {
        "data.R": Text("The lek x year matrix (NA is 'not counted') and indices.", r_dump(in_jags.data(given))),
        "model.jags": Text("The state-space model of Coates and others 2021.", in_jags.MODEL),
        "run.jags": Text("A script that fits it: `jags run.jags`.", _JAGS_SCRIPT),
        **inits,
        **_indices(given),
    }


def stan(given: ModelInput) -> dict[str, Table | Text]:
    cells = _cells(given)
    data = {name: values.tolist() for name, values in in_jags.data(given).items() if name != "males"}
    data |= {"n_counts": len(cells)} | {name: cells[name].tolist() for name in ("lek", "t", "males")}
    lines = ",\n".join(f'  "{name}": {json.dumps(values)}' for name, values in data.items())
    return {
        "data.json": Text("The counts with their lek and year, and the cluster indices.", f"{{\n{lines}\n}}\n"),
        "model.stan": Text("The state-space model of Coates and others 2021.", _STAN_MODEL),
        **_indices(given),
    }
