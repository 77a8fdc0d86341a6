"""The warning rules, against values worked out another way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lekdb.analyses.warnings.method import bistate, calibration, signals


@pytest.mark.parametrize(
    ("own", "climate"),
    [((-0.3, 0.2), (0.05, 0.01)), ((-0.2, 0.15), (-0.1, 0.08)), ((-0.2, 0.02), (0, 0.2)), ((0.3, 0.1), (-0.1, 0.05))],
)
def test_d_is_the_area_between_the_kernel_densities(own, climate):
    rng = np.random.default_rng(0)
    p, q = rng.normal(*own, 1000), rng.normal(*climate, 1000)
    grid = np.linspace(-2, min(0, np.median(q)), 4001)
    gap = stats.gaussian_kde(p, 0.9 * 1000**-0.2)(grid) - stats.gaussian_kde(q, 0.9 * 1000**-0.2)(grid)
    d = signals.divergence(signals.Density(p[None]), *signals.reference_grid(signals.Density(q[None])))
    assert d[0] == pytest.approx(np.trapezoid(np.maximum(gap, 0), grid), abs=0.005)


@pytest.mark.parametrize(
    ("years", "watches", "warnings"),
    [
        ("ss.s....", ".1......", "...1...."),
        ("s.s.s.s.", "........", "........"),
        ("f.f...f.", "........", "..1....."),
        (".sff?...", "..11....", "...11..."),
    ],
)
def test_the_run_rules(years, watches, warnings):
    odds = np.array([[{"s": 1.0, "f": 2.0, ".": 0.999, "?": np.nan}[year] for year in years]])
    events = signals.events(odds, 1.0, 2.0)
    assert ["".join(".1"[int(f)] for f in flags[0]) for flags in (events.watch, events.warning)] == [watches, warnings]
    assert signals.firsts(events.warning).sum() == ("1" in warnings)


def test_calibration_agrees_with_managing_each_lek_in_turn():
    rng = np.random.default_rng(1)
    r, size = rng.normal(-0.02, 0.3, (30, 12)), rng.uniform(5, 50, 30)
    odds, classes = -8 * r, np.resize(["low", "moderate", "high"], 30)
    pairs = calibration.search(odds, calibration.gains(r, size, classes), np.average(r.mean(1), weights=size), 0.01)
    for pair in (pairs[pairs["chosen"]].squeeze(), pairs.iloc[5070], pairs.iloc[8085]):
        managed, warned = r.copy(), signals.events(odds, pair["slow"], pair["fast"]).warning
        for lek in np.flatnonzero(warned.any(axis=1)):
            slow, chance = {"low": (117, 0.51), "moderate": (59, 0.41), "high": (27, 0.36)}[classes[lek]]
            for since, year in enumerate(range(warned[lek].argmax() + 1, 12), 1):
                ranks = [30 + 40 / (1 + np.exp(6 - 12 * since / duration)) for duration in (slow, 3)]
                managed[lek, year] = np.percentile(r[:, year], ranks) @ [chance, 1 - chance]
        assert pair["mean_r"] == pytest.approx(np.average(managed.mean(axis=1), weights=size))
        assert pair["warned"] == warned.any(axis=1).sum()
    distance = pairs.query("fast >= slow")["mean_r"].abs()
    assert (len(pairs), distance[pairs["chosen"]].item() <= distance.quantile(0.01)) == (10_000, True)


def test_error_rates():
    rising, lost, level = [6, 6, 6, 8, 9, 10], [20, 15, 9, 1, 0.5, 0.2], [9, 9, 9, 8, 8, 8]
    n = np.array([rising, rising, lost, lost, lost, level])
    warning = np.zeros((6, 5), bool)
    warning[[0, 1, 2, 5], [0, 4, 1, 4]] = True
    rates = calibration.error_rates(*calibration.fates(n, np.diff(np.log(n)), n >= 2, 3), warning, 3)
    assert (rates["good"], rates["commission"], rates["lost"], rates["omission"]) == (2, 0.5, 3, 2 / 3)


def test_bi_state_leks_are_active_and_lately_counted():
    years = {"in": [1, 2, 3, 14, 18], "few": [2, 3, 14, 18], "stale": [1, 2, 3, 13, 18], "empty": [1, 2, 3, 14, 18]}
    rows = [(lek, year, 1 if lek == "empty" else 2) for lek, listed in years.items() for year in listed]
    assert set(bistate.eligible(pd.DataFrame(rows, columns=["lek_id", "year", "males"]), 18)["lek_id"]) == {"in"}
