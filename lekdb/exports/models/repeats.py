"""Repeat counts as R's unmarked takes them: a row for each lek, and a column for each visit of each year."""

import numpy as np
import pandas as pd

from lekdb.exports.models.bundle import Table, Text
from lekdb.exports.models.tables import lek_index, table, whole, year_index

_MATRICES = {
    "males": "Males counted on the visit. Empty is 'no visit'; 0 is a count.",
    "day_of_year": "Day of the year, from 1 for 1 January. Empty if the visit has no date.",
    "minutes_after_sunrise": "Minutes from sunrise; negative before it. Empty without a date, time and position.",
}

_READ = """\
# In R: source("read.R", chdir = TRUE). It makes `open` and `stacked`, the arguments of two kinds of frame:
#   frame <- do.call(unmarked::unmarkedFramePCO, open)        # for pcountOpen
#   frame <- do.call(unmarked::unmarkedFramePCount, stacked)  # for pcount; each counted lek-year is a site
leks <- read.csv("leks.csv", na.strings = "", encoding = "UTF-8", colClasses = "character")
years <- read.csv("years.csv")$year
read_matrix <- function(name) {
  unname(as.matrix(read.csv(paste0(name, ".csv"), colClasses = "numeric")[-1]))
}

y <- read_matrix("males")
covariates <- sapply(c("day_of_year", "minutes_after_sunrise"), read_matrix, simplify = FALSE)
covariates <- Filter(function(values) !all(is.na(values)), covariates)
sites <- data.frame(lapply(leks[intersect(c("lek_id", "state", "neighborhood", "climate"), names(leks))], factor))

open <- list(
  y = y,
  siteCovs = sites,
  obsCovs = if (length(covariates)) covariates,
  yearlySiteCovs = list(year = matrix(years, nrow(y), length(years), byrow = TRUE)),
  numPrimary = length(years)
)

by_lek_year <- function(values) matrix(t(values), ncol = ncol(y) / length(years), byrow = TRUE)
counted <- rowSums(!is.na(by_lek_year(y))) > 0
stack_up <- function(values) by_lek_year(values)[counted, , drop = FALSE]
lek_years <- data.frame(sites[rep(seq_len(nrow(y)), each = length(years)), ], year = years, row.names = NULL)
stacked <- list(
  y = stack_up(y),
  siteCovs = lek_years[counted, ],
  obsCovs = if (length(covariates)) lapply(covariates, stack_up)
)
"""


def unmarked(visits: pd.DataFrame, leks: pd.DataFrame) -> dict[str, Table | Text]:
    """`visits` has `lek_id`, `year`, `visit` (from 1) and the values of the matrices; `leks` lists each lek once."""
    years, most = np.arange(visits["year"].min(), visits["year"].max() + 1), int(visits["visit"].max())
    lek, t = pd.Index(leks["lek_id"]).get_indexer(visits["lek_id"]), visits["year"].to_numpy(int) - years[0]
    column = t * most + visits["visit"].to_numpy(int) - 1
    headers = {f"y{year}_{n}": f"Visit {n} of {year}." for year in years for n in range(1, most + 1)}

    files: dict[str, Table | Text] = {}
    for name, meaning in _MATRICES.items():
        values = np.full((len(headers), len(leks)), np.nan, np.float32)
        values[column, lek] = visits[name].to_numpy(float, na_value=np.nan)
        wide = pd.DataFrame({"lek": np.arange(1, len(leks) + 1), **dict(zip(headers, map(whole, values), strict=True))})
        files[f"{name}.csv"] = table(f"One row is a lek. {meaning}", wide, "lek", **headers)

    counted = np.zeros((len(leks), len(years)), bool)
    counted[lek, t] = True
    long = visits.assign(lek=lek + 1).sort_values(["lek", "year", "visit"])[["lek", "year", "visit", *_MATRICES]]
    numbers = "The visit's place in its lek's year, from 1."
    return files | {
        "visits.csv": table("One row is a visit.", long, "lek", "year", "visit", visit=numbers, **_MATRICES),
        "read.R": Text("Reads the matrices into R as the arguments of unmarked's frames.", _READ),
        "leks.csv": lek_index(leks),
        "years.csv": year_index(years, counted),
    }
