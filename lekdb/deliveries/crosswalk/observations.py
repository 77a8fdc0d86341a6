"""The records in a table of counts."""

import datetime as dt
from functools import partial

import numpy as np
import pandas as pd

from lekdb.deliveries.crosswalk.codes import CodeBook
from lekdb.deliveries.crosswalk.headers import Slot
from lekdb.deliveries.crosswalk.table import Table
from lekdb.files import dates
from lekdb.files.cells import are_missing, distinct, is_missing, parse_column, parse_count, spread
from lekdb.files.times import is_on_a_date, parse_time
from lekdb.model.adapter import DateOrder
from lekdb.model.frames import RECORD_TYPES, flags, typed
from lekdb.model.vocabulary import NO_METHOD, LeftOut

_SEASON_MONTHS = (3, 5)
_PARTS = {"year": "Int64", "month": "Int64", "day": "Int64", "time": "str"}


def read_records(table: Table, today: dt.date) -> pd.DataFrame:
    """One record for each count that a row can hold, blank ones too, so that the totals reconcile."""
    slots = table.mapping.counts
    codes = CodeBook(table.adapter)
    records = [_read_slot(table, slot, codes, today) for slot in slots]
    for number, (slot, some) in enumerate(zip(slots, records, strict=True)):
        # Counts in one row are no duplicates of each other.
        some["fingerprint"] = (table.fingerprints + np.uint64(slot.year or number)).view(np.int64)
        if table.mapping.slots:
            some["column"] = table.mapping.headers[slot.columns["males"]]
            if slot.site:
                some["source_id"] = some["source_id"].mask(some["source_id"] != "", slot.site)
            elif len(slots) > 1 and slot.year == table.mapping.year:
                some["visit"] = number + 1
    together = typed(pd.concat(records, ignore_index=True), RECORD_TYPES)
    return together.sort_values("row", kind="stable", ignore_index=True)


def _read_slot(table: Table, slot: Slot, codes: CodeBook, today: dt.date) -> pd.DataFrame:
    columns = slot.columns
    records = pd.DataFrame({"left_out": table.left_out, "source_id": table.ids, "row": table.body.index})
    records["fingerprint"] = 0
    count = partial(parse_count, decimal_comma=table.grid.decimal_comma)
    for name in ("males", "females", "unknown_sex"):
        if name in columns:
            records[name] = table.parse(columns[name], count, "Int64")
    for first, last, left, _ in table.grid.merged:
        if left == columns["males"] and last > first > table.mapping.header_row:
            table.report("merged_count", records.loc[first:last].dropna(subset="males").index, left)
    if "visit" in columns:
        # Only a label: one that is no number changes no result.
        records["visit"] = parse_column(table.body[columns["visit"]], count, "Int64")[0]

    records = records.join(_when(table, slot, today))
    if "time" in columns:
        records["time"] = table.parse(columns["time"], parse_time, "str").fillna(records["time"])
    year_column = columns.get("year", columns.get("date", columns["males"]))
    if len(yearless := records.index[records["males"].notna() & records["year"].isna()]):
        table.report("missing_year", yearless[are_missing(table.body.loc[yearless, year_column])], year_column)

    future = flags(records["year"] > today.year) | flags(records["date"] > pd.Timestamp(today))
    # Empty columns or rows made ready for coming seasons are no fault.
    future &= records["males"].notna()
    table.report("future_date", records.index[future], columns.get("date", year_column))
    records["left_out"] = records["left_out"].mask(future & records["left_out"].isna(), LeftOut.FUTURE)

    records["method"] = _methods(table, columns, codes)
    if "status" in columns:
        records["reported_status"] = read_statuses(table, columns["status"], codes)
    return records


def _order_of_dates(table: Table, column: int) -> DateOrder | None:
    """As all the table's dates show it."""
    columns = {column, *table.mapping.fields().get("date", [])}
    texts = {text: each for each in sorted(columns, reverse=True) for text in distinct(table.body[each])[1]}
    try:
        order = dates.date_order(texts)
    except dates.Ambiguous as problem:
        remedy = 'Pass --date-order mdy, dmy or ymd, or set it in the adapter, as in date_order = "mdy".'
        raise table.refusal(texts[problem.text], problem.text, f"{problem.cause}. {remedy}") from None
    if order:
        first = "month" if order == "mdy" else "day"
        table.note("reading_note", f"Dates have the {first} first.", column=table.mapping.headers[column])
    return order


def _date_column(table: Table, column: int) -> pd.DataFrame:
    codes, texts = distinct(table.body[column])
    order = table.adapter.date_order or _order_of_dates(table, column)
    try:
        parsed = table.parse(
            column, partial(dates.parse_date, order=order, utc_times=table.adapter.utc_times), "object"
        )
    except dates.Ambiguous as problem:
        remedy = (
            'In the adapter set utc_times = "as written", '
            'or name the zone to turn them into, as in utc_times = "America/Denver".'
        )
        raise table.refusal(column, problem.text, f"{problem.cause}. {remedy}") from None
    if any(map(dates.is_serial, texts)):
        message = "Day numbers are read in Excel's 1900 date system."
        table.note("reading_note", message, column=table.mapping.headers[column])
    each = [parts or dates.DateParts() for parts in parsed.iloc[np.unique(codes, return_index=True)[1]]]
    index = table.body.index
    table.report("unreadable_time", index[np.array([parts.bad_time for parts in each], bool)[codes]], column)
    return pd.DataFrame({n: spread([getattr(p, n) for p in each], codes, index, t) for n, t in _PARTS.items()})


def _has_dates(times: pd.Series) -> bool:
    texts = [text for text in distinct(times)[1] if not is_missing(text)]
    return sum(map(is_on_a_date, texts)) > len(texts) / 2


def _when(table: Table, slot: Slot, today: dt.date) -> pd.DataFrame:
    """The year, date and time, from whichever columns give them."""
    columns, index = slot.columns, table.body.index
    year = pd.Series(slot.year, index=index, dtype="Int64")
    if slot.year and not columns.keys() & {"date", "month_day", "day"}:
        return typed(year.to_frame("year"), {name: RECORD_TYPES[name] for name in ("year", "date", "time")})
    if "year" in columns and slot.year is None:
        offset = table.mapping.layout.year_offset if table.mapping.layout else 0
        year = table.parse(columns["year"], partial(dates.parse_year, offset=offset), "Int64")

    date_column = columns.get("date", columns.get("month_day"))
    has_year = "date" in columns
    if date_column is None and "time" in columns and "day" not in columns and _has_dates(table.body[columns["time"]]):
        date_column, has_year = columns["time"], True
    parts = typed(pd.DataFrame(index=index), _PARTS) if date_column is None else _date_column(table, date_column)
    if date_column is not None and has_year:
        short = flags(parts["year"] < 100)
        recent = parts["year"] + today.year // 100 * 100
        century = recent.where(recent <= today.year, recent - 100).mask(flags(year % 100 == parts["year"]), year)
        stated = parts["year"].mask(short, century)
        if (short & year.isna()).any():
            message = f"Two-digit years are read as {today.year - 99} to {today.year}."
            table.note("reading_note", message, column=table.mapping.headers[date_column])
        clash = flags(stated != year)
        table.report("year_mismatch", index[clash], date_column, "The year is given as " + year.astype("str") + ".")
        parts.loc[clash, "day"] = pd.NA
        year = year.fillna(stated)
    if "month" in columns and "day" in columns:
        in_parts = parts["month"].isna()
        parts["month"] = parts["month"].fillna(table.parse(columns["month"], dates.parse_month, "Int64"))
        parts["day"] = parts["day"].mask(in_parts, table.parse(columns["day"], dates.parse_day, "Int64"))

    dayless = index[parts["day"].isna() & flags(~parts["month"].between(*_SEASON_MONTHS))]
    table.report("month_only", dayless, columns.get("month", date_column or 0))
    complete = year.notna() & parts["month"].notna() & parts["day"].notna()
    month = (((year - 1970) * 12 + parts["month"] - 1).fillna(0).to_numpy(np.int64)).astype("datetime64[M]")
    date = month.astype("datetime64[D]") + (parts["day"].fillna(1).to_numpy(np.int64) - 1)
    overflows = complete & (date.astype("datetime64[M]") != month)
    if overflows.any():
        message = "There is no day " + parts["day"].astype("str") + " in month " + parts["month"].astype("str") + "."
        table.report("impossible_date", index[overflows], columns.get("day", date_column or 0), message)
    date = pd.Series(date.astype("datetime64[s]"), index=index).where(complete & ~overflows)
    return pd.DataFrame({"year": year, "date": date, "time": parts["time"]})


def _methods(table: Table, columns: dict[str, int], codes: CodeBook) -> pd.Series | str:
    given = [columns[name] for name in ("method", "method_type") if name in columns]
    if not given:
        return NO_METHOD
    cells = table.body[given[0]] + "\x1f" + (table.body[given[1]] if given[1:] else "")
    positions, texts = distinct(cells)
    read = [codes.method(*text.split("\x1f", 1)) for text in texts]
    methods = spread([word or table.adapter.unknown_method for word, _ in read], positions, cells.index, "str")
    unknown = np.array([word is None for word, _ in read], bool)[positions]
    doubtful = np.array([not understood for _, understood in read], bool)[positions] & ~unknown
    for rows, column in ((unknown, given[0]), (doubtful, given[-1])):
        table.report("unknown_code", cells.index[rows], column, "Read as the method '" + methods[rows] + "'.")
    return methods


def read_statuses(table: Table, column: int, codes: CodeBook) -> pd.Series:
    positions, texts = distinct(table.body[column])
    read = [codes.status(text) for text in texts]
    unknown = np.array([not understood for _, understood in read], bool)[positions]
    table.report("unknown_code", table.body.index[unknown], column, "Read as the status 'unknown'.")
    return spread([word for word, _ in read], positions, table.body.index, "str")
