"""The readings of the method that a user may change, and what is mapped."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from lekdb.analyses.options import File, Files, SeededOptions, Words, Years, option
from lekdb.model.base import Model
from lekdb.model.errors import UsageError


class Settings(Model):
    kernel: Literal["gaussian", "quartic"] = option("gaussian", "gaussian|quartic", "The shape of the kernel.")
    bandwidths_km: tuple[Annotated[float, Field(ge=0.1, le=100)], ...] = Field((6.0, 10.6), min_length=1)
    """A Gaussian's SD, or where a quartic ends."""
    isopleths: tuple[Annotated[int, Field(ge=1, le=99)], ...] = Field((50, 99), min_length=1)
    cell_m: float = option(500, "METRES", "The side of a cell.", flag="cell", ge=10)
    mask_km: float = Field(10.6, ge=0)
    """Only ground this near a lek is kept; 0 keeps all."""
    lowest_habitat: float = 1
    """The lowest value of a habitat raster that is habitat."""
    fill: Literal["median", "mean", "none"] = "median"
    inactive: Literal["own", "nothing"] = "own"
    """Whether a lek that is no longer active keeps the counts or estimates that it has."""
    trends: bool = option(True, "", "Maps and areas only.")
    draws: int = option(500, "N", "Draws in each of the trends' 4 chains.", ge=100, le=20_000)
    mean_prior_sd: float = Field(2, gt=0)
    sd_prior_scale: float = Field(1, gt=0)

    @field_validator("isopleths", "bandwidths_km")
    @classmethod
    def _ascending(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(values)))


class Options(Settings, SeededOptions):
    weights: str = option("counts", "SOURCE", "counts; trend or ipm, the newest stored; or a result's id.", common=True)
    state: Words = option((), "XX", "Only this state's leks.", many=True, common=True)
    years: Years = option(None, "A:B", "Default: the last 20.", common=True)
    groups: File | None = option(
        None, "FILE", "Subpopulations: lek and group, or polygons. Default: the ipm's, or clusters.", common=True
    )
    habitat: Files = option((), "RASTER", "Keep only habitat: values of 1 or more in any one.", many=True)
    example: bool = option(False, "", "Run on synthetic leks, with no store or input.")

    @model_validator(mode="after")
    def _example_alone(self) -> Self:
        chosen = (self.release, self.weights != "counts", self.state, self.years, self.groups, self.habitat)
        if self.example and any(chosen):
            raise UsageError(
                "--example has its own synthetic data. Leave out --release, --weights, --state, --years, --groups "
                "and --habitat, or leave out --example."
            )
        return self
