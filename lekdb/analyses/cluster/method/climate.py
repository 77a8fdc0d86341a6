"""At which level lek growth follows summer precipitation most closely."""

import numpy as np
import pandas as pd
from scipy import optimize, stats

FEWEST_CLUSTERS = 3
"""A variance of slopes, and their covariance with intercepts, cannot be told from fewer."""


def mean_slopes(x: np.ndarray, y: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean slope and its variance, for each column of `y`, in `y ~ x + (1 + x | group)` fitted by REML.

    Groups are numbered from 0. The likelihood is profiled as in Bates and others (2015); it needs only a few
    sums for each group.
    """
    scale = x.std()
    z = (x - x.mean()) / scale
    count, sum_z, sum_zz = (np.bincount(group, z**power) for power in range(3))
    gram = np.moveaxis(np.array([[count, sum_z], [sum_z, sum_zz]]), 2, 0)

    def fitted(theta: np.ndarray, moments: np.ndarray, squares: float) -> tuple[float, float, float]:
        root = np.array([[theta[0], 0], [theta[1], theta[2]]])
        inner = np.eye(2) + root.T @ gram @ root
        shrink = root @ np.linalg.inv(inner) @ root.T
        information = (gram - gram @ shrink @ gram).sum(axis=0)
        score = (moments - gram @ shrink @ moments).sum(axis=0)[:, 0]
        covariance = np.linalg.inv(information)
        residual = max(
            squares - (moments * (shrink @ moments)).sum() - score @ covariance @ score, 1e-12 * squares, 1e-300
        )
        deviance = np.linalg.slogdet(inner)[1].sum() + np.linalg.slogdet(information)[1]
        deviance += (len(z) - 2) * np.log(residual / max(squares, 1e-300))
        return deviance, (covariance @ score)[1], covariance[1, 1] * residual / (len(z) - 2)

    found = []
    for column in y.T:
        centred = column - column.mean()
        moments = np.column_stack([np.bincount(group, centred), np.bincount(group, centred * z)])[:, :, None]
        sums = (moments, centred @ centred)
        # Zero is a stationary point of each scale, so every fit starts well away from it.
        start = np.array([1.0, 0.0, 1.0]) / np.sqrt(count.mean())
        best = optimize.minimize(
            lambda theta, *given: fitted(theta, *given)[0], start, sums, "BFGS", "3-point", tol=1e-3
        )
        found.append(fitted(best.x, *sums)[1:])
    slope, variance = np.array(found).T
    return slope / scale, variance / scale**2


def climate_slopes(growth: pd.DataFrame, precipitation: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """For each level, the mean slope of lek growth on log precipitation, with its 95% interval.

    `growth` is log N[t+1] - log N[t], indexed by `lek_id` and `year` t, with a column for each posterior draw.
    `precipitation` has `lek_id`, `year` and the June to August `precipitation`; a cluster's is its leks' mean.
    `labels` is indexed by lek, with a column of clusters for each level. Draws are pooled by Rubin's rules, and the
    interval is Student's with one degree of freedom less than there are clusters.
    """
    leks, years = (growth.index.get_level_values(name) for name in ("lek_id", "year"))
    rows = []
    for level in labels:
        rain = precipitation.groupby([precipitation["lek_id"].map(labels[level]), "year"])["precipitation"].mean()
        cluster = labels[level].reindex(leks).to_numpy()
        wet = rain.reindex(pd.MultiIndex.from_arrays([cluster, years])).to_numpy()
        used = wet > 0
        group, names = pd.factorize(cluster[used])
        row = {"level": level, "clusters": len(names), "lek_years": int(used.sum()), "draws": growth.shape[1]}
        varying = (pd.Series(wet[used]).groupby(group).nunique() > 2).sum()
        if varying >= FEWEST_CLUSTERS:
            slopes, variances = mean_slopes(np.log(wet[used]), growth.to_numpy()[used], group)
            between = slopes.var(ddof=1) * (1 + 1 / len(slopes)) if len(slopes) > 1 else 0
            half = stats.t.ppf(0.975, len(names) - 1) * np.sqrt(variances.mean() + between)
            row |= {"slope": slopes.mean(), "lower": slopes.mean() - half, "upper": slopes.mean() + half}
        rows.append(row)
    return pd.DataFrame(rows, columns=["level", "clusters", "lek_years", "draws", "slope", "lower", "upper"])


def steepest_level(slopes: pd.DataFrame) -> int | None:
    """The level with the largest mean slope, of those whose interval excludes 0."""
    clear = slopes[(slopes["lower"] > 0) | (slopes["upper"] < 0)]
    return int(clear.loc[clear["slope"].idxmax(), "level"]) if len(clear) else None
