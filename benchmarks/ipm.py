"""Parameter recovery, convergence and time of the integrated model, on studies simulated with the integer process.

python benchmarks/ipm.py [--studies 20] [--first-seed 1] [--draws 1000]
"""

import argparse
import time

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lekdb.analyses.ipm.example import DENSITY_SLOPE, TYPICAL, Study, simulate
from lekdb.analyses.ipm.method.field import field_data
from lekdb.analyses.ipm.method.growth import interval, period_lambda
from lekdb.analyses.ipm.method.posterior import Posterior, count_data, fit
from lekdb.analyses.ipm.options import Sampling, Settings


def inside(draws: np.ndarray, truth: np.ndarray) -> np.ndarray:
    _, lower, upper = interval(draws.reshape(-1, *draws.shape[2:]))
    return (lower <= truth) & (truth <= upper)


def coverage(study: Study, posterior: Posterior) -> dict[str, float]:
    """The share of true values inside their 95% intervals."""
    # The fit centres density on the counts and the simulation on the first year, which moves typical chick survival.
    shift = DENSITY_SLOPE * np.mean(posterior.counts.density_centre - study.density_centre)
    typical = TYPICAL | {"cs": expit(logit(TYPICAL["cs"]) + shift)}
    found = {f"typical {r}": inside(posterior.typical_rates[r], np.array(v)).mean() for r, v in typical.items()}
    found["typical, all"] = np.mean(list(found.values()))
    # First nesting is nearly all prior, and the truth is that prior's median: it could hardly be missed.
    found["typical, all but np1"] = np.mean([found[f"typical {rate}"] for rate in typical if rate != "np1"])
    found |= {f"yearly {r}": inside(posterior.rates[r], study.rates[r]).mean() for r in ("s", "h", "np2", "cs", "f")}
    member = posterior.counts.member.T
    found["lambda by subpopulation"] = inside(
        period_lambda(member @ posterior.males), period_lambda(member @ study.males)
    ).mean()
    found["males by lek, where any"] = inside(posterior.males, study.males)[study.males > 0].mean()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--draws", type=int, default=Sampling().draws)
    given = parser.parse_args()
    rows = []
    for seed in range(given.first_seed, given.first_seed + given.studies):
        study, wall, processor = simulate(seed), time.perf_counter(), time.process_time()
        counts = count_data(study.counts, study.site, len(study.subpopulations))
        field = field_data(study.records, study.subpopulations, study.years)
        posterior = fit(counts, field, Settings(sampling=Sampling(draws=given.draws)), seed)
        worst = posterior.diagnostics.loc[posterior.diagnostics["rhat"].idxmax()]
        row = {"seconds": time.perf_counter() - wall, "processor seconds": time.process_time() - processor}
        row |= {"rhat": worst["rhat"], "ess": posterior.diagnostics["ess"].min(), "draws": posterior.steps.size}
        row |= {"divergent": posterior.divergent.sum(), "steps": posterior.steps.mean()} | coverage(study, posterior)
        rows.append(row)
        print(seed, worst["quantity"], {name: round(float(value), 4) for name, value in row.items()}, flush=True)
    table = pd.DataFrame(rows)
    print(table.agg(["mean", "min", "max"]).T.round(4).to_string())
    for target, met in {
        "85% of true rates inside their intervals": table["typical, all but np1"].mean() >= 0.85,
        "every R-hat under 1.01": table["rhat"].max() < 1.01,
        "under 10 minutes a fit": table["seconds"].max() < 600,
    }.items():
        print(f"{target}: {'met' if met else 'MISSED'}")


if __name__ == "__main__":
    main()
