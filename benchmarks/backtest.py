"""The warnings' record on real counts: python benchmarks/backtest.py PART --db STORE --groups TABLE.

lists  `lekdb warnings --backtest` at each of --cuts, and the hits of all the cuts together
prior  signals on a panel of --span with leks hidden until found, against those on the whole panel
"""

import argparse

import numpy as np
import pandas as pd
import real_counts

import lekdb
from lekdb.analyses.trend.inputs import Study
from lekdb.analyses.trend.method import sampler
from lekdb.analyses.trend.method.matrix import ModelInput, model_input
from lekdb.analyses.trend.options import Sampling
from lekdb.analyses.warnings.options import PUBLISHED
from lekdb.analyses.warnings.tables import Level, levels
from tests.analyses.trend.panels import hidden, mask


def lists(options: argparse.Namespace) -> None:
    with lekdb.Database(options.db) as database:
        given = {"release": options.release, "groups": options.groups, "store": False}
        found = pd.concat({cut: database.warnings(backtest=cut, **given).tables["backtest"] for cut in options.cuts})
    keys = ["outcome", "length_of", "list"]
    whole = found.groupby(keys)[["hits", "leks"]].sum()
    by_cut = found.reset_index(0, names=["cut", ""]).pivot(index=keys, columns="cut", values="share")
    print(by_cut.assign(leks=whole["leks"], all=whole["hits"] / whole["leks"]).round(3).to_string())
    print("Converged:", found["converged"].all())


def _levels(given: ModelInput) -> list[Level]:
    members = [np.arange(len(given.leks)), *given.leks.groupby("neighborhood").indices.values()]
    units = pd.DataFrame({"level": ["climate", *["neighborhood"] * len(given.neighborhoods)], "group": "", "state": ""})
    study = Study(given, given.leks.assign(grouped=True), units.assign(leks=list(map(len, members))), members)
    return levels(study, sampler.fit(given, members, Sampling(chains=2, max_iterations=500), 1), clusters=True)


def prior(options: argparse.Namespace) -> None:
    counts, groups = real_counts.read(options, "warning")
    first, last = map(int, options.span.split(":"))
    counts = counts[counts["year"].between(first, last)]
    counts = counts[counts.groupby("lek_id")["year"].transform("size") == last - first + 1]
    # Clusters of 11, as many as the published ones hold on average.
    groups = groups[groups["lek_id"].isin(counts["lek_id"])].sort_values(["neighborhood", "lek_id"])
    groups = groups.assign(neighborhood=[f"{place // 11:03}" for place in range(len(groups))], climate="all")
    panel, thresholds, rows = model_input(counts, groups), PUBLISHED["range-wide"][::2], []
    whole = _levels(panel)
    for seed in range(4):
        given = hidden(panel, mask(np.random.default_rng(seed), panel.males, "late"))
        for level, true, threshold in zip(_levels(given), whole, thresholds, strict=True):
            able, signal, real = ~np.isnan(level.d), level.odds >= threshold, true.odds >= threshold
            early = np.broadcast_to(np.arange(able.shape[1]) < 3, able.shape)
            columns = {"from_prior": level.unseen, "first 3 years": early, "signals": signal, "whole panel's": real}
            columns["not in the whole panel"] = signal & ~real
            rows.append(pd.DataFrame({name: values[able] for name, values in columns.items()}).assign(level=level.name))
    found = pd.concat(rows)
    for key, other in (("from_prior", "first 3 years"), ("first 3 years", "from_prior")):
        print(found.drop(columns=other).groupby(["level", key]).sum())


if __name__ == "__main__":
    parts, parser = {"lists": lists, "prior": prior}, real_counts.parser(__doc__)
    parser.add_argument("part", choices=parts, nargs="+")
    parser.add_argument("--cuts", type=int, nargs="+", default=[2001, 2003, 2005, 2009])
    parser.add_argument("--span", default="2000:2015")
    options = parser.parse_args()
    for part in options.part:
        parts[part](options)
