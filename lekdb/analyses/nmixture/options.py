"""Which visits are fitted, and what may bear on detection."""

from typing import Self

from pydantic import model_validator

from lekdb.analyses.options import File, SeededOptions, Words, Years, option
from lekdb.model.base import Model
from lekdb.model.errors import UsageError


class Settings(Model):
    day: bool = option(False, "", "Let detection depend on the day of the year.")
    hour: bool = option(False, "", "Let detection depend on the minutes after sunrise.")


class Options(Settings, SeededOptions):
    state: Words = option((), "XX", "Fit only these states' leks.", many=True, common=True)
    years: Years = option(None, "A:B", "Fit only these years.", common=True)
    visits: File | None = option(None, "TABLE", "Your own visits, in place of a release's: lek, year and males.")
    example: bool = option(False, "", "Run on synthetic visits, with no store or input.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.example + (self.visits is not None) + bool(self.release or self.state) > 1:
            raise UsageError("The visits come from one of --example, --visits and a release's states. Choose one.")
        return self
