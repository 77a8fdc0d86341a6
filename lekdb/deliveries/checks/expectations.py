"""Gives each expectation its columns in the form that its author had in mind.

Great Expectations compares what it is handed: a year as 2015.0 fails a pattern of four digits, and a timestamp equals
no date written in a suite.
"""

import datetime as dt
from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd

Form = Literal["numbers", "text", "values"]
_OF_TEXT = ("regex", "like_pattern", "length", "strftime", "parseable")
_BOUNDS = ("min_value", "max_value")


def clock_hours(time: str) -> float:
    clock = dt.time.fromisoformat(time.zfill(5))
    return clock.hour + clock.minute / 60


def adapted(given: Mapping[str, Any]) -> tuple[Form, dict[str, Any]]:
    kind, arguments = given["type"], dict(given["kwargs"])
    column = arguments.get("column")
    form: Form = "text" if any(word in kind for word in _OF_TEXT) else "values" if "_type" in kind else "numbers"
    if isinstance(arguments.get("value_set"), list):
        # A blank is never held against a set.
        arguments["value_set"] = [value for value in arguments["value_set"] if value is not None]
        form = "text" if column == "date" else form
    if "_pair_" in kind:
        arguments.setdefault("ignore_row_if", "either_value_is_missing")
    written = {name: arguments[name] for name in _BOUNDS if isinstance(arguments.get(name), str)}
    if column == "date":
        arguments |= {name: dt.datetime.fromisoformat(bound) for name, bound in written.items()}
    elif column == "time" and written:
        arguments |= {"column": "hour"} | {name: clock_hours(bound) for name, bound in written.items()}
    return form, {**given, "kwargs": arguments}


def in_form(frame: pd.DataFrame, form: Form, columns: set[str]) -> pd.DataFrame:
    """Only `columns`, those that are tested, become text or values: a row condition still compares the others."""
    numbers = frame.astype(dict.fromkeys(frame.select_dtypes("Int64"), "float64"))
    tested = frame[[name for name in frame if name in columns and form != "numbers"]]
    if form == "text":
        return numbers.assign(**{str(name): cells.astype("str") for name, cells in tested.items()})
    return numbers.assign(**{str(n): cells.astype(object).where(cells.notna(), None) for n, cells in tested.items()})
