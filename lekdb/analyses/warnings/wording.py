"""A warning run in words: its headlines and cautions."""

from typing import Any

import numpy as np
import pandas as pd

from lekdb.analyses.leknames import some
from lekdb.analyses.trend.inputs import FEWEST_LEKS, Study
from lekdb.analyses.warnings import checks
from lekdb.analyses.warnings.tables import Level
from lekdb.report.page import counted

NOUNS = {"lek": "lek", "neighborhood": "neighborhood cluster"}


def headlines(summary: dict[str, Any], tables: dict[str, pd.DataFrame]) -> list[str]:
    lines, years = [], f"{summary['first_year']}-{summary['final_year']}"
    for level, n in summary["levels"].items():
        if not n["assessed"]:
            continue
        lines.append(
            f"{summary['final_year']}, of {counted(n['assessed'], NOUNS[level])}: {n['warned']:,} with a warning "
            f"({n['warned_first_time']:,} for the first time) and {n['watched']:,} more with a watch. Over {years}, "
            f"{n['ever_watched'] / n['assessed']:.0%} had a watch and {n['ever_warned'] / n['assessed']:.0%} a warning."
        )
    if ranked := summary.get("ranking"):
        lines.append(
            f"Listed for a watch, a warning or the risk of a lasting loss: {counted(ranked['lek'], 'lek')} and "
            f"{counted(ranked['neighborhood'], 'cluster')}, ranked by the {ranked['model']} model in ranking.csv."
        )
    if "backtest" in tables:
        lines += checks.backtest_lines(tables["backtest"], summary["final_year"])
    if "precipitation" in summary:
        lines.append(checks.rain_line(summary["precipitation"]))
    lines = lines if summary["converged"] else [f"NOT CONVERGED. {line}" for line in lines]
    return [
        *lines,
        f"Signals are from the {summary['model']} model. Growth is that of an index of males on leks, not of a "
        "population size.",
    ]


def cautions(study: Study, levels: list[Level], summary: dict[str, Any], tables: dict[str, pd.DataFrame]) -> list[str]:
    lines, final = [], summary["final_year"]
    reasons = {
        "lek": f"first counted in {final}, or in a climate cluster of under {FEWEST_LEKS} leks",
        "neighborhood": "being all of a climate cluster, a pool of ungrouped leks, or too little counted",
    }
    for level in levels:
        if names := level.labels.iloc[np.isnan(level.d).all(axis=1), 0].tolist():
            lines.append(
                f"{counted(len(names), NOUNS[level.name])} not assessed, {reasons[level.name]}: {some(names)}."
            )
    if (share := study.given.counted[:, -1].mean()) < 0.5:
        lines.append(f"Only {share:.0%} of the leks were counted in {final}. An uncounted lek rarely gives a signal.")
    if not summary.get("ranking", {}).get("converged", True):
        lines.append("NOT CONVERGED: do not use the ranking. Raise --max-iterations.")
    if doubtful := summary["signals_from_prior"]:
        lines.append(
            f"{counted(doubtful, 'signal')} early in a record may come from the model's starting prior and not from "
            f"the counts. They are marked `from_prior`{', and left out of the totals' * ('ranking' in summary)}."
        )
    for pair in summary.get("calibration", []):
        if pair["unmanaged_mean_r"] >= 0:
            doubt = "mean r is not below 0 even without management"
        elif abs(pair["mean_r"]) > 0.005:
            doubt = f"no pair brings mean r to 0 (the one chosen gives {pair['mean_r']:.3f})"
        else:
            continue
        lines.append(f"Do not rely on the thresholds calibrated for {NOUNS[pair['level']]}s: {doubt}.")
    rates = tables["error_rates"].iloc[0]
    if min(rates["good"], rates["lost"]) < 20:
        lines.append(f"The error rates rest on only {rates['good']} good and {rates['lost']} lost leks.")
    return lines
