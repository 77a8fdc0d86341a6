"""The files of the two parts, and the report's constants."""

from typing import ClassVar, Self

from pydantic import Field, NonNegativeFloat, model_validator

from lekdb.analyses.options import File, Files, SeededOptions, option
from lekdb.model.base import Model
from lekdb.model.errors import UsageError


class Settings(Model):
    radii_m: tuple[NonNegativeFloat, ...] = Field((0, 100, 400, 1000), min_length=1, max_length=8)
    """Of the circles in which NDVI is averaged; 0 is the pixel."""
    edge_m: float = Field(100, gt=0, le=2000)
    green: float = Field(0.3, gt=0, lt=1)
    """The NDVI above which a pixel is green."""
    late_from_day: int = Field(182, ge=153, le=243)
    """Of the year: 1 July."""
    range_share: float = Field(0.99, ge=0.5, lt=1)
    most_correlation: float = Field(0.55, gt=0, le=1)


class Options(Settings, SeededOptions):
    release: ClassVar[None] = None  # type: ignore[misc]
    """It uses no lek counts."""
    water: File | None = option(None, "TABLE", "By year: each ditch's acre-feet, and precipitation.", common=True)
    locations: File | None = option(None, "TABLE", "Broods' locations in June to August.", common=True)
    meadows: File | None = option(None, "POLYGONS", "Meadows, each with a name.", common=True)
    pasture: str | None = option(None, "NAME", "The meadow that is irrigated.", common=True)
    ndvi: Files = option((), "RASTER", "July-August NDVI, with its year in its name.", many=True, common=True)
    open_water: File | None = option(None, "POLYGONS", "Lakes, which are not available to broods.")
    available: File | None = option(None, "POLYGONS", "The ground that broods could use. Default: each year's range.")
    crs: str | None = option(None, "EPSG:CODE", "The coordinate system of x and y, where the table does not say.")
    example: bool = option(False, "", "Run on a synthetic valley, with no input.")

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.example:
            if self.water or self.locations or self.meadows or self.ndvi:
                raise UsageError("The example makes its own input. Leave out --example, or your files.")
            return self
        if not (self.water or self.locations):
            raise UsageError(
                "Give --water, or --locations with --meadows and --ndvi, or all of them. `lekdb brood --templates DIR` "
                "writes blank ones, and `--example` runs on synthetic ones."
            )
        if any((self.locations, self.meadows, self.ndvi, self.pasture)) and not (self.meadows and self.ndvi):
            raise UsageError("Give both --meadows and --ndvi, or else only --water.")
        return self
