"""The words that every state's data are translated into."""

from typing import Final, Literal, get_args

FORMAT_VERSION: Final = 2
DEFAULT_SPECIES: Final = "greater sage-grouse"
SYNTHETIC: Final = "synthetic_"
"""A file whose name starts so is made up, and every page that draws on it says so."""

Method = Literal[
    "ground count",
    "ground route count",
    "ground survey",
    "ground unknown",
    "helicopter count",
    "helicopter camera count",
    "fixed-wing count",
    "fixed-wing camera count",
    "aerial survey",
    "aerial unknown",
    "other",
    "no data",
]
METHODS: tuple[str, ...] = get_args(Method)
NO_METHOD: Final = "no data"

# What the state itself called a site in one year. lekdb's own classification is `Status`.
ReportedStatus = Literal["active", "inactive", "unknown"]

Status = Literal["active", "inactive", "historic", "pending_new", "pending_old"]
STATUSES: tuple[str, ...] = get_args(Status)

Severity = Literal["question", "error", "warning", "info"]
SEVERITIES: tuple[str, ...] = get_args(Severity)
AS_WRITTEN: Final = "as-written"
"""The answer that every question offers: change nothing."""


class LeftOut:
    """Why a record is not in the standard database. A record gets the first reason that fits."""

    MALFORMED = "malformed row"
    NOT_A_RECORD = "heading or total"
    NO_ID = "no site id"
    FILTERED = "left out by a row filter"
    ADDED_UP = "added to another row of its visit"
    SHIFTED_COPY = "copy with a shifted date"
    HELD_YEAR = "in a year already held"
    OTHER_YEARS = "outside the delivered years"
    FUTURE = "dated in the future"
    BY_CORRECTION = "left out by a correction"
    COPY = "copy of a visit already held"
    NO_YEAR = "no year"
    NO_COUNT = "no male count"
    DUPLICATE = "exact duplicate"
    AFTER_AS_OF = "after the as-of year"
    UNLOCATED = "no coordinates"
    NOT_A_LEK = "too few active years"


LEFT_OUT_REASONS: tuple[str, ...] = tuple(v for k, v in vars(LeftOut).items() if k.isupper())

# Steps of the table of what each rule left. The `a` rules make `trend`, the `b` rules `warning`.
STEPS: dict[str, str] = {
    "standard": "standard database",
    "rule1": "1 season",
    "rule2": "2 sunrise",
    "rule3": "3 method",
    "rule4": "4 peak",
    "rule5a": "5a trend years",
    "rule6a": "6a trend active years",
    "rule5b": "5b warning years",
    "rule6b": "6b warning active years",
}

DATASETS: dict[str, str] = {
    "records": "a record as delivered, kept or not",
    "leks": "a lek",
    "observations": "a record of the standard database",
    "trend": "a lek-year of the trend dataset",
    "warning": "a lek-year of the warning dataset",
}

# Exports of several files, each in the form that one tool reads.
MODEL_EXPORTS: dict[str, str] = {
    "jags": "peak counts and clusters for JAGS, with the published trend model",
    "stan": "peak counts and clusters for Stan, with the published trend model",
    "rtrim": "site, year and count for R's rtrim",
    "poptrend": "site, year and count for R's poptrend",
    "unmarked": "repeat counts for R's unmarked",
    "dwca": "a Darwin Core sampling-event archive",
}
# Those that are made from the trend dataset.
PEAK_EXPORTS = ("jags", "stan", "rtrim", "poptrend")
