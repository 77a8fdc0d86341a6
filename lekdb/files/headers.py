"""The rows that might be a grid's header, and the columns that bear a name."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache

from lekdb.files.cells import plain
from lekdb.files.readers import Grid
from lekdb.files.settings import synonyms

SEARCHED_ROWS = 40
# Headers are repeated in reports and messages, so a cell that may be a coordinate is never taken for one.
HIDDEN = "(hidden)"
_COORDINATE = re.compile(r"(?<![\d.])\d{2,3}[.,]\d{3}|^-?\d{6,7}(\D|$)|\d ?[°º]")
_COUNT = re.compile(r"-?\d{1,3}([.,]\d+)?")

Span = tuple[int, int]


def _unmerged_spans(cells: list[str], below: list[str]) -> list[Span]:
    """Headings over several columns as a text file shows them: blanks after them, and words below them all."""
    first = next(column for column, cell in enumerate(cells) if cell)
    if below[first] not in ("", cells[first]) or any(_COUNT.fullmatch(cell) for cell in below):
        return []
    spans = []
    for left in (column for column, cell in enumerate(cells) if cell and below[column]):
        right = left
        while right + 1 < len(cells) and not cells[right + 1] and below[right + 1]:
            right += 1
        spans += [(left, right)] * (right > left)
    return spans


def _tidied(cells: list[str]) -> list[str]:
    headers = [HIDDEN if _COORDINATE.search(cell) else " ".join(cell.split()) for cell in cells]
    times = Counter(plain(header) for header in headers if header)
    # Date, Males, Date, Males: visits side by side. They are numbered as R and pandas would number them.
    if (visits := max(times["date"], times["time"])) > 1:
        seen: Counter[str] = Counter()
        for column, header in enumerate(headers):
            if times[key := plain(header)] == visits:
                headers[column] += f".{seen[key]}" * bool(seen[key])
                seen[key] += 1
    return headers


def possible_headers(grid: Grid) -> Iterator[tuple[int, list[str]]]:
    """Each candidate's (last) row and its headers, from the top."""
    top = grid.cells.head(SEARCHED_ROWS)
    rows = dict(zip(top.index.tolist(), top.to_numpy().tolist(), strict=True))
    for number, cells in rows.items():
        below = rows.get(number + 1)
        merged = [(left, right) for first, _, left, right in grid.merged if first == number and right > left]
        spans = below and (merged or _unmerged_spans(cells, below))
        if not below or not spans or any(_COUNT.fullmatch(below[left]) for left, _ in spans):
            yield number, _tidied(cells)
            continue
        # A heading over several columns, such as a year over Males and Females, says nothing alone: it would
        # stand for the first of them.
        above = list(cells)
        for left, right in spans:
            above[left : right + 1] = [cells[left]] * len(above[left : right + 1])
        yield number + 1, _tidied([a if a == b else f"{a} {b}".strip() for a, b in zip(above, below, strict=True)])
        yield number + 1, _tidied([b or a for a, b in zip(cells, below, strict=True)])


# A unit or format in brackets, or a datum; but times in UTC are no local times.
_QUALIFIER = re.compile(r"([(\[](?!utc|gmt).*[)\]]|(nad|wgs)[ _]?(19)?(27|83|84))$", re.I)


def _cut_forms(name: str) -> set[str]:
    """What a shapefile or dBase table makes of a long header."""
    return {plain(name[:10]), plain(name)[:10]}


@cache
def _shared_cut_forms() -> set[str]:
    """Cut headers that could be either of two fields, such as `Observatio`."""
    forms = [
        {form for group in groups for name in group if len(name) > 10 for form in _cut_forms(name)}
        for groups in synonyms().headers.values()
    ]
    return {form for form, fields in Counter(form for some in forms for form in some).items() if fields > 1}


def matching(headers: list[str], names: Iterable[str], *, loosely: bool = False) -> list[int]:
    """The columns with one of these names: to the letter, or else less case and punctuation, or else cut."""
    names = list(names)
    whole = {plain(name) for name in names}
    cut = {form for name in names for form in _cut_forms(name)} - (_shared_cut_forms() if loosely else set())
    tests = [
        lambda header: header in names and not loosely,
        lambda header: plain(header) in whole,
        lambda header: len(header) <= 10 and plain(header) in cut,
        lambda header: loosely and plain(_QUALIFIER.sub("", header)) in whole,
    ]
    for test in tests:
        if found := [column for column, header in enumerate(headers) if header and test(header)]:
            return found
    return []
