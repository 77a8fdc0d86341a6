"""The figures and tables of the N-mixture report."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from lekdb.analyses.answer import Section
from lekdb.report.figures import BLUE, ORANGE, new_axes, with_legend


def _band(table: pd.DataFrame, label: str) -> Axes:
    axes = new_axes()
    axes.fill_between(table["year"], table["lower"], table["upper"], color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(table["year"], table["median"], color=BLUE, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(0)
    return axes


def sections(tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    abundance = tables["abundance"]
    males, seen = _band(abundance, "Males present"), _band(tables["detection"], "Share of males seen at a visit")
    males.plot(abundance["year"], abundance["peak_counts"], "o", color=ORANGE, label="Peak counts, gaps filled")
    males.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    seen.set_ylim(0, 1)
    seen.yaxis.set_major_formatter(PercentFormatter(1))
    limits = {"median": ("Estimate", 3), "lower": ("Lower 95%", 3), "upper": ("Upper 95%", 3)}
    return [
        Section(
            "Males",
            "Each year's total is of the same leks, whether or not they were visited that year.",
            [with_legend(males, "Males on all the leks, with a 95% band, beside their peak counts.")],
            tables["growth"],
            {"source": "Yearly growth by", **limits},
        ),
        Section("Detection", pictures=[with_legend(seen, "Detection by year, with a 95% band.")]),
        Section(
            "Details",
            "The model is an N-mixture (Royle 2004), with effects of lek and of visit (McCaffery and others 2016). The "
            "totals lean on the visit effect being normal on the logit scale, which counts cannot confirm; growth "
            "leans on it less. Slopes are for 30 days, or an hour, from the median visit.",
            table=tables["parameters"],
            columns={"parameter": "Parameter", **limits},
        ),
    ]
