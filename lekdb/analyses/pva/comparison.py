"""Modelled growth beside observed growth, by population and range-wide."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.pva.method.observed import survey_growth
from lekdb.analyses.pva.method.scenarios import stream
from lekdb.analyses.pva.method.summaries import POINTS
from lekdb.analyses.pva.parameters import Viability
from lekdb.model.errors import UsageError
from lekdb.model.frames import typed

_OBSERVED = ("observed", "observed_lower95", "observed_upper95")
_TYPES = dict.fromkeys(("population", "source", "years"), "str") | dict.fromkeys(_OBSERVED, "float64")


def observed_growth(parameters: Viability, counted: Sequence[Mapping[str, Any]], seed: int) -> pd.DataFrame:
    """A row for each population and source: rates given, pairs of surveys, and the release's counts."""
    rows: list[tuple[Any, ...]] = []
    for key, population in parameters.populations.items():
        for source, rate in population.observed_growth.items():
            rows.append((key, source, rate.years, rate.mean, rate.mean - 1.96 * rate.se, rate.mean + 1.96 * rate.se))
        if surveys := population.surveys:
            draws = survey_growth(surveys, parameters.readings.survey_pairs, stream(seed, key, "surveys"))
            years = "-".join(str(year) for year in sorted(survey.year for survey in surveys))
            rows.append((key, "surveys", years, *np.quantile(draws, list(POINTS.values()))))
        rows += [tuple(row[name] for name in _TYPES) for row in counted if row["population"] == key]
    observed = typed(pd.DataFrame(rows, columns=list(_TYPES)), _TYPES)
    if (twice := observed[observed.duplicated(["population", "source"])]).size:
        key, source = twice.iloc[0, :2]
        raise UsageError(f"populations.{key}.observed_growth.{source} has the name of a computed rate. Rename it.")
    return observed


def beside_model(observed: pd.DataFrame, outcomes: pd.DataFrame) -> pd.DataFrame:
    """With the first scenario's growth, and whether the two 95% intervals `overlap`; blank where one is unknown."""
    first = outcomes[outcomes["scenario"] == outcomes["scenario"].iloc[0]]
    both = observed.merge(first[["population", "scenario", *(f"lambda_{p}" for p in POINTS)]], on="population")
    overlap = (both["observed_lower95"] <= both["lambda_q975"]) & (both["lambda_q025"] <= both["observed_upper95"])
    return both.assign(overlap=overlap.astype("boolean").mask(both.isna().any(axis=1)))


def rangewide(outcomes: pd.DataFrame, observed: pd.DataFrame) -> pd.DataFrame:
    """Growth weighted by start abundance, for each scenario and each source that covers every population."""
    start = outcomes.groupby("population")["start"].first()
    rows = []
    for kind, frame, by, value in (
        ("modelled", outcomes, "scenario", "lambda_median"),
        ("observed", observed, "source", "observed"),
    ):
        for source, part in frame.groupby(by, sort=False):
            if len(part) == len(start):
                rows.append((kind, source, np.average(part[value], weights=start[part["population"]])))
    return pd.DataFrame(rows, columns=["kind", "source", "lambda"])
