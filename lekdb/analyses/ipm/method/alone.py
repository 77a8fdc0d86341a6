"""Each vital rate fitted to its field records alone, with no counts: for comparing its terms, and for checks.

The SDs of the random effects are summed over a grid. Given them, the posterior is taken as normal about its mode.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve, solve_triangular
from scipy.sparse import csr_array
from scipy.special import erf, log_expit, logsumexp, softmax

from lekdb.analyses.ipm.method.field import Records, months_at_risk
from lekdb.analyses.ipm.method.rates import RANDOM_TERMS, SubModel, continuous_terms, level_prior, part_of, weak_prior
from lekdb.analyses.ipm.options import Settings

DRAWS = 1000
_SDS = np.array([0.05, 0.2, 0.45, 0.9, 1.7])
"""As shares of the half-normal prior's scale."""
_SD_CHANCES = np.diff(erf(np.array([0, 0.11, 0.31, 0.64, 1.25, np.inf]) / np.sqrt(2)))


def field_rows(
    records: Records, names: Sequence[str], years: np.ndarray, settings: Settings
) -> dict[str, pd.DataFrame]:
    """For each part, rows of `unit`, `rate`, `adult`, `site`, `year` (from 0), `yes`, `no` and `time`.

    Under a hazard, `yes` is the time survived and `time` that in which it then failed, if `no` is 1.
    """
    nests, clutches, broods = (frame[frame["year"].isin(years)] for frame in records[1:])

    def rows(frame: pd.DataFrame, rate: object, **columns: object) -> pd.DataFrame:
        place = {"site": pd.Index(names).get_indexer(frame["subpopulation"]), "year": frame["year"] - years[0]}
        whole = {"unit": np.arange(len(frame)), "rate": rate, "adult": frame["adult"], **place, "no": 0, "time": 0}
        numbers = dict.fromkeys(("adult", "site", "year"), int) | dict.fromkeys(("yes", "no", "time"), float)
        return pd.DataFrame(whole | columns, frame.index).astype(numbers).reset_index(drop=True)

    survived, fatal = months_at_risk(records.hens, years)
    # A death between two years goes to the one that holds more of its interval.
    fatal = (np.arange(len(years)) == fatal.argmax(axis=1)[:, None]) * fatal.sum(axis=1, keepdims=True)
    hen, year = np.nonzero(survived + fatal)
    hens = records.hens.iloc[hen].reset_index(drop=True).assign(year=years[year])
    hens, gap = hens.assign(adult=hens["year"] > hens["yearling_year"]), fatal[hen, year]
    hatches, failed = clutches.dropna(subset="eggs_hatched"), nests.dropna(subset="renested")
    unhatched, again = hatches["clutch_size"] - hatches["eggs_hatched"], failed["renested"].astype(bool)
    lost, share = broods["chicks_at_hatch"] - broods["chicks_alive"], broods["days"] / settings.telemetry.brood_days
    ns, c = (part + frame["attempt"].astype(int).astype("str") for part, frame in (("ns", nests), ("c", clutches)))
    mothers = pd.factorize(nests["bird_id"], sort=True)[0]
    return {
        "s": rows(hens, "s", unit=pd.factorize(hens["bird_id"])[0], yes=survived[hen, year], no=gap > 0, time=gap),
        "ns": rows(nests, ns, yes=nests["days"], no=nests["gap"] > 0, time=nests["gap"], hen=mothers),
        "c": rows(clutches, c, yes=clutches["clutch_size"]),
        "h": rows(hatches, "h", yes=hatches["eggs_hatched"], no=unhatched),
        "np2": rows(failed, "np2", yes=again, no=~again),
        "cs": rows(broods, "cs", yes=broods["chicks_alive"], no=lost, time=share),
    }


def log_likelihoods(part: str, rows: Mapping[str, np.ndarray], predictor: np.ndarray) -> np.ndarray:
    """Of each row, less its constant."""
    yes, no, time, predictor = rows["yes"], rows["no"], rows["time"], predictor.clip(-25, 12)
    if part == "c":
        return yes * predictor - np.exp(predictor)
    if part in ("h", "np2"):
        return yes * log_expit(predictor) + no * log_expit(-predictor)
    hazard = -log_expit(predictor) if part == "cs" else np.exp(predictor)
    return no * np.log(-np.expm1(-hazard * np.maximum(time, 1e-3))) - yes * hazard * (time if part == "cs" else 1)


class Setting(NamedTuple):
    """What a rate may depend on, by subpopulation and year."""

    density: np.ndarray
    covariates: np.ndarray


@dataclass(frozen=True)
class Alone:
    predictors: dict[str, np.ndarray]
    """For each of its rates, draw x age x subpopulation x year."""
    waic: np.ndarray
    """Each unit's part of it."""
    effective_parameters: float


def _design(
    model: SubModel, setting: Setting, settings: Settings
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The columns for every rate and cell; their prior means and SDs; and each one's random term, or -1."""
    rate, age, site, year = np.indices((len(model.rates), 2, *setting.density.shape)).reshape(4, -1)
    slopes = {"age": age - 0.5} | {t: x[site, year] for t, x in continuous_terms(*setting).items()}
    levels = {"site": site, "year": year, "site_year": site * setting.density.shape[1] + year}
    spread = settings.priors.clutch_effect_sd if model.name.rstrip("12") == "c" else settings.priors.effect_sd
    parts = [((rate == n)[:, None], *level_prior(name, settings), -1) for n, name in enumerate(model.rates)]
    parts += [(slopes[t][:, None], 0, weak_prior(model.rates[0], settings)[1], -1) for t in model.terms if t in slopes]
    random = [levels[term] for term in model.terms if term in levels]
    parts += [(codes[:, None] == np.unique(codes), 0, spread, number) for number, codes in enumerate(random)]
    means, sds, terms = (np.repeat([p[n] for p in parts], [p[0].shape[1] for p in parts]) for n in (1, 2, 3))
    return np.hstack([part[0] for part in parts]).astype(float), means, sds, terms


def fit_alone(
    model: SubModel, rows: pd.DataFrame, setting: Setting, settings: Settings, rng: np.random.Generator
) -> Alone:
    """Hen effects are left out: with a nest or two to a hen, the normal approximation does not hold for them."""
    rows, shape = rows[rows["rate"].isin(model.rates)], (len(model.rates), 2, *setting.density.shape)
    cell = np.ravel_multi_index(
        (pd.Index(model.rates).get_indexer(rows["rate"]), *rows[["adult", "site", "year"]].to_numpy().T), shape
    )
    part, data = part_of(model.rates[0]), {name: rows[name].to_numpy() for name in ("yes", "no", "time")}
    x, means, sds, terms = _design(model, setting, settings)
    sparse, nudges, at, modes = csr_array(x), np.array([[-1e-3], [0], [1e-3]]), means.copy(), []
    for picks in product(range(len(_SDS)), repeat=terms.max() + 1):
        precision = (sds * np.append(_SDS[list(picks)], 1)[terms]) ** -2
        for _ in range(60):
            before, here, after = log_likelihoods(part, data, (x @ at)[cell] + nudges)
            slope = np.bincount(cell, (after - before) / 2e-3, len(x)) @ x - precision * (at - means)
            bend = np.bincount(cell, np.maximum(2 * here - before - after, 0) / 1e-6, len(x))
            root = np.linalg.cholesky((sparse.T * bend) @ x + np.diag(precision))
            step = cho_solve((root, True), slope)
            if step @ slope < 1e-3:
                break
            at = at + step / max(1, np.abs(x @ step).max())
        evidence = (
            here.sum() + (np.log(precision) - precision * (at - means) ** 2).sum() / 2 - np.log(np.diag(root)).sum()
        )
        modes.append((evidence + np.log(_SD_CHANCES[list(picks)]).sum(), at, root))
    counts = rng.multinomial(DRAWS, softmax([mode[0] for mode in modes]))
    drawn = [
        at + solve_triangular(root, rng.standard_normal((len(at), count)), lower=True, trans=1).T
        for count, (_, at, root) in zip(counts, modes, strict=True)
        if count
    ]
    predictors = rng.permutation(np.vstack(drawn)) @ x.T
    by_unit = (
        pd.DataFrame(log_likelihoods(part, data, predictors[:, cell]).T)
        .groupby(rows["unit"].to_numpy())
        .sum()
        .to_numpy()
    )
    penalty = by_unit.var(axis=1, ddof=1)
    waic = -2 * (logsumexp(by_unit, axis=1) - np.log(DRAWS) - penalty)
    by_rate = np.moveaxis(predictors.reshape(DRAWS, *shape), 1, 0)
    return Alone(dict(zip(model.rates, by_rate, strict=True)), waic, float(penalty.sum()))


def compare_terms(
    model: SubModel, rows: pd.DataFrame, setting: Setting, settings: Settings, rng: np.random.Generator
) -> pd.DataFrame:
    """The report's five sets of random effects, each with no density, Gompertz and Ricker: best first, by WAIC.

    Age, hen and covariates stay as they are. `se` is that of the difference from the best.
    """
    fixed = tuple(t for t in model.terms if t == "hen" or t not in (*RANDOM_TERMS, "density", "ricker"))
    effects = [(), ("year",), ("site",), ("site", "year"), ("site", "year", "site_year")]
    densities = {"none": ()} | ({"Gompertz": ("density",), "Ricker": ("ricker",)} if settings.density else {})
    tried = list(product(effects[: 5 if len(setting.density) > 1 else 2], densities))
    sets = [(*fixed, *random, *densities[density]) for random, density in tried]
    fits = [fit_alone(model._replace(terms=terms), rows, setting, settings, rng) for terms in sets]
    waic = np.array([fit.waic for fit in fits])
    gaps = waic - waic[waic.sum(axis=1).argmin()]
    table = {
        "rate": model.name,
        "random_effects": ["nested" if len(random) == 3 else " + ".join(random) or "none" for random, _ in tried],
        "density": [density for _, density in tried],
        "waic": waic.sum(axis=1),
        "delta": gaps.sum(axis=1),
        "se": gaps.std(axis=1) * np.sqrt(gaps.shape[1]),
        "effective_parameters": [fit.effective_parameters for fit in fits],
        "terms": sets,
    }
    return pd.DataFrame(table).sort_values("waic", kind="stable")
