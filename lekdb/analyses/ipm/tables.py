"""Draws summed up as tables. Every total and ratio is taken draw by draw."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lekdb.analyses.ipm.method import expansion, growth, projection
from lekdb.analyses.ipm.method.counts import known_active
from lekdb.analyses.ipm.method.rates import AGES, RATES
from lekdb.analyses.ipm.options import Settings
from lekdb.analyses.ipm.study import LEK_COLUMNS, Study
from lekdb.analyses.leknames import some
from lekdb.model.errors import UsageError

if TYPE_CHECKING:
    from lekdb.analyses.ipm.method.posterior import Posterior

# The sampler's birds are never quite none. Under half a male, growth is undefined.
_EMPTY = 0.5


def pooled(draws: np.ndarray) -> np.ndarray:
    """All chains as one."""
    return draws.reshape(-1, *draws.shape[2:])


def _limits(name: str, draws: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip((name, f"{name}_lower95", f"{name}_upper95"), growth.interval(draws), strict=True))


def _by_year(labels: pd.DataFrame, years: np.ndarray, columns: dict[str, Any]) -> pd.DataFrame:
    frame = labels.iloc[np.repeat(np.arange(len(labels)), len(years))].reset_index(drop=True)
    return frame.assign(year=np.tile(years, len(labels)), **{name: np.ravel(v) for name, v in columns.items()})


def _growth(lambdas: np.ndarray, start: np.ndarray, settings: Settings) -> dict[str, np.ndarray]:
    shares = growth.outcomes(lambdas, settings.stable_within)
    columns = _limits("lambda", lambdas)
    columns["r"] = growth.log_lambda(columns["lambda"])
    columns |= dict(zip(("p_increase", "p_stable", "p_decrease"), shares, strict=True))
    columns["log_odds_ratio"] = np.log(growth.odds_ratio(*shares))
    return {name: np.where(np.median(start, axis=0) < _EMPTY, np.nan, values) for name, values in columns.items()}


def _period(labels: pd.DataFrame, males: np.ndarray, years: np.ndarray, settings: Settings) -> pd.DataFrame:
    columns = _growth(growth.period_lambda(males), males[..., 0], settings)
    for end in ("", "_lower95", "_upper95"):
        columns[f"percent_change{end}"] = growth.percent_change(columns[f"lambda{end}"], years[0], years[-1])
    return labels.reset_index(drop=True).assign(from_year=years[0], to_year=years[-1], **columns)


def rate_tables(posterior: "Posterior", names: list[str], years: np.ndarray, sizes: pd.DataFrame) -> dict[str, Any]:
    typical, yearly = [], []
    places = pd.MultiIndex.from_product([AGES, names], names=["age", "subpopulation"]).to_frame(index=False)
    for rate in RATES:
        columns = {
            k: np.broadcast_to(v, 2) for k, v in _limits("estimate", pooled(posterior.typical_rates[rate])).items()
        }
        records = pd.array(sizes.reindex([rate])[list(AGES)].to_numpy()[0], dtype="Int64")
        typical.append(pd.DataFrame({"rate": rate, "name": RATES[rate], "age": AGES, **columns, "records": records}))
        limits = _limits("estimate", pooled(posterior.rates[rate]))
        columns = {name: np.broadcast_to(values, (2, len(names), len(years))) for name, values in limits.items()}
        yearly.append(_by_year(places.assign(rate=rate)[["rate", *places]], years, columns))
    values = {name: pooled(draws) for name, draws in posterior.values.items() if draws.ndim == 2}
    for number, covariate in enumerate(posterior.settings.covariate_names):
        values = {
            n.rpartition("_")[0] + f" slope on {covariate}" if n.endswith(f"_x{number}") else n: v
            for n, v in values.items()
        }
    errors = pooled(posterior.values["count_sd"]).T if "count_sd" in posterior.values else np.zeros((0, 0))
    counted = np.asarray(posterior.counts.member.any(axis=0))
    if posterior.settings.form == 2018:
        values |= {f"count_sd {name}": sd for name, sd, used in zip(names, errors, counted, strict=False) if used}
    else:
        values["count_sd"] = errors[0]
    return {
        "typical_rates": pd.concat(typical, ignore_index=True),
        "vital_rates": pd.concat(yearly, ignore_index=True),
        "parameters": pd.DataFrame({"parameter": list(values), **_limits("estimate", np.stack([*values.values()], 1))}),
    }


def male_tables(study: Study, modelled: np.ndarray, posterior: "Posterior") -> dict[str, pd.DataFrame]:
    """Males and growth of the fixed set of modelled leks. In the 2014 form each of them stands at the mean."""
    settings, sites, data = posterior.settings, len(study.subpopulations), posterior.counts
    leks = np.bincount(study.site[modelled], minlength=sites)
    labels, holds = study.units(modelled)
    # How many times each of the model's units counts towards each group.
    weights = holds[:, data.site] * (1 if settings.form == 2018 else leks[data.site])
    males, total = weights.astype(np.float32) @ pooled(posterior.males), weights.sum(axis=1)[:, None]
    columns = _limits("males", males)
    columns |= {"males_per_lek": columns["males"] / total, "leks": np.broadcast_to(total, males.shape[1:])}
    # A sum of counts is comparable only where every lek has one.
    columns["counted_males"] = np.where(weights @ (1 - data.counted) > 0, np.nan, weights @ data.counts)
    yearly = _growth(growth.yearly_lambda(males), males[..., :-1], settings)
    return {
        "males": _by_year(labels, study.years, columns),
        "growth": _period(labels, males, study.years, settings),
        "yearly_growth": _by_year(labels, study.years[:-1], yearly),
    }


def lek_tables(
    study: Study, modelled: np.ndarray, imputed: np.ndarray, posterior: "Posterior", rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """What only the 2018 form gives: each lek's males and growth, and the risk of extirpation."""
    settings, data, leks = posterior.settings, posterior.counts, study.leks.loc[modelled, LEK_COLUMNS]
    males, values = pooled(posterior.males), {n: pooled(v) for n, v in posterior.values.items() if n != "state"}
    shape = (len(males), 2, len(data.density_centre))
    last = {rate: np.broadcast_to(pooled(posterior.rates[rate])[..., -1], shape) for rate in ("f", "s")}
    birds = pooled(posterior.birds)[..., -1]
    ahead = projection.project(
        birds, values, last, data.site, data.density_centre, posterior.models, settings, rng, data.covariates
    )
    labels, holds = study.units(modelled)
    risk = {"probability": projection.extirpation(ahead, holds[:, data.site].T.astype(float))}
    counts = pd.array(study.counts[modelled].ravel(), dtype="Int64")
    yearly = _by_year(leks, study.years, {"count": study.counts[modelled], "imputed": imputed[modelled]})
    limits = _limits("males", males)
    lambdas = _growth(growth.yearly_lambda(males), males[..., :-1], settings)
    limits |= {k: np.pad(v, ((0, 0), (0, 1)), constant_values=np.nan) for k, v in lambdas.items() if "lambda" in k}
    along = np.arange(study.years[0], study.years[-1] + settings.horizon + 1)
    whole = _limits("males", np.hstack([males.sum(axis=1), ahead.sum(axis=1)[:, 1:]]))
    return {
        "trajectory": pd.DataFrame({"year": along, **whole, "projected": along > study.years[-1]}),
        "lek_males": yearly.assign(count=counts, **{name: np.ravel(column) for name, column in limits.items()}),
        "lek_growth": _period(leks, males, study.years, settings).assign(
            extirpation=(ahead[..., -1] == 0).mean(axis=0)
        ),
        "extirpation": _by_year(labels, study.years[-1] + np.arange(settings.horizon + 1), risk),
    }


def abundance(
    study: Study, males: np.ndarray, known: np.ndarray, settings: Settings, draws: int, rng: np.random.Generator
) -> pd.DataFrame:
    """All birds. `males` is by draw (or one for all), lek and year, and is used where `known`, by lek and year."""
    if strange := sorted(set(settings.expansion.pending_leks) - set(study.subpopulations)):
        raise UsageError(f"expansion.pending_leks names {some(strange)}. Choose from {some(study.subpopulations)}.")
    pending = study.leks["subpopulation"].isin(settings.expansion.pending_leks).to_numpy()
    before, member = study.margins[0], np.eye(len(study.subpopulations))[study.site]
    active, judged = (
        part[:, before : before + len(study.years)]
        for part in known_active(study.history.to_numpy(), settings.counts, pending)
    )
    # Where no lek was counted often enough to tell, the tally is unknown, not zero.
    tally = np.where(member.T @ judged > 0, member.T @ active, np.nan)
    apparent = expansion.males_on_active_leks(males, known & active, member, tally)
    labels, holds = study.units()
    apparent = np.stack([apparent[:, held].sum(axis=1) for held in holds], axis=1)
    factors = expansion.draw_factors(settings.expansion, draws, rng)
    true_males = apparent * factors.males[:, None, None]
    columns = {"active_leks": holds @ member.T @ active, "leks_averaged": holds @ member.T @ (known & active)}
    columns = {name: values.astype(int) for name, values in columns.items()}
    columns["apparent_males"] = np.median(apparent, axis=0)
    columns |= _limits("males", true_males) | _limits("hens", true_males * factors.hens_per_male[:, None, None])
    columns |= _limits("birds", apparent * factors.birds[:, None, None])
    with np.errstate(invalid="ignore"):
        columns["share"] = np.median(apparent / apparent[:, :1], axis=0)
    lambdas = np.median(growth.yearly_lambda(apparent), axis=0)
    columns["lambda"] = np.pad(lambdas, ((0, 0), (0, 1)), constant_values=np.nan)
    table = _by_year(labels, study.years, columns)

    if len(blank := table[table["birds"].isna() & (table["level"] == "subpopulation")]):
        study.notes.cautions.append(
            f"Abundance is blank in {len(blank):,} subpopulation-year(s), of {some(blank['unit'].unique().tolist())}, "
            "and so are the totals that hold them: no active lek has a figure, or too few counts show which are active."
        )
    if unjudged := int((~judged[:, -1] & (study.counts >= settings.counts.active_males).any(axis=1)).sum()):
        study.notes.cautions.append(
            f"{unjudged:,} lek(s) that had males were counted too seldom to be known as active in {study.years[-1]}. "
            "They add nothing to abundance, which may so be too low."
        )
    return table
