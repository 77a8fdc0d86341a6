"""Typed values as text, spelled the same whatever format they came from."""

import datetime as dt
import json
import re

import numpy as np

_ISO_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.\d+)?(Z|[-+]\d\d(?::?\d\d)?)?")
_HALF_SECOND = dt.timedelta(microseconds=500_000)


def as_text(value: object) -> str:
    match value:
        case str():
            return value
        case float() | np.floating():
            return _number(value)
        case None:
            return ""
        case bool():
            return "TRUE" if value else "FALSE"
        case dt.datetime():
            # Spreadsheets hold times as fractions of a day, so 06:30 can come back as 06:29:59.999.
            rounded = min(value.replace(tzinfo=None), dt.datetime.max - _HALF_SECOND) + _HALF_SECOND  # noqa: DTZ901
            return moment(rounded.replace(tzinfo=value.tzinfo).isoformat(timespec="seconds"))
        case dt.time():
            return _clock(value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6)
        case dt.timedelta():
            return _clock(value.total_seconds())
        case list() | dict():
            return json.dumps(value, ensure_ascii=False, default=str)
    return str(value)


def moment(text: str) -> str:
    """An ISO date and time with a space between them, or the date alone at midnight. An offset stays."""
    if not (parts := _ISO_MOMENT.fullmatch(text)):
        return text
    day, time, offset = parts.groups("")
    if time == "00:00:00":
        return day
    return f"{day} {time}{'+00:00' if offset == 'Z' else offset}"


def _number(value: float | np.floating) -> str:
    if value != value:
        return ""
    text = str(value or 0)
    return np.format_float_positional(value, trim="-") if "e" in text else text.removesuffix(".0")


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'-' if seconds < 0 else ''}{minutes // 60:02}:{minutes % 60:02}:{second:02}"
