"""Synthetic counts drawn from the state-space model itself, with the truth behind them."""

import numpy as np
import pandas as pd

from lekdb.analyses.trend.method.matrix import model_input


def simulate(rng, leks, years, *, per_cluster=10, climates=1, effort=(0.3, 0.9), realistic=False):
    """The model's input and the true lek x year log N. The share of leks counted grows through `effort`.

    Parameters come from their priors. With `realistic`, the spreads and lek sizes are nearer to those of real
    counts, which lie far out in the priors' tails.
    """
    neighborhood = np.arange(leks) // per_cluster
    clusters = neighborhood[-1] + 1
    climate = np.arange(clusters) * climates // clusters
    s_climate, s_neighborhood = (0.18, 0.15) if realistic else rng.gamma(3, 1 / 30, 2)
    s_lek = rng.gamma(3, 1 / (9 if realistic else 30), (leks, 1))
    mu = np.full((climates, 1), -0.04) if realistic else rng.uniform(-0.1, 0.1, (climates, 1))
    r = rng.normal(mu, s_climate, (climates, years - 1))
    r = rng.normal(rng.normal(r[climate], s_neighborhood)[neighborhood], s_lek)
    log_n = np.cumsum(np.column_stack([np.log(rng.uniform(2, 100 if realistic else 500, leks)), r]), axis=1)
    if realistic:
        # No lek holds thousands of males.
        for year in range(1, years):
            log_n[:, year] = np.minimum(log_n[:, year - 1] + r[:, year - 1], np.log(400))
    counted = rng.random(log_n.shape) < np.linspace(*effort, years)
    counted[0, 0] = counted[0, -1] = True
    counted[~counted.any(axis=1), -1] = True
    return as_input(np.where(counted, rng.poisson(np.exp(log_n)), np.nan), neighborhood, climate), log_n


def as_input(males, neighborhood, climate=None, first_year=1960):
    ids = [f"L{lek:05}" for lek in range(len(males))]
    counts = pd.DataFrame(
        males, pd.Index(ids, name="lek_id"), pd.Index(first_year + np.arange(males.shape[1]), name="year")
    )
    climate = np.zeros(max(neighborhood) + 1, int) if climate is None else climate
    groups = {"neighborhood": [f"N{n:04}" for n in neighborhood], "climate": [f"C{climate[n]}" for n in neighborhood]}
    return model_input(counts.stack().rename("males").reset_index(), pd.DataFrame({"lek_id": ids} | groups))


def clusters(given):
    """The leks of each climate cluster, then of each neighborhood cluster."""
    return [*given.leks.groupby("climate").indices.values(), *given.leks.groupby("neighborhood").indices.values()]


def covered(rng, sampling):
    """For one simulated dataset: whether each cluster's 95% interval holds its true mean r, over two periods."""
    from lekdb.analyses.trend.method.sampler import fit

    given, log_n = simulate(rng, 24, 16, per_cluster=4, climates=2)
    members = clusters(given)
    totals = fit(given, members, sampling, int(rng.integers(2**31))).log_totals
    truth = np.log([np.exp(log_n[leks]).sum(axis=0) for leks in members])
    lower, upper = np.quantile(totals[..., -1:] - totals[..., [0, 8]], [0.025, 0.975], axis=(0, 1))
    change = truth[:, -1:] - truth[:, [0, 8]]
    return (lower < change) & (change < upper)
