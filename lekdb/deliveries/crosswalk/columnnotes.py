"""Findings on a table's columns: those that are absent, guessed, or not read although they seem to matter."""

import re

from lekdb.deliveries.crosswalk.headers import YEAR_IN_TEXT
from lekdb.deliveries.crosswalk.table import Table
from lekdb.files.cells import distinct, is_missing, plain

_SAMPLE = 200
_LOOKS_LIKE = {
    "date": re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b.*"),
    "time": re.compile(r"\d{1,2}:\d\d\b.*"),
}
_NAMED_LIKE = {"date": "date", "time": "time|hour|minute", "method": "method"}


def _why_it_matters(table: Table, column: int, texts: list[str]) -> str | None:
    header, read = table.mapping.headers[column], table.mapping.fields()
    name, has_numbers = plain(header), any(text.isdigit() for text in texts)
    if has_numbers and (
        not header or YEAR_IN_TEXT.search(header) or re.search(r"(?<!fe)male|yearling|^juv|^count\d", name)
    ):
        return "It seems to hold counts."
    if "time" in read and all(plain(text) in ("am", "pm") for text in texts):
        return "It says AM or PM, and the times are read without it."
    for field, words in _NAMED_LIKE.items():
        by_values = field in _LOOKS_LIKE and sum(bool(_LOOKS_LIKE[field].fullmatch(t)) for t in texts) > len(texts) / 2
        is_read = read.keys() & ({"date", "day", "month_day"} if field == "date" else {field})
        if not is_read and (by_values or re.search(words, name)):
            return f"It seems to hold the {field}, and without one a count passes the rule that tests it."
    return None


def note_columns(table: Table) -> None:
    mapping = table.mapping
    for name, header in mapping.absent.items():
        table.note("column_missing", f"The adapter expects it for the {name}.", column=header)
    for name in mapping.guessed:
        for column in mapping.fields().get(name, []):
            table.note("column_guessed", f"Read as the {name}.", column=mapping.headers[column])

    usable = table.body[table.left_out.isna()]
    for column in [*mapping.unused(), *(column for column, header in enumerate(mapping.headers) if not header)]:
        texts = [text for text in distinct(usable[column])[1][:_SAMPLE] if not is_missing(text)]
        why = _why_it_matters(table, column, texts) if texts and mapping.counts else None
        if texts or mapping.headers[column]:
            name = mapping.headers[column] or f"column {column + 1}, with no header"
            table.note("column_ignored" if why else "column_unused", why, column=name)

    if mapping.counts and ("month" in mapping.columns) != ("day" in mapping.columns):
        table.note("column_missing", "A month without a day, or a day without a month, gives no date.")
    if not mapping.counts and mapping.columns.keys() & {"year", "date"}:
        message = "The table has years or dates, but no column is known as the male count. Only its sites are read."
        table.note("column_missing", message)
