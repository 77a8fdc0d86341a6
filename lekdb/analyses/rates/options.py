"""The field tables, and the seasons over which weather is summed up."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from lekdb.analyses.options import File, SeededOptions, option
from lekdb.analyses.pva.options import EXAMPLES
from lekdb.model.base import Model
from lekdb.model.errors import UsageError

Window = tuple[str, str]


class Settings(Model):
    """The defaults are those of Cummings and others (2017), for lesser prairie-chickens. Days are MM-DD."""

    selection: Literal["supported", "aicc"] = option(
        "supported", "supported|aicc", "Keep only slopes that stand out from chance, or all that AICc picks."
    )
    nest_season: Window = ("05-01", "06-29")
    brood_season: Window = ("06-01", "07-30")
    early_brood_season: Window = ("06-01", "06-14")
    summer: Window = ("03-01", "09-12")
    wet_cm: float = Field(2.5, gt=0, le=50)
    hot_c: float = Field(32.2, ge=0, le=60)
    cold_c: float = Field(0, ge=-50, le=30)


class Options(Settings, SeededOptions):
    release: ClassVar[None] = None  # type: ignore[misc]
    """It uses no lek counts."""
    weather: File | None = option(None, "TABLE", "Daily weather, from the spring before the first.", common=True)
    nests: File | None = option(None, "TABLE", "Nests: found, last alive, last check and fate.", common=True)
    broods: File | None = option(None, "TABLE", "Broods, likewise.", common=True)
    hens: File | None = option(None, "TABLE", "Marked hens, likewise.", common=True)
    parameters: File | None = option(
        None, "TOML", "A viability file or example, which gives the other rates.", common=True, names=EXAMPLES
    )
    population: str | None = option(None, "NAME", "Which of its populations the birds belong to, if it has several.")
    example: bool = option(False, "", "Run on a synthetic study, with no input.")

    @property
    def field_tables(self) -> dict[str, File]:
        return {name: path for name in ("nests", "broods", "hens") if (path := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.example and (self.weather or self.field_tables):
            raise UsageError("The example has its own birds and weather. Leave out --example, or your files.")
        if not self.example and not (self.weather and self.field_tables):
            raise UsageError(
                "Give --weather, and any of --nests, --broods and --hens. `lekdb rates --templates DIR` writes blank "
                "ones, and `--example` runs on synthetic ones."
            )
        return self
