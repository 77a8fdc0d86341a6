"""Synthetic counts with a known trend."""

import numpy as np
import pandas as pd

YEARS = np.arange(1976, 2016)


def growing_effort(seed, trend=-0.02, leks=150, years=YEARS):
    """Peak counts of leks of which a third are counted at first and all at last; and the true total by year."""
    rng = np.random.default_rng(seed)
    shared = np.exp(trend * (years - years[0]) + rng.normal(0, 0.1, len(years)))
    expected = np.outer(shared, rng.lognormal(3.3, 0.6, leks))
    known = np.arange(leks) < np.linspace(leks / 3, leks, len(years))[:, None]
    year, lek = np.nonzero(known & (rng.random(known.shape) < 0.9))
    peaks = pd.DataFrame({"lek_id": [f"L{n}" for n in lek], "year": years[year]})
    return peaks.assign(males=rng.poisson(expected[year, lek])), pd.Series(expected.sum(axis=1), years)


def slope(males):
    """The log-linear trend of a series by year."""
    return np.polyfit(males.index.to_numpy(float), np.log(males.to_numpy(float)), 1)[0]


def visits_text(peaks):
    """A delivery with two visits a year, of which the second is the peak."""
    rows = [
        f"{lek},{year}-04-{day},ground count,{count}\n"
        for lek, year, males in peaks.itertuples(index=False)
        for day, count in ((10, males // 2), (20, males))
    ]
    return "Lek ID,Date,Method,Males\n" + "".join(rows)
