"""What the model is fitted to and how, and our readings of the points on which the report is silent."""

from typing import Annotated, Any, Final, Literal

from pydantic import Field, field_validator

from lekdb.analyses.options import File, Files, SeededOptions, Words, Years, option
from lekdb.model.base import Model

Year = Annotated[int, Field(ge=1000, le=9999)]
ModelName = Literal["drifting-shares", "usgs-2021"]
DEFAULT: Final = "drifting-shares"
PUBLISHED: Final = "usgs-2021"


class Sampling(Model):
    """The default model's draws are independent, so it reads only `draws` and `max_iterations`."""

    chains: int = Field(4, ge=2, le=32)
    warmup: int = Field(300, ge=20, le=100_000)
    draws: int = option(1000, "N", "Draws kept of each lek.", ge=100, le=100_000)
    """Of all chains together. Up to four times as many are kept of each group."""
    max_iterations: int = option(16_000, "N", "The cap on the search's steps, or on each chain's length.", ge=20)
    """Of each chain, after the warm-up. The run doubles in length until it converges or would pass this."""
    rhat: float = Field(1.01, gt=1, le=1.1)
    ess: int = Field(400, ge=100)


class FitSettings(Sampling):
    fill_zeros: bool = True
    ungrouped: Literal["pool", "drop", "refuse"] = option(
        "pool", "pool|drop|refuse", "What to do with leks in no cluster."
    )
    """A neighborhood cluster of their own in each state, left out, or an error."""


class TrendSettings(FitSettings):
    model: ModelName = option(
        DEFAULT, "NAME", "drifting-shares (default), or usgs-2021 for the published model.", common=True
    )
    nadir_window: int = Field(3, ge=1, le=15)
    """A nadir is the lowest median N within this many years either side."""
    nadirs: tuple[Year, ...] | dict[str, tuple[Year, ...]] = option(
        (), "YEARS", "Your own nadirs, such as 1996,2002,2013."
    )
    """For everything, or by climate cluster (and `range`)."""
    period: float | None = Field(None, ge=1, le=50)
    """Years in an oscillation, for the extirpation horizons. By default, the mean time between the range's nadirs."""
    projection: Literal["model", "trend"] = "model"
    """Run the whole model forward, or carry on each lek's own mean growth since the first nadir."""
    holdout: int = option(0, "N", "Check the model's forecast of the last N years.", ge=0, le=50)
    """Fit again without this many last years, and see how well their counts and their trend are foretold."""
    compare: bool = True
    """Make a short run of the other model too, and say how far it differs."""

    @field_validator("nadirs", mode="wrap")
    @classmethod
    def _as_years(cls, given: Any, check: Any) -> Any:
        try:
            return check(given.replace(",", " ").split() if isinstance(given, str) else given)
        except ValueError:
            raise ValueError("give four-digit years, such as 1996,2002,2013") from None


class FitOptions(FitSettings, SeededOptions):
    state: Words = option((), "XX", "Fit only these states' leks.", many=True, common=True)
    years: Years = option(None, "A:B", "Fit only these years.", common=True)
    groups: File | None = option(
        None, "TABLE", "Lek, neighborhood cluster and, optionally, climate cluster. Default: computed.", common=True
    )


class Options(TrendSettings, FitOptions):
    areas: Files = option((), "FILE", "Also report on these groups: lek and group, or polygons.", many=True)
