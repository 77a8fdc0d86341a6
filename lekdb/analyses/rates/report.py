"""The figures and tables of the report on survival and weather."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator, PercentFormatter

from lekdb.analyses.answer import Section
from lekdb.analyses.rates.fitted import Fitted
from lekdb.report.figures import BLUE, ORANGE, Picture, new_axes, with_legend

WHOSE = {"nest": "nest", "brood": "brood", "summer": "hen"}
_UNITS = {"tmax_c": "°C", "precip_cm": "cm", "snow_cm": "cm"}


def _picture(fit: Fitted, yearly: pd.DataFrame, steps: float, name: str | None) -> Picture:
    axes, x = new_axes(), yearly["year"] if name is None else fit.weather[name]
    bars = [yearly["median"] - yearly["lower"], yearly["upper"] - yearly["median"]]
    axes.errorbar(x, yearly["median"], bars, fmt="o", color=ORANGE, markersize=4, linewidth=1, label="A year")
    if name is None:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        covariate, along = fit.covariates[name], np.linspace(x.min(), x.max(), 40)
        middle, lower, upper = np.quantile(fit.survival(steps, name, along), [0.5, 0.025, 0.975], axis=0)
        axes.fill_between(along, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(along, middle, color=BLUE, label="Fitted, with other weather at its average")
        unit = "days" if covariate.threshold is not None else _UNITS[covariate.daily or ""]
        axes.set_xlabel(f"{covariate.about.capitalize()}, {unit}")
    axes.set(ylabel="Survival", ylim=(0, 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return with_legend(axes, f"Survival {'by year' if name is None else f'against {name}'}, with 95% intervals.")


def sections(
    fits: Mapping[str, Fitted], tables: Mapping[str, pd.DataFrame], steps: Callable[[str], float]
) -> list[Section]:
    found = []
    for rate, fit in fits.items():
        yearly = tables["yearly"][tables["yearly"]["rate"] == rate]
        dropped = [name for name in fit.chosen if name not in fit.covariates]
        found.append(
            Section(
                f"{WHOSE[rate].capitalize()}s",
                f"{fit.fates.failures.sum():,.0f} lost in {len(yearly)} years; {fit.weather.shape[1]} covariates tried."
                + f" AICc also picked {', '.join(dropped)}, which chance could explain." * bool(dropped),
                [_picture(fit, yearly, steps(rate), name) for name in fit.covariates or (None,)],
                fit.models[fit.models["step"] == "final"].head(5),
                {
                    "covariates": "Best models, without year effects",
                    "k": ("k", 0),
                    "delta": ("ΔAICc", 1),
                    "weight": ("Weight", 2),
                },
            )
        )
    limits = {"median": ("Estimate", 2), "lower": ("Lower 95%", 2), "upper": ("Upper 95%", 2)}
    about = (
        "The method is that of Cummings and others (2017). Coefficients are on the logit of daily survival, or of "
        "fortnightly survival for hens. A slope is for one SD of its covariate, and sigma is the SD of year effects."
    )
    return [*found, Section("Details", about, (), tables["coefficients"], {"rate": "Rate", "term": "Term", **limits})]
