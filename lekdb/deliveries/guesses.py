"""Guessing a table's fields from its values, where the headers do not tell. Used only for drafts."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from lekdb.deliveries.crosswalk.codes import CodeBook
from lekdb.deliveries.crosswalk.doubts.words import KNOWN_SPECIES, MALE, NOT_MALE
from lekdb.deliveries.crosswalk.headers import Mapping, by_synonyms, find_mapping, header_rows, lek_slots
from lekdb.files import dates
from lekdb.files.cells import BadCell, is_missing, parse_count, plain
from lekdb.files.coordinates import parse_degrees, parse_metres
from lekdb.files.readers import Grid
from lekdb.files.times import parse_time
from lekdb.model.adapter import OF_A_ROW, Adapter
from lekdb.model.vocabulary import NO_METHOD

_SAMPLE_ROWS = 5000
_MOST = 0.8
_NO_ID = "^objectid|^fid|^n(um)?(of)?leks|lekscounted|species|^spp?(code|id)?$|taxon|common|scientific|season|observer"


@dataclass
class Column:
    position: int
    header: str
    cells: pd.Series

    @cached_property
    def counts(self) -> pd.Series:
        counts = self.cells.value_counts()
        return counts[[not is_missing(text) for text in counts.index]]

    def mostly(self, test: Callable[[str], object]) -> bool:
        def holds(text: str) -> bool:
            try:
                return bool(test(text))
            except (BadCell, dates.Ambiguous):
                return False

        return (
            len(self.counts) > 0
            and self.counts[[holds(text) for text in self.counts.index]].sum() >= _MOST * self.counts.sum()
        )

    def named(self, pattern: str) -> bool:
        return bool(re.search(pattern, plain(self.header)))


@dataclass
class Guess:
    """A mapping, and why each field that is not certain was chosen."""

    grid: Grid
    mapping: Mapping
    doubts: dict[str, str] = field(default_factory=dict)

    @cached_property
    def columns(self) -> list[Column]:
        body = self.grid.cells.loc[self.grid.cells.index > self.mapping.header_row]
        body = body.iloc[:: max(1, len(body) // _SAMPLE_ROWS)]
        return [Column(position, header, body[position]) for position, header in enumerate(self.mapping.headers)]

    def column(self, name: str) -> Column:
        return self.columns[self.mapping.columns[name]]

    def take(self, name: str, why: str, fits: Callable[[Column], bool]) -> None:
        """If the field is still open, give it the first free column that fits."""
        mapping = self.mapping
        if (
            mapping.has_id
            if name == "source_id"
            else name in mapping.columns or any(name in s.columns for s in mapping.slots)
        ):
            return
        taken = {
            *mapping.columns.values(),
            *mapping.id_columns,
            *(c for s in mapping.slots for c in s.columns.values()),
        }
        if found := [c for c in self.columns if c.header and c.position not in taken and fits(c)]:
            if name == "source_id":
                mapping.id_columns.append(found[0].position)
            else:
                mapping.columns[name] = found[0].position
            others = ", ".join(repr(c.header) for c in found[1:5])
            self.doubts[name] = why + (f"; it could also be {others}" if others else "")


def _is_count(column: Column) -> bool:
    return column.mostly(lambda text: parse_count(text) <= 5000)


def _is_full_date(text: str) -> bool:
    parts = dates.parse_date(text, "mdy" if not re.match(r"(1[3-9]|[23]\d)\D", text) else "dmy", "as written")
    return bool(parts.year and parts.day)


def _when(guess: Guess) -> pd.Series | None:
    given = [guess.column(name).cells for name in ("year", "date") if name in guess.mapping.columns]
    return given[0] if given else None


def _may_be_id(guess: Guess, column: Column) -> bool:
    """A species or a season tells no two rows of one year apart, or is named as what it is."""
    values = column.counts.index
    if column.named(_NO_ID) or any(names.are(text) for names in KNOWN_SPECIES.values() for text in values[:3]):
        return False
    when = _when(guess)
    if when is None or when.is_unique:
        return len(values) > 1 or len(column.cells) == 1 or column.named("lek|site")
    return bool((column.cells.groupby(when).nunique() > 1).any()) or column.named("lek|site")


def _recurs(guess: Guess, column: Column) -> bool:
    """Whether a column of numbers has the same few in most years, and none twice in one."""
    when = _when(guess)
    once = when is not None and pd.concat([when, column.cells], axis=1).duplicated().mean() < 0.1
    return once and column.counts.mean() >= 2


def _has_leks_in_columns(guess: Guess) -> bool:
    """One row for each year or date, and nothing but columns of counts beside it."""
    mapping, when = guess.mapping, _when(guess)
    if when is None or mapping.has_id or mapping.slots or "males" in mapping.columns:
        return False
    of_rows = Mapping(
        mapping.header_row, mapping.headers, columns={n: c for n, c in mapping.columns.items() if n in OF_A_ROW}
    )
    keys = pd.concat([guess.columns[column].cells for column in of_rows.columns.values()], axis=1)
    slots = lek_slots(of_rows, guess.grid)
    # One lek's table has a row for each year too, and names the lek in a column, or the birds in its headers.
    others = [
        c for c in guess.columns if c.position not in (*of_rows.columns.values(), *(s.columns["males"] for s in slots))
    ]
    is_one_lek = any(c.named("lek|site|id$|name") for c in others if not c.named("total|leks"))
    is_one_lek |= any(NOT_MALE.are(slot.site or "") or MALE.occur_in(slot.site or "") for slot in slots)
    if len(slots) < 2 or keys.duplicated().any() or is_one_lek:
        return False
    mapping.columns, mapping.slots = of_rows.columns, slots
    return True


def _from_values(guess: Guess, codes: CodeBook) -> None:
    take, mapping, this_year = guess.take, guess.mapping, dt.datetime.now(dt.UTC).year
    if not any(slot.year for slot in mapping.slots):
        take(
            "year",
            "its values look like years",
            lambda c: c.mostly(lambda t: 1900 <= dates.parse_year(t) <= this_year),
        )
        take(
            "date",
            "its values look like dates",
            lambda c: c.mostly(lambda t: not t.isdigit() and _is_full_date(t)),
        )
        take("date", "by its name and values", lambda c: c.named("date|day") and c.mostly(_is_full_date))
    if _has_leks_in_columns(guess):
        return
    if mapping.slots or mapping.columns.keys() & {"year", "date"}:
        take(
            "time",
            "its values look like times",
            lambda c: c.mostly(lambda t: (":" in t or c.named("time")) and parse_time(t)),
        )
        take("females", "by its name", lambda c: c.named("fem|hen|^f$") and _is_count(c))
        take("unknown_sex", "by its name", lambda c: c.named("^unk|unid|unsex|^u$") and _is_count(c))
        take("males", "by its name", lambda c: c.named("(?<!fe)male|cock|rooster|^m$") and _is_count(c))
        take("males", "by its name", lambda c: c.named("count|cnt|bird|peak|max|total") and _is_count(c))
        take(
            "visit",
            "by its name",
            lambda c: c.named("visit|survey|^rep|round") and c.mostly(lambda t: parse_count(t) < 50),
        )
        take(
            "method",
            "its values look like methods",
            lambda c: c.mostly(lambda t: codes.method(t)[0] not in (None, NO_METHOD)),
        )
        take("method", "by its name", lambda c: c.named("method|platform"))
        take(
            "method_type",
            "it says count or survey",
            lambda c: (
                "method" in mapping.columns
                and c.named("type")
                and c.mostly(lambda t: plain(t) in ("count", "survey", "notchecked"))
            ),
        )
        take(
            "status",
            "its values look like statuses",
            lambda c: c.mostly(lambda t: codes.status(t)[1]) and len(c.counts) > 1,
        )
    if not mapping.coordinates:
        take(
            "longitude",
            "its values look like longitudes",
            lambda c: c.mostly(lambda t: not t.lstrip("-").isdigit() and -180 <= parse_degrees(t) < 0),
        )
        take(
            "latitude",
            "its values look like latitudes",
            lambda c: (
                "longitude" in mapping.columns and c.mostly(lambda t: not t.isdigit() and 15 < parse_degrees(t) <= 90)
            ),
        )
    if not mapping.coordinates:
        take("y", "its values look like northings", lambda c: c.mostly(lambda t: 3e6 < parse_metres(t) < 7e6))
        take(
            "x",
            "its values look like eastings",
            lambda c: "y" in mapping.columns and c.mostly(lambda t: 1e5 < parse_metres(t) < 9e5),
        )
    take(
        "source_id",
        "by its name",
        lambda c: c.named("lek|site|route|ground|station|loc|plot|id$|name") and _may_be_id(guess, c),
    )
    take("source_id", "it is the first column of text", lambda c: not _is_count(c) and _may_be_id(guess, c))
    take("source_id", "its numbers come again each year", lambda c: _recurs(guess, c) and _may_be_id(guess, c))
    take("source_id", "it is the only text", lambda c: len(c.counts) == 1 and not _is_count(c) and not c.named(_NO_ID))
    if mapping.has_id and not mapping.coordinates and mapping.columns.keys() & {"year", "date"}:
        take("males", "it is the first column of counts left", _is_count)


def _likely_header(grid: Grid) -> Mapping:
    """The first of the top rows with the most words in it."""
    return max(
        header_rows(grid),
        key=lambda m: sum(bool(re.search(r"[^\W\d]", h)) or bool(re.fullmatch(r"(19|20)\d\d", h)) for h in m.headers),
    )


def guess_fields(grid: Grid, known: Adapter) -> Guess:
    """The best reading of a grid: by the layouts of `known`, then the shared synonyms, then the values."""
    mapping = find_mapping(grid, known)
    if mapping is None:
        by_synonyms(mapping := _likely_header(grid))
    guess = Guess(grid, mapping, dict.fromkeys(mapping.guessed, "its name is vague"))
    for name, columns in mapping.rivals.items():
        guess.doubts[name] = "it could also be " + ", ".join(repr(mapping.headers[column]) for column in columns[1:])
    _from_values(guess, CodeBook(known))
    if {"year", "date"} <= mapping.columns.keys() and len(guess.column("year").counts) > 1:
        years = {match[0] for text in guess.column("date").counts.index if (match := re.search(r"\d{4}", text))}
        if len(years) == 1:
            mapping.columns["month_day"] = mapping.columns.pop("date")
            guess.doubts["month_day"] = f"every date is in {years.pop()}, so only its month and day are taken"
    return guess
