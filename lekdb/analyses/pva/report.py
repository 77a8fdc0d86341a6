"""The report of a population viability analysis."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter

from lekdb.analyses.pva.method.observed import CLOSE
from lekdb.analyses.pva.parameters import BASELINE, SENSITIVITIES, Viability
from lekdb.model.frames import as_dicts
from lekdb.report.figures import BLUE, GREEN, ORANGE, PINK, RED, SKY, Picture, picture, styled
from lekdb.report.page import percent, render

_STYLES = [(colour, line) for line in ("-", "--", ":") for colour in (BLUE, ORANGE, GREEN, PINK, RED, SKY)]
_LABELS = {
    "Pn1": "Nesting (Pn1)",
    "Pn2": "Renesting (Pn2)",
    "Sn": "Nest survival (Sn)",
    "Sb": "Brood survival (Sb)",
    "Sj": "Juvenile survival (Sj)",
    "Sw": "Winter survival (Sw)",
    "Ss": "Summer survival (Ss)",
    "B": "Brood size (B)",
    "recruitment": "Recruitment",
    "adult_survival": "Adult survival",
    "lambda": "Growth (λ)",
}


def page(result: Any, parameters: Viability, synthetic: bool) -> bytes:
    tables = result.tables
    about = {BASELINE: "Average weather, constant habitat", **SENSITIVITIES}
    for name, scenario in parameters.scenarios.items():
        about[name] = "; ".join(filter(None, [scenario.about or scenario.habitat, scenario.climate]))
    persistence = tables["persistence"]
    last = persistence[persistence["year"] == parameters.last_year]
    return render(
        "pva/report.html",
        result=result,
        parameters=parameters,
        synthetic=synthetic,
        coordinates=False,
        about=about,
        percent=percent,
        close=CLOSE,
        labels=_LABELS,
        first=tables["outcomes"]["scenario"].iloc[0],
        thresholds=sorted(set(last["threshold"])),
        final=last.set_index(["population", "scenario", "threshold"])["persistence"].to_dict(),
        rows={name: as_dicts(frame) for name, frame in tables.items() if name not in ("abundance", "persistence")},
        pictures={key: _population(key, tables) for key in parameters.populations},
    ).encode()


def _plain(text: str) -> str:
    """Matplotlib reads dollars as mathematics, and hides a label that starts with an underscore."""
    return " " + text.replace("$", r"\$")


def _population(key: str, tables: dict[str, pd.DataFrame]) -> Picture:
    own = {name: frame[frame["population"] == key] for name, frame in tables.items() if "population" in frame}
    names = own["outcomes"]["scenario"].tolist()
    figure = Figure(figsize=(10.4, 3.2))
    growth, birds, lasting = (styled(figure.add_axes((left, 0.16, 0.25, 0.66))) for left in (0.085, 0.405, 0.735))
    for name, (colour, line) in zip(names, cycle(_STYLES)):
        yearly = own["abundance"][own["abundance"]["scenario"] == name]
        birds.plot(yearly["year"], yearly["median"], line, color=colour, label=_plain(name))
        if name == names[0]:
            birds.fill_between(yearly["year"], yearly["q025"], yearly["q975"], color=colour, alpha=0.15, linewidth=0)
        shares = own["persistence"][(own["persistence"]["scenario"] == name) & (own["persistence"]["threshold"] == 0)]
        lasting.plot(shares["year"], shares["persistence"], line, color=colour)
    birds.set_yscale("symlog", linthresh=10, linscale=0.5)
    birds.set_ylim(bottom=0)
    birds.yaxis.set_major_formatter(EngFormatter(sep=""))
    lasting.set_ylim(0, 1.02)
    lasting.yaxis.set_major_formatter(PercentFormatter(1))
    _growth(growth, own["outcomes"], own.get("observed"))
    for axes, title in ((growth, "Growth (λ)"), (birds, "Birds (log scale)"), (lasting, "Replicates with any birds")):
        axes.set_title(title, fontsize=10, loc="left")
        if axes is not growth:
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
            axes.set_xlabel("Year", fontsize=9)
    figure.legend(loc="upper right", ncols=min(len(names), 12), frameon=False, fontsize=9, columnspacing=1)
    return picture(
        figure,
        f"{key}: median growth with its 95% range (observed rates in black), median abundance with the 95% range of "
        f"scenario {names[0]}, and persistence.",
    )


def _growth(axes: Axes, outcomes: pd.DataFrame, observed: pd.DataFrame | None) -> None:
    points = outcomes[["scenario", "lambda_median", "lambda_q025", "lambda_q975"]].to_numpy().tolist()
    colours = [colour for _, (colour, _) in zip(points, cycle(_STYLES))]
    if observed is not None:
        points += observed[["source", "observed", "observed_lower95", "observed_upper95"]].to_numpy().tolist()
        colours += ["black"] * len(observed)
    names, middle, lower, upper = zip(*points, strict=True)
    places = -np.arange(len(points))
    axes.axvline(1, color="#5f6368", linewidth=0.6)
    axes.hlines(places, lower, upper, colours)
    axes.scatter(middle, places, 20, colours)
    axes.set_yticks(places, [_plain(name[:11]) for name in names])
    axes.set_ylim(-len(points) + 0.5, 0.5)
    axes.set_xlim(left=0)
