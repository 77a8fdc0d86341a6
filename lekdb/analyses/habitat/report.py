"""The report of a habitat analysis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lekdb.analyses.answer import Trust
from lekdb.model.frames import as_dicts
from lekdb.report.figures import BLUE, GREY, ORANGE, SKY, Picture, picture, styled
from lekdb.report.page import render

_CLASSES = {"Non-habitat": "#e4e0d4", "Low": "#bfe0f2", "Moderate": SKY, "High": BLUE}
_USE = {"Not selected": "#e4e0d4", "Selected": SKY, "Selected and occupied": BLUE}
_ROWS_SHOWN = 100


def _title(model: str) -> str:
    return model.replace("_", " ").capitalize()


def _validation(bins: pd.DataFrame) -> Picture:
    models = bins["model"].unique()
    rows = (len(models) + 2) // 3
    height = 2.7 * rows + 0.4
    figure = Figure(figsize=(9, height))
    figure.subplots_adjust(0.07, 0.55 / height, 0.99, 1 - 0.6 / height, 0.25, 0.45)
    for number, model in enumerate(models, 1):
        axes = styled(figure.add_subplot(rows, 3, number))
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        for name, colour, marker in (("all", BLUE, "o"), ("held_out", ORANGE, "^")):
            some = bins[(bins["model"] == model) & (bins["tested_on"] == name)]
            if len(some):
                shares = 100 * some[["expected", "observed"]] / max(1, some["observed"].sum())
                axes.scatter(
                    shares["expected"], shares["observed"], 18, colour, marker=marker, label=f"{_title(name)} birds"
                )
        axes.set_title(_title(model), fontsize=10)
        axes.set(xlabel="Expected, %", ylabel="Observed, %" if number % 3 == 1 else "")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="upper left", ncols=2, frameon=False, fontsize=9)
    return picture(figure, "Locations in ten equal-area bins of selection. A good model's points lie on the line.")


def _curves(table: pd.DataFrame) -> Picture:
    groups = list(table.groupby("variable", sort=False))
    rows = (len(groups) + 3) // 4
    figure = Figure(figsize=(9, 2.1 * rows))
    figure.subplots_adjust(0.07, 0.24 / rows, 0.98, 1 - 0.05 / rows, 0.25, 0.45)
    for number, (name, curve) in enumerate(groups):
        axes = styled(figure.add_subplot(rows, 4, number + 1))
        axes.fill_between(curve["value"], curve["lower"], curve["upper"], color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(curve["value"], curve["hsi"], color=BLUE)
        axes.set(ylim=(0, 1), ylabel="" if number % 4 else "HSI")
        axes.locator_params(nbins=4)
        axes.set_xlabel(str(name).replace("(nearness)", "(metres away)"), fontsize=9, parse_math=False)
    return picture(figure, "Selection as each variable changes and the others stay at their medians, with 95% bands.")


def maps(
    previews: Mapping[str, np.ndarray], points: Mapping[str, pd.DataFrame], west: float, north: float, cell_m: float
) -> list[Picture]:
    """Each model's classes with its locations, and the occupied habitat. They give away birds and leks."""

    def drawn(values: np.ndarray, colours: Mapping[str, str], alt: str, xy: pd.DataFrame | None = None) -> Picture:
        width, height = (count * cell_m / 1000 for count in values.shape[::-1])
        figure = Figure(figsize=(9, 5.5))
        axes = figure.add_axes((0.08, 0.1, 0.68, 0.83))
        scale = ListedColormap(list(colours.values()))
        axes.imshow(
            values, scale, vmin=-0.5, vmax=len(colours) - 0.5, extent=(0, width, 0, height), interpolation="none"
        )
        keys: list[Any] = [Patch(color=colour, label=name) for name, colour in colours.items()]
        keys.append(Patch(facecolor="white", edgecolor=GREY, label="No data"))
        if xy is not None:
            east, up = (xy["x"] - west) / 1000, height - (north - xy["y"]) / 1000
            keys.append(axes.scatter(east, up, 4, "black", linewidths=0, label="Locations", rasterized=True))
        axes.set(xlabel="km east", ylabel="km north", title=alt.rstrip("."))
        axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9)
        return picture(figure, alt)

    found = [drawn(previews[f"classes_{m}"], _CLASSES, f"{_title(m)} habitat.", xy) for m, xy in points.items()]
    if "occupied_habitat" in previews:
        found.append(
            drawn(
                previews["selected_habitat"] + previews["occupied_habitat"], _USE, "Habitat of any model, and its use."
            )
        )
    return found


def pages(result: Any, trust: Trust, synthetic: bool, pictures: list[Picture]) -> dict[str, bytes]:
    """The report of a `Result`, without maps and with them."""
    tables = result.tables
    shown = {name: as_dicts(tables[name]) for name in ("models", "coefficients", "validation", "classes", "occupancy")}
    shown["screening"] = as_dicts(tables["screening"].groupby("model").head(12))
    shown["left_out"] = as_dicts(tables["left_out"].head(_ROWS_SHOWN))
    values = {
        "result": result,
        "trust": trust,
        "curves": {model: _curves(some) for model, some in tables["curves"].groupby("model")},
        "tables": shown,
        "faults": len(tables["left_out"]),
        "validation": _validation(tables["validation_bins"]),
        "synthetic": synthetic,
        "named": _title,
    }
    return {
        name: render("habitat/report.html", **values, maps=some, coordinates=bool(some)).encode()
        for name, some in (("report.html", []), ("report_with_maps.html", pictures))
    }
