import numpy as np
import pandas as pd
import pytest

from lekdb.analyses.ipm.method import counts, expansion, growth, projection
from lekdb.analyses.ipm.method.field import months_at_risk
from lekdb.analyses.ipm.method.process import next_spring, whole_birds
from lekdb.analyses.ipm.method.rates import fecundity, from_link, level_prior, sub_models, to_link
from lekdb.analyses.ipm.options import Counts, Settings

N = np.nan


def test_leks_are_chosen_by_activity_and_gaps():
    table = np.array(
        [
            [10, 12, 40, 30, 20, 12, 11, 10],
            [20, 25, 70, 60, 40, 25, 22, 20],
            [8, N, 30, 25, N, 9, 9, 8],
            [N, N, 30, 25, 14, 9, 9, 8],  # Starts at the peak, so it would pass for a decline.
            [5, 0, 0, 0, 0, 5, 0, 1],  # Never twice within five years.
            [9, 4, 0, 0, N, N, N, N],
        ]
    )
    found = counts.prepare(table, np.zeros(6, int), Counts())
    assert found.left_out.tolist() == ["", "", "", counts.GAPS, counts.NEVER_ACTIVE, ""]
    assert found.counts[5].tolist() == [9, 4, 0, 0, 0, 0, 0, 0]
    assert found.imputed.sum(axis=1).tolist() == [0, 0, 0, 0, 0, 4]
    assert counts.prepare(table, np.array([0, 0, 0, 1, 0, 0]), Counts()).left_out[3] == ""


def test_a_blank_is_zero_only_after_visits_to_an_empty_lek_stop():
    table = np.array([[9, 4, 0, N, N], [9, 0, 0, N, 6], [9, 0, N, 0, N], [N, N, N, N, N]])
    assert np.argwhere(counts.abandoned(table, 2)).tolist() == [[2, 4]]
    # A visit after the window shows that they had not stopped.
    assert not counts.prepare(table[1:2], np.zeros(1, int), Counts(), later=1).imputed.any()


def test_with_no_complete_series_half_the_years_and_both_ends_are_needed():
    table = np.array([[1, N, N, 1, 1, N, N, 1], [N, N, N, 1, 1, 1, 1, 1], [1, N, N, N, 1, N, N, 1]])
    assert counts.gaps_distort(table, 0.05).tolist() == [False, True, True]


def test_means_are_of_the_leks_counted_and_refills_are_found():
    table = np.array([[10, N, 0, 4], [20, N, N, 0], [3, 0, 0, 0]])
    np.testing.assert_equal(counts.mean_counts(table, np.array([0, 0, 1]), 2), [[15, N, 0, 2], [3, 0, 0, 0]])
    assert counts.refilled(table, 2).tolist() == [True, False, False]


def test_exposure_is_split_at_march_and_juveniles_wait_for_it():
    hens = pd.DataFrame(
        [
            (2010, "2010-03-01", "2011-03-01", None),
            (2011, "2010-09-01", "2012-03-01", None),
            (2009, "2010-03-01", "2011-02-19", "2011-03-11"),
            (2009, "2011-03-01", "2012-02-20", "2012-04-01"),
        ],
        columns=["yearling_year", "capture_date", "last_alive_date", "death_date"],
    ).astype(dict.fromkeys(["capture_date", "last_alive_date", "death_date"], "datetime64[s]"))
    survived, fatal = months_at_risk(hens, np.array([2010, 2011]))
    np.testing.assert_allclose(survived, [[12, 0], [0, 12], [12 * 355 / 365, 0], [0, 12 * 356 / 366]])
    np.testing.assert_allclose(fatal, [[0, 0], [0, 0], [120 / 365, 120 / 366], [0, 0]])


def test_links_and_a_users_prior():
    assert from_link("s", np.log(0.03), 38) == pytest.approx(np.exp(-0.36))
    assert from_link("ns2", np.log(0.02), 38) == pytest.approx(np.exp(-0.76))
    for rate in ("s", "ns1", "c2", "np2", "cs"):
        assert from_link(rate, to_link(rate, 0.4, 38), 38) == pytest.approx(0.4)
    settings = Settings(priors={"rates": {"c2": {"median": 6, "lower95": 4, "upper95": 9}}})
    mean, sd = level_prior("c2", settings)
    assert np.exp([mean - 1.96 * sd, mean, mean + 1.96 * sd]) == pytest.approx([4, 6, 9])


def test_the_forms_differ_in_their_terms():
    terms = {m.rates: m.terms for m in sub_models(Settings())}
    assert terms["ns1", "ns2"] == ("age", "hen")
    assert terms["cs",] == ("age", "site", "density")
    assert {(len(m.rates), m.terms) for m in sub_models(Settings(form=2014))} == {(1, ("age", "site", "year"))}
    assert [m.terms for m in sub_models(Settings(density=False), ["h", "c2"]) if m.name in ("c", "h", "cs")] == [
        ("age", "year"),
        (),
        ("age", "site"),
    ]


def test_renesting_can_be_made_to_need_a_first_nest():
    rates = {"np1": 0.5, "c1": 8, "ns1": 0.25, "np2": 0.4, "c2": 6, "ns2": 0.5, "h": 1, "cs": 1, "js": 1}
    assert [fecundity(**rates), fecundity(**rates, needs_first_nest=True)] == pytest.approx([0.95, 0.725])


def test_growth_and_its_odds():
    males = np.array([[100.0, 50, 121], [100, 0, 81], [100, 90, 100.5], [100, 90, 144]])
    assert np.isnan(growth.yearly_lambda(males)[1, 1])
    assert growth.period_lambda(males) == pytest.approx([1.1, 0.9, 1.0025, 1.2], abs=1e-4)
    assert growth.outcomes(growth.period_lambda(males), 0.01) == (0.5, 0.25, 0.25)
    assert growth.odds_ratio(0.5, 0.25, 0.25) == pytest.approx(3)
    assert np.isnan(growth.odds_ratio(0.9, 0.1, 0.0))


def test_the_integer_process_has_the_stated_means_and_variances():
    rng, birds = np.random.default_rng(1), np.tile([[4], [10]], (1, 200_000))
    after = next_spring(birds, np.array([[0.5], [0.3]]), np.array([[0.5], [0.8]]), rng)
    assert after.mean(axis=1) == pytest.approx([5, 10], rel=0.01)
    assert after.var(axis=1) == pytest.approx([5, 2.6], rel=0.02)
    assert whole_birds(np.full(200_000, 0.3), rng).mean() == pytest.approx(0.3, abs=0.005)


def test_extirpation_is_that_of_the_branching_process():
    draws, typical = 40_000, {"s": 0.6, "ns1": 0.4, "ns2": 0.5, "c1": 7, "c2": 6, "h": 0.9, "np2": 0.2, "cs": 0.35}
    settings = Settings(priors={"js": (7.5e6, 2.5e6)})
    values = {f"{rate}_level": np.full(draws, to_link(rate, value, 38)) for rate, value in typical.items()}
    f = fecundity(np1=0.9, js=0.75, **{rate: value for rate, value in typical.items() if rate != "s"})
    males = projection.project(
        np.tile([[1.0, 0], [2, 1]], (draws, 1, 1)),
        values | {"np1": np.full((draws, 2), 0.9)},
        {"f": np.full((draws, 2, 1), f), "s": np.full((draws, 2, 1), 0.6)},
        np.zeros(2, int),
        np.zeros(1),
        sub_models(settings, typical),
        settings,
        np.random.default_rng(1),
    )
    lost = 0
    for _ in range(10):
        lost = (0.4 + 0.6 * lost) * np.exp(f * (lost - 1))
    risk = projection.extirpation(males, np.array([[1, 0, 1], [0, 1, 1]]))
    assert risk[:, -1] == pytest.approx([lost**3, lost, lost**4], abs=0.008)


def test_active_leks_without_a_figure_take_the_mean_and_unknown_is_not_zero():
    males, usable = np.array([[[10.0, 10, 10], [30, N, 30]]]), np.array([[1, 0, 0], [1, 0, 0]], bool)
    found = expansion.males_on_active_leks(males, usable, np.ones((2, 1)), np.array([[3, 2, 0]]))
    np.testing.assert_equal(found, [[[60, N, 0]]])
