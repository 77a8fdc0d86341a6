"""A report in the usual order: the answer, whether to trust it, and then sections of figures and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import pandas as pd

from lekdb.analyses.results import Result
from lekdb.model.frames import as_dicts
from lekdb.report.figures import Picture
from lekdb.report.page import render


@dataclass(frozen=True)
class Trust:
    level: Literal["info", "warning", "error"]
    verdict: str
    grounds: str


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    pictures: Sequence[Picture] = ()
    table: pd.DataFrame | None = None
    columns: Mapping[str, str | tuple[str, int]] = field(default_factory=dict)
    """The heading of each column shown: those of text first, and then those of numbers, with their decimals."""

    @property
    def rows(self) -> list[dict[str, object]]:
        return [] if self.table is None else as_dicts(self.table[list(self.columns)])


def with_verdict(result: Result, trust: Trust) -> Result:
    """The verdict as the second headline, so that it is seen without the report."""
    answer, *details = result.headlines
    return replace(result, headlines=[answer, f"{trust.verdict}. {trust.grounds}", *details])


def with_report(result: Result, trust: Trust, sections: Sequence[Section], synthetic: bool) -> Result:
    page = render("answer.html", result=result, trust=trust, sections=sections, synthetic=synthetic, coordinates=False)
    headlines = ["Synthetic. " * synthetic + result.headlines[0], *result.headlines[1:]]
    return with_verdict(
        replace(result, headlines=headlines, files=result.files | {"report.html": page.encode()}), trust
    )
