"""Reading single cells: ids, numbers and counts. Each parser gives a value or raises `BadCell`."""

import re
import unicodedata
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

SPREADSHEET_ERROR = re.compile(r"#(value!|n/a|ref!|div/0!|name\?|num!|null!|spill!|calc!|error!?)|err:\d{3}", re.I)
_DASHES = re.compile(r"[-–—−]+")
# "none" is not here: in a count column it may well mean zero.
_MISSING = frozenset(
    {
        "na",
        "n/a",
        "n.a.",
        "<na>",
        "nan",
        "nat",
        "null",
        "<null>",
        "(null)",
        "\\n",
        ".",
        "?",
        "nd",
        "n/d",
        "nc",
    }
    | {"unk", "unknown", "missing", "no data", "not counted", "not checked", "not surveyed", "not recorded"}
)
_STRAIGHT = str.maketrans({"‘": "'", "’": "'", "ʼ": "'", "´": "'", "“": '"', "”": '"', "\xa0": " "})
_AS_TYPED = str.maketrans("−’０１２３４５６７８９．，－", "-'0123456789.,-")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII | re.I)
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}(?P<mark>[,.' ])\d{3}(?:(?P=mark)\d{3})*)(?:(?!(?P=mark))[.,](\d+))?", re.ASCII
)
MAX_COUNT = 1_000_000


class BadCell(ValueError):
    """A cell that gives no value, with the kind of finding it makes."""

    def __init__(self, kind: str) -> None:
        self.kind = kind


def plain(text: str) -> str:
    """A header or code without case, spacing or punctuation."""
    letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))
    return letters or text.strip()


def is_blank(text: str) -> bool:
    return not text or bool(_DASHES.fullmatch(text) or SPREADSHEET_ERROR.fullmatch(text))


def is_missing(text: str) -> bool:
    return is_blank(text) or text.casefold() in _MISSING


def distinct(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each cell's position among the distinct texts, and those texts. Columns repeat a few texts many times."""
    codes, texts = pd.factorize(cells.fillna(""))
    return codes, texts.tolist()


def spread(values: list[Any], codes: np.ndarray, index: pd.Index, dtype: str) -> pd.Series:
    """The inverse of `distinct`."""
    return pd.Series(pd.Series(values, dtype=dtype).array.take(codes), index=index)


def are_missing(cells: pd.Series) -> pd.Series:
    codes, texts = distinct(cells)
    return spread([is_missing(text) for text in texts], codes, cells.index, "bool")


def parse_column(
    cells: pd.Series, parse: Callable[[str], Any], dtype: str, missing: Collection[str] = ()
) -> tuple[pd.Series, pd.Series]:
    """Each cell's value, and the kind of finding for the cells that were neither readable nor missing."""
    codes, texts = distinct(cells)
    also_missing = {word.casefold() for word in missing}
    values: list[Any] = [None] * len(texts)
    faults: list[str | None] = [None] * len(texts)
    for number, text in enumerate(texts):
        if not is_missing(text) and text.casefold() not in also_missing:
            try:
                values[number] = parse(text)
            except BadCell as error:
                faults[number] = error.kind
    bad = np.array([fault is not None for fault in faults], bool)[codes]
    return spread(values, codes, cells.index, dtype), spread(faults, codes[bad], cells.index[bad], "str")


def clean_id(text: str) -> str:
    """An id as text, less the differences that typing and saving make."""
    # A ditto mark is not filled in: after sorting, it would stand for another site.
    if is_blank(text) or text.casefold() in ('"', "''", "”", "〃", "ditto"):
        return ""
    text = unicodedata.normalize("NFC", text).translate(_STRAIGHT)
    return re.sub(r"[^\S ]+|[\x00-\x1f]", " ", re.sub("[\u200b-\u200d\ufeff]", "", text)).strip()


def parse_ids(cells: pd.Series) -> pd.Series:
    """Ids as text; "" where there is none."""
    codes, texts = distinct(cells)
    ids = [clean_id(text) for text in texts]
    # Software that took a column of whole numbers for decimals wrote every one of them so.
    if all(re.fullmatch(r"\d+\.0", text) for text in ids if not is_missing(text)):
        ids = [text.removesuffix(".0") for text in ids]
    return spread(ids, codes, cells.index, "str")


def parse_number(text: str, *, large: bool = False) -> float | None:
    """A number with a decimal point or comma; None if it is not one.

    Only for a quantity known to be `large` are 512,345 and 512.345 read as thousands.
    """
    text = re.sub(r"\s", " ", text.translate(_AS_TYPED)).lstrip("'")
    # Spreadsheets' accounting formats show a negative number as (108.5) or 108.5-.
    text = re.sub(r"^\((.+)\)$|^(.+)-$", r"-\1\2", text)
    grouped = _GROUPED.fullmatch(text)
    if grouped and (large or grouped[3] or grouped["mark"] in "' " or text.count(grouped["mark"]) > 1):
        text = f"{grouped[1].replace(grouped['mark'], '')}.{grouped[3] or 0}"
    text = text.replace(",", ".")
    return float(text) if _PLAIN_NUMBER.fullmatch(text) and np.isfinite(float(text)) else None


def parse_count(text: str, decimal_comma: bool = False) -> int:
    """A whole number of birds. In a file that may have decimal commas, 1,000 and 1.000 could be 1 or 1000."""
    thousands = re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", text)
    if thousands and decimal_comma:
        raise BadCell("unreadable_count")
    number = parse_number(text, large=bool(thousands and thousands[1] == ","))
    if number is None or number > MAX_COUNT:
        raise BadCell("unreadable_count")
    if number < 0:
        raise BadCell("negative_count")
    if not number.is_integer():
        raise BadCell("fractional_count")
    return int(number)
