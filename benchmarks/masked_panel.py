"""Trend estimators against a known answer: hide a complete panel's counts as history did, and fit what is left.

    python benchmarks/masked_panel.py --db STORE [--groups TABLE] --spans 2000:2015 1995:2008
    python benchmarks/masked_panel.py --synthetic

A real panel is the leks counted in every year of a span, and the truth their yearly sum. The synthetic one has 55
years; its truth is the true males, scaled to the mean of the counts. Growth is scored over the whole span, and over
the span less two years at each end. Errors of totals are of their logs.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import real_counts

from lekdb.analyses.trend.method import models, summaries
from lekdb.analyses.trend.method.lekyear import filled_totals, lek_by_year
from lekdb.analyses.trend.method.matrix import ModelInput, model_input
from lekdb.analyses.trend.options import DEFAULT, PUBLISHED, Sampling
from tests.analyses.trend.panels import MASKS, hidden, history, mask

Estimates = dict[str, tuple[np.ndarray, np.ndarray | None]]
"""By estimator: group x year log totals, and their draws if it has any."""
Members = list[np.ndarray]


def default(given: ModelInput, members: Members, seed: int) -> Estimates:
    found: Estimates = {}
    for name, visits in ((DEFAULT, given.visits), (f"{DEFAULT}, blind to visits", given.visits * np.nan)):
        fit = models.fit(DEFAULT, replace(given, visits=visits), members, Sampling(draws=200), seed)
        if not fit.converged:
            print(f"{name} did not converge with seed {seed}")
        found[name] = np.median(fit.log_totals[0], axis=0), fit.log_totals[0]
    return found


def published(given: ModelInput, members: Members, seed: int) -> Estimates:
    fit = models.fit(PUBLISHED, given, members, Sampling(chains=2, warmup=100, draws=200, max_iterations=200), seed)
    draws, medians = np.concatenate(fit.log_totals), summaries.abundance(fit.of_leks(slice(None)))["median"]
    summed = np.log([medians[leks].sum(axis=0) for leks in members])
    return {PUBLISHED: (np.median(draws, axis=0), draws), f"{PUBLISHED}, summed medians": (summed, None)}


def plain(given: ModelInput, members: Members, seed: int) -> Estimates:
    """Lek x year is fitted to all leks, and to each cluster alone; or to all, with each cluster's gaps filled by it."""
    rng, males = np.random.default_rng(seed), given.males
    repeats = [np.ones(len(males)), *rng.multinomial(len(males), np.full(len(males), 1 / len(males)), 100)]
    alone = np.log([[filled_totals(males[leks], weights[leks]) for leks in members] for weights in repeats])
    a, b = lek_by_year(males)
    filled = np.where(given.counted, males, np.outer(a, b))
    pooled = np.log([filled[leks].sum(axis=0) for leks in members])
    chained = np.array([np.cumsum([0, *np.nan_to_num(summaries.paired_r(males[leks]))]) for leks in members])
    chained += (pooled - chained)[:, -1:]
    return {"lek x year": (alone[0], alone[1:]), "lek x year, pooled": (pooled, None), "paired counts": (chained, None)}


ESTIMATORS: dict[str, Callable[..., Estimates]] = {"default": default, "published": published, "plain": plain}


def scored(panel: ModelInput, true: np.ndarray, seed: int, chosen: list[str]) -> Iterator[dict[str, object]]:
    leks, years = true.shape
    clusters = panel.leks.groupby("neighborhood").indices.values()
    members = [np.arange(leks), *(some for some in clusters if 10 <= len(some) < leks)]
    truth, spans = np.log([true[some].sum(axis=0) for some in members]), np.array([[0, 2], [years - 1, years - 3]])

    def r(totals: np.ndarray) -> np.ndarray:
        return (totals[..., spans[1]] - totals[..., spans[0]]) / (spans[1] - spans[0])

    for kind in MASKS:
        given = hidden(panel, mask(np.random.default_rng(seed), panel.males, kind))
        for estimate in (ESTIMATORS[name](given, members, seed) for name in chosen):
            for name, (middle, draws) in estimate.items():
                middle, held = np.where(np.isfinite(middle), middle, np.nan), np.full(r(truth).shape, np.nan)
                if draws is not None:
                    lower, upper = np.nanquantile(np.where(np.isinf(r(draws)), np.nan, r(draws)), [0.025, 0.975], 0)
                    held = (lower <= r(truth)) & (r(truth) <= upper)
                for group, (error, off) in enumerate(zip(r(middle) - r(truth), middle - truth, strict=True)):
                    yield {
                        "level": "clusters" if group else "all leks", "estimator": name, "mask": kind,
                        "error": np.abs(error).mean(), "bias": error.mean(), "held": held[group].mean(),
                        "totals": np.abs(off).mean(), "first year": np.exp(off[0]),
                    }  # fmt: skip


def panels(options: argparse.Namespace) -> Iterator[tuple[str, int, ModelInput, np.ndarray]]:
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for seed in seeds if options.synthetic else ():
        panel, true = history(np.random.default_rng(seed))
        yield "synthetic, 500 leks", seed, panel, true * panel.males.mean() / true.mean()
    if options.spans:
        counts, groups = real_counts.read(options)
    for span in options.spans:
        first, last = map(int, span.split(":"))
        some = counts[counts["year"].between(first, last)]
        panel = model_input(some[some.groupby("lek_id")["year"].transform("size") == last - first + 1], groups)
        yield from ((f"{span}, {len(panel.leks)} leks", seed, panel, panel.males) for seed in seeds)


if __name__ == "__main__":
    parser = real_counts.parser(__doc__)
    parser.add_argument("--spans", nargs="*", default=[], metavar="A:B")
    parser.add_argument("--synthetic", action="store_true")
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--estimators", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    options = parser.parse_args()
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = [
            {"panel": name} | row
            for name, seed, panel, true in panels(options)
            for row in scored(panel, true, seed, options.estimators)
        ]
    found, keys = pd.DataFrame(rows), ["level", "panel", "estimator"]
    table = found.drop(columns="mask").groupby(keys).mean()
    by_mask = found.pivot_table(["error", "first year"], keys, "mask")
    print(table.join(by_mask.set_axis([" ".join(names) for names in by_mask], axis=1)).round(4).to_string())
