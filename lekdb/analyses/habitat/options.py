"""The method's files and constants, and our reading wherever the report leaves a choice."""

from datetime import date
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, PositiveFloat, field_validator, model_validator

from lekdb.analyses.options import ONE_OR_MORE, File, SeededOptions, option
from lekdb.model.base import Model
from lekdb.model.errors import UsageError

ModelName = Literal["spring", "summer", "winter", "nest", "early_brood", "late_brood"]
MODELS: tuple[ModelName, ...] = get_args(ModelName)
Named = Annotated[tuple[File, ...] | dict[str, File], ONE_OR_MORE]
"""Files by name; or paths, each named by its stem or written as NAME=PATH."""
_EXAMPLE_ROUNDS = 200


class Settings(Model):
    models: Annotated[tuple[ModelName, ...], Field(min_length=1), ONE_OR_MORE] = option(
        MODELS, "NAME", f"{', '.join(MODELS[:-1])} or {MODELS[-1]}. Default: all.", flag="model", many=True
    )
    spring_starts: str = "03-16"
    summer_starts: str = "07-01"
    winter_starts: str = "10-16"
    late_brood_starts: str = "07-01"
    fewest_locations: int = Field(2, ge=1)
    """Of a bird or brood in one model. It does not apply to nests."""
    fewest_birds: int = Field(5, ge=3)

    availability: Literal["subpopulation", "bird"] = "subpopulation"
    buffer_m: float = Field(1451.7, gt=0, le=100_000)
    random_per_used: int = Field(10, ge=1, le=100)

    cell_m: float | None = Field(None, ge=1)
    """The cells of the maps; by default those of the first raster."""
    radii_m: tuple[PositiveFloat, ...] = Field((167.9, 439.5, 1451.7), min_length=1)
    nest_radii_m: tuple[PositiveFloat, ...] = (75.0,)
    """Tried for nests as well as `radii_m`."""
    longest_decay_m: PositiveFloat = 5000
    map_year: int | None = None
    """The year of the yearly rasters that the maps show; by default their mean."""
    only: dict[str, tuple[ModelName, ...]] = Field(default_factory=dict)
    """Covariates that belong to some models only, such as one season's greenness."""
    sensitive: tuple[str, ...] = ()
    """Covariates that give away leks or birds, as would any map made from them."""

    rounds: int = Field(2500, ge=20)
    """Of screening; nests get twice as many."""
    screened_locations: int = Field(200, ge=0)
    """Each round takes 2 locations a bird, or as many more as make this number. The report's way is 0."""
    most_correlation: float = Field(0.5, gt=0, lt=1)
    least_aic_rise: float = 2
    least_z: float = Field(1.44, ge=0)
    held_out: float = Field(0.2, ge=0, le=0.5)
    """The share of birds kept for validation."""
    suitable: tuple[int, ...] = ()
    """The suitable codes of a landscape's cover, unless it holds only 1 and 0."""
    least_cover: float = Field(0.4, gt=0, le=1)
    surroundings_m: float = Field(1609.344, gt=0, le=10_000)

    @field_validator("spring_starts", "summer_starts", "winter_starts", "late_brood_starts")
    @classmethod
    def _month_and_day(cls, text: str) -> str:
        try:
            return date.fromisoformat(f"2000-{text}").isoformat()[5:]
        except ValueError:
            raise ValueError('write the month and day as "03-16"') from None

    @model_validator(mode="after")
    def _seasons_in_order(self) -> Self:
        if not self.spring_starts < self.summer_starts < self.winter_starts:
            raise ValueError("spring, summer and winter must start in that order within the calendar year")
        return self

    def radii_for(self, model: str) -> list[float]:
        return sorted({*self.radii_m, *(self.nest_radii_m if model == "nest" else ())})


class Options(Settings, SeededOptions):
    locations: File | None = option(None, "TABLE", "Locations of birds, nests and broods.", common=True)
    rasters: Named = option(
        (), "[NAME=]RASTER", "A covariate to average in circles. The first sets the grid.",
        flag="raster", many=True, common=True,
    )  # fmt: skip
    terrain: Named = option((), "[NAME=]RASTER", "Like --raster; its square is tried too.", many=True)
    distances: Named = option(
        (), "[NAME=]FILE", "Points, lines, polygons, or a raster of metres to them.", flag="distance", many=True
    )
    yearly: Named = option((), "[NAME=]RASTER", "Like --raster, with a file for each year: ndvi_2019.tif.", many=True)
    densities: Named = option((), "[NAME=]FILE", "Lines or points, as km or number per km2.", flag="density", many=True)
    elevation: File | None = option(None, "RASTER", "In metres. Slope, aspect, wetness and more are made from it.")
    landscapes: Named = option(
        (), "[NAME=]RASTER", "Fit nothing: measure the habitat in land cover, for pva.", flag="landscape", many=True
    )
    crs: str | None = option(None, "EPSG:CODE", "The coordinate system, where the files do not say.")
    subpopulations: File | None = option(None, "POLYGONS", "Named areas for the tables of habitat.")
    occupied: File | None = option(None, "FILE", "The occupied range: polygons, or a raster of 1 and 0.")
    distribution: str | None = option(None, "ID", "A stored distribution. Default: the release's newest.")
    example: bool = option(False, "", "Run on synthetic birds and rasters.")

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.example:
            if any(getattr(self, name) for name in self.offers() if name not in ("models", "seed", "example")):
                raise UsageError("The example makes its own input. Leave out --example, or the files and the release.")
            return self if "rounds" in self.model_fields_set else self.model_copy(update={"rounds": _EXAMPLE_ROUNDS})
        if self.landscapes:
            if self.locations or self.rasters:
                raise UsageError("--landscape fits no model. Leave out the locations and rasters, or --landscape.")
            return self
        if self.locations is None:
            raise UsageError("Give --locations and at least one --raster, or try --example.")
        if self.occupied is not None and (self.distribution or self.release):
            raise UsageError("--occupied takes the place of a release's stored distribution. Give one or the other.")
        return self
