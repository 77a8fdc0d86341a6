"""The tables that say which lek, year or cluster an index stands for."""

import numpy as np
import pandas as pd

from lekdb.exports.models.bundle import Table
from lekdb.geo.grid import CELL
from lekdb.model.columns import POSITION, meaning

INDEX_CAUTION = "Counts are an index of males on leks, not a population size."

_LEK_COLUMNS = ["lek_id", "state", "source_id", "status", "neighborhood", "climate", *POSITION, *CELL]
_MEANINGS = {
    **{name: meaning("leks", name) for name in ("lek_id", "state", "source_id", "status", "year", *POSITION, *CELL)},
    "lek": "The lek's index, from 1: its row in leks.csv.",
    "site": "The lek's index, from 1: its row in leks.csv.",
    "t": "The year's index, from 1: its row in years.csv.",
    "n": "The neighborhood cluster's index, from 1.",
    "c": "The climate cluster's index, from 1.",
    "neighborhood": "The name of the neighborhood cluster.",
    "climate": "The name of the climate cluster.",
    "leks_counted": "Leks with a count that year. Filled zeros are not counts.",
    "males": meaning("trend", "males"),
    "count": meaning("trend", "males") + " Empty is 'not counted'; 0 is a count.",
    "imputed": "1 for a zero that was filled in and not counted, else 0.",
}


def table(description: str, frame: pd.DataFrame, *key: str, **meanings: str) -> Table:
    return Table(description, frame, _MEANINGS | meanings, key)


def numbered(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """With a first column that counts the rows from 1, as R, JAGS and Stan do."""
    return pd.DataFrame({name: np.arange(1, len(frame) + 1)}).join(frame.reset_index(drop=True))


def lek_index(leks: pd.DataFrame, name: str = "lek") -> Table:
    frame = numbered(name, leks[[column for column in _LEK_COLUMNS if column in leks]])
    return table("One row is a lek, in the order of the data.", frame, name)


def year_index(years: np.ndarray, counted: np.ndarray) -> Table:
    """`counted` is lek x year."""
    frame = numbered("t", pd.DataFrame({"year": years, "leks_counted": counted.sum(axis=0)}))
    return table("One row is a year, counted or not, in the order of the data.", frame, "t")


def whole(values: np.ndarray) -> pd.arrays.IntegerArray:
    """Floats as whole numbers, NaN as missing."""
    return pd.arrays.IntegerArray(np.nan_to_num(values).astype(np.int32), np.isnan(values))
