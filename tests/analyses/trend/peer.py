"""The same summaries from JAGS and from lekdb's sampler, for the test and the benchmark that compare them."""

import numpy as np
import pandas as pd

from lekdb.analyses.trend.method import jags as model
from tests.analyses.trend import jags


def run_jags(folder, given, columns, **lengths):
    """`columns` are the years to follow, as positions; the last is the end of every trend."""
    monitors = ["s_climate", "s_neighborhood", "s_lek", "mu"]
    monitors += [f"log_N[1:{len(given.leks)},{column + 1}]" for column in columns]
    return jags.run(folder, model.MODEL, model.data(given), model.starting_values(given), monitors, **lengths)


def jags_summaries(folder, given, columns, chains):
    nodes, leks = jags.draws(folder, chains), range(1, len(given.leks) + 1)
    log_n = np.array([[nodes[f"log_N[{lek},{column + 1}]"] for column in columns] for lek in leks])
    s_lek = np.mean([nodes[f"s_lek[{lek}]"] for lek in leks], axis=0)
    mu = nodes["mu"] if "mu" in nodes else nodes["mu[1]"]
    scales = {"s_climate": nodes["s_climate"], "s_neighborhood": nodes["s_neighborhood"], "mean s_lek": s_lek}
    return _summaries(given, columns, log_n.transpose(2, 3, 0, 1), scales | {"mu": mu})


def own_summaries(posterior, given, columns):
    scales = {name: posterior.parameters[name] for name in ("s_climate", "s_neighborhood", "mean s_lek")}
    scales["mu"] = posterior.parameters[f"mu {given.climates[0]}"]
    return _summaries(given, columns, posterior.log_n[..., columns].astype(float), scales)


def _summaries(given, columns, log_n, scales):
    """Chain x draw arrays by level and name: the parameters, and mean r from each year to the last."""
    found = {("parameter", name): values for name, values in scales.items()}
    members = {("range", "all"): np.arange(len(given.leks))}
    for level, column in (("neighborhood", "neighborhood"), ("lek", "lek_id")):
        members |= {(level, name): rows for name, rows in given.leks.groupby(column).indices.items()}
    for (level, name), rows in members.items():
        total = np.log(np.exp(log_n[:, :, rows]).sum(axis=2))
        for k, column in enumerate(columns[:-1]):
            found[level, f"{name} from {given.years[column]}"] = (total[..., -1] - total[..., k]) / (
                columns[-1] - column
            )
    return found


def compare(ours, theirs):
    """For each summary: the gap between the means in posterior SDs, the ratio of the SDs, and each bulk ESS."""
    from lekdb.analyses.convergence import diagnose

    a, b = (np.stack([found[key] for key in ours], axis=-1) for found in (ours, theirs))
    columns = {
        "gap": (a.mean((0, 1)) - b.mean((0, 1))) / b.std((0, 1)),
        "sd_ratio": a.std((0, 1)) / b.std((0, 1)),
        "ess": diagnose(a).ess_bulk,
        "jags_ess": diagnose(b).ess_bulk,
    }
    return pd.DataFrame(columns, index=pd.MultiIndex.from_tuples(ours, names=["level", "summary"]))
