"""Modelled growth beside observed growth, by population and range-wide."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.leknames import some
from lekdb.analyses.pva.counts import RELEASE
from lekdb.analyses.pva.method import rates as vital
from lekdb.analyses.pva.method.observed import AGREES, DIFFERS, UNCONFIRMED, agreement, growth_gap, survey_growth
from lekdb.analyses.pva.method.scenarios import Inputs, draw_rates, stream
from lekdb.analyses.pva.method.summaries import POINTS
from lekdb.analyses.pva.parameters import BASELINE, Viability
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts, typed

_OBSERVED = ("observed", "observed_lower95", "observed_upper95")
_TYPES = dict.fromkeys(("population", "source", "years"), "str") | dict.fromkeys(_OBSERVED, "float64")
_LONG_RUN = 50
_MOST_YEARS = 100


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


def _years_compared(row: Mapping[str, Any]) -> int:
    """The counts' interval already allows for good and bad years, so it is set beside the model's long run."""
    span = re.fullmatch(r"\s*(\d{4})\D+(\d{4})\s*", row["years"])
    steps = abs(int(span[2]) - int(span[1])) if span and row["source"] != RELEASE else 0
    return min(steps or _LONG_RUN, _MOST_YEARS)


def beside_model(observed: pd.DataFrame, inputs: Inputs, seed: int) -> pd.DataFrame:
    """With the baseline's mean growth over as many years, the `gap` between the two, and a `verdict`.

    The other scenarios are not meant to describe the years that were observed.
    """
    parameters, points, rows = inputs.parameters, list(POINTS.values()), []
    for row in observed.to_dict("records"):
        key, years = row["population"], _years_compared(row)
        sizes, chances = vital.brood_sizes(parameters.populations[key].brood_size)
        rates = draw_rates(inputs, key, BASELINE, seed, years) | {"B": float(sizes @ chances)}
        modelled = vital.geometric_mean(vital.growth(rates, parameters.female_share))
        seen = row["observed"], row["observed_lower95"], row["observed_upper95"]
        lower, upper = np.quantile(growth_gap(modelled, seen, stream(seed, key, "observed")), points[1:])
        gap = float(np.median(modelled) - row["observed"])
        rows.append((BASELINE, *np.quantile(modelled, points), years, gap, lower, upper, agreement(gap, lower, upper)))
    names = ["scenario", *(f"lambda_{p}" for p in POINTS), "years_modelled", "gap", "gap_lower95", "gap_upper95"]
    both = observed.join(pd.DataFrame(rows, observed.index, [*names, "verdict"]))
    return both.assign(overlap=both["verdict"].map({AGREES: True, DIFFERS: False}).astype("boolean"))


def doubts(compared: pd.DataFrame) -> list[str]:
    """A caution for each population that some source does not confirm, from the source that tells most against it."""
    endings = {
        DIFFERS: "The rates do not describe the counted population.",
        UNCONFIRMED: "One of the two is too uncertain to tell whether the rates describe the counted population.",
    }
    open_cases = compared[compared["verdict"] != AGREES].sort_values("verdict", kind="stable")
    return [
        f"{row['population']}: growth is {row['lambda_median']:.2f} in scenario {BASELINE}, but {row['observed']:.2f} "
        f"was observed ({row['source']}). {endings[row['verdict']]}"
        for row in as_dicts(open_cases.drop_duplicates("population"))
    ]


def trust(compared: pd.DataFrame | None, populations: Sequence[str]) -> tuple[str, str]:
    """The verdict on the whole run, and a sentence that gives it."""
    if compared is None:
        return UNCONFIRMED, "Unconfirmed: no observed growth was given to check the rates against. Add --release."
    verdicts = compared.groupby("population", sort=False)["verdict"].agg(set).reindex(populations).dropna()
    if wrong := [key for key, found in verdicts.items() if DIFFERS in found]:
        return DIFFERS, f"Do not use this as a forecast: modelled growth differs from that observed in {some(wrong)}."
    if unsure := [key for key in populations if verdicts.get(key) != {AGREES}]:
        return UNCONFIRMED, f"Unconfirmed: observed growth neither bears out nor rules out the rates of {some(unsure)}."
    return AGREES, "Modelled growth agrees with that observed. The forecast holds only while the rates do."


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
