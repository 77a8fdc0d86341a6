import numpy as np
import pandas as pd
import pytest

from lekdb.analyses.reconstruct.method.index import choose_base_year
from lekdb.analyses.reconstruct.method.intervals import published_starts
from lekdb.analyses.reconstruct.method.unit import analyse
from lekdb.analyses.reconstruct.options import Settings
from tests.analyses.reconstruct.simulated import growing_effort, slope
from tests.helpers import rows

_ = None


def unit(*years, first=2000, **settings):
    counts = [(f"L{lek}", year, males) for year, row in enumerate(years, first) for lek, males in enumerate(row)]
    return analyse(pd.DataFrame(counts, columns=["lek_id", "year", "males"]).dropna(), Settings(**settings))


def test_a_case_worked_by_arithmetic():
    found = unit((10, 20, 30, 0), (12, 18, 36, 4))
    rates = found.years.loc[2000]
    assert [rates["lambda"], rates["lambda_se"] ** 2] == pytest.approx([1.166667, 0.016872], abs=1e-6)
    assert [rates["theta"], rates["theta_se"] ** 2] == pytest.approx([0.857143, 0.009107], abs=1e-6)
    assert found.index["males"].tolist() == pytest.approx([60, 70])
    assert (found.index["se"] ** 2).tolist() == pytest.approx([595.04, 740], abs=0.005)
    assert found.index.loc[2001, ["lower90", "upper90"]].tolist() == pytest.approx([37.772, 70**2 / 37.772], abs=0.001)


def test_the_other_readings():
    counts = (10, 20, 30, 0), (12, 18, 36, 4)
    assert unit(*counts, keep_zero_pairs=False).years.at[2000, "lambda"] == pytest.approx(66 / 60)
    assert unit(*counts, limits="normal").index.at[2001, "lower90"] == pytest.approx(70 - 1.645 * 740**0.5)
    assert unit((1, 50), (1, 50), limits="normal").index["lower90"].tolist() == [0, 0]
    forward = unit(*counts, base_year=2000).index.loc[2001]
    assert forward["se"] ** 2 == pytest.approx((2000 / 3 + 60**2) * (0.016872 + (7 / 6) ** 2) - 70**2, abs=0.01)


def test_an_unvisited_lek_is_not_zero_and_the_base_holds_all_leks():
    found = unit((10, 20, _, 99, _), (20, 40, 30, _, 10))
    assert found.index["males"].tolist() == [50, 100]


def test_the_base_year_is_the_best_counted_of_the_last_few():
    counted = pd.Series([99, 8, 7, 8, 5], range(2000, 2005))
    assert [choose_base_year(counted, window) for window in (0, 2, 3, 4)] == [2004, 2003, 2003, 2000]


@pytest.mark.parametrize(
    ("early", "reason"),
    [
        ((_, _, _), "no count was admitted in 2001"),
        ((_, _, 7), "no lek has an admitted count in both 2001 and 2002"),
        ((0, 0, 7), "the leks counted in both 2001 and 2002 had no males in 2001"),
    ],
)
def test_a_series_stops_at_its_first_undefined_link(early, reason):
    found = unit((5, 5, 5), early, (4, 6, _), (5, 7, _), base_window_years=0)
    assert found.index.index.tolist() == [2002, 2003]
    assert [(stop.year, stop.reason) for stop in found.breaks] == [(2001, reason)]


def test_a_series_also_stops_going_forward():
    found = unit((5, 5, 5), (4, 6, 1), (0, 0, _))
    assert (found.last_year, found.breaks[0].year) == (2001, 2001)
    assert found.breaks[0].reason.endswith("no males in 2002")


def test_past_a_link_of_one_lek_there_are_no_limits():
    found = unit((8, 2, _), (10, _, _), (5, 7, 9), (6, 6, 9))
    assert found.index["males"].tolist() == pytest.approx([33.6, 42, 21, 21])
    assert found.index["upper90"].notna().tolist() == [False, False, True, True]


def test_intervals_are_plain_means_of_yearly_values():
    found = unit((10, 0, _, _), (20, 4, 1, 0), (10, 2, _, _), (_, _, _, _), (0, 0, _, _), first=1998).intervals
    assert rows(found, "first_year", "last_year", "years_counted", "lambda_years") == [
        (1998, 1999, 2, 2),
        (2000, 2002, 2, 0),
    ]
    names = ["leks_counted", "males_per_lek", "active_leks", "percent_active", "males_per_active_lek", "lambda"]
    assert found.loc[0, names].tolist() == pytest.approx([3, 5.625, 2, 62.5, (10 + 25 / 3) / 2, (2.4 + 0.5) / 2])
    assert found.at[0, "lambda_se"] == pytest.approx((0.8 + 0) / 2)
    assert found.loc[1, names[:5]].tolist() == pytest.approx([4 / 3, 3, 1, 50, 6])
    assert published_starts(1963, 2015) == [1960, 1965, 1970, 1975, 1980, 1985, 1990, 1995, 2000, 2008, 2013]
    assert rows(unit((1,), (2,), (3,), interval_starts=[2001]).intervals, "first_year") == [2000, 2001]


def test_the_index_finds_the_trend_that_tripled_effort_hides():
    errors, totals = [], []
    for seed in range(10):
        peaks, truth = growing_effort(seed)
        found = analyse(peaks, Settings())
        assert found.years["leks_counted"].iloc[-1] > 2.5 * found.years["leks_counted"].iloc[0]
        errors.append(slope(found.index["males"]) - slope(truth))
        totals.append(slope(found.years["males_counted"]))
    # The truth falls by 0.02 a year.
    assert np.abs(errors).max() < 0.005
    assert min(totals) > 0
