"""Charts by year, for `chart.html`. Places are in percent, so that text keeps its size on a page of any width."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]
_MOST_YEAR_LABELS = 7


def year_chart(
    lines: Mapping[str, Sequence[Row]] | None = None,
    marks: Sequence[Row] = (),
    bars: Sequence[Row] = (),
    last: int | None = None,
) -> dict[str, Any]:
    """`lines`, by style, have year, median, lower and upper; `marks` year, value and style; `bars` year and leks."""
    lines = {style: rows for style, rows in (lines or {}).items() if rows}
    fitted = [row for rows in lines.values() for row in rows]
    years = [row["year"] for row in (*fitted, *marks, *bars)]
    last = max([*years, last or 0])
    first = min([*years, last - 5])
    highest = max([4, *(r["median"] for r in fitted), *(m["value"] for m in marks), *(b["leks"] for b in bars)])
    # The upper limit of a year with few counts would flatten all the rest.
    highest = max(highest, min(max((row["upper"] for row in fitted), default=0), highest * 1.25))
    step = next(s * 10**power for power in range(12) for s in (1, 2, 5) if s * 10**power * 5 >= highest)
    top, span = math.ceil(highest / step) * step, last - first + 1
    every = next(s for s in (1, 2, 5, 10, 20, 50, 10_000) if span / s <= _MOST_YEAR_LABELS)

    def x(year: float) -> float:
        return round(100 * (year - first + 0.5) / span, 2)

    def y(value: float) -> float:
        return round(100 - 100 * min(value / top, 10), 2)

    def path(rows: Sequence[Row], name: str) -> str:
        return " ".join(f"{x(row['year'])},{y(row[name])}" for row in rows)

    return {
        "lines": [
            {"style": style, "line": path(rows, "median"), "band": f"{path(rows, 'upper')} {path(rows[::-1], 'lower')}"}
            for style, rows in lines.items()
        ],
        "marks": [{**mark, "x": x(mark["year"]), "y": y(mark["value"])} for mark in marks],
        "bars": [{**bar, "x": x(bar["year"] - 0.4), "y": y(bar["leks"])} for bar in bars],
        "bar_width": round(80 / span, 2),
        "levels": [(value, y(value)) for value in range(0, top + 1, step)],
        "years": [(year, x(year)) for year in range(first, last + 1) if year % every == 0],
    }


def trend_chart(trend: Row) -> dict[str, Any]:
    """A summary's trend, with the ends of the span that its sentence quotes."""
    ends = [
        row for row in trend["years"] if row["year"] in (trend["figures"]["from_year"], trend["figures"]["to_year"])
    ]
    marks = [{"year": row["year"], "value": row["median"], "style": "end"} for row in ends]
    return year_chart({"fitted": trend["years"]}, marks)
