"""The samplers against JAGS, the prior and simulated truth."""

import shutil

import numpy as np
import pandas as pd
import pytest

from lekdb.analyses.trend.method import sampler as fitting
from lekdb.analyses.trend.method.matrix import model_input
from lekdb.analyses.trend.options import Sampling
from lekdb.analyses.warnings.method import bistate
from tests.analyses.trend import jags, peer
from tests.analyses.trend.simulated import as_input, clusters, covered, simulate

needs_jags = pytest.mark.skipif(not shutil.which("jags"), reason="JAGS is not installed")
LONG = Sampling(chains=2, draws=8000, max_iterations=4000)
_ = np.nan
# Gaps, late starts, runs of zeros, and first counts beyond both bounds of the prior.
AWKWARD = np.array(
    [
        [30, 25, _, 14, 20, 31, 28, 19],
        [_, _, 12, 6, 0, 0, 0, 0],
        [0, 3, 9, _, _, 22, 15, _],
        [560, 410, 300, 280, _, 390, 350, 260],
        [_, _, _, 8, 11, 10, 4, 1],
        [15, 9, 2, 0, 1, _, 7, 5],
    ]
)


@needs_jags
@pytest.mark.reference
def test_the_posterior_is_that_of_jags(tmp_path):
    given, columns = as_input(AWKWARD, [0, 0, 0, 1, 1, 1]), [0, 3, 7]
    peer.run_jags(tmp_path, given, columns, chains=2, warmup=1000, iterations=15_000, thin=10)
    ours = peer.own_summaries(fitting.fit(given, clusters(given), LONG, 1), given, columns)
    found = peer.compare(ours, peer.jags_summaries(tmp_path, given, columns, 2))
    assert found["gap"].abs().max() < 0.2, found
    assert found["sd_ratio"].between(0.8, 1.2).all(), found


BI_STATE = """model {
  long_run ~ dnorm(1, 0.1) T(0,)
  for (t in 1:7) {
    v_all[t] ~ dunif(0, 5)
    v_cluster[t] ~ dunif(0, 5)
    whole[t] ~ dnorm(long_run, 1 / v_all[t]) T(0,)
    for (n in 1:2) { mean[n, t] ~ dnorm(whole[t], 1 / v_cluster[t]) T(0,) }
  }
  for (l in 1:6) {
    v[l] ~ dunif(0, 5)
    N[l, 1] ~ dnorm(first[l], 0.01) T(0,)
    for (t in 1:7) { N[l, t + 1] ~ dnorm(N[l, t] * mean[cluster[l], t], 1 / (v[l] * N[l, t]^2)) T(0,) }
    for (t in 1:8) { y[l, t] ~ dpois(N[l, t]) }
  }
}"""


@needs_jags
@pytest.mark.reference
@pytest.mark.slow
def test_the_bi_state_posterior_is_that_of_jags(tmp_path):
    given, y = as_input(AWKWARD, [0, 0, 0, 1, 1, 1]), pd.DataFrame(AWKWARD + 1).bfill(axis=1).ffill(axis=1).to_numpy()
    data = {"y": AWKWARD + 1, "first": y[:, 0], "cluster": [1, 1, 1, 2, 2, 2]}
    jags.run(tmp_path, BI_STATE, data, {"N": y}, ["N", "v", "long_run"], chains=2, warmup=1000, iterations=6000, thin=4)
    nodes, ours = jags.draws(tmp_path, 2), bistate.fit(given, clusters(given), LONG, 1)
    pairs = [(ours.log_n[:, :, k, t], np.log(nodes[f"N[{k + 1},{t + 1}]"])) for k in range(6) for t in range(8)]
    pairs += [(ours.s_lek[:, :, k], np.sqrt(nodes[f"v[{k + 1}]"])) for k in range(6)]
    for a, b in [*pairs, (ours.parameters["long-run lambda"], nodes["long_run"])]:
        assert abs(a.mean() - b.mean()) < 0.2 * b.std()
        assert 0.8 < a.std() / b.std() < 1.2


def test_without_counts_the_posterior_is_the_prior():
    given = as_input(np.ones((4, 6)), [0, 0, 1, 1])
    given.males[:] = np.nan
    posterior = fitting.fit(given, clusters(given), LONG, 2)
    for s in (posterior.parameters["s_climate"], posterior.parameters["s_neighborhood"], posterior.s_lek):
        assert (s.mean(), s.std()) == pytest.approx((0.1, 3**0.5 / 30), rel=0.1)
    assert np.quantile(np.exp(posterior.log_n[..., 0]), [0.1, 0.5, 0.9]) == pytest.approx([51.8, 251, 450.2], rel=0.06)
    # Three levels, each with a mean variance of 12 / 900, and mu.
    assert np.diff(posterior.log_n).var() == pytest.approx(3 * 12 / 900 + 0.2**2 / 12, rel=0.08)


@pytest.mark.slow
def test_intervals_cover_the_true_cluster_trends():
    rng, sampling = np.random.default_rng(3), Sampling(chains=2, warmup=100, draws=600, max_iterations=300)
    assert 0.90 <= np.mean([covered(rng, sampling) for _ in range(40)]) <= 0.99


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(monkeypatch):
    given, _ = simulate(np.random.default_rng(0), 12, 10, per_cluster=4)
    sampling, runs = Sampling(warmup=20, draws=100, max_iterations=30), []
    for seed, cores in ((5, 1), (5, 4), (6, 4)):
        monkeypatch.setattr(fitting, "cores", lambda cores=cores: cores)
        runs.append(fitting.fit(given, clusters(given), sampling, seed).log_n)
    assert (runs[0] == runs[1]).all()
    assert (runs[0] != runs[2]).any()


def test_a_run_doubles_until_its_cap_and_keeps_leks_and_groups_in_step():
    given, _ = simulate(np.random.default_rng(0), 12, 10, per_cluster=4)
    posterior = fitting.fit(given, clusters(given), Sampling(warmup=50, draws=104, max_iterations=500, ess=10**6), 0)
    assert (posterior.iterations, posterior.converged) == (416, False)
    summed = np.log(np.exp(posterior.log_n).sum(axis=2))
    np.testing.assert_allclose(summed, posterior.log_totals[:, 3::4, 0], atol=1e-4)


def test_zeros_are_filled_only_after_two_at_an_abandoned_lek():
    series = {
        "a": ("inactive", [5, 0, _, 0, _, _]),
        "b": ("active", [5, 0, 0, _, _, _]),
        "c": ("historic", [0, 5, 0, _, _, _]),
        "d": ("historic", [_, 5, 0, 0, 0, 0]),
    }
    rows = [(lek, status, 2000 + t, n) for lek, (status, males) in series.items() for t, n in enumerate(males)]
    counts = pd.DataFrame(rows, columns=["lek_id", "status", "year", "males"])
    groups = pd.DataFrame({"lek_id": [*"abcd"], "neighborhood": [*"yxxy"], "climate": "all"})
    given = model_input(counts, groups)
    assert (given.leks["lek_id"].tolist(), given.neighborhood.tolist()) == ([*"bcad"], [0, 0, 1, 1])
    assert np.argwhere(given.imputed).tolist() == [[2, 4], [2, 5]]
    np.testing.assert_array_equal(given.males[2], [5, 0, _, 0, 0, 0])
    assert not model_input(counts, groups, fill_zeros=False).imputed.any()
