"""The published values of Garton and others (2011)."""

import json

import numpy as np
import pandas as pd
import pytest

from lekdb.analyses.information import akaike_weights
from lekdb.analyses.reconstruct.method import models
from lekdb.analyses.reconstruct.method.index import chain
from lekdb.analyses.reconstruct.method.persistence import probability_below
from tests.helpers import ROOT

CASES = json.loads((ROOT / "tests/reference/garton_2011.json").read_bytes())["cases"]


def growth(given):
    return models.Growth(*(given[name] for name in ("form", "lag", "a", "b", "c_year", "d_period")))


def reconstruction(given):
    rates = pd.DataFrame({"lambda": {int(year): rate for year, rate in given["lambda_by_start_year"].items()}})
    rates = rates.assign(theta=1 / rates["lambda"], lambda_variance=np.nan, theta_variance=np.nan)
    return {"males": chain(given["base_year"], given["base_males"], np.nan, rates).loc[given["years"], "males"]}


def aicc(given):
    return {"aicc": models.aicc(given["sigma_ml"], given["n"], given["k"])}


def model_table(given):
    candidates = [models.Candidate(m["form"], m["lag"], m["year"], m["period"]) for m in given["models"]]
    assert set(candidates) <= set(models.CANDIDATES)
    # All models share the total variance, so sqrt(1 - r2) is sigma up to a factor that cancels.
    sigmas = [np.sqrt(1 - model["r2"]) for model in given["models"]]
    delta, weight = akaike_weights(
        [models.aicc(sigma, given["n"], candidate.k) for sigma, candidate in zip(sigmas, candidates, strict=True)]
    )
    return {"delta_aicc": delta, "weight": weight * given["listed_weight_total"]}


def carrying_capacity(given):
    return {"K": [models.carrying_capacity(growth(given), year, given["period"]) for year in given["years"]]}


def persistence(given):
    horizons, thresholds = ([query[name] for query in given["queries"]] for name in ("horizon", "threshold"))
    model = (growth(given), models.noise_sd(given["sigma_ml"], given["n"], given["p"]))
    rng = np.random.default_rng(1)
    below = probability_below([model], given["history"], given["base_year"], horizons, thresholds, 100_000, rng)
    return {"percent": 100 * below[0].diagonal()}


KINDS = {kind.__name__: kind for kind in (reconstruction, aicc, model_table, carrying_capacity, persistence)}


@pytest.mark.reference
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_published_value(case):
    ours, tolerance = KINDS[case["kind"]](case["inputs"]), case["tolerance"]
    assert ours.keys() == case["published"].keys()
    for name, published in case["published"].items():
        absolute = tolerance.get(name, tolerance.get("absolute", 0))
        assert np.asarray(ours[name]).tolist() == pytest.approx(
            published, abs=absolute, rel=tolerance.get("relative", 0)
        )
