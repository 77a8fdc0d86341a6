"""The levels of the hierarchy, each reading of the method that could be made otherwise, and the optional files."""

import math
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from lekdb.analyses.options import BaseOptions, File, Files, option
from lekdb.model.base import Model
from lekdb.model.vocabulary import STATUSES

Spread = Literal["squares", "distances"]


class Level(Model):
    fewest: PositiveInt
    most: PositiveInt
    cut_km: PositiveFloat | None = None
    """Edges at least this long are cut."""
    cut_traffic: PositiveFloat | None = None
    """Edges that cross a road with at least this annual average daily traffic are cut."""


_SIZES = (10, 20, 30, 45, 65, 90, 120, 155, 205, 245, 305, 445, 705, 1245)
_TIERS = ((15, 4000), (30, 4000), (50, 7000), (80, None))
PUBLISHED_LEVELS = tuple(
    Level(fewest=fewest, most=most, cut_km=km, cut_traffic=traffic)
    for number, (fewest, most) in enumerate(pairwise(_SIZES))
    for km, traffic in [_TIERS[number // 2] if number // 2 < len(_TIERS) else (None, None)]
)


class Settings(Model):
    statuses: tuple[str, ...] = Field(("active", "pending_new"), min_length=1)
    levels: tuple[Level, ...] = Field(PUBLISHED_LEVELS, min_length=1)
    neighborhood_level: PositiveInt = option(2, "N", "The level of the neighborhood clusters.")
    climate_level: PositiveInt = option(13, "N", "The level of the climate clusters.")

    spread: Spread = "squares"
    look_ahead: bool = True
    coordinate_scale: Literal["common", "separate"] = "common"
    radii_m: tuple[PositiveFloat, ...] = option(
        (3200,), "METRES", "The radius for --raster.", flag="radius", many=True, min_length=1
    )

    follow_paths: bool = False
    raster_margin_km: PositiveFloat = 25
    raster_cells: int = Field(4_000_000, ge=100, le=200_000_000)
    buffer_km: float = Field(10, gt=0, le=1000)

    year_starts_month: int = Field(3, ge=1, le=12)
    weight_gps_by_time: bool = True
    longest_gap_hours: PositiveFloat = 48
    vhf_limit: float = Field(0.05, gt=0, le=1)
    gps_limit: float = Field(0.08, gt=0, le=1)
    growth_draws: PositiveInt = 50

    @model_validator(mode="after")
    def _can_nest(self) -> Self:
        if unknown := [status for status in self.statuses if status not in STATUSES]:
            raise ValueError(f"statuses: {unknown[0]!r} is not one of {', '.join(STATUSES)}")
        if not self.neighborhood_level <= self.climate_level <= len(self.levels):
            raise ValueError(
                f"neighborhood_level ({self.neighborhood_level}) cannot be above climate_level "
                f"({self.climate_level}), nor that above the last level ({len(self.levels)})"
            )
        if max(self.radii_m) > 100_000:
            raise ValueError("radii_m: a radius cannot be over 100,000 m")
        for number, level in enumerate(self.levels, 1):
            if level.fewest > level.most:
                raise ValueError(f"level {number}: fewest is above most")
        for number, (lower, upper) in enumerate(pairwise(self.levels), 2):
            for name in ("cut_km", "cut_traffic"):
                if (getattr(upper, name) or math.inf) < (getattr(lower, name) or math.inf):
                    raise ValueError(f"level {number}: {name} cuts more than at the level below, so they cannot nest")
        return self


class Options(Settings, BaseOptions):
    resistance: File | None = option(None, "RASTER", "Join leks by least-cost paths over this surface.")
    roads: File | None = option(None, "LINES", "Roads with their daily traffic (aadt).")
    edges: File | None = option(None, "TABLE", "Edges to add or remove: from, to, action.")
    apart: File | None = option(None, "FILE", "Groups that stay apart: lek and group, or polygons.")
    covariates: File | None = option(None, "TABLE", "A row for each lek, a column for each covariate.")
    rasters: Files = option((), "RASTER", "A covariate to average around leks.", flag="raster", many=True)
    groups: File | None = option(None, "FILE", "Your own clusters, as a table or polygons.")
    boundary: File | None = option(None, "POLYGONS", "Clip to this. Default: 10 km around the leks.")
    telemetry: File | None = option(None, "TABLE", "Birds' locations, for the closure check.")
    precipitation: File | None = option(None, "TABLE", "June-August totals by lek and year, for the climate check.")
    growth: File | None = option(None, "TABLE", "Draws of lek growth, for the climate check.")
