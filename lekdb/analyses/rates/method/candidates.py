"""The weather that each rate is tried against, in the four groups of the report."""

from typing import Any

from lekdb.analyses.pva.parameters import Covariate
from lekdb.analyses.rates.options import Settings, Window

Groups = dict[str, dict[str, Covariate]]


def _covariate(about: str, daily: str, statistic: str, window: Window, **more: Any) -> Covariate:
    return Covariate.model_validate({"about": about, "daily": daily, "statistic": statistic, "window": window} | more)


def candidates(rate: str, settings: Settings) -> Groups:
    """By group and name. The names are the report's, so they mean the same in a parameter file made from it."""
    year, rain = ("03-01", "02-28"), ("precip_cm", "total")
    before = {
        "APrecip": _covariate("precipitation in the year before", *rain, year),
        "WPrecip": _covariate("winter precipitation", *rain, ("12-01", "02-28")),
        "PPrecip": _covariate("precipitation in the March-July before", *rain, ("03-01", "07-31"), years_before=1),
        "Snow": _covariate("snowfall in the year before", "snow_cm", "total", year),
    }
    seasons = {
        "nest": {"N{}": ("the nesting season", settings.nest_season)},
        "brood": {
            "B{}": ("the brood season", settings.brood_season),
            "B{}F2W": ("the broods' first weeks", settings.early_brood_season),
        },
        "summer": {"S{}": ("summer", settings.summer)},
    }
    measures: dict[str, tuple[str, str, str, str, float | None]] = {
        "Precip": ("wet", "precipitation", *rain, None),
        "Wet": ("wet", "days of heavy rain", "precip_cm", "days >=", settings.wet_cm),
        "Temp": ("hot", "daytime heat", "tmax_c", "mean", None),
        "Hot": ("hot", "hot days", "tmax_c", "days >=", settings.hot_c),
        "Cold": ("cold", "frosts", "tmin_c", "days <=", settings.cold_c),
    }
    groups: Groups = {"before": before, "wet": {}, "hot": {}, "cold": {}}
    for pattern, (season, window) in seasons[rate].items():
        for name, (group, what, daily, statistic, threshold) in measures.items():
            groups[group][pattern.format(name)] = _covariate(
                f"{what} in {season}", daily, statistic, window, threshold=threshold
            )
    return groups
