"""Clock times as field crews write them."""

import re

from lekdb.files.cells import BadCell

_CLOCK = re.compile(
    r"""(?:(?P<hour>\d{1,2})\s?[:;h]\s?(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?  # 06:30, 06;30, 6:30:00
          |(?P<dotted_hour>0\d)\.(?P<dotted_minute>\d\d)                        # 06.30; 6.30 may be 6.3 hours
          |(?P<packed>\d{3,4})(?:[.,]0+)?                                       # 630, 0630
          |(?P<whole_hour>\d{1,2})(?=\s?[ap]\.?m))                              # 6 am
        \s?(?:(?P<half>[ap])\.?\s?(?:m\.?)?|hrs?|h)?(?:\s[cmp][sd]?t)?""",
    re.VERBOSE | re.ASCII,
)
# Access and Excel put a bare time on their day zero.
_DAY_ZERO = re.compile(r"^(1899-12-3[01]|1900-01-0[01]|1904-01-01|12/3[01]/1899|1/0/1900)([ t]|$)")
_ON_A_DATE = re.compile(r"^(\d{4}-\d\d-\d\d|\d{1,2}/\d{1,2}/\d{2,4})[ t](?=\d+:)")
_DAY_FRACTION = re.compile(r"0?[.,]\d+", re.ASCII)
_RANGE = re.compile(r"\s?(?:[-–—]|\bto\b)\s?")


def parse_time(text: str) -> str | None:
    """`HH:MM`; the start of a range. Midnight is a placeholder for "no time", and gives None."""
    text = " ".join(text.casefold().split()).strip("`'~ ")
    text = _ON_A_DATE.sub("", _DAY_ZERO.sub("", text))
    if text in ("", "0"):
        return None
    if _DAY_FRACTION.fullmatch(text):
        return clock_text(round(float(text.replace(",", ".")) * 1440))
    start, *end = _RANGE.split(text, maxsplit=1)
    match, until = _CLOCK.fullmatch(start), _CLOCK.fullmatch(end[0]) if end else None
    if not match or (end and not until):
        raise BadCell("unreadable_time")
    minutes = _minutes(match, match["half"])
    # 6:30-7:00 PM is an evening; 11:30-12:15 PM starts in the morning.
    if until and until["half"] == "p" and not match["half"] and minutes + 720 <= _minutes(until, "p"):
        minutes += 720
    return clock_text(minutes)


def is_on_a_date(text: str) -> bool:
    """Whether a time cell holds a real date too."""
    return bool(_ON_A_DATE.match(_DAY_ZERO.sub("", text.casefold())))


def _minutes(match: re.Match[str], half: str | None) -> int:
    if match["packed"]:
        hour, minute = divmod(int(match["packed"]), 100)
    else:
        hour = int(match["hour"] or match["dotted_hour"] or match["whole_hour"])
        minute = int(match["minute"] or match["dotted_minute"] or 0)
    if hour > 23 or minute > 59 or (half == "a" and hour > 12):
        raise BadCell("unreadable_time")
    if half and hour <= 12:
        hour = hour % 12 + (12 if half == "p" else 0)
    return hour * 60 + minute


def clock_text(minutes: int) -> str | None:
    """Minutes after midnight as `HH:MM`; None for midnight itself."""
    return f"{minutes // 60:02d}:{minutes % 60:02d}" if minutes % 1440 else None
