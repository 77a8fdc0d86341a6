"""Nadirs, trends and extirpation, against values worked out another way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lekdb.analyses.trend.method import forecasts, summaries
from lekdb.analyses.trend.method.sampler import Posterior
from tests.analyses.trend.simulated import as_input


def test_nadirs_are_the_lowest_within_the_window():
    median = np.array([1, 5, 6, 7, 8, 3, 6, 4, 9, 9, 9, 9, 5, 8, 9, 9, 7, 6.0])
    assert summaries.nadirs(median, np.ones(18, bool), 3) == [5, 12, 17]
    assert summaries.nadirs(median, np.arange(18) < 15, 1) == [5, 7, 12]
    assert summaries.spans([5, 12], 0, 17) == [(5, 17), (12, 17), (5, 12)]
    assert summaries.spans([5, 17], 0, 17) == [(5, 17)]
    assert summaries.spans([17], 2, 17) == [(2, 17)]


def test_trends_and_abundance_of_known_draws():
    rng = np.random.default_rng(0)
    log_n = np.log(100) + rng.normal(np.log(0.9), 0.01, (2, 4000, 1, 1)) * np.arange(11)
    found = summaries.trends(log_n, pd.DataFrame({"unit": [0], "start": [2], "end": [10]})).iloc[0]
    assert found[["growth", "lower", "upper"]].tolist() == pytest.approx([0.9, 0.8825, 0.9178], abs=0.001)
    assert found["percent_change"] == pytest.approx(100 * (0.9**8 - 1), abs=0.2)
    abundance, expected = summaries.abundance(log_n), 100 * 0.9 ** np.arange(11)
    assert abundance["median"][0] == pytest.approx(expected, rel=0.005)
    assert abundance["index"][0] == pytest.approx(expected / expected.mean(), rel=0.005)


def test_paired_counts_use_only_leks_counted_in_both_years():
    males = np.array([[10, 20, np.nan, 4], [np.nan, 100, 50, np.nan]])
    np.testing.assert_allclose(np.exp(summaries.paired_r(males)), [2, 0.5, np.nan])


def test_extirpation_is_the_normal_tail():
    shape = (2, 20_000)
    top = {"s_climate": np.full(shape, 0.1), "s_neighborhood": np.full(shape, 0.2), "mu C0": np.full(shape, -0.05)}
    log_n = np.tile(np.log([40.0, 20.0]), (*shape, 2, 1))
    posterior = Posterior(log_n, top, log_n, np.full((*shape, 2), 0.2), 1, 1, pd.DataFrame())
    given, rng = as_input(np.ones((2, 2)), [0, 0]), np.random.default_rng(0)
    leks, clusters = forecasts.extirpation(posterior, given, [19, 38], rng)
    years = np.array([19, 38])
    assert leks[0] == pytest.approx(stats.norm.cdf(np.log(0.1), -0.05 * years, 0.3 * years**0.5), abs=0.01)
    assert (clusters[0] < leks[0] - 0.05).all()
    own = forecasts.extirpation(posterior, given, [3], rng, since=np.zeros(2, int))[0]
    assert own[0, 0] == pytest.approx(stats.norm.cdf(np.log(0.1), 3 * np.log(0.5), 0.3 * 3**0.5), abs=0.01)
