"""Dates that a spreadsheet or a typist has changed, and ids that became dates."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import partial

import pandas as pd

from lekdb.deliveries.crosswalk.doubts.doubt import Doubt, Option, listed
from lekdb.deliveries.crosswalk.headers import YEAR_IN_TEXT
from lekdb.deliveries.crosswalk.reading import Reading
from lekdb.deliveries.crosswalk.table import Table
from lekdb.files import dates
from lekdb.files.cells import BadCell
from lekdb.model.frames import flags
from lekdb.model.vocabulary import LeftOut

# Between the day numbers of Excel's 1900 and 1904 date systems.
_SHIFT_DAYS = 1462
_OTHER_SHIFTS = (1458, 1459, 1460, 1461, 1463, 1464, 1465, 1466)
_SPRING = (3, 4, 5)
_PARTS = ["year", "month", "day"]
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_AS_DATE = re.compile(
    rf"\d\d?-{_MONTH}(-\d\d(\d\d)?)?|{_MONTH}-\d\d|\d{{4}}-\d\d-\d\d([ t]00:00(:00)?)?|\d\d?/\d\d?/\d{{4}}", re.I
)
# These are ordinary ids too, unless they stand for one that is known.
_MAYBE_DATE = re.compile(rf"[34]\d{{4}}|\d\d?[. ]+{_MONTH}|{_MONTH}[. ]+\d\d?|\d\d?/\d\d?/\d\d", re.I)


def _written(reading: Reading, number: int) -> pd.DataFrame:
    """The counts of a table that has one in each row, by row, with year, month and day even if they make no date."""
    table, own = reading.tables[number], reading.records[reading.records["table"] == number]
    own = own[own["males"].notna() & (own["left_out"].isna() | (own["left_out"] == LeftOut.FUTURE))]
    own = own.drop_duplicates("row").set_index("row", drop=False).rename_axis(None)
    parts = pd.DataFrame({"year": own["year"], "month": own["date"].dt.month, "day": own["date"].dt.day}, dtype=float)
    cells, columns = table.body.loc[own.index[own["date"].isna()]], table.mapping.columns
    if {"month", "day"} <= columns.keys():
        parts = parts.fillna({name: pd.to_numeric(cells[columns[name]], errors="coerce") for name in ("month", "day")})
    elif "date" in columns:
        found = cells[columns["date"]].str.extract(r"^(\d{4})[-/.](\d\d?)[-/.](\d\d?)\b").set_axis(_PARTS, axis=1)
        # With the year last, a date that could not be read had its larger number taken for the month.
        last = cells[columns["date"]].str.extract(r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4})\b").astype(float)
        last = pd.DataFrame({"year": last[2], "month": last[[0, 1]].max(axis=1), "day": last[[0, 1]].min(axis=1)})
        parts = parts.fillna(found.astype(float)).fillna(last[last["month"] > 12])
    return own.drop(columns="year").join(parts.astype(float).round().astype("Int64"))


def _rewrite(reading: Reading, changes: dict[int, pd.DataFrame]) -> None:
    """Give rows another year, month and day, in whichever columns their table has."""
    for number, rows in changes.items():
        table, cells = reading.tables[number], {}
        texts = {name: rows[name].astype("str").str.zfill(2) for name in _PARTS}
        for name, column in table.mapping.columns.items():
            if name in ("date", "month_day"):
                time = table.body.loc[rows.index, column].str.extract(r"([ T]\d\d?:\d\d.*)$")[0].fillna("")
                cells[column] = (texts["year"] + "-" + texts["month"] + "-" + texts["day"] + time).dropna()
            elif name in _PARTS:
                offset = table.mapping.layout.year_offset if table.mapping.layout and name == "year" else 0
                cells[column] = (rows[name] - offset).dropna().astype("str")
        reading.rewrite(number, cells)


def _dated_tables(reading: Reading) -> list[tuple[int, Table]]:
    return [(n, table) for n, table in reading.counted() if not any(slot.year for slot in table.mapping.slots)]


def swapped(reading: Reading) -> Iterator[Doubt]:
    """Dates outside the spring that would nearly all lie in it with day and month exchanged."""
    changes, certain = {}, True
    for number, _ in _dated_tables(reading):
        rows = _written(reading, number).dropna(subset=_PARTS)
        outside = ~rows["month"].isin(_SPRING)
        turned = outside & rows["day"].isin(_SPRING)
        if turned.sum() < 3:
            continue
        picked = pd.Series(False, index=rows.index)
        for _, block in [(0, rows), *rows.groupby("year")]:
            odd = block[turned[block.index]]
            # Visits on the first days of June are common, and so is one odd morning.
            telling = len(odd.drop_duplicates(_PARTS)) >= 3 and not odd["month"].isin((2, 6)).all()
            if telling and len(odd) >= 0.8 * outside[block.index].sum():
                early = block[block["day"] <= 12]
                # If all dates that can be turned were turned, so were those that stay in the spring.
                picked[(early if early["day"].between(2, 6).all() else odd).index] = True
        if picked.any():
            changes[number] = rows[picked].assign(month=rows["day"], day=rows["month"])
            certain &= bool(picked.all() and (rows["month"] > 12).any())
    if changes:
        rows = pd.concat(changes.values())
        yield Doubt(
            "day-month",
            "day_month_swapped",
            f"The day and month of {len(rows):,} counts seem to be swapped: exchanged, they fall in the spring.",
            rows.sort_values("day", key=lambda month: month.isin(_SPRING), kind="stable"),
            [Option("swap", "Exchange their day and month.", apply=partial(_rewrite, reading, changes))],
            "The dates are right.",
            "swap" if certain else None,
        )


def _named_year(name: str) -> int | None:
    years = [match[0] for match in YEAR_IN_TEXT.finditer(name)]
    spans = re.search(
        r"(19|20)\d\d ?[-_/] ?\d\d(?!\d)|since|from|after|before|pre|thru|through|until|\bto\b", name, re.I
    )
    return int(years[0]) if len(years) == 1 and not spans else None


def years_of_tables(reading: Reading) -> Iterator[Doubt]:
    """A sheet or file that is named for one year, and holds dates of another."""
    named = {}
    for number, table in _dated_tables(reading):
        in_sheet = _named_year(table.grid.sheet or "")
        if year := in_sheet or _named_year(table.grid.file.rpartition("/")[2]):
            rows = _written(reading, number).dropna(subset="year")
            named[number] = (year, bool(in_sheet), rows, flags(rows["year"] != year))
    one_each = sum(len(off) > 0 and not off.any() for *_, off in named.values()) >= 2
    for number, (year, in_sheet, rows, off) in named.items():
        found, table = rows.loc[off, "year"].unique(), reading.tables[number]
        # A file is often named for the day of its export, which no count can follow.
        by_name = in_sheet or one_each or (off.all() and all(found > year))
        if not by_name or not len(found) or (len(found) > 1 and off.mean() > 0.5):
            continue
        moved = rows[off].assign(year=year)
        # Four years off is the other date system, which is also a day off.
        shift = pd.to_timedelta((year - rows.loc[off, "year"]).map({4: _SHIFT_DAYS, -4: -_SHIFT_DAYS}), unit="D")
        date = (moved["date"] + shift).dropna()
        moved.loc[date.index, "month"], moved.loc[date.index, "day"] = date.dt.month, date.dt.day
        yield Doubt(
            f"year-{year}",
            "year_of_table",
            f"{table.where} is named for {year}, but {off.sum():,} of its {len(off):,} counts are dated "
            f"{listed(sorted(found))}. A spreadsheet gives a date typed without a year the year of typing.",
            rows[off],
            [Option(str(year), f"They were counted in {year}.", apply=partial(_rewrite, reading, {number: moved}))],
            "The dates are right.",
        )


def _meanings(text: str) -> list[tuple[int, int]]:
    """The pairs of numbers that a spreadsheet would have made this date of, the likeliest first."""
    if not _AS_DATE.fullmatch(text) and not _MAYBE_DATE.fullmatch(text):
        return []
    try:
        year, month, day, *_ = dates.parse_date(text, "dmy" if re.match(r"(1[3-9]|[23]\d)/", text) else "mdy")
    except BadCell:
        if not re.fullmatch(rf"{_MONTH}-\d\d", text, re.I):
            return []
        year, month, day = None, dates.parse_month(text[:3]), int(text[-2:])
    if not month or not day:
        return []
    return [(month, day), (day, month), *([(month, year % 100), (month, year)] if year and day == 1 else [])]


def _as_pair(text: str) -> tuple[int, int] | None:
    if match := re.fullmatch(rf"(\d\d?) ?[-/.] ?(\d{{1,4}})|({_MONTH}) ?(\d\d?)", text, re.I):
        return (int(match[1]), int(match[2])) if match[1] else (dates.parse_month(match[3][:3]), int(match[4]))
    return None


def _rename(reading: Reading, names: dict[str, str]) -> None:
    for number, table in enumerate(reading.tables):
        if (rows := table.ids.isin(names)).any():
            table.ids = table.ids.replace(names)
            reading.read_again(number, rows.index[rows])


def ids_as_dates(reading: Reading) -> Iterator[Doubt]:
    ids = {name for table in reading.tables for name in table.ids.unique()}
    originals: dict[tuple[int, int] | None, list[str]] = {}
    for name in sorted(ids | set(reading.held.sites["source_id"] if reading.held else ())):
        originals.setdefault(_as_pair(name), []).append(name)
    names, certain = {}, True
    for name in sorted(ids):
        pairs = list(dict.fromkeys(_meanings(name)))
        known = [original for pair in pairs for original in originals.get(pair, []) if original != name]
        if known or (pairs and _AS_DATE.fullmatch(name)):
            names[name] = known[0] if known else "{}-{}".format(*pairs[0])
            certain &= len(known) == 1 and bool(_AS_DATE.fullmatch(name))
    if names:
        changes = listed(f"{was} to {now}" for was, now in names.items())
        yield Doubt(
            "ids",
            "ids_became_dates",
            f"The ids {listed(names)} look like dates. A spreadsheet such as Excel makes a date of an id like 3-12.",
            reading.records[reading.records["source_id"].isin(names)].drop_duplicates("source_id"),
            [Option("restore", f"Turn them back: {changes}.", apply=partial(_rename, reading, names))],
            "They are ids of their own.",
            "restore" if certain else None,
        )


def shifted_copies(reading: Reading) -> Iterator[Doubt]:
    """Counts that come again 1,462 days later, far more often than at the neighbouring distances."""
    own = reading.usable.dropna(subset="date")
    held = [reading.held.usable.dropna(subset="date")] if reading.held else []
    both = pd.concat([own.assign(record=own.index), *(some.assign(record=-1) for some in held)], ignore_index=True)
    kind = both.groupby(["source_id", "males", "time"], dropna=False).ngroup().to_numpy("int64")
    keys = pd.Index(
        kind * 2**20 + (both["date"] - pd.Timestamp(dt.date(dates.FIRST_YEAR, 1, 1))).dt.days.to_numpy("int64")
    )
    repeats = pd.DataFrame({days: (keys - days).isin(keys) for days in (_SHIFT_DAYS, *_OTHER_SHIFTS)})
    yearly = repeats[flags(both["males"] > 0)].groupby(both["year"]).sum()

    def beyond_chance(counts: pd.DataFrame) -> pd.Series:
        return counts[_SHIFT_DAYS] >= 3 + 5 * counts[list(_OTHER_SHIFTS)].mean(axis=1)

    years = yearly.index if beyond_chance(yearly.sum().to_frame().T).all() else yearly.index[beyond_chance(yearly)]
    is_later = repeats[_SHIFT_DAYS] & both["year"].isin(years)
    sides = {"later": both[is_later], "earlier": both[keys.isin(keys[is_later] - _SHIFT_DAYS)]}
    sides = {side: rows[rows["record"] >= 0] for side, rows in sides.items() if (rows["record"] >= 0).any()}
    if sides:
        yield Doubt(
            "copies",
            "shifted_copies",
            f"{is_later.sum():,} counts come twice, with dates 1,462 days (4 years and a day) apart. That happens to "
            "rows pasted between workbooks with Excel's 1900 and 1904 date systems.",
            next(iter(sides.values())),
            [
                Option(
                    f"drop-{side}",
                    f"Leave out the {side} of each pair.",
                    apply=partial(reading.leave_out, pd.Index(rows["record"]), LeftOut.SHIFTED_COPY),
                )
                for side, rows in sides.items()
            ],
            "Both are counts.",
        )
