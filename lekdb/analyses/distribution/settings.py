"""The readings of the method that a user may change."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from lekdb.model.base import Model


class Settings(Model):
    kernel: Literal["gaussian", "quartic"] = "gaussian"
    bandwidths_km: tuple[Annotated[float, Field(ge=0.1, le=100)], ...] = Field((6.0, 10.6), min_length=1)
    """A Gaussian's SD, or where a quartic ends."""
    isopleths: tuple[Annotated[int, Field(ge=1, le=99)], ...] = Field((50, 99), min_length=1)
    cell_m: float = Field(500, ge=10)
    mask_km: float = Field(10.6, ge=0)
    """Only ground this near a lek is kept; 0 keeps all."""
    lowest_habitat: float = 1
    """The lowest value of a habitat raster that is habitat."""
    fill: Literal["median", "mean", "none"] = "median"
    inactive: Literal["own", "nothing"] = "own"
    """Whether a lek that is no longer active keeps the counts or estimates that it has."""
    trends: bool = True
    draws: int = Field(1000, ge=100, le=20_000)
    mean_prior_sd: float = Field(2, gt=0)
    sd_prior_scale: float = Field(1, gt=0)

    @field_validator("isopleths", "bandwidths_km")
    @classmethod
    def _ascending(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(values)))
