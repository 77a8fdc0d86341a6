"""The table of site, year and count that R's rtrim and poptrend take."""

import numpy as np
import pandas as pd

from lekdb.analyses.trend.method.matrix import ModelInput
from lekdb.exports.models.bundle import Table, Text
from lekdb.exports.models.tables import lek_index, table, whole, year_index

_READ = """\
# In R: source("read.R", chdir = TRUE). Counts are an index of males on leks, not a population size.
counts <- read.csv("counts.csv", na.strings = "")
leks <- read.csv("leks.csv", na.strings = "", encoding = "UTF-8", colClasses = "character")
covariates <- intersect(c("state", "neighborhood", "climate"), names(leks))
counts[covariates] <- lapply(leks[counts$site, covariates, drop = FALSE], factor)
"""
_RTRIM = """
# fit <- rtrim::trim(count ~ site + year, data = counts, model = 3, overdisp = TRUE, serialcor = TRUE)
"""
_POPTREND = """\
counts$site <- factor(counts$site)

# fit <- poptrend::ptrend(count ~ trend(year, tempRE = TRUE) + site, data = counts)
"""


def _every_cell(given: ModelInput) -> pd.DataFrame:
    site, t = np.indices(given.males.shape).reshape(2, -1)
    imputed = given.imputed.ravel().astype(int)
    return pd.DataFrame(
        {"site": site + 1, "year": given.years[t], "count": whole(given.males.ravel()), "imputed": imputed}
    )


def _files(given: ModelInput, counts: pd.DataFrame, row: str, script: str) -> dict[str, Table | Text]:
    return {
        "counts.csv": table(f"One row is {row}.", counts, "site", "year"),
        "read.R": Text("Reads the counts into R, with each lek's state and groups as factors.", _READ + script),
        "leks.csv": lek_index(given.leks, "site"),
        "years.csv": year_index(given.years, given.counted),
    }


def rtrim(given: ModelInput) -> dict[str, Table | Text]:
    """TRIM imputes the counts that are NA, so every site has a row in every year."""
    return _files(given, _every_cell(given), "a lek-year, counted or not", _RTRIM)


def poptrend(given: ModelInput) -> dict[str, Table | Text]:
    return _files(given, _every_cell(given).dropna(), "a lek-year that has a value", _POPTREND)
