"""A synthetic range: its sites, their true abundance and the records of their counts."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from lekdb.demo.states.country import PUBLISHED_LEKS, place_leks, shifted
from lekdb.demo.states.fieldwork import HABITS, survey
from lekdb.demo.states.population import FIRST_YEAR, climate_cycles, life_histories
from lekdb.demo.states.truth import Truth, work_out_truth
from lekdb.model.errors import UsageError

Size = Literal["demo", "range-wide", "ten-times"]

_SITES = {"demo": 330, "range-wide": 12_000, "ten-times": 120_000}
_SATELLITE_SHARE = 0.06
_FEWEST_LEKS = 6
_SPARE_PLACES = 80
_FINAL_YEARS = range(2000, 2051)


@dataclass(frozen=True, eq=False)
class World:
    """Made by `simulate`.

    `sites` has a row for each site; sites with one `lek` number are one lek, if they qualify. `records` has
    a row for each count or not-checked year, with its time as `minute` after local midnight.
    """

    size: Size
    seed: int
    final_year: int
    states: tuple[str, ...]
    sites: pd.DataFrame = field(repr=False)
    records: pd.DataFrame = field(repr=False)
    # Expected peak males: a row for each lek number, a column for each year.
    _abundance: pd.DataFrame = field(repr=False)
    # Places clear of every site, where faults are planted.
    _spare_places: pd.DataFrame = field(repr=False)

    def truth(self, as_of: int) -> Truth:
        """What a release as of that year must hold, given the clean deliveries and the default rule set."""
        return work_out_truth(self.sites, self.records, self._abundance, as_of)


def simulate(
    size: Size = "demo", *, seed: int = 0, final_year: int = 2024, states: Sequence[str] | None = None
) -> World:
    """Make a world. A state's data are the same whichever other states are asked for."""
    if size not in _SITES:
        raise UsageError(f"There is no size {size!r}. Use one of: {', '.join(_SITES)}.")
    if seed < 0:
        raise UsageError(f"The seed is {seed}. Use a whole number from 0 up.")
    if final_year not in _FINAL_YEARS:
        raise UsageError(f"The final year is {final_year}. Use {_FINAL_YEARS[0]} to {_FINAL_YEARS[-1]}.")
    asked = PUBLISHED_LEKS if states is None else [states] if isinstance(states, str) else states
    codes = tuple(sorted({code.upper() for code in asked}))
    if not codes or not set(codes) <= set(PUBLISHED_LEKS):
        raise UsageError(f"Cannot simulate the states {list(codes)}. Choose among {', '.join(PUBLISHED_LEKS)}.")

    years = np.arange(FIRST_YEAR, final_year + 1)
    cycles = climate_cycles(years, np.random.default_rng([seed, 0]))
    all_sites, records, abundance, spares = [], [], [], []
    leks_so_far = 0
    for state in codes:
        rng = np.random.default_rng([seed, *state.encode("ascii")])
        share = PUBLISHED_LEKS[state] / sum(PUBLISHED_LEKS.values())
        count = max(round(_SITES[size] * share / (1 + _SATELLITE_SHARE)), _FEWEST_LEKS)
        places = place_leks(state, count, _SPARE_PLACES, rng)
        leks, males, counted = life_histories(places.iloc[:-_SPARE_PLACES], cycles, rng)
        sites = _sites(state, leks, final_year, rng)
        records.append(survey(state, sites, years, males, counted, rng).assign(state=state))
        all_sites.append(sites.assign(lek=sites["lek"] + leks_so_far))
        abundance.append(males)
        spares.append(places.iloc[-_SPARE_PLACES:].assign(state=state))
        leks_so_far += len(leks)
    return World(
        size,
        seed,
        final_year,
        codes,
        pd.concat(all_sites, ignore_index=True),
        pd.concat(records, ignore_index=True),
        pd.DataFrame(np.vstack(abundance), columns=years),
        pd.concat(spares, ignore_index=True),
    )


def _sites(state: str, leks: pd.DataFrame, final_year: int, rng: np.random.Generator) -> pd.DataFrame:
    """Each lek's first site, in lek order, and then the satellites."""
    first = leks.assign(lek=np.arange(len(leks)), satellite=False, declared=False)
    lasting = first[first["fate"] == "lasting"]
    satellites = lasting.iloc[: max(round(_SATELLITE_SHARE * len(leks)), 1)].copy()
    count = len(satellites)

    # Where the state declares satellites, every other one is; half of those are too far to merge otherwise.
    declared = (np.arange(count) % 2 == 0) & HABITS[state].declares_satellites
    far = declared & (np.arange(count) % 4 == 0)
    km = np.where(far, rng.uniform(0.6, 0.85, count), rng.uniform(0.12, 0.42, count))
    bearing = rng.uniform(0, np.pi / 2, count)
    position = ["longitude", "latitude"]
    step = km[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
    satellites[position] = shifted(satellites[position].to_numpy(), step)
    satellites["found"] += ((final_year - satellites["found"]) * rng.uniform(0, 0.8, count)).astype(int)

    sites = pd.concat([first, satellites.assign(satellite=True, declared=declared)], ignore_index=True)
    digits = max(4, len(str(len(sites))))
    ids = f"SYN-{state}-" + pd.Series(sites.index + 1).astype("str").str.zfill(digits)
    main_site = pd.Series(ids.array.take(sites["lek"].to_numpy())).where(sites["declared"])
    sites = sites.assign(state=state, source_id=ids, main_site=main_site).round(dict.fromkeys(position, 5))
    columns = ["state", "source_id", *position, "time_zone", "lek", "satellite", "main_site"]
    return sites[[*columns, "population", "climate", "fate", "found", "collapse"]]
