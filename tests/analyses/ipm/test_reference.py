"""Published values that follow from published inputs (Coates and others 2014 and 2020)."""

import json

import numpy as np
import pandas as pd
import pytest

from lekdb.analyses.ipm.method import expansion, growth, projection
from lekdb.analyses.ipm.method.rates import fecundity
from lekdb.analyses.ipm.options import Expansion, Priors
from tests.helpers import ROOT

pytestmark = pytest.mark.reference
CASES = pd.read_csv(ROOT / "tests/reference/bistate_cases.csv", encoding="utf-8")


def beta_quantiles(label, a, b):
    """From lekdb's own defaults, which must be the published shapes."""
    rng, settings = np.random.default_rng(1), Expansion()
    shapes = {"sightability": settings.sightability, "np1 adult": Priors().np1_adult, "juvenile survival": Priors().js}
    assert shapes[label] == (a, b)
    if label != "sightability":
        return growth.interval(rng.beta(*shapes[label], 1_000_000))
    factors = expansion.draw_factors(Expansion(hens_per_male_sd=0), 1_000_000, rng)
    return growth.interval(1 / (factors.males * settings.attendance * settings.leks_known))


def joint_extirpation(label, percent):
    """The published products are what joint draws give when the parts are independent."""
    rng = np.random.default_rng(1)
    males = (rng.random((2_000_000, len(percent), 1), np.float32) >= np.divide(percent, 100)[:, None]).astype(np.int8)
    return 100 * projection.extirpation(males, np.ones((len(percent), 1), np.int8))


COMPUTED = {
    "fecundity": lambda label, **rates: fecundity(**rates),
    "percent_change": lambda label, **given: growth.percent_change(given.pop("lambda"), **given),
    "log_lambda": lambda label, **given: growth.log_lambda(given["lambda"]),
    "odds_ratio": lambda label, p_up, p_stable, p_down: growth.odds_ratio(p_up, p_stable, p_down),
    "beta_quantiles": beta_quantiles,
    "joint_extirpation": joint_extirpation,
}


@pytest.mark.parametrize(
    "case", [*CASES[CASES["kind"].isin(COMPUTED)].itertuples()], ids=lambda case: f"{case.kind}: {case.label}"
)
def test_published_case(case):
    computed = COMPUTED[case.kind](case.label, **json.loads(case.inputs))
    np.testing.assert_allclose(computed, json.loads(case.published), rtol=0, atol=case.abs_tol)


def test_only_the_known_kinds_are_left_out():
    # The first two sum or average printed medians, which lekdb never does; the others belong to the maps.
    assert set(CASES["kind"]) - set(COMPUTED) == {"sum_of_parts", "mean_of_medians", "occupied_ratio", "akaike_weights"}


def test_the_overall_multiplier():
    factors = expansion.draw_factors(Expansion(), 400_000, np.random.default_rng(1))
    np.testing.assert_allclose(
        [factors.birds.mean(), *growth.interval(factors.birds)[1:]], [4.39, 3.48, 5.39], atol=0.01
    )
