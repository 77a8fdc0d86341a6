"""A trend run in words: the sentence to quote, the headlines and the cautions."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from lekdb.analyses.leknames import some
from lekdb.analyses.trend.inputs import RANGE
from lekdb.analyses.trend.method.models import other
from lekdb.analyses.trend.options import PUBLISHED, TrendSettings
from lekdb.analyses.trend.tables import MAIN_LEVELS, PARTING
from lekdb.model.frames import as_dicts
from lekdb.report.page import counted

_OVERSTATED = 2
"""The first year's mean lek, over the mean of those counted, beyond which the report cautions."""
_NAMES = {PUBLISHED: "The published USGS model (usgs-2021)", other(PUBLISHED): "lekdb's own model (drifting-shares)"}


def by_weight(trends: pd.DataFrame) -> pd.DataFrame:
    """Trends that the counts can carry come first, then those from nadir to nadir, then the longest."""
    return trends.sort_values(["supported", "to_nadir", "from_year"], ascending=[False, False, True], kind="stable")


def _change(percent: float, fall: str = "loss", rise: str = "gain") -> str:
    return f"a {fall if percent < 0 else rise} of {abs(percent):,.0f}%"


def sentence(row: Mapping[str, Any], where: str) -> str:
    span = f"from {row['from_year']} to {row['to_year']}"
    if not row["supported"]:
        return f"The counts cannot carry a trend for {where} {span}: {row['doubt']}."
    low, high = row["percent_lower"], row["percent_upper"]
    verb = "fell" if row["percent_change"] < 0 else "rose"
    size = f"{abs(row['percent_change']):,.0f}%"
    interval = f"95% interval: {_change(low)} to {_change(high)}"
    if low < 0 < high:
        return f"Males on leks in {where} show no clear change {span}: they probably {verb}, by {size} ({interval})."
    return f"Males on leks in {where} {verb} {size} {span}, or {abs(row['growth'] - 1):.1%} a year ({interval})."


def comparison(row: Mapping[str, Any], model: str) -> str:
    """How far the other model differs. It is empty if that was not fitted."""
    if row["growth_from_other_model"] is None or not row["supported"]:
        return ""
    theirs = row["growth_from_other_model"]
    percent = 100 * (theirs ** (row["to_year"] - row["from_year"]) - 1)
    return (
        f"{_NAMES[other(model)]}, in a short run, gives about {_change(percent)}: yearly growth of {theirs:.3f} "
        f"against {row['growth']:.3f} here."
    )


def headlines(summary: Mapping[str, Any], whole: pd.DataFrame, states: list[str]) -> list[str]:
    lead, where = as_dicts(by_weight(whole))[0], ", ".join(states)
    lines = [
        sentence(lead, where),
        comparison(lead, summary["model"]),
        f"Model {summary['model']}; {summary['leks']:,} leks in {where}, {summary['first_year']}-"
        f"{summary['final_year']}. Abundance is an index of males on leks, not a population size.",
        f"Nadirs: {', '.join(map(str, summary['nadirs'])) or 'none found'}.",
    ]
    for row in as_dicts(whole[whole["to_year"] == whole["to_year"].iloc[-1]]):
        if row["supported"] or summary["model"] == PUBLISHED:
            told = (
                f"yearly growth {row['growth']:.3f} (95% interval {row['lower']:.3f} to {row['upper']:.3f}), "
                f"{row['percent_change']:+,.0f}% in all"
            )
        else:
            told = f"the counts cannot carry a trend; {row['doubt']}"
        lines.append(f"{row['from_year']}-{row['to_year']}: {told}.")
    return [f"{'' if summary['converged'] else 'NOT CONVERGED. '}{line}" for line in lines if line]


def cautions(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], settings: TrendSettings) -> list[str]:
    found, final, lines = tables["trends"], summary["final_year"], []
    main, tops = found[found["level"].isin(MAIN_LEVELS)], found[found["level"].isin([RANGE, "climate"])]
    if len(weak := main[~main["supported"]]):
        row = weak.iloc[0]
        lines.append(
            f"The counts cannot carry {len(weak):,} of {counted(len(main), 'main trend')}; see `supported`. For "
            f"{row['group']}, {row['from_year']}-{row['to_year']}, {row['doubt']}. Do not quote those figures."
        )
    if rootless := tops.loc[~tops["from_nadir"], "group"].unique().tolist():
        lines.append(
            f"No nadir was found before {final} for {some(rootless)}. Their trends run from the first count, and may "
            "show only a phase of the oscillation. Give your own with --nadirs."
        )
    if rising := tops.loc[tops["from_nadir"] & ~tops["to_nadir"], "group"].unique().tolist():
        lines.append(
            f"{final} is no nadir for {some(rising)}, so trends to it flatter the population. Where there are two "
            "nadirs or more, prefer the trends to the last one."
        )
    if settings.model == PUBLISHED:
        lines += _parting(main) + _prior(tables["lek_abundance"], summary["first_year"])
    loose = sum((~tables[name]["converged"]).sum() for name in ("trends", "lek_trends"))
    if summary["converged"] and loose:
        lines.append(f"{counted(loose, 'trend')} of single leks or small groups did not converge; see `converged`.")
    if settings.period is None and len(summary["nadirs"]) <= 2:
        lines.append(
            f"With under 3 nadirs, extirpation is projected with the published period of {summary['period']} years."
        )
    if not 0.025 < summary["predictive_p"] < 0.975:
        lines.append(f"The model fits these counts poorly: its predictive p-value is {summary['predictive_p']:.2f}.")
    return lines


def _parting(main: pd.DataFrame) -> list[str]:
    if (parted := main[main["estimators_part"]]).empty:
        return []
    row = parted.iloc[0]
    pairs = "" if pd.isna(row["growth_from_pairs"]) else f" and {row['growth_from_pairs']:.3f} from paired counts"
    return [
        f"The estimators differ by over {PARTING} in {len(parted):,} of {counted(len(main), 'main trend')}. "
        f"For {row['group']}, {row['from_year']}-{row['to_year']}, growth is {row['growth']:.3f} from summed "
        f"draws, {row['growth_from_medians']:.3f} from summed medians{pairs}; {row['share_counted_from']:.0%} of "
        f"its leks were counted in {row['from_year']}. Summed draws run high in years when few leks were counted."
    ]


def _prior(abundance: pd.DataFrame, first: int) -> list[str]:
    """A lek that is first counted decades later starts at the middle of its prior, whatever the others held."""
    leks = abundance[abundance["year"] == first]
    uncounted, mean_count = leks[leks["count"].isna()], leks["count"].astype(float).mean()
    if not leks["median"].mean() > _OVERSTATED * max(mean_count, 1) or uncounted.empty:
        return []
    return [
        f"Abundance in the early years is set largely by the model's prior. In {first} the leks that were counted had "
        f"a mean of {mean_count:,.0f} males, and the other {len(uncounted):,} are given "
        f"{uncounted['median'].mean():,.0f}. Declines from those years may be overstated."
    ]
