"""The trend model's speed and accuracy. Run from the checkout: python benchmarks/trend.py PART [options].

jags      agreement with JAGS and effective samples per second, on 120 real leks (--db, --groups, --folder)
range     a synthetic fit of the whole range: time, memory and convergence
scaling   the time of an iteration as leks grow
coverage  how often 95% intervals hold true cluster trends
bias      the three estimators of growth, when effort grows over the years

Times are given as processor seconds too, which other work on the machine hardly alters.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent))

import lekdb
from lekdb.analyses.groups import read_groups
from lekdb.analyses.trend.method import summaries
from lekdb.analyses.trend.method.chain import Chain, Layout
from lekdb.analyses.trend.method.matrix import model_input
from lekdb.analyses.trend.method.sampler import compile_sampler, fit
from lekdb.analyses.trend.options import Sampling
from lekdb.releases import datasets
from tests.analyses.trend import peer
from tests.analyses.trend.simulated import as_input, clusters, covered, simulate

NADIRS = (1966, 1976, 1987, 1996, 2002, 2013)


def beside_jags(options):
    with lekdb.Database(options.db) as database:
        ledger = database._ledger()
        release = ledger.release(options.release)
        counts = database.dataset("trend", release=release.name)
        groups = read_groups(options.groups, *(datasets.table(ledger, release, name) for name in ("leks", "sites")))
    chosen = np.random.default_rng(0).choice(sorted(set(counts["lek_id"])), 120, replace=False)
    given = model_input(counts[counts["lek_id"].isin(chosen)], groups.frame)
    columns = [*(np.array(NADIRS) - given.years[0]), len(given.years) - 1]
    timing, length = options.folder / "seconds.txt", options.iterations
    if not timing.exists():
        seconds = peer.run_jags(
            options.folder, given, columns, chains=2, warmup=4000, iterations=length, thin=length // 4000
        )
        timing.write_text(str(seconds), encoding="utf-8")
    start = time.process_time()
    posterior = fit(given, clusters(given), Sampling(chains=2, draws=8000, max_iterations=4000), 0)
    ours, theirs = time.process_time() - start, float(timing.read_text(encoding="utf-8"))
    found = peer.compare(
        peer.own_summaries(posterior, given, columns), peer.jags_summaries(options.folder, given, columns, 2)
    )
    print(f"Processor seconds, warm-up included: lekdb {ours:.1f}, JAGS {theirs:.0f}")
    levels = found.assign(gap=found["gap"].abs()).groupby("level")
    table = levels.agg({"gap": ["size", "max"], "sd_ratio": ["min", "max"], "ess": "min", "jags_ess": "min"})
    table["times JAGS", "least"] = (table["ess", "min"] / ours) / (table["jags_ess", "min"] / theirs)
    print(table.round(2).to_string(), found.loc[["parameter", "range"]].round(2).to_string(), sep="\n")
    print("Least gain on any one summary:", round((found["ess"] / found["jags_ess"]).min() * theirs / ours))
    beyond = (found["gap"].abs() > 0.2) | ~found["sd_ratio"].between(0.8, 1.2)
    print(f"Beyond 0.2 SD or 20%: {beyond.sum()} of {len(found)}", found[beyond].round(2).to_string(), sep="\n")
    # JAGS's own Monte Carlo error is 1 / sqrt(ESS) posterior SDs.
    settled = found[found["jags_ess"] >= 400]
    print(
        f"Of the {len(settled)} with 400 effective samples in JAGS: gaps up to {settled['gap'].abs().max():.2f} SD, "
        f"ratios of SDs {settled['sd_ratio'].min():.2f} to {settled['sd_ratio'].max():.2f}"
    )


def _range_wide(leks):
    return simulate(np.random.default_rng(0), leks, 60, per_cluster=11, climates=6, effort=(0.03, 0.6), realistic=True)[
        0
    ]


def whole_range(_):
    given = _range_wide(5131)
    members, starts = [np.arange(5131), *clusters(given)], [6, 15, 26, 36, 42, 53]

    def watch(totals):
        return {f"trend {g} from {t}": totals[:, :, g, -1] - totals[:, :, g, t] for g in range(7) for t in starts}

    clock, start = time.perf_counter(), time.process_time()
    posterior = fit(given, members, Sampling(), 0, watch)
    print(f"{given.counted.sum():,} counts; 4 chains of {posterior.iterations:,} iterations")
    print(f"{time.perf_counter() - clock:.0f} s by the clock, {time.process_time() - start:.0f} processor seconds")
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")
    found = posterior.diagnostics
    kinds = found["quantity"].str.replace(r"^(trend|mu) .*", r"\1", regex=True)
    print(found.groupby(kinds).agg({"rhat": "max", "ess_bulk": "min", "ess_tail": "min"}).round(4))


def scaling(_):
    for leks in (500, 2000, 8000):
        given = _range_wide(leks)
        chain = Chain(Layout(given, clusters(given)), np.random.default_rng(0))
        log_n = np.empty(given.males.shape, np.float32)
        for _ in range(30):
            chain.step(warming=True)
        start = time.process_time()
        for _ in range(30):
            chain.step()
            chain.draw(log_n)
        print(
            f"{leks:>6,} leks: {(time.process_time() - start) / 30 / leks * 1e6:.2f} microseconds a lek and iteration"
        )


def coverage(_):
    rng, sampling = np.random.default_rng(0), Sampling(chains=2, warmup=100, draws=600, max_iterations=300)
    held = np.array([covered(rng, sampling) for _ in range(100)])
    for name, some in (("climate", held[:, :2]), ("neighborhood", held[:, 2:])):
        print(f"{name}: {some.mean():.1%} of {some.size:,} intervals")


def bias(_):
    rng, errors = np.random.default_rng(0), []
    for effort in ("at random", "found over time") * 12:
        given, log_n = simulate(rng, 150, 50, per_cluster=15, effort=(0.05, 0.8), realistic=True)
        if effort == "found over time":
            # About as many counts in each year, but none of a lek before it is found.
            known = np.arange(150)[:, None] < 150 * np.linspace(0.05, 1, 50)
            counted = rng.permutation(known) & (rng.random(known.shape) < 0.8)
            counted[:, -1] |= ~counted.any(axis=1)
            counted[0, 0] = True
            given = as_input(np.where(counted, rng.poisson(np.exp(log_n)), np.nan), np.arange(150) // 15)
        posterior = fit(given, [np.arange(150)], Sampling(chains=2, warmup=100, draws=300, max_iterations=150), 0)
        paths = {
            "summed draws": posterior.log_totals[:, :, 0].reshape(-1, 50),
            "summed medians": np.log(summaries.abundance(posterior.log_n)["median"].sum(axis=0)),
            "paired counts": np.cumsum([0, *np.nan_to_num(summaries.paired_r(given.males))]),
        }
        truth = np.log(np.exp(log_n).sum(axis=0))
        for name, path in paths.items():
            for start in (5, 38):
                error = np.median(path[..., -1] - path[..., start]) - (truth[-1] - truth[start])
                errors.append((effort, name, f"last {49 - start} years", error / (49 - start)))
    errors = pd.DataFrame(errors, columns=["effort", "estimator", "period", "error in mean r"])
    print(errors.groupby(["effort", "period", "estimator"]).agg(["mean", "sem"]).round(4))


if __name__ == "__main__":
    parts = {"jags": beside_jags, "range": whole_range, "scaling": scaling, "coverage": coverage, "bias": bias}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts, nargs="+")
    parser.add_argument("--db", help="a store of Wyoming's counts")
    parser.add_argument("--release", help="made with --keep-unlocated")
    parser.add_argument("--groups", help="each lek's working group")
    parser.add_argument("--folder", type=Path, default=Path("jags-run"), help="JAGS's draws; reused if present")
    parser.add_argument("--iterations", type=int, default=120_000, help="of each JAGS chain; a multiple of 4,000")
    options = parser.parse_args()
    compile_sampler()
    for part in options.part:
        parts[part](options)
