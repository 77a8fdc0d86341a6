"""Printing results. Users' text is printed as it is, never as markup or terminal codes."""

import dataclasses
import json
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from lekdb.model.progress import Progress, silent

if TYPE_CHECKING:
    import pandas as pd

    from lekdb.model.documents import Tally

SHOWS_POSITIONS = "This can give away where leks are. Share it only as your data agreement allows."


def _harmless(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(*lines: str) -> None:
    print(_harmless("\n".join(lines)))


def complain(text: str) -> None:
    print(_harmless(text), file=sys.stderr)


def _plain(value: Any) -> Any:
    if hasattr(value, "model_dump"):
        return value.model_dump(exclude={"batch"})
    if hasattr(value, "columns"):
        from lekdb.model.frames import as_dicts

        return as_dicts(value)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return str(value)


def show(result: Any, as_json: bool, in_words: Callable[[], Sequence[str]]) -> None:
    if as_json:
        print(json.dumps(result, default=_plain, indent=2))
    else:
        say(*in_words())


def table(frame: "pd.DataFrame", limit: int | None = None) -> list[str]:
    """A frame as aligned lines, numbers to the right. No cell is ever cut short, so that ids can be copied."""
    from lekdb.model.frames import as_dicts

    def cell(name: str, value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        is_amount = isinstance(value, int) and not re.search("year$|^row$|as_of", name)
        return "" if value is None else f"{value:,}" if is_amount else str(value).replace("\n", " ")

    rows = [[str(name).replace("_", " ") for name in frame.columns]]
    rows += [[cell(name, value) for name, value in row.items()] for row in as_dicts(frame.iloc[:limit])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = [">" if dtype.kind in "if" else "<" for dtype in frame.dtypes]
    lines = [
        "  " + "  ".join(f"{c:{a}{w}}" for c, a, w in zip(row, aligns, widths, strict=True)).rstrip() for row in rows
    ]
    return lines + ([f"  ... and {len(frame) - limit:,} more"] if limit and len(frame) > limit else [])


def totals(tally: "Tally") -> list[str]:
    left_out = [f"  {count:>9,}  {reason}" for reason, count in tally.left_out.items()]
    return [
        f"{tally.read:,} records read = {tally.kept:,} kept + {tally.read - tally.kept:,} left out",
        *left_out,
    ]


def findings_in_words(found: "pd.DataFrame") -> list[str]:
    """The kinds with most at stake, with their first cases and what to do; then one line for each other kind."""
    from lekdb.deliveries.verdict import LEADING, by_kind, counted, without_positions
    from lekdb.model.errors import place
    from lekdb.model.frames import as_dicts

    lines = []
    for rank, (kind, cases) in enumerate(by_kind(without_positions(found[found["severity"] != "question"]))):
        stake = [
            counted(kind[name], noun, name) for name, noun in (("peaks", "peak"), ("statuses", "status")) if kind[name]
        ]
        title = kind["title"] + f" ({' and '.join(stake)} at stake)" * bool(stake)
        lines.append(f"{kind['severity'].replace('info', 'note'):<8}{kind['count']:>7,}  {title}")
        if kind["kind"] == "doubt_settled":
            lines += [f"{'':19}{message}" for message in cases["message"]]
        elif kind["severity"] != "info" and rank < LEADING:
            for case in as_dicts(cases.head(5 if kind["severity"] == "error" else 2)):
                site = case["source_id"] or (case["state"] if not case["file"] else None)
                value = None if case["value"] is None else f"value {case['value'][:60]!r}"
                where = ", ".join(
                    filter(
                        None,
                        [
                            place(case["file"], case["sheet"], case["row"], case["column"]),
                            site and f"{site!r}",
                            value,
                        ],
                    )
                )
                lines.append(f"{'':19}{': '.join(filter(None, [where, case['message']]))}")
            lines.append(f"{'':17}> {kind['remedy']}")
    known = int(found["acknowledged"].sum())
    return lines + [f"{'':8}{known:>7,}  acknowledged and unchanged"] * bool(known)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on stderr while the block runs, if that is a terminal."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import console, progress

    columns = (
        progress.SpinnerColumn("line"),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=1, visible=False)
        yield lambda doing, finished: bar.update(task, description=doing, completed=finished, visible=True)
