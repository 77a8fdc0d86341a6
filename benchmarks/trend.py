"""The trend models' speed, and checks of their fits. Run from the checkout: python benchmarks/trend.py PART [options].

range     a synthetic fit of the whole range by each model: time, memory and convergence
visits    how far allowing for visits moves Wyoming's trend (--db, --groups)

Of the published model:
jags      agreement with JAGS and effective samples per second, on 120 real leks (--db, --groups, --folder)
noise     whether counting noise explains its predictive p, on 120 real leks (the same options)
scaling   the time of an iteration as leks grow
coverage  how often 95% intervals hold true cluster trends

Times are given as processor seconds too, which other work on the machine alters less.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import real_counts

from lekdb.analyses.trend.method import jags as model_text
from lekdb.analyses.trend.method import models
from lekdb.analyses.trend.method.chain import Chain, Layout
from lekdb.analyses.trend.method.matrix import model_input
from lekdb.analyses.trend.method.sampler import compile_sampler, fit
from lekdb.analyses.trend.options import DEFAULT, PUBLISHED, Sampling
from tests.analyses.trend import jags, peer
from tests.analyses.trend.simulated import clusters, covered, simulate

NADIRS = (1966, 1976, 1987, 1996, 2002, 2013)


def beside_jags(options):
    counts, groups = real_counts.read(options)
    chosen = np.random.default_rng(0).choice(sorted(set(counts["lek_id"])), 120, replace=False)
    given = model_input(counts[counts["lek_id"].isin(chosen)], groups)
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


def whole_range(options):
    """Each model is fitted in a process of its own, so that the peak memory is its own."""
    costs = {}
    for model in options.models:
        with ProcessPoolExecutor(1) as process:
            costs[model] = process.submit(_fit_range, model).result()
    costs = pd.DataFrame(costs, ["seconds", "processor seconds", "GB"]).T
    if len(costs) > 1:
        costs.loc["ratio"] = costs.loc[DEFAULT] / costs.loc[PUBLISHED]
    print(costs.round(2))


def _fit_range(model):
    given = _range_wide(5131)
    members, starts = [np.arange(5131), *clusters(given)], [6, 15, 26, 36, 42, 53]

    def watch(totals):
        return {f"trend {g} from {t}": totals[:, :, g, -1] - totals[:, :, g, t] for g in range(7) for t in starts}

    clock, start = time.perf_counter(), time.process_time()
    fitted = models.fit(model, given, members, Sampling(), 0, watch)
    spent = time.perf_counter() - clock, time.process_time() - start
    print(f"{model}: {given.counted.sum():,} counts, {fitted.iterations:,} iterations, converged: {fitted.converged}")
    return *spent, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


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


def noise(options):
    """JAGS fits the published model to some real leks as it stands, and with negative binomial counts."""
    counts, groups = real_counts.read(options)
    counts = counts[counts["year"] >= 1995]
    chosen = np.random.default_rng(0).choice(sorted(set(counts["lek_id"])), 120, replace=False)
    given = model_input(counts[counts["lek_id"].isin(chosen)], groups)
    noisy = model_text.MODEL.replace("dpois(exp(log_N[l, t]))", "dnegbin(k / (k + exp(log_N[l, t])), k)")
    noisy = noisy.replace("model {", "model {\n  k ~ dgamma(1, 0.01)")
    rng, males, cells = np.random.default_rng(0), given.males[given.counted], np.argwhere(given.counted) + 1
    for name, text in (("Poisson", model_text.MODEL), ("negative binomial", noisy)):
        folder, more = options.folder / name, {"k": 10.0} if text is noisy else {}
        starts, lengths = model_text.starting_values(given) | more, {"warmup": 1000, "iterations": 2000, "thin": 10}
        jags.run(folder, text, model_text.data(given), starts, ["log_N", "s_lek", *more], chains=2, **lengths)
        found = {node: values.ravel() for node, values in jags.draws(folder, 2).items()}
        n = np.exp([found[f"log_N[{lek},{year}]"] for lek, year in cells])
        k = found.get("k", np.array(1e9))
        new, variance = rng.poisson(rng.gamma(k, n / k)), n + n**2 / k
        p = ((((new - n) ** 2 - (males[:, None] - n) ** 2) / variance).sum(axis=0) > 0).mean()
        s_lek = np.mean([values for node, values in found.items() if node.startswith("s_lek")])
        print(f"{name}: predictive p {p:.3f}, mean s_lek {s_lek:.2f}" + f", shape {k.mean():.1f}" * bool(more))


def visits(options):
    """The default model's growth between nadirs, as it is and blind to the number of visits."""
    given = model_input(*real_counts.read(options))
    ends = np.array(NADIRS) - given.years[0]
    for name, known in (("with visits", given.visits), ("blind to visits", given.visits * np.nan)):
        fitted = models.fit(DEFAULT, replace(given, visits=known), [np.arange(len(given.leks))], Sampling(), 1)
        totals = fitted.log_totals[0, :, 0]
        r = np.median(totals[:, ends[-1:]] - totals[:, ends[:-1]], axis=0) / (ends[-1] - ends[:-1])
        print(name, f"to {NADIRS[-1]}:", *(f"{year} {np.exp(rate):.4f}" for year, rate in zip(NADIRS, r, strict=False)))


if __name__ == "__main__":
    parts = {"range": whole_range, "visits": visits, "jags": beside_jags, "noise": noise}
    parts |= {"scaling": scaling, "coverage": coverage}
    parser = real_counts.parser(__doc__)
    parser.add_argument("part", choices=parts, nargs="+")
    parser.add_argument("--models", nargs="+", choices=(DEFAULT, PUBLISHED), default=[DEFAULT, PUBLISHED])
    parser.add_argument("--folder", type=Path, default=Path("jags-run"), help="JAGS's draws; `jags` reuses them")
    parser.add_argument("--iterations", type=int, default=120_000, help="of each JAGS chain; a multiple of 4,000")
    options = parser.parse_args()
    compile_sampler()
    models.compile_default()
    for part in options.part:
        parts[part](options)
