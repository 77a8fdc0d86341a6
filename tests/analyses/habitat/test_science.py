import csv
import json

import glmm
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from lekdb.analyses.habitat.method.covariates import Variable, circle_means, circle_means_at, scaling_of
from lekdb.analyses.habitat.method.index import agreement, class_limits, classify, influence, validation_bins
from lekdb.analyses.habitat.method.mixed import Fit, NoModel, eliminate, fit_mixed
from lekdb.analyses.habitat.method.occupancy import occupied_ratio, selected_habitat
from lekdb.analyses.habitat.method.points import random_points, used_by
from lekdb.analyses.habitat.method.screen import aic_rises, screen
from lekdb.analyses.habitat.options import MODELS, Settings
from tests.helpers import ROOT

with (ROOT / "tests/reference/bistate_cases.csv").open(encoding="utf-8", newline="") as file:
    RATIOS = [case for case in csv.DictReader(file) if case["kind"] == "occupied_ratio"]
NAN = np.nan


@pytest.mark.reference
def test_published_occupied_ratios():
    assert len(RATIOS) == 6
    for case in RATIOS:
        found = occupied_ratio(**json.loads(case["inputs"]))
        assert_allclose(found, json.loads(case["published"]), 0, float(case["abs_tol"]), err_msg=case["label"])


@pytest.fixture
def table():
    """`varied_table` of benchmarks/habitat.py. NumPy keeps the stream of RandomState for ever."""
    rng = np.random.RandomState(7)
    x, bird, site = rng.normal(size=(1500, 3)), rng.randint(30, size=1500), rng.randint(8, size=1500)
    predictor = x @ [0.8, -0.5, 0] - 1.5 + rng.normal(0, 0.7, 30)[bird] + rng.normal(0, 0.5, 8)[site]
    used = rng.logistic(size=1500) < predictor
    return pd.DataFrame(x, columns=list("abc")), used, pd.DataFrame({"individual": bird, "site_year": site})


@pytest.mark.reference
def test_the_mixed_model_gives_what_lme4_gave(table):
    """lme4 1.1-31, by `python benchmarks/habitat.py lme4`."""
    x, used, groups = table
    fit = fit_mixed(x, [(name, 1) for name in x], used, groups)
    assert_allclose(fit.beta, [0.842481, -0.430593, -0.016362], atol=1e-4)
    assert_allclose(fit.se, [0.073477, 0.068332, 0.066976], atol=1e-4)
    assert fit.group_sd == pytest.approx({"individual": 0.638027, "site_year": 0.696008}, abs=1e-4)
    assert fit.log_likelihood == pytest.approx(-750.553033, abs=1e-4)


def test_weak_terms_go_but_not_from_under_their_square(table):
    x, used, groups = table
    assert eliminate(x, [("a", 1), ("b", 1), ("c", 1)], used, groups, 1.44).terms == [("a", 1), ("b", 1)]
    humped = np.random.default_rng(1).logistic(size=len(x)) < -(x["c"].to_numpy() ** 2)
    fit = eliminate(x, [("c", 1), ("c", 2)], humped, groups.assign(site_year="one"), 5)
    assert (fit.terms, list(fit.group_sd)) == ([("c", 1), ("c", 2)], ["individual"])
    assert abs(fit.beta[0] / fit.se[0]) < 5


def test_separation_gives_no_model(table):
    x, _, groups = table
    with pytest.raises(NoModel, match="did not converge"):
        fit_mixed(x, [("a", 1)], x["a"].to_numpy() > 1, groups)


def test_rises_in_aic_are_those_of_separate_fits(table):
    x, used, _ = table
    x["b"] = np.exp(2 * x["b"])

    def aic(names):
        return glmm.fit(x.assign(y=used * 1.0), f"y ~ {' + '.join(names)}", "binomial").aic

    expected = [aic(others) - aic("abc") for others in ("bc", "ac", "ab")]
    assert_allclose(aic_rises(x.to_numpy(), used * 1.0), expected, atol=1e-3)


def test_screening_drops_the_idle_and_the_worse_of_two_alike(table):
    x, used, groups = table
    rng = np.random.default_rng(1)
    x["like a"] = x["a"] + 0.6 * rng.normal(size=len(x))
    found = screen(x, used, groups["individual"].to_numpy(), 100, Settings(), rng).set_index("variable")
    assert list(found.index[found["kept"]]) == ["a", "b"]
    assert found["dropped_for"].dropna().to_dict() == {"like a": "correlated with a", "c": "too small a rise"}
    assert found.loc["a", "rounds"] + found.loc["like a", "rounds"] == 100


def test_seasons_and_stages_turn_on_their_days():
    days = ["2019-03-15", "2019-03-16", "2019-06-30", "2019-07-01", "2019-10-15", "2019-10-16", "2019-05-01"]
    kinds = ["bird", "bird", "brood", "brood", "bird", "bird", "nest"]
    frame = pd.DataFrame({"date": pd.to_datetime(days), "type": kinds, "bird": "b", "brood": "1", "subpopulation": "s"})
    found = [list(used_by(model, frame, Settings()).index) for model in MODELS]
    assert found == [[1, 2], [3, 4], [0, 5], [6], [2], [3]]
    assert list(used_by("winter", frame, Settings())["site_year"]) == ["s / 2018", "s / 2019"]


def test_random_points_fill_the_polygon_evenly():
    polygon = shapely.Polygon([(0, 0), (10, 0), (10, 1), (0, 9)])
    xy = random_points(polygon, 20_000, np.random.default_rng(1))
    assert shapely.intersects_xy(polygon, xy).all()
    assert (xy[:, 0] < 5).mean() == pytest.approx(0.7, abs=0.01)


def test_circle_means_are_those_counted_cell_by_cell():
    values = np.random.default_rng(1).normal(size=(24, 26))
    values[:, 12:17] = NAN
    values[10, 14] = 3
    row, column = np.indices(values.shape)
    expected = np.full(values.shape, NAN)
    for r, c in np.argwhere(~np.isnan(values)):
        circle = values[np.hypot(row - r, column - c) <= 2.8]
        expected[r, c] = np.nanmean(circle) if np.isnan(circle).mean() <= 0.5 else NAN
    assert np.isnan(expected[10, 14])
    assert_allclose(circle_means(values, 2.8, 4), expected[4:-4, 4:-4], atol=1e-12)
    at_cells = circle_means_at(values, [2.8, 0], row[4:-4, 4:-4].ravel(), column[4:-4, 4:-4].ravel())
    assert_allclose(at_cells, [expected[4:-4, 4:-4].ravel(), values[4:-4, 4:-4].ravel()], atol=1e-12)


def test_distances_decay_by_their_median_and_are_not_scaled():
    def of(*metres):
        return scaling_of(Variable("road", None), np.array(metres, float), 5000, 30)

    nearness = np.exp([0, -1, -3])
    assert_allclose(of(0, 100, 300)(np.array([0, 100, 300])), nearness - nearness.mean())
    assert (of(0, 9000, 9500).decay_m, of(0, 0, 500).decay_m, of(7, 7, 7)) == (5000, 30, None)


def test_classes_start_at_their_limits():
    assert_allclose(class_limits(np.array([0.4, 0.6, 0.8])), [0.3, 0.4, 0.5])
    found = classify(np.array([0.29, 0.3, 0.4, 0.49, 0.5, NAN]), np.array([0.3, 0.4, 0.5]))
    assert_array_equal(found, [0, 1, 2, 2, 3, NAN])


def test_influence_is_the_signed_range_of_the_index():
    fit = Fit([("a", 1)], np.array([-np.log(3) / 0.95]), np.ones(1), -2, {}, 0)
    assert influence(fit, pd.DataFrame({"a": np.linspace(-1, 1, 401)})) == pytest.approx({"a": -0.5})


def test_validation_tells_a_true_model_from_a_false_one():
    rng = np.random.default_rng(1)
    # Birds that select by exp(x) from a normal x use a normal x with a mean greater by 1. Two ranges differ.
    used, site = np.arange(44_000) < 4000, np.arange(44_000) % 2
    x = rng.normal(size=len(used)) + used + 2 * site
    true = agreement(validation_bins(x, used, site))
    assert true == pytest.approx({"spearman": 1, "r_squared": 1, "slope": 1}, abs=0.06)
    assert agreement(validation_bins(-x, used, site))["spearman"] < -0.5


def test_missing_data_leave_joined_habitat_open_only_where_they_matter():
    found = selected_habitat({"spring": np.array([3, 0, 0, 1, NAN, 2]), "nest": np.array([NAN, NAN, 0, 2, 1, 0])})
    assert_array_equal(found["annual"], [1, NAN, 0, 1, 1, 1])
    assert_array_equal(found["nest_in_season"], [NAN, 0, 0, 1, NAN, 0])
