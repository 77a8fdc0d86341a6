"""Dates, whole or in parts, with or without a time."""

import datetime as dt
import re
from collections.abc import Collection, Iterable
from typing import NamedTuple
from zoneinfo import ZoneInfo

from lekdb.files.cells import BadCell, parse_number
from lekdb.files.times import clock_text, parse_time
from lekdb.model.adapter import DateOrder

FIRST_YEAR = 1800
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:,? |t| at )(?P<time>\d{1,2}[:;]\S*?(?: ?[ap]\.?m\.?)?|(?<=\d{4} )\d{4}|(?<=-\d\d )\d{4})"
    r" ?(?P<offset>z|utc|gmt|[+-]\d\d(?::?\d\d)?|[cmp][sd]t)?$",
    re.ASCII,
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d{1,2})(?:[-/. ](\d{1,2}))?|(\d{4})(\d\d)(\d\d)|(\d{4})", re.ASCII)
_YEAR_LAST = re.compile(r"(\d{1,2}) ?[-/. ] ?(\d{1,2})(?: ?[-/. ] ?(\d{4}|\d\d))?\.?", re.ASCII)
_SERIAL = re.compile(r"\d{5}([.,]\d+)?", re.ASCII)
_EXCEL_DAY_ZERO = dt.date(1899, 12, 30)
_UTC = ("z", "utc", "gmt", "+00", "+0000", "+00:00")


class DateParts(NamedTuple):
    """What one cell says. A year under 100 has yet to be given its century."""

    year: int | None = None
    month: int | None = None
    day: int | None = None
    time: str | None = None
    bad_time: bool = False


class Ambiguous(ValueError):
    """A column that can be read in two ways. `text` is a cell that shows it."""

    def __init__(self, text: str, cause: str) -> None:
        self.text, self.cause = text, cause


def _whole(text: str, lowest: int, highest: int, offset: int = 0) -> int:
    number = parse_number(text, large=highest > 1000)
    if number is None or not number.is_integer() or not lowest <= number + offset <= highest:
        raise BadCell("impossible_date")
    return int(number) + offset


def parse_year(text: str, offset: int = 0) -> int:
    """A year, also as the name of its season: Spring 2019."""
    text = re.sub(r"(?i)^spring[ _-]*(?=\d{4}$)|(?<=^\d{4})[ _-]*(spring|season)$", "", text)
    return _whole(text, FIRST_YEAR, 9999, offset)


def parse_day(text: str) -> int:
    return _whole(text, 1, 31)


def parse_month(text: str) -> int:
    word = text.casefold().rstrip(".")
    named = [number for number, name in enumerate(_MONTHS.split(), 1) if len(word) >= 3 and name.startswith(word)]
    return named[0] if named else _whole(text, 1, 12)


def _split(text: str) -> tuple[str, str | None, str | None]:
    """The date, the time and the time's offset."""
    text = _WEEKDAY.sub("", " ".join(text.casefold().split()).strip("`'"))
    clock = _TIME.search(text)
    return (text[: clock.start()], clock["time"], clock["offset"]) if clock else (text, None, None)


def is_serial(text: str) -> bool:
    """Whether the cell is a spreadsheet's day number."""
    return bool(_SERIAL.fullmatch(text))


def date_order(texts: Iterable[str]) -> DateOrder | None:
    """Whether a column puts the month or the day first, judged by its days above 12. None if it never matters."""
    pairs = {text: match for text in texts if (match := _YEAR_LAST.fullmatch(_split(text)[0]))}
    numbers = {text: (int(match[1]), int(match[2])) for text, match in pairs.items()}
    open_to_both = [text for text, (a, b) in numbers.items() if a != b and 0 < a <= 12 and 0 < b <= 12]
    shown: dict[DateOrder, Collection[str]] = {
        "mdy": [text for text, (a, b) in numbers.items() if 0 < a <= 12 < b <= 31],
        "dmy": [text for text, (a, b) in numbers.items() if 0 < b <= 12 < a <= 31],
    }
    rarer, usual = sorted(shown, key=lambda order: len(shown[order]))
    in_pairs = [text for text in pairs if re.match(r"[0-3]\d-\d\d-[0-3]\d\b", text)]
    if usual == "dmy" and shown[usual] and len(in_pairs) == len(pairs):
        raise Ambiguous(in_pairs[0], "the first number could be the day or the year")
    if not open_to_both:
        return usual if shown[usual] else None
    if not shown[usual]:
        raise Ambiguous(open_to_both[0], "no date in the column shows whether the month or the day comes first")
    # One slip of the hand must neither refuse a file nor turn all its other dates round.
    if len(shown[rarer]) > max(len(shown[usual]) > 1, len(shown[usual]) // 10):
        raise Ambiguous(next(iter(shown[rarer])), "some dates put the month first and others the day")
    months = {order: {numbers[text][place] for text in open_to_both} for place, order in enumerate(shown)}
    if len(shown[usual]) == 1 and len(months[usual]) > max(3, len(months[rarer])):
        raise Ambiguous(next(iter(shown[usual])), "this date and the others suggest opposite orders of day and month")
    return usual


def parse_date(text: str, order: DateOrder | None = None, utc_times: str | None = None) -> DateParts:
    """The parts of a date. `utc_times` is the zone into which times marked as UTC are turned."""
    day_text, time_text, offset = _split(text)
    parts = _calendar_date(day_text, order)
    if (parts.month is not None and not 1 <= parts.month <= 12) or parts.day == 0 or (parts.day or 0) > 31:
        raise BadCell("impossible_date")
    if time_text is None:
        return parts
    try:
        parts = parts._replace(time=parse_time(time_text))
    except BadCell:
        return parts._replace(bad_time=True)
    if offset not in _UTC or parts.time is None or utc_times == "as written":
        return parts
    if utc_times is None:
        raise Ambiguous(text, "the time is marked as UTC, which some programs also write on local times")
    try:
        moment = dt.datetime.fromisoformat(f"{parts.year}-{parts.month:02d}-{parts.day:02d}T{parts.time}Z")
        local = moment.astimezone(ZoneInfo(utc_times))
    except (ValueError, TypeError, OverflowError):
        raise BadCell("impossible_date") from None
    return DateParts(local.year, local.month, local.day, clock_text(local.hour * 60 + local.minute))


def _calendar_date(text: str, order: DateOrder | None) -> DateParts:
    if match := _YEAR_FIRST.fullmatch(text):
        year, *rest = (group for group in match.groups() if group)
        month, day = (*map(int, rest), None, None)[:2]
        return DateParts(parse_year(year), month, day)
    if match := _YEAR_LAST.fullmatch(text):
        if order == "ymd" and len(match[3] or "") == 2:
            return DateParts(int(match[1]), int(match[2]), int(match[3]))
        if order == "ymd" and match[3]:
            raise BadCell("impossible_date")
        month, day = (int(match[2]), int(match[1])) if order == "dmy" else (int(match[1]), int(match[2]))
        return DateParts(_long_or_short_year(match[3]), month, day)
    if is_serial(text):
        days, minutes = divmod(round(float(text.replace(",", ".")) * 1440), 1440)
        date = _EXCEL_DAY_ZERO + dt.timedelta(days)
        return DateParts(date.year, date.month, date.day, clock_text(minutes))
    return _with_month_name(text)


def _long_or_short_year(text: str | None) -> int | None:
    return None if text is None else int(text) if len(text) == 2 else parse_year(text)


def _with_month_name(text: str) -> DateParts:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    words, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"[0-9]+", text)
    if len(words) != 1 or len(numbers) not in (1, 2):
        raise BadCell("impossible_date")
    month = parse_month(words[0])
    if len(numbers[0]) == 4:
        numbers.reverse()
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return DateParts(parse_year(numbers[0]), month)
    return DateParts(_long_or_short_year(numbers[1] if numbers[1:] else None), month, parse_day(numbers[0]))
