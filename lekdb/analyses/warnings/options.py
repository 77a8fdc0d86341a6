"""The published thresholds, and the options of a run."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from lekdb.analyses.options import File, option
from lekdb.analyses.trend.options import DEFAULT, FitOptions, FitSettings, ModelName, Year
from lekdb.model.base import Model

Four = tuple[float, float, float, float]
"""Log-odds for a lek's slow and fast signal, then a neighborhood cluster's."""

PUBLISHED: dict[str, Four] = {
    "range-wide": (1.059, 2.452, 1.462, 2.324),
    "A": (-0.219, 3.483, -0.591, 2.596),  # Bi-State
    "B": (0.299, 0.634, -0.678, 0.020),  # Washington
    "C": (-0.179, 0.814, -1.398, -0.634),  # Jackson Hole
    "D": (1.528, 2.324, 2.761, 3.186),  # eastern
    "E": (1.059, 2.207, 0.634, 3.483),  # Great Basin
    "F": (1.059, 2.452, 1.278, 3.483),  # western Wyoming
}
"""Coates and others 2021: for the whole range, and for each of its climate clusters."""

BI_STATE: Four = (0.004, 0.4557, float("nan"), float("nan"))
"""Coates and others 2020. They hold for that report's model alone, and it judges no clusters."""


class Calibration(Model):
    resilience: Literal["low", "moderate", "high"] = "moderate"
    """For a lek that is given no class."""
    nearest: float = Field(0.01, gt=0, le=1)
    """The share of pairs that count as bringing mean r nearest 0."""


class Ranking(Model):
    lek_share: float = Field(0.25, gt=0, lt=1)
    """A lek's loss is lasting if its share of the region stays under this part of its baseline."""
    cluster_share: float = Field(0.5, gt=0, lt=1)
    fewest_males: float = Field(5, gt=0)
    """A unit with a smaller baseline is not ranked, unless it has a watch or warning."""
    listed_from: float = Field(0.3, gt=0, le=1)
    """The probability from which a unit is `listed`."""


def _four(given: Any) -> Four:
    names = {name.lower(): four for name, four in PUBLISHED.items()}
    if isinstance(given, str) and given.strip().lower() in names:
        return names[given.strip().lower()]
    try:
        a, b, c, d = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        raise ValueError(
            f"give one of {', '.join(PUBLISHED)}, or four log-odds: lek slow, lek fast, cluster slow, cluster fast"
        ) from None
    if not (-6.9 < a <= b < 6.9 and -6.9 < c <= d < 6.9):
        raise ValueError("log-odds lie between -6.9 and 6.9, and a slow threshold cannot be above its fast one")
    return a, b, c, d


class WarningSettings(FitSettings):
    model: ModelName = option(
        DEFAULT,
        "NAME",
        "drifting-shares (default) ranks lasting losses too; usgs-2021 gives only the published signals.",
    )
    ranking: Ranking = Ranking()
    preset: Literal["range-wide", "bi-state"] = option("range-wide", "range-wide|bi-state", "Which report's model.")
    thresholds: Four | dict[str, Four] | None = option(
        None, "SET", "range-wide (default), A to F, or four log-odds such as 1,2.4,1.5,2.3."
    )
    """For all leks, or by climate cluster. A published set may be given by name. By default, the preset's."""
    calibrate: bool = option(False, "", "Choose thresholds by simulated management.")
    calibration: Calibration = Calibration()
    after_years: int = Field(10, ge=3, le=30)
    """The length of the last period, for the error rates."""

    @field_validator("thresholds", mode="before")
    @classmethod
    def _as_numbers(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return {name: _four(four) for name, four in given.items()}
        return None if given is None else _four(given)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.calibrate and self.thresholds is not None:
            raise ValueError("give thresholds or calibrate them, not both")
        if self.preset == "bi-state" and (self.calibrate or self.thresholds is not None):
            raise ValueError("the bi-state preset has its own thresholds, and no others hold for its model")
        return self


class Options(WarningSettings, FitOptions):
    resilience: File | None = option(None, "TABLE", "For --calibrate: lek and resilience class.")
    backtest: Year | None = option(None, "YEAR", "Fit only to this year, and score the lists on what followed.")
    precipitation: File | None = option(None, "TABLE", "June-August totals by lek and year: are signals just weather?")
