import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lekdb.analyses.pva import parameters as model
from lekdb.analyses.pva.method import rates, summaries
from lekdb.analyses.pva.method.observed import lek_index, mean_growth, survey_growth
from lekdb.analyses.pva.method.projection import habitat_areas, most_hens, project
from lekdb.analyses.pva.method.required import required_rates
from lekdb.analyses.pva.method.scenarios import Paths
from lekdb.analyses.pva.method.weather import yearly_covariate
from lekdb.analyses.pva.parameter_file import load_parameters
from tests.helpers import rows

RATES = {"Pn1": 0.8, "Pn2": 0.5, "Sn": 0.5, "Sb": 0.5, "Sj": 0.64, "Sw": 0.8, "Ss": 0.75, "B": 5.0}


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture(scope="module")
def example():
    return load_parameters("lepc-2017").parameters


def test_a_year_is_distributed_as_the_chain_of_single_events(rng):
    n, sizes, chances = 60_000, np.array([1, 4, 9]), np.array([0.5, 0.3, 0.2])
    nests = rng.binomial(12, RATES["Pn1"], n)
    first = rng.binomial(nests, RATES["Sn"])
    second = rng.binomial(rng.binomial(nests - first, RATES["Pn2"]), RATES["Sn"])
    broods = rng.binomial(first + second, RATES["Sb"])
    chicks = (rng.choice(sizes, (n, 12), p=chances) * (np.arange(12) < broods[:, None])).sum(axis=1)
    chain = rng.binomial(rng.binomial(chicks, 0.4), RATES["Sj"]) + rng.binomial(12, 0.6, n)
    ours = project(np.full(n, 12), RATES, (sizes, chances), 0.4, np.full((n, 2), 999), rng)[:, 1]
    assert stats.ks_2samp(ours, chain).statistic < 0.01
    assert ours.mean() == pytest.approx(12 * rates.growth(RATES | {"B": 3.5}, 0.4), rel=0.01)


def test_the_ceiling_is_next_years_and_zero_is_absorbing(rng):
    sure = dict.fromkeys(model.VITAL_RATES, 1.0)
    ceiling = np.array([[1, 99, 20, 0, 99]] * 2)
    counts = project(np.array([3, 0]), sure, (np.array([2]), np.ones(1)), 1, ceiling, rng)
    assert counts.tolist() == [[3, 9, 20, 0, 0], [0] * 5]


def test_studies_are_picked_by_sample_size_and_put_on_one_period(rng):
    given = [(0.81, 30, 2, True), (0.5, 10, 1, True), (0.1, 999, 1, False)]
    studies = [model.SurvivalStudy(mean=m, se=0, n=n, period_days=d, use=use) for m, n, d, use in given]
    shares = pd.Series(rates.from_studies(studies, 20_000, rng)).round(9).value_counts(normalize=True)
    assert shares.to_dict() == pytest.approx({0.9: 0.75, 0.5: 0.25}, abs=0.01)


def test_a_start_under_the_birds_seen_is_drawn_again(rng):
    draws = rates.normal_above(10, 20, 2, 20_000, rng)
    assert stats.kstest(draws, stats.truncnorm(-0.4, np.inf, 10, 20).cdf).statistic < 0.015


def test_the_surrogate_keeps_the_published_summaries(example, rng):
    fit = example.populations["SSBPE"].summer
    drawn = rates.surrogate_coefficients(fit, model.Readings(), 200_000, rng)
    assert np.quantile(drawn.year_sd, [0.025, 0.5, 0.975]) == pytest.approx([0.11, 1.25, 6.85], rel=0.03)
    assert drawn.year_sd.max() == 10
    assert [drawn.intercept.std(), drawn.slopes["SCold"].std()] == pytest.approx([1.06, 1.11], rel=0.02)
    assert stats.spearmanr(abs(drawn.intercept - 3.86), drawn.year_sd).statistic > 0.5

    other = model.Readings(coefficients="independent", sigma_is="variance")
    drawn = rates.surrogate_coefficients(fit, other, 50_000, rng)
    assert abs(stats.spearmanr(abs(drawn.intercept - 3.86), drawn.year_sd).statistic) < 0.02
    assert np.median(drawn.year_sd) == pytest.approx(1.25**0.5, rel=0.02)


@pytest.mark.parametrize(
    ("given", "sizes", "chances"),
    [
        ({"mean": 2.3, "largest": 4}, [1, 2, 3, 4], [0.313264, 0.266633, 0.226943, 0.193161]),
        ({"mean": 1, "largest": 4}, [1], [1]),
        ({"mean": 4, "largest": 4}, [4], [1]),
        ({"observed": [7, 2, 2, 2]}, [2, 7], [0.75, 0.25]),
    ],
)
def test_brood_sizes(given, sizes, chances):
    found = rates.brood_sizes(model.BroodSize(**given))
    assert found[0].tolist() == sizes
    assert found[1] == pytest.approx(chances, abs=1e-6)


@pytest.mark.parametrize(("afterwards", "tail"), [("constant", [40, 40]), ("continue", [10, 0])])
def test_habitat_moves_in_a_line(afterwards, tail):
    change = model.HabitatChange(steady_until=2017, target_year=2019, afterwards=afterwards)
    assert habitat_areas(100, np.array([40]), range(2016, 2022), change)[0].tolist() == [100, 100, 70, 40, *tail]


@pytest.mark.parametrize(
    ("unit", "hens"), [("birds/km2", 14), ("females/km2", 29), ("birds/mi2", 5), ("females/mi2", 11)]
)
def test_density_units(unit, hens):
    assert most_hens(np.array(100), model.Habitat(density=0.29, density_unit=unit), 0.5) == hens


def test_covariates_from_daily_weather(example):
    dates = pd.date_range("2015-01-01", "2016-12-31")
    days = pd.DataFrame({"run": "a", "date": dates, "tmax_c": 32.2, "tmin_c": 0.0, "precip_cm": 2.5})
    days.loc[days["date"] == "2016-02-29", "precip_cm"] = 100
    days.loc[days["date"] == "2015-12-01", "precip_cm"] = 3.5
    days.loc[days["date"] == "2015-06-14", "tmax_c"] = np.nan
    found = pd.DataFrame({name: yearly_covariate(days, ["run"], c)["a"] for name, c in example.covariates.items()})
    whole = {"NTemp": 32.2, "STemp": 32.2, "WPrecip": 226, "APrecip": 913.5, "BHotF2W": 14, "BWet": 60}
    assert found.loc[2016].to_dict() == pytest.approx(whole | {"SWet": 196, "SCold": 196})
    assert set(found.loc[2015].dropna().index) == {"BWet", "SWet", "SCold"}
    assert found.loc[2017].isna().all()
    strict = example.covariates["BHotF2W"].model_copy(update={"statistic": "days >"})
    assert yearly_covariate(days, ["run"], strict)["a", 2016] == 0


def test_required_rates_give_the_target():
    found = required_rates(RATES, 0.5, 1.15).set_index("quantity")
    for name in ("Sn", "Sb", "Sj", "Sw", "Ss", "B"):
        assert rates.growth(RATES | {name: found.at[name, "required"]}, 0.5) == pytest.approx(1.15)
    assert found.loc[["recruitment", "adult_survival"], "required"].tolist() == pytest.approx([0.55, 0.75])
    assert found.loc["Pn1", ["outcome", "lambda_at_1"]].tolist() == ["unachievable", pytest.approx(1.1)]
    assert np.isnan(found.at["Pn1", "required"])
    assert required_rates(RATES, 0.5, 0.5).set_index("quantity").at["B", "outcome"] == "met at zero"
    assert required_rates(RATES | {"Sb": 0}, 0.5, 1).set_index("quantity").at["B", "outcome"] == "unachievable"


def test_each_year_is_tested_alone_and_ever_is_apart():
    found = summaries.persistence(np.array([[60, 50, 60], [60, 60, 60]]), range(2020, 2023), [50])
    shares = rows(found, "persistence", "quasi_extinction", "ever_fell_to_threshold")
    assert shares == [(1, 0, 0), (0.5, 0.5, 0.5), (1, 0, 0.5)]


@pytest.mark.parametrize(("reading", "expected"), [("pooled", 0.4), ("geometric", 0.2), ("realised", 0.25)])
def test_readings_of_growth(reading, expected):
    paths = Paths(RATES | {"Pn1": 0, "Sw": 1, "Ss": np.array([[0.05, 0.4, 0.4]])}, np.array([[4, 2, 0, 0]]), None)
    assert summaries.rate_summary(paths, 0.5, reading)["median"].iloc[-1] == pytest.approx(expected)


def test_an_uncounted_lek_is_not_a_zero():
    counts = [("a", 2000, 10), ("b", 2000, 90), ("a", 2001, 12), ("c", 2001, 500), ("a", 2003, 6)]
    index = lek_index(pd.DataFrame(counts, columns=["lek_id", "year", "males"]))
    assert rows(index, "males", "ratio") == [(100, None), (512, 1.2), (None, None), (6, None)]


def test_observed_growth(rng):
    ratios = np.array([0.8, 1.1, 0.9, 1.3])
    limits = stats.ttest_1samp(np.log(ratios), 0).confidence_interval()
    assert mean_growth(ratios) == pytest.approx((stats.gmean(ratios), *np.exp(limits)))
    later = model.Survey(year=2016, estimate=1600, lower95=1404, upper95=1796)
    draws = survey_growth([later, model.Survey(year=2012, estimate=100, lower95=100, upper95=100)], 50_000, rng)
    assert np.quantile(draws, [0.025, 0.5, 0.975]) == pytest.approx([14.04**0.25, 2, 17.96**0.25], abs=0.002)
