"""Five invented subpopulations whose fortunes differ, for the example of the distribution maps."""

import numpy as np
import pandas as pd

YEARS = np.arange(2005, 2025)
SUBPOPULATIONS = {
    "Synthetic Basin": (-108.55, 43.05, 0.06),
    "Synthetic Bench": (-107.9, 43.3, 0.0),
    "Synthetic Flats": (-107.85, 42.75, -0.02),
    "Synthetic Hills": (-108.6, 42.5, -0.06),
    "Synthetic Rim": (-109.15, 43.4, -0.2),
}
"""The longitude and latitude of each, and the log of its yearly growth."""
_LEKS_IN_EACH = 12


def shifting_range() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The leks, and their counts (`lek_id`, `year`, `males`), of which a tenth are missing."""
    rng, names = np.random.default_rng(7), np.repeat(list(SUBPOPULATIONS), _LEKS_IN_EACH)
    longitude, latitude, growth = np.array([SUBPOPULATIONS[name] for name in names]).T
    ids = [f"WY:SYN-{number:02d}" for number in range(1, len(names) + 1)]
    cycle = 0.25 * np.sin(2 * np.pi * (YEARS - YEARS[0]) / 9)
    males = rng.poisson(np.exp(rng.normal(3, 0.5, (len(ids), 1)) + growth[:, None] * (YEARS - YEARS[0]) + cycle))
    leks = pd.DataFrame({"lek_id": ids, "state": "WY", "subpopulation": names}).assign(
        status=np.where((males[:, -10:] >= 2).sum(axis=1) >= 2, "active", "inactive"),
        longitude=rng.normal(longitude, 0.13),
        latitude=rng.normal(latitude, 0.09),
    )
    counts = pd.MultiIndex.from_product([ids, YEARS], names=["lek_id", "year"]).to_frame(index=False)
    return leks, counts.assign(males=males.ravel())[rng.random(males.size) > 0.1]
