"""Whether the model fits each kind of data, and whether the kinds agree with each other."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from lekdb.analyses.ipm.method.alone import DRAWS, Alone
from lekdb.analyses.ipm.method.rates import RATES, level_prior, part_of, vital_rates

if TYPE_CHECKING:
    from lekdb.analyses.ipm.method.posterior import Posterior

FIT, CONFLICT = "fit", "conflict"
LEAST_P = {FIT: 0.01, CONFLICT: 0.02}
"""Under these a check fails. They are strict because a run makes a dozen."""
COUNTS, GROWTH = "Lek counts", "Growth by counts against growth by field data and priors"


class Check(NamedTuple):
    kind: str
    check: str
    p: float
    detail: str = ""


def _some(draws: np.ndarray) -> np.ndarray:
    flat = draws.reshape(-1, *draws.shape[2:])
    return flat[:: max(1, len(flat) // DRAWS)].astype(float)


def _p(
    real: np.ndarray, again: np.ndarray, mean: np.ndarray, variance: np.ndarray, among: np.ndarray | bool = True
) -> float:
    """The share of draws in which a replicate strays further than the data, by Pearson's chi-square."""
    return float(((((again - mean) ** 2 - (real - mean) ** 2) / (variance + 1e-9) * among).sum(axis=1) > 0).mean())


def count_checks(posterior: "Posterior", rng: np.random.Generator) -> Iterator[Check]:
    """An error whose size is fitted passes as a whole. Small and large leks, taken apart, show if its form is wrong."""
    settings, data = posterior.settings, posterior.counts
    unit, year = np.nonzero(data.counted)
    real, mean = data.counts[unit, year], _some(posterior.males)[:, unit, year]
    if settings.count_error == "poisson":
        variance, again = mean, rng.poisson(mean).astype(float)
    else:
        sd = _some(posterior.values["count_sd"])[:, data.site[unit] * (settings.form == 2018)]
        variance = sd**2 if settings.count_error == "normal" else mean + (sd * mean) ** 2
        again = (
            rng.normal(mean, sd) if settings.count_error == "normal" else rng.poisson(rng.gamma(sd**-2, mean * sd**2))
        )
    size = pd.Series(mean.mean(axis=0)).groupby(data.site[unit]).rank(pct=True).to_numpy()
    for name, among in (
        (COUNTS, size > 0),
        ("Counts of small leks", size <= 1 / 3),
        ("Counts of large leks", size > 2 / 3),
    ):
        if among.any():
            yield Check(FIT, name, _p(real, again, mean, variance, among))


def rate_checks(posterior: "Posterior", field: Mapping[str, pd.DataFrame], rng: np.random.Generator) -> Iterator[Check]:
    """Clutches and broods are checked one by one. Deaths, failures and renests are first summed by site and year."""
    shape = (2, len(posterior.counts.density_centre), posterior.counts.counts.shape[1])
    for model in posterior.models:
        for rate in model.rates:
            part = part_of(rate)
            if (rows := field[part][field[part]["rate"] == rate]).empty:
                continue
            linear = _some(posterior.linear[rate])
            predictor = np.broadcast_to(linear, (len(linear), *shape))[:, *rows[["adult", "site", "year"]].to_numpy().T]
            if "hen" in model.terms:
                effects, sd = (_some(posterior.values[f"{model.name}_hen{end}"]) for end in ("", "_sd"))
                predictor = predictor + sd[:, None] * effects[:, rows["hen"]]
            yes, no, time = rows[["yes", "no", "time"]].to_numpy().T
            if part in ("h", "np2", "cs"):
                chance, trials = expit(predictor) ** (time if part == "cs" else 1), (yes + no).astype(int)
                parts = [yes, rng.binomial(trials, chance), trials * chance, trials * chance * (1 - chance)]
            else:
                mean = np.exp(predictor) * (1 if part == "c" else yes + time / 2)
                parts = [yes if part == "c" else no, rng.poisson(mean), mean, mean]
            if part in ("s", "ns", "np2"):
                cells = pd.get_dummies(rows["site"] * shape[2] + rows["year"]).to_numpy(float)
                parts = [values @ cells for values in parts]
                # Without this, one early failure in a year with one nest would outweigh all else.
                parts[3] += 1
            yield Check(FIT, RATES[rate], _p(parts[0], parts[1], parts[2], parts[3]))


def prior_checks(posterior: "Posterior") -> Iterator[Check]:
    """How far the data pulled each informed prior, against how far they would if it were right."""
    settings, found = posterior.settings, {}
    given, js = settings.priors, _some(posterior.values["js"])
    betas = {
        RATES["js"]: (js.mean(axis=(1, 2)), given.js, js[0].size),
        "First nesting of yearlings": (_some(posterior.values["np1"])[:, 0], given.np1_yearling, 1),
        "First nesting of adults": (_some(posterior.values["np1"])[:, 1], given.np1_adult, 1),
    }
    for name, (draws, (a, b), count) in betas.items():
        found[name] = draws, a / (a + b), a * b / (a + b) ** 2 / (a + b + 1) / count
    for rate in given.rates:
        middle, sd = level_prior(rate, settings)
        found[RATES[rate]] = _some(posterior.values[f"{rate}_level"]), middle, sd**2
    for name, (draws, mean, variance) in found.items():
        # The floor keeps the draws' own noise from passing for a pull.
        pull = abs(draws.mean() - mean) / np.sqrt(max(variance - draws.var(), variance / 4))
        yield Check(CONFLICT, f"The prior on {name.lower()} against the data", float(2 * ndtr(-pull)))


def growth_check(posterior: "Posterior", alone: list[Alone], filled: np.ndarray, rng: np.random.Generator) -> Check:
    """Mean yearly growth over the same leks and years, from each source alone. `filled` is the counts, with no gaps."""
    settings, data, given = posterior.settings, posterior.counts, posterior.settings.priors
    linear = {rate: draws for fit in alone for rate, draws in fit.predictors.items()}
    np1 = np.column_stack([rng.beta(*shapes, DRAWS) for shapes in (given.np1_yearling, given.np1_adult)])
    js = rng.beta(*given.js, (DRAWS, *posterior.values["js"].shape[2:]))
    rates = vital_rates(linear, np1, js, settings)
    young, by_site, steps = np.full((DRAWS, len(data.density_centre)), 0.35), data.member.T @ filled + 1e-6, []
    for year in range(filled.shape[1] - 1):
        born, alive = (young * rates[r][:, 0, :, year] + (1 - young) * rates[r][:, 1, :, year] for r in ("f", "s"))
        young = born / (born + alive)
        steps.append((born + alive) @ by_site[:, year] / by_site[:, year].sum())
    totals, added = filled.sum(axis=0) + 0.5, data.additions.sum(axis=0)
    counted = np.log(np.maximum(totals - added, 0.5)[1:] / totals[:-1]).mean()
    # The error of a count at each end, as the leks' own zigzags show it, and chance births and deaths between.
    error = (np.diff(filled, 2, axis=1) ** 2).sum(axis=0) / 6 / totals[1:-1] ** 2
    spread = np.sqrt(2 * error.mean() + (0.6 / totals[:-1]).sum() if len(error) else 1) / len(steps)
    modelled = np.log(steps).mean(axis=0)
    p = 2 * ndtr(-abs(modelled.mean() - counted) / np.hypot(modelled.std(), spread))
    detail = f"Counts give {np.exp(counted):.3f} a year; field data and priors give {np.exp(modelled.mean()):.3f}."
    return Check(CONFLICT, GROWTH, float(p), detail)


def as_table(checks: list[Check]) -> pd.DataFrame:
    table = pd.DataFrame(checks)
    return table.assign(passed=table["p"] >= table["kind"].map(LEAST_P))
