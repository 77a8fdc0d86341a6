"""The trend models' forecasts of single leks, on real counts: python benchmarks/trend_holdout.py PART --db STORE.

counts       CRPS and 90% intervals, for a random tenth of the counts and for the last three years
extirpation  fit to --cut, and set the chance of under 2 males against the counts of --later
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd
import real_counts

from lekdb.analyses.trend.method import models, scores
from lekdb.analyses.trend.method.lekyear import lek_by_year
from lekdb.analyses.trend.method.matrix import ModelInput, model_input
from lekdb.analyses.trend.options import DEFAULT, PUBLISHED, Sampling

SAMPLING = Sampling(chains=2, warmup=200, draws=400, max_iterations=400)


def plain(given: ModelInput, lek: np.ndarray, year: np.ndarray) -> np.ndarray:
    """The lek's last count, or with none its next, times the change in the lek x year index, which stays as it ends."""
    index = pd.Series(lek_by_year(given.males)[1]).ffill().to_numpy()
    return pd.DataFrame(given.males / index).ffill(axis=1).bfill(axis=1).to_numpy()[lek, year] * index[year]


def forecasts(given: ModelInput, lek: np.ndarray, year: np.ndarray, males: np.ndarray) -> Iterator[tuple]:
    rng = np.random.default_rng(0)
    for model in (DEFAULT, PUBLISHED):
        yield model, models.new_counts(models.fit(model, given, [lek[:1]], SAMPLING, 1), lek, year, rng)
    point = plain(given, lek, year)
    yield "last count x change", point[None]
    # Its noise is chosen by the very counts that it is scored on, which flatters it.
    noisy = [rng.negative_binomial(k, k / (k + point + 0.3), (400, len(lek))) for k in (1, 1.5, 2, 3, 5, 8)]
    yield "the same, with the best noise", min(noisy, key=lambda new: scores.crps(new, males).mean())


def of_counts(counts: pd.DataFrame, groups: pd.DataFrame, options: argparse.Namespace) -> None:
    rng, final, rows = np.random.default_rng(options.seed), counts["year"].max(), []
    for name, out in (("a tenth", rng.random(len(counts)) < 0.1), ("last three years", counts["year"] > final - 3)):
        # A lek's status comes from the counts held out, so no zeros are filled in by it.
        given = model_input(counts[~out], groups, fill_zeros=False, final_year=final)
        held = counts[out & counts["lek_id"].isin(given.leks["lek_id"]) & (counts["year"] >= given.years[0])]
        lek, males = pd.Index(given.leks["lek_id"]).get_indexer(held["lek_id"]), held["males"].to_numpy(float)
        for model, new in forecasts(given, lek, held["year"].to_numpy(int) - given.years[0], males):
            # Counts are whole and many are zero, so an interval with its ends holds more than its share.
            place = (new < males).mean(axis=0) + rng.random(len(males)) * (new == males).mean(axis=0)
            held_in = scores.inside(new, males, 0.9).mean(), ((place > 0.05) & (place < 0.95)).mean()
            rows.append([name, len(males), model, scores.crps(new, males).mean(), *held_in])
    names = ["held out", "counts", "forecast", "CRPS", "inside 90%", "with ties split"]
    print(pd.DataFrame(rows, columns=names).round(3).to_string(index=False))


def extirpation(counts: pd.DataFrame, groups: pd.DataFrame, options: argparse.Namespace) -> None:
    known = counts[counts["year"] <= options.cut]
    # The dataset's own rule, as of then. Leks admitted for their later males would show that empty leks all recover.
    known = known[(known["males"] >= 2).groupby(known["lek_id"]).transform("sum") >= 5]
    given = model_input(known, groups, fill_zeros=False)
    later = given.leks["lek_id"].map(counts[counts["year"] == options.later].set_index("lek_id")["males"])
    empty = later.dropna().astype(float) < 2
    print(f"{empty.sum()} of {len(empty)} leks had under 2 males in {options.later}")
    for model in (DEFAULT, PUBLISHED):
        fitted = models.fit(model, given, [np.arange(1)], SAMPLING, 1)
        chance = models.extirpation(fitted, given, [options.later - options.cut], np.random.default_rng(0))[0][:, 0]
        # The risk is of an empty lek. What is observed is a count, which can miss the males of a lek in use.
        lek, year = empty.index.to_numpy(), np.full(len(empty), options.later - given.years[0])
        ahead = models.fit(
            model, model_input(known, groups, fill_zeros=False, final_year=options.later), [lek], SAMPLING, 1
        )
        low = (models.new_counts(ahead, lek, year, np.random.default_rng(0)) < 2).mean(axis=0)
        for what, predicted in (("empty", chance[lek]), ("a count under 2", low)):
            found = pd.DataFrame({"predicted": predicted, "observed": empty})
            brier = ((predicted - empty) ** 2).mean()
            print(f"{model}, {what}: {predicted.sum():.0f} predicted, Brier score {brier:.3f}")
            bins = found.groupby(pd.cut(found["predicted"], [0, 0.05, 0.15, 0.3, 0.5, 1], include_lowest=True))
            print(bins.mean().assign(leks=bins.size()).round(3).to_string())


if __name__ == "__main__":
    parts, parser = {"counts": of_counts, "extirpation": extirpation}, real_counts.parser(__doc__)
    parser.add_argument("part", choices=parts, nargs="+")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cut", type=int, default=2005)
    parser.add_argument("--later", type=int, default=2015, help="no later count is used")
    options = parser.parse_args()
    counts, groups = real_counts.read(options)
    for part in options.part:
        parts[part](counts[counts["year"] <= options.later], groups, options)
