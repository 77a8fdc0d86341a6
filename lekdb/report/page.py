"""Rendering a template as one HTML file that needs nothing else."""

from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from lekdb.model.errors import UsageError, place
from lekdb.report.charts import trend_chart, year_chart


def number(value: float | None, decimals: int = 0) -> str:
    return "" if value is None or value != value else f"{value:,.{decimals}f}"


def percent(share: float | None) -> str:
    """A share of draws. They cannot show that something is certain or impossible."""
    return "" if share is None else "<0.1%" if share < 0.001 else ">99.9%" if share > 0.999 else f"{share:.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@cache
def templates() -> Environment:
    environment = Environment(
        loader=ChoiceLoader([PackageLoader("lekdb.report"), PackageLoader("lekdb", "analyses")]),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=lambda value: "" if value is None else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "counted": counted}
    environment.globals |= {"place": place, "trend_chart": trend_chart, "year_chart": year_chart}
    return environment


def render(template: str, **values: Any) -> str:
    return templates().get_template(template).render(**values)


def check_report_path(path: Path) -> None:
    """A slip of the hand must not put a report in place of a data file or a store."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise UsageError(f"{path} is not the name of an HTML file. Give a name such as report.html.")
