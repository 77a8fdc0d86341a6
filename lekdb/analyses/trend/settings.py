"""How the model is fitted, and our readings of the points on which the report is silent."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from lekdb.model.base import Model

Year = Annotated[int, Field(ge=1000, le=9999)]


class Sampling(Model):
    chains: int = Field(4, ge=2, le=32)
    warmup: int = Field(300, ge=20, le=100_000)
    draws: int = Field(1000, ge=100, le=100_000)
    """Draws of every lek that are kept, of all chains together. Up to four times as many are kept of each group."""
    max_iterations: int = Field(16_000, ge=20)
    """Of each chain, after the warm-up. The run doubles in length until it converges or would pass this."""
    rhat: float = Field(1.01, gt=1, le=1.1)
    ess: int = Field(400, ge=100)


class FitSettings(Sampling):
    fill_zeros: bool = True
    ungrouped: Literal["pool", "drop", "refuse"] = "pool"
    """Leks with no cluster: a neighborhood cluster of their own in each state, left out, or an error."""


class TrendSettings(FitSettings):
    nadir_window: int = Field(3, ge=1, le=15)
    """A nadir is the lowest median N within this many years either side."""
    nadirs: tuple[Year, ...] | dict[str, tuple[Year, ...]] = ()
    """The user's own: for everything, or by climate cluster (and `range`)."""
    period: float | None = Field(None, ge=1, le=50)
    """Years in an oscillation, for the extirpation horizons. By default, the mean time between the range's nadirs."""
    projection: Literal["model", "trend"] = "model"
    """Run the whole model forward, or carry on each lek's own mean growth since the first nadir."""
    holdout: int = Field(0, ge=0, le=20)
    """Fit again without this many last years, and see how well their counts are foretold."""

    @field_validator("nadirs", mode="wrap")
    @classmethod
    def _as_years(cls, given: Any, check: Any) -> Any:
        try:
            return check(given.replace(",", " ").split() if isinstance(given, str) else given)
        except ValueError:
            raise ValueError("give four-digit years, such as 1996,2002,2013") from None
