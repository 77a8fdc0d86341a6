"""Each number of the method, each reading of it that could be made otherwise, and what it is run on."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from lekdb.analyses.options import File, SeededOptions, Years, option
from lekdb.model.base import Model
from lekdb.model.rules import RuleSet


def _within(low: float, high: float) -> BeforeValidator:
    """Unlike pydantic's own limits, names the whole range."""

    def check(value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
            raise ValueError(f"it must be a number from {low} to {high}")
        return value

    return BeforeValidator(check)


_ASCENDING = AfterValidator(lambda values: tuple(sorted(set(values))))
Year = Annotated[int, _within(1800, 9999)]
Males = Annotated[int, _within(1, 10**9)]
Horizon = Annotated[int, _within(1, 500)]
Limits = Literal["lognormal", "normal"]
Noise = Literal["unbiased", "ml"]
Spread = Literal["grouped", "printed"]


class Settings(Model):
    """docs/reconstruction.md explains each."""

    lek_margin_years: Annotated[int, _within(0, 200)] = 5
    interval_starts: Annotated[tuple[Year, ...], _ASCENDING] | None = None

    keep_zero_pairs: bool = True
    base_year: Year | None = option(None, "YEAR", "Default: of the last three, the one with most leks counted.")
    base_window_years: Annotated[int, _within(0, 50)] = 2
    limits: Limits = "lognormal"

    period_break: Year = 1987
    min_rates: Annotated[int, _within(4, 200)] = 9
    warn_rates: Annotated[int, _within(0, 200)] = 20

    paths: Annotated[int, _within(100, 10_000_000)] = option(100_000, "N", "Paths for each model.")
    horizons: Annotated[tuple[Horizon, ...], Field(min_length=1), _ASCENDING] = (30, 100)
    thresholds: Annotated[tuple[Males, ...], Field(min_length=1), _ASCENDING] = (20, 200)
    noise: Noise = "unbiased"
    count_start: bool = True
    lag_history: Literal["index", "start"] = "index"
    average_variance: Spread = "grouped"

    metapopulation_max_units: Annotated[int, _within(0, 1000)] = 30
    metapopulation_thresholds: Annotated[tuple[Males, ...], Field(min_length=1), _ASCENDING] = (
        *(20, 50, 100, 200, 500, 1000, 2000, 3000, 5000, 10_000, 20_000, 30_000, 50_000),
    )
    link_km: Annotated[float, _within(0, 200)] = 27
    max_dispersal: Annotated[float, _within(0, 1)] = 0.05
    symmetric_dispersal: bool = True


class Options(Settings, SeededOptions):
    units: str | None = option(
        None, "LEVEL", "all, state, neighborhood or climate. Default: all; with --groups, neighborhood.", common=True
    )
    groups: File | None = option(None, "FILE", "Your own units: a table of lek and group, or polygons.", common=True)
    rules: File | RuleSet = option(
        "garton-2011",
        "TOML",
        "The rule set that admits counts; `release` for the release's own.",
        names=["garton-2011", "wafwa-2015", "usgs-2021", "release"],
        on_positions=True,
    )
    years: Years = option(None, "A:B", "The assessment period. Default: 1965 to the as-of year.", common=True)
    dispersal: File | None = option(
        None, "TABLE", "Movement between units: from, to, and rate or links.", on_positions=True
    )
