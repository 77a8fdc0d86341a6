"""Messages that were written for the command line, in the words of the pages."""

import re
from collections.abc import Mapping
from typing import Any

from lekdb.model.errors import LekdbError, StoreError
from lekdb.store.base import Store
from lekdb.web.fields import OptionField

OUR_FAULT = "lekdb met a fault of its own. Nothing you sent is lost. Please tell the service's admin; it is in the log."
_NO_STORE = "The database cannot be used just now. Try again shortly, and tell the service's admin if it lasts."
_IN_PAGES: dict[str, Any] = {
    r"make an adapter with `lekdb adapter draft[^`]*`( and pass it with --adapter)?": "change the column mapping",
    r"(in )?an adapter \(`lekdb adapter draft`\)": r"\1the column mapping",
    r"(?s)(?<=open question)(s?)\.\n.*": r"\1. Answer first.",
    r"add --allow-loss\. To look at it first, cut it with --trial": "tick “Allow the loss”. To look first, cut a trial",
    r"(Choose|choose) (an|another) answer with `lekdb answer`": r"\1 \2 answer",
    r"(add|accept with) --allow-loss": "accept with “Allow the loss” ticked",
    r"(use|add) --append": "choose “Additions only”",
    r"without --append": "as “The whole database”",
    r"Pass --(?=crs|date-order)": "Fill in --",
    r"pass --(?=crs|date-order)": "fill in --",
    r", or set (crs|date_order) in the adapter": "",
    r"--crs": "“Coordinate system”",
    r"--date-order": "“Order of dates”",
    r"add --keep-unlocated": "tick --keep-unlocated",
    r"--keep-unlocated": "“Keep sites without a position”",
    r"--as-of": "the as-of year",
    r"Give one with --reason": "Give one",
    r"--year, --date, --time, --males, --row or --delivery": "its year, date, time, males or row",
    r"Accept one first: `lekdb accept [^`]*`|Run `lekdb ingest` first, or check --db": "Accept one first",
    r"; `lekdb \w+( list)?` lists them| \(`lekdb results` lists them\)| `lekdb results` lists them\.": "",
    r"(use|with) `lekdb correct fix`": r"\1 “Fix a record”",
    r"(use|with) `lekdb correct leave-out`": r"\1 “Leave a record out”",
    r"(use|with) `lekdb correct alias`": r"\1 “A site was renamed”",
    r"(use|with) `lekdb correct separate`": r"\1 “Keep two sites apart”",
    r"use `lekdb correct withdraw`": "use “Withdraw” under Corrections",
    r"with `lekdb correct`": "with “Fix a record”",
    r"is cut with (?=“Keep)": "is cut with the box ",
    r"`lekdb attrition` shows": "The page Releases shows",
    r"see `lekdb attrition`": "see Releases",
    r"\. Cut one with `lekdb release NAME`, or check --db": ". The technical team cuts one under Releases",
    r"Name one with --release, or publish it: `lekdb publish [^`]*`": "Choose a release, or have one published",
    r"Name the species with --species": "Choose the species",
    r" \(`lekdb cluster`\)": "",
    r"Run `lekdb (\w+)` first": r"Have a reviewer run and share “\1” first",
    r"Raise --max-iterations": "Raise “Max iterations”",
    r"with --(nadirs|groups)": lambda found: f"under “{found[1].capitalize()}”",
}


def in_page_words(text: str) -> str:
    for pattern, words in _IN_PAGES.items():
        text = re.sub(pattern, words, text)
    return text


def in_form_words(text: str, fields: Mapping[str, OptionField]) -> str:
    """With each of an analysis's flags as the label that it has in the form."""
    labels = {(field.offer.flag or name).replace("_", "-"): field.label for name, field in fields.items()}
    text = re.sub(r"`lekdb \w+ --templates DIR` writes blank ones, ", "", text)
    return re.sub(r"`?--([a-z][a-z-]*)`?", lambda flag: f"“{labels[flag[1]]}”" if flag[1] in labels else flag[0], text)


def for_users(error: LekdbError, store: Store) -> str:
    """Where the store is, is no user's business."""
    if isinstance(error, StoreError):
        return _NO_STORE
    return in_page_words(str(error).replace(f"store {store.name}", "database"))
