"""Rates of change from leks counted in successive years, and the index that they reconstruct."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lekdb.analyses.paired import paired_counts, ratio_of_sums
from lekdb.analyses.reconstruct.options import Limits

Z_90 = 1.645


def count_matrix(peaks: pd.DataFrame) -> pd.DataFrame:
    """Males by year (every one from the first to the last) and lek, from lek_id, year and males. NaN if uncounted."""
    years = pd.RangeIndex(peaks["year"].min(), peaks["year"].max() + 1, name="year")
    return peaks.astype({"males": float}).pivot(index="year", columns="lek_id", values="males").reindex(years)


def paired_rates(males: pd.DataFrame, keep_zero_pairs: bool = True) -> pd.DataFrame:
    """By year t, the ratio estimator over the leks counted in both t and t + 1.

    `lambda` leads forward and `theta` back. They are missing where either sum is zero, and their variances also
    where there is only one pair. The finite-population correction is 1.
    """
    usable = males if keep_zero_pairs else males.where(males > 0)
    pairs = paired_counts(usable.to_numpy(float).T)
    now, then = (pd.DataFrame(counts.T, males.index[:-1]).reindex(males.index) for counts in pairs)
    n = now.count(axis=1)
    rates = pd.DataFrame(
        {"paired_leks": n, "paired_males": now.sum(axis=1, min_count=1), "paired_next": then.sum(axis=1, min_count=1)}
    )
    for name, below, above in (("lambda", now, then), ("theta", then, now)):
        ratio = pd.Series(ratio_of_sums(below.to_numpy().T, above.to_numpy().T), males.index)
        scatter = ((above - below.mul(ratio, axis=0)) ** 2).sum(axis=1, min_count=2) / (n - 1)
        rates[name], rates[f"{name}_variance"] = ratio, scatter / (n * below.mean(axis=1) ** 2)
    return rates


def choose_base_year(leks_counted: pd.Series, window_years: int) -> int:
    """The last year, unless more leks were counted in one of the `window_years` before it."""
    return int(leks_counted.iloc[::-1].head(window_years + 1).idxmax())


def chain(base_year: int, males: float, variance: float, rates: pd.DataFrame) -> pd.DataFrame:
    """`males` and `variance` by year, outward from the base year as far as the first undefined link each way.

    The variance is that of a product of independent factors (Goodman 1962). It is approximate, as adjacent ratios
    share a year of counts.
    """
    index = {base_year: (males, variance)}
    for step, name in ((-1, "theta"), (1, "lambda")):
        links = rates[[name, f"{name}_variance"]].dropna(subset=name)
        year = base_year
        while (link := min(year, year + step)) in links.index:
            (size, spread), (ratio, ratio_spread) = index[year], links.loc[link]
            year += step
            # Multiplied out, so that rounding cannot make it negative.
            index[year] = (size * ratio, spread * ratio_spread + spread * ratio**2 + ratio_spread * size**2)
    return pd.DataFrame.from_dict(index, "index", columns=["males", "variance"]).sort_index().rename_axis("year")


def limits_90(males: pd.Series, variance: pd.Series, kind: Limits) -> tuple[pd.Series, pd.Series]:
    if kind == "normal":
        margin = Z_90 * np.sqrt(variance)
        return (males - margin).clip(lower=0), males + margin
    factor = np.exp(Z_90 * np.sqrt(np.log1p(variance / males**2)))
    return males / factor, males * factor


@dataclass(frozen=True)
class Break:
    """An undefined link, from `year` to the next, at which a series stops."""

    year: int
    reason: str


def why_undefined(males: pd.DataFrame, rates: pd.DataFrame, year: int) -> str:
    for one in (year, year + 1):
        if males.loc[one].isna().all():
            return f"no count was admitted in {one}"
    if not males.loc[[year, year + 1]].notna().all().any():
        return f"no lek has an admitted count in both {year} and {year + 1}"
    if not rates.at[year, "paired_leks"]:
        return f"no lek had males in both {year} and {year + 1}"
    empty = year if rates.at[year, "paired_males"] == 0 else year + 1
    return f"the leks counted in both {year} and {year + 1} had no males in {empty}"


def reconstruct(
    males: pd.DataFrame, rates: pd.DataFrame, base_year: int, limits: Limits = "lognormal"
) -> tuple[pd.DataFrame, list[Break]]:
    """By year: `males`, `se`, `lower90` and `upper90`; and where the series stops short of the counts."""
    base = males.loc[base_year].dropna()
    index = chain(base_year, base.sum(), len(base) * base.var(), rates)
    variance = index.pop("variance")
    index["se"] = np.sqrt(variance)
    index["lower90"], index["upper90"] = limits_90(index["males"], variance, limits)
    ends = [int(year) for year in (index.index[0] - 1, index.index[-1]) if year in males.index[:-1]]
    return index, [Break(year, why_undefined(males, rates, year)) for year in ends]
