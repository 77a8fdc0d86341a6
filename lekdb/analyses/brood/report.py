"""The figures and tables of the report on broods and water."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from lekdb.analyses.answer import Section
from lekdb.analyses.brood.inputs import RESPONSES
from lekdb.analyses.brood.method.additive import Additive
from lekdb.analyses.brood.method.selection import BY_SEASON, NULL, Contest
from lekdb.analyses.brood.method.water import Bend
from lekdb.report.figures import BLUE, GREY, ORANGE, Picture, new_axes, picture, styled, with_legend

_MODELS: dict[str, str | tuple[str, int]] = {
    "model": "Model",
    "step": "Step",
    "k": ("k", 1),
    "aicc": ("AICc", 1),
    "weight": ("Weight in its step", 2),
}
_KEY = (
    "In the models, d is the distance to the edge, t the day, and G the NDVI within so many metres. E, P, M and U are "
    "the mean NDVI of the pasture's edge, the pasture, the nearest meadow and the uplands; _green is a share of pixels."
)
_AXES = {"d": "Metres from the edge (under 0: inside)", "t": "Day of the year", "E": "NDVI of the edge"}
Panel = tuple[str, Additive, str, str, dict[str, Any]]


def along(values: pd.Series, steps: int) -> np.ndarray:
    return np.linspace(values.quantile(0.005), values.quantile(0.995), steps)


def typical(points: pd.DataFrame, **given: Any) -> pd.DataFrame:
    """Rows with the `given` values, and the other variables at their medians."""
    return pd.DataFrame(points.median(numeric_only=True).to_dict() | given)


def _surfaces(panels: list[Panel], points: pd.DataFrame, green: float) -> Picture:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for number, (title, model, across, up, fixed) in enumerate(panels, 1):
        own = points[points["late"] == fixed["late"]] if fixed else points
        x, y = np.meshgrid(*(along(own[name], 50) for name in (across, up)))
        w = model.predictor(typical(points, **{across: x.ravel(), up: y.ravel()}, **fixed)).reshape(x.shape)
        axes = styled(figure.add_subplot(1, len(panels), number))
        shown = axes.contourf(x, y, np.exp(w - w.max(axis=1, keepdims=True)), np.linspace(0, 1, 11), cmap="Blues")
        for name, line, values in ((across, axes.axvline, x), (up, axes.axhline, y)):
            if name != "t" and values.min() < (mark := 0 if name == "d" else green) < values.max():
                line(mark, color=ORANGE, linewidth=1.2)
        axes.set(xlabel=_AXES.get(across, f"NDVI ({across})"), ylabel=_AXES[up], title=title)
    figure.colorbar(shown, label="Selection, 1 at its highest in each row")
    return picture(figure, f"Relative selection. Orange lines mark the edge, and an NDVI of {green:g}.")


def _best(table: pd.DataFrame) -> pd.DataFrame:
    table = table.dropna(subset="aicc").sort_values("aicc", kind="stable").drop_duplicates("model", keep="last")
    return table[(np.arange(len(table)) < 5) | (table["model"] == NULL)]


def meadows(contest: Contest, table: pd.DataFrame, green: float, is_clear: bool) -> Section:
    panels: list[Panel] = []
    for kind, title in (("d", "By distance"), ("G", "By greenness")):
        for model in table.dropna(subset="aicc").sort_values("aicc", kind="stable")["model"]:
            pairs = [smooth.term.variables for smooth in contest.fits[model].smooths]
            if across := next((pair[0] for pair in pairs if pair[0][0] == kind and pair[1:] == ("t",)), None):
                panels.append((title, contest.fits[model], across, "t", {}))
                break
    doubt = "" if is_clear or contest.best == NULL else " The best by AICc does no better than chance on other birds."
    pictures = [_surfaces(panels, contest.data, green)] if panels and is_clear else []
    return Section("Broods and all meadows", _KEY + doubt, pictures, _best(table), _MODELS)


def pasture(contest: Contest, model: str, table: pd.DataFrame, green: float) -> Section:
    seasons = {"Early": {"late": False}, "Late": {"late": True}} if model.endswith(BY_SEASON) else {"All summer": {}}
    panels: list[Panel] = [(title, contest.fits[model], "d", "E", fixed) for title, fixed in seasons.items()]
    pictures = [] if model == NULL else [_surfaces(panels, contest.data, green)]
    return Section(
        "Broods and the pasture",
        "Of the points nearer to it than to any other meadow.",
        pictures,
        _best(table),
        _MODELS,
    )


def _greenness(total: pd.Series, values: pd.Series, bend: Bend, green: float) -> Picture:
    axes, knee = new_axes(), bend.knee[0]
    axes.plot(total, values, "o", color=ORANGE, markersize=4, label="A year")
    water_at = np.array([total.min(), knee, total.max()])
    line = values.mean() + bend.straight[0] * (water_at - total.mean())
    if bend.aicc_gain > 0:
        line = (
            bend.intercept + bend.below[0] * np.minimum(water_at, knee) + bend.above[0] * np.maximum(water_at - knee, 0)
        )
        axes.axvspan(*bend.knee[1:], color=BLUE, alpha=0.12, linewidth=0, label="95% interval of the bend")
    axes.plot(water_at, line, color=BLUE, label="Fitted")
    if values.name == "edge_ndvi":
        axes.axhline(green, color=GREY, linewidth=0.8)
    axes.set(xlabel="Acre-feet from all ditches", ylabel="NDVI" if values.name == "edge_ndvi" else "Green share")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return with_legend(axes, f"{RESPONSES[str(values.name)].replace('the', 'The', 1)} against the season's water.")


def water(
    total: pd.Series, years: pd.DataFrame, bends: Mapping[str, Bend], ranks: pd.DataFrame, green: float
) -> list[Section]:
    ranks = ranks[ranks["response"] == next(iter(bends))]
    shown = ranks.head(12)[::-1]
    figure = Figure(figsize=(9, 0.8 + 0.3 * len(shown)), layout="constrained")
    axes = styled(figure.add_subplot())
    axes.barh(range(len(shown)), shown["importance"], color=BLUE)
    axes.set_yticks(range(len(shown)), shown["driver"].str[:40], parse_math=False)
    axes.set_xlabel("Rise in error when shuffled, %")
    return [
        Section(
            "Water and the edge", "", [_greenness(total, years[name], bend, green) for name, bend in bends.items()]
        ),
        Section(
            "Which water matters",
            "Ditches run fuller in wet years, so a source that follows the total shares in its credit.",
            [picture(figure, "Each source's importance in a random forest.")],
            ranks,
            {
                "driver": "Source",
                "importance": ("Importance, %", 0),
                "correlation_with_total": ("Correlation with the ditches' total", 2),
            },
        ),
    ]
