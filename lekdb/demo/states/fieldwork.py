"""Who counted what, and when: visits to the leks, and the records that they leave."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lekdb.demo.states.daylight import sunrise_clock


class Habits(NamedTuple):
    """How a state works. A state with no `visits` keeps only each year's peak, undated."""

    visits: float = 0
    methods: tuple[tuple[str, float], ...] = ()
    off_hours: float = 0.06
    recounts: float = 0
    declares_satellites: bool = True


_USUAL = (
    ("ground count", 80), ("ground route count", 6), ("ground unknown", 4), ("helicopter count", 2),
    ("fixed-wing camera count", 1), ("aerial unknown", 1), ("ground survey", 2), ("aerial survey", 1),
    ("other", 1), ("no data", 2),
)  # fmt: skip
_WYOMING = (
    ("ground count", 55),
    ("ground survey", 38),
    ("ground unknown", 2),
    ("aerial unknown", 3),
    ("no data", 2),
)

HABITS = {
    "CA": Habits(2.5, _USUAL, off_hours=0.02),
    "CO": Habits(1.8, _USUAL, off_hours=0.02),
    "ID": Habits(1.9, _USUAL),
    "MT": Habits(1.5, (*_USUAL, ("ground survey", 18), ("aerial survey", 18)), off_hours=0.2),
    "ND": Habits(declares_satellites=False),
    "NV": Habits(1.5, (*_USUAL, ("aerial survey", 10)), off_hours=0.12, declares_satellites=False),
    "OR": Habits(1.8, _USUAL, off_hours=0.04, recounts=0.4),
    "SD": Habits(1.8, _USUAL, off_hours=0.1),
    "UT": Habits(),
    "WA": Habits(3.5, _USUAL),
    "WY": Habits(2.3, _WYOMING, declares_satellites=False),
}

_FIRST_TIMED_YEAR = 1975
_WINDOW = (-30, 90)
_CLEARANCE = 8  # Minutes kept free either side of a limit: 5, with room for rounding and a rough sunrise.


def survey(
    state: str,
    sites: pd.DataFrame,
    years: np.ndarray,
    abundance: np.ndarray,
    counted: np.ndarray,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """One state's records. `usable` marks those built to pass the season, sunrise and method rules."""
    habits = HABITS[state]
    leks = sites[~sites["satellite"]]
    known = years >= leks["found"].to_numpy()[:, None]
    effort = np.interp(years, [1960, 1995, 2005], [0.4, 0.5, 0.8])
    chance = np.where(abundance > 0, effort, 0.4 * effort)
    visited = counted | (known & (rng.random(abundance.shape) < chance))

    lek, column = np.nonzero(visited)
    males = rng.poisson(abundance[lek, column])
    males = np.where(counted[lek, column], np.maximum(males, 2), males)
    visits = _visits(habits, pd.DataFrame({"lek": lek, "year": years[column], "males": males}), rng)
    records = _timed(_by_site(visits, sites, rng), habits, sites, rng)

    seen = records["males"].to_numpy()
    records["females"] = pd.array(rng.binomial(seen, 0.2), dtype="Int64")
    records["unknown_sex"] = pd.array(rng.binomial(seen, 0.01), dtype="Int64")
    records.loc[records["date"].isna(), ["females", "unknown_sex"]] = pd.NA
    records["males"] = records["males"].astype("Int64")
    dropped = ["aerial survey", "other", *([] if state == "WY" else ["ground survey"])]
    records["usable"] &= ~records["method"].isin(dropped)

    # Some years without a visit are written down as such, with a blank count.
    lek, column = np.nonzero(known & ~visited & (rng.random(abundance.shape) < 0.12))
    blanks = pd.DataFrame({"site": lek, "year": years[column], "method": "no data", "usable": False, "recount": False})
    records = pd.concat([records, blanks], ignore_index=True)
    records["source_id"] = sites["source_id"].array.take(records["site"].to_numpy())
    records = records.sort_values(["site", "year", "date", "recount"], ignore_index=True)
    columns = ["source_id", "year", "date", "minute", "recount", "males", "females", "unknown_sex", "method"]
    return records[[*columns, "usable"]]


def _visits(habits: Habits, peaks: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Each counted lek-year as one or more mornings, of which one finds all the males."""
    year = peaks["year"].to_numpy()
    dated = (rng.random(len(peaks)) < np.interp(year, [1960, 1995], [0.4, 1])) & (habits.visits > 0)
    repeats = max(habits.visits - 1, 0) * np.interp(year, [1960, 2005], [0.3, 1.1]) * (peaks["males"] > 0)
    mornings = np.where(dated, 1 + rng.binomial(4, repeats / 4), 1)
    of = np.repeat(np.arange(len(peaks)), mornings)
    number = np.arange(len(of)) - np.repeat(mornings.cumsum() - mornings, mornings)
    visits = peaks.iloc[of].reset_index(drop=True)
    count, dated = len(visits), dated[of]

    best = number == rng.integers(mornings)[of]
    visits["males"] = rng.binomial(visits["males"], np.where(best, 1, rng.uniform(0.5, 0.95, count)))

    # Days after 1 March. No two visits to a lek share a day, in season or out of it.
    day = rng.integers(0, 52, len(peaks))[of] + 9 * number + rng.integers(0, 5, count)
    in_season = rng.random(count) > 0.012
    day = np.where(in_season, day, np.where(day < 35, -1 - 3 * number, 92 + 3 * number))
    march = (visits["year"].to_numpy() - 1970).astype("datetime64[Y]") + np.timedelta64(2, "M")
    visits["date"] = np.where(dated, march.astype("datetime64[D]") + day, np.datetime64("NaT", "D"))
    visits["usable"] = in_season | ~dated

    timed = dated & (visits["year"] >= _FIRST_TIMED_YEAR) & (rng.random(count) < 0.92)
    off_hours = np.where(rng.random(count) < 0.3, rng.uniform(-60, -40, count), rng.uniform(100, 200, count))
    after_sunrise = np.where(rng.random(count) < habits.off_hours, off_hours, rng.triangular(-22, 10, 82, count))
    visits["after_sunrise"] = np.where(timed, after_sunrise, np.nan)

    visits["method"] = "no data"
    if habits.methods:
        names, weights = zip(*habits.methods, strict=True)
        drawn = rng.choice(len(names), count, p=np.array(weights) / sum(weights))
        visits["method"] = pd.array([*names, "no data"], dtype="str").take(np.where(dated, drawn, len(names)))
    return visits


def _by_site(visits: pd.DataFrame, sites: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Share each morning's males between a lek's first site and its satellite, once that is known."""
    satellites = sites.loc[sites["satellite"], ["lek", "found"]].reset_index(names="site")
    shared = visits.reset_index(names="visit").merge(satellites, on="lek")
    shared = shared[shared["year"] >= shared["found"]].copy()
    shared["males"] = rng.binomial(shared["males"], 0.25)
    shared["after_sunrise"] += 10
    first = visits.assign(site=visits["lek"])
    first.loc[shared["visit"], "males"] -= shared["males"].to_numpy()
    return pd.concat([first, shared[first.columns]], ignore_index=True)


def _timed(records: pd.DataFrame, habits: Habits, sites: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Add the second counts of a morning, and turn minutes after sunrise into clock times."""
    again = records[records["after_sunrise"].notna() & (rng.random(len(records)) < habits.recounts)].copy()
    again["after_sunrise"] += 25
    again["males"] = np.maximum(again["males"] + rng.integers(-3, 2, len(again)) * (again["males"] > 3), 0)
    records = pd.concat([records.assign(recount=False), again.assign(recount=True)], ignore_index=True)

    after = records["after_sunrise"].to_numpy()
    for limit in _WINDOW:
        after = np.where(abs(after - limit) < _CLEARANCE, limit + np.copysign(_CLEARANCE, after - limit), after)
    records["usable"] &= ~((after < _WINDOW[0]) | (after > _WINDOW[1]))

    timed = ~np.isnan(after)
    where = sites.iloc[records["site"].to_numpy()[timed]]
    minute = np.full(len(records), np.nan)
    minute[timed] = after[timed] + sunrise_clock(
        records["date"].to_numpy()[timed].astype("datetime64[D]"),
        where["longitude"].to_numpy(),
        where["latitude"].to_numpy(),
        where["time_zone"].to_numpy(),
    )
    return records.assign(minute=pd.array(minute.round(), dtype="Int64"))
