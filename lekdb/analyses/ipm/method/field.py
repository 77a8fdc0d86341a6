"""Records of marked hens, boiled down to what the likelihood needs. A cell is an age, subpopulation and year."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

_BLOCK = 128


class Records(NamedTuple):
    """Checked records. All have `subpopulation`; all but `hens` have `year` and `adult`."""

    hens: pd.DataFrame
    """Deployments: bird_id, yearling_year, capture_date, last_alive_date and, for deaths, death_date."""
    nests: pd.DataFrame
    """bird_id, attempt, days survived, the `gap` in days in which it failed (else 0), and renested (or missing)."""
    clutches: pd.DataFrame
    """attempt, clutch_size and, for successful nests, eggs_hatched (or missing)."""
    broods: pd.DataFrame
    """One count each: days since hatching, chicks_at_hatch and chicks_alive."""


class FieldData(NamedTuple):
    """Sums by cell, and rows where a likelihood has no sum. Rows of zeros pad the latter and count for nothing."""

    hen_months: np.ndarray
    death_cell: np.ndarray
    death_months: np.ndarray
    """For each death, the months between the two checks in each of the cells `death_cell`."""
    nest_cell: np.ndarray
    """Counts on from the first attempt's cells to the second's."""
    nest_hen: np.ndarray
    nest_days: np.ndarray
    nest_gap: np.ndarray
    clutches: np.ndarray
    """By attempt and cell, like `eggs`."""
    eggs: np.ndarray
    hatched: np.ndarray
    unhatched: np.ndarray
    renested: np.ndarray
    not_renested: np.ndarray
    brood_cell: np.ndarray
    brood_days: np.ndarray
    chicks_alive: np.ndarray
    chicks_lost: np.ndarray


def model_year(dates: pd.Series) -> pd.Series:
    """The year runs from March to February."""
    return dates.dt.year - (dates.dt.month < 3)


def _clock(dates: pd.Series) -> np.ndarray:
    """Dates as model years and their fractions."""
    days = dates.to_numpy("datetime64[D]")
    year = (days.astype("datetime64[M]") - 2).astype("datetime64[Y]")
    start, end = (((year + n).astype("datetime64[M]") + 2).astype("datetime64[D]") for n in (0, 1))
    return 1970 + year.astype(int) + (days - start) / (end - start)


def months_at_risk(hens: pd.DataFrame, years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By deployment and year, the months survived, and the months in which she may have died.

    Juveniles are at risk from their first March. A death that may have come after the last year is censored.
    """
    start = np.maximum(_clock(hens["capture_date"]), np.maximum(hens["yearling_year"].to_numpy(float), years[0]))
    alive, died = _clock(hens["last_alive_date"]), _clock(hens["death_date"])
    died = np.maximum(died, alive + 1 / 366)
    died = np.where((alive >= start) & (died <= years[-1] + 1), died, alive)

    def months(first: np.ndarray, last: np.ndarray) -> np.ndarray:
        return 12 * np.maximum(np.minimum(last[:, None], years + 1) - np.maximum(first[:, None], years), 0)

    return months(start, alive), months(alive, died)


def _padded(rows: np.ndarray) -> np.ndarray:
    """To whole blocks, so that studies of like size share one compiled sampler."""
    spare = np.zeros((_BLOCK - len(rows) % _BLOCK, *rows.shape[1:]), rows.dtype)
    return np.concatenate([rows, spare]).astype(np.int32 if rows.dtype.kind == "i" else np.float32)


def field_data(records: Records, subpopulations: Sequence[str], years: np.ndarray) -> FieldData:
    """Records of other years are passed over."""
    shape, sites = (2, len(subpopulations), len(years)), pd.Index(subpopulations)
    size = int(np.prod(shape))
    nests, clutches, broods = (frame[frame["year"].isin(years)] for frame in records[1:])

    def cell(frame: pd.DataFrame) -> np.ndarray:
        place = frame["adult"].to_numpy(int), sites.get_indexer(frame["subpopulation"]), frame["year"].to_numpy(int)
        return np.ravel_multi_index((place[0], place[1], place[2] - years[0]), shape)

    def total(cells: np.ndarray, values: np.ndarray | pd.Series) -> np.ndarray:
        return np.bincount(cells, np.asarray(values, float), size).reshape(shape).astype(np.float32)

    hens = records.hens
    survived, fatal = months_at_risk(hens, years)
    adult = (years > hens["yearling_year"].to_numpy(int)[:, None]).astype(int)
    site = sites.get_indexer(hens["subpopulation"])[:, None]
    hen_cell = np.ravel_multi_index((adult, site, np.arange(len(years))), shape)
    dead = fatal.any(axis=1)
    longest = np.argsort(-fatal[dead], axis=1)[:, : max(2, (fatal > 0).sum(axis=1).max(initial=0))]

    attempts = [clutches[clutches["attempt"] == attempt] for attempt in (1, 2)]
    hatches, failed = clutches.dropna(subset="eggs_hatched"), nests.dropna(subset="renested")
    return FieldData(
        hen_months=total(hen_cell.ravel(), survived.ravel()),
        death_cell=_padded(np.take_along_axis(hen_cell[dead], longest, 1)),
        death_months=_padded(np.take_along_axis(fatal[dead], longest, 1)),
        nest_cell=_padded(cell(nests) + size * (nests["attempt"].to_numpy(int) - 1)),
        nest_hen=_padded(pd.factorize(nests["bird_id"], sort=True)[0]),
        nest_days=_padded(nests["days"].to_numpy(float)),
        nest_gap=_padded(nests["gap"].to_numpy(float)),
        clutches=np.stack([total(cell(some), np.ones(len(some))) for some in attempts]),
        eggs=np.stack([total(cell(some), some["clutch_size"]) for some in attempts]),
        hatched=total(cell(hatches), hatches["eggs_hatched"]),
        unhatched=total(cell(hatches), hatches["clutch_size"] - hatches["eggs_hatched"]),
        renested=total(cell(failed), failed["renested"].to_numpy(bool)),
        not_renested=total(cell(failed), ~failed["renested"].to_numpy(bool)),
        brood_cell=_padded(cell(broods)),
        brood_days=_padded(broods["days"].to_numpy(float)),
        chicks_alive=_padded(broods["chicks_alive"].to_numpy(float)),
        chicks_lost=_padded((broods["chicks_at_hatch"] - broods["chicks_alive"]).to_numpy(float)),
    )


def sample_sizes(records: Records, years: np.ndarray) -> pd.DataFrame:
    """For each rate that field data inform, the records behind it: `yearling`, `adult` and `total`."""
    hens = records.hens
    at_risk = np.add(*months_at_risk(hens, years)) > 0
    adult = years > hens["yearling_year"].to_numpy(int)[:, None]
    sizes = {"s": [hens.loc[(at_risk & ages).any(axis=1), "bird_id"].nunique() for ages in (~adult, adult, True)]}
    nests, clutches, broods = (frame[frame["year"].isin(years)] for frame in records[1:])
    watched = nests[nests["days"] + nests["gap"] > 0]
    behind = {f"ns{attempt}": watched[watched["attempt"] == attempt] for attempt in (1, 2)}
    behind |= {f"c{attempt}": clutches[clutches["attempt"] == attempt] for attempt in (1, 2)}
    behind |= {"h": clutches.dropna(subset="eggs_hatched"), "np2": nests.dropna(subset="renested"), "cs": broods}
    for rate, frame in behind.items():
        adults = int(frame["adult"].sum())
        sizes[rate] = [len(frame) - adults, adults, len(frame)]
    return pd.DataFrame.from_dict(sizes, "index", columns=["yearling", "adult", "total"]).rename_axis("rate")
