"""Reading tables of birds, nests, clutches and broods. Every bad cell is a finding, so that all are seen at once."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lekdb.analyses.layouts import Column
from lekdb.analyses.notes import Notes
from lekdb.files.cells import BadCell, is_missing, parse_column, parse_count, plain
from lekdb.files.dates import parse_date, parse_year
from lekdb.files.settings import PathLike
from lekdb.files.usertable import UserTable
from lekdb.model.frames import findings, flags
from lekdb.model.kinds import Kind

_YES_NO = {"yes": ("y", "true", "t", "1", "1.0", "x"), "no": ("n", "false", "f", "0", "0.0")}
_BIRD = Column("id", "The hen, as in the table of birds.", ("bird", "hen_id", "hen", "band"))
_NEST = Column("id", "The nest, as in the table of nests.", ("nest",))

LAYOUTS: dict[str, dict[str, Column]] = {
    "birds": {
        "bird_id": _BIRD._replace(about="One row for each transmitter that the bird wore."),
        "subpopulation": Column("id", "Spelt as in the table of groups.", ("subpop", "population", "site")),
        "sex": Column({"female": ("f", "hen"), "male": ("m",)}, "Males are left out."),
        "age_at_capture": Column(
            {"juvenile": ("j", "juv", "chick"), "yearling": ("y", "yrl"), "adult": ("a", "ad")},
            "A bird is a yearling from its first March to the next February.",
            ("age",),
        ),
        "capture_date": Column("date", "When the transmitter was fitted.", ("captured",)),
        "transmitter": Column(
            {"VHF": (), "GPS": ("ptt", "gpsptt")}, "The 2018 form leaves GPS out of survival.", (), True
        ),
        "last_alive_date": Column("date", "The last check at which it was alive.", ("last_alive",)),
        "end_date": Column("date", "When it was found dead, or given up."),
        "fate": Column({"dead": ("died", "mortality"), "censored": ("alive", "lost")}, "Censored if not known dead."),
        "censor_reason": Column("id", "For your records: study end, radio failed or lost.", (), True),
        "translocated": Column(_YES_NO, "Whether it was brought from elsewhere.", (), True),
    },
    "nests": {
        "nest_id": _NEST._replace(about="One row for each attempt. It must not be used again in another year."),
        "bird_id": _BIRD,
        "year": Column("year", "By default the year in which it was found.", (), True),
        "attempt": Column("count", "1 for the hen's first nest of the year, 2 for her second."),
        "found_date": Column("date", "When it was found.", ("found",)),
        "last_active_date": Column("date", "The last check at which it was active.", ("last_active",)),
        "fate_date": Column("date", "When it hatched, or was found to have failed."),
        "fate": Column(
            {
                "hatched": ("successful", "success"),
                "depredated": ("predated", "failed"),
                "partly depredated": ("partially depredated",),
                "abandoned": (),
                "unknown": ("unk",),
            },
            "Hatched if any egg hatched.",
        ),
        "renested": Column(
            _YES_NO, "For a failed first nest: whether the hen tried again. Blank if unknown.", (), True
        ),
    },
    "clutches": {
        "nest_id": _NEST,
        "clutch_size": Column("count", "Eggs laid.", ("clutch", "eggs")),
        "count_reliable": Column(_YES_NO, "Unreliable counts are left out.", ("reliable",), True),
        "count_source": Column("id", "For your records: incubation or shells.", (), True),
        "eggs_hatched": Column("count", "For a successful nest.", (), True),
        "eggs_infertile": Column("count", "Checked against the other counts.", (), True),
    },
    "broods": {
        "brood_id": Column("id", "One row for each count of the brood.", ("brood",)),
        "nest_id": _NEST,
        "hatch_date": Column("date", "When it hatched."),
        "chicks_at_hatch": Column("count", "From the shells."),
        "count_date": Column("date", "When the chicks were counted."),
        "chicks_alive": Column("count", "0 if none; blank if they could not be counted."),
        "final_count": Column(_YES_NO, "The count to use. By default the last.", (), True),
        "zero_rechecked": Column(_YES_NO, "Whether a count of 0 was confirmed.", (), True),
    },
}

_UNREADABLE = Kind("error", "Field records with a cell that cannot be read", "Correct the cell, or clear it.")


@dataclass
class FieldTable:
    """Typed columns by the row number that the user sees, and what has been found in them."""

    table: UserTable
    frame: pd.DataFrame
    found: list[pd.DataFrame] = field(default_factory=list)

    def note(self, name: str, kind: Kind, where: pd.Series, column: str, message: str | pd.Series) -> None:
        """A finding for each row of which `where` holds."""
        rows, table = where.index[flags(where)], self.table
        cases = pd.DataFrame({"row": rows, "file": table.grid.file, "sheet": table.grid.sheet}, index=rows)
        if column in table:
            cases = cases.assign(column=table.headers[table.columns[column]], value=table.cells(column)[rows])
        self.found.append(findings(name, cases, described=kind, message=message))

    def drop(self, name: str, kind: Kind, where: pd.Series, column: str, message: str | pd.Series) -> None:
        """As `note`, for rows that are still in, which are then left out."""
        where = flags(where.reindex(self.frame.index))
        self.note(name, kind, where, column, message)
        self.frame = self.frame[~where]


def read_field_table(path: PathLike, name: str, notes: Notes) -> FieldTable:
    """One of `LAYOUTS`, from a file of its own or from a workbook that has them all."""
    layout = LAYOUTS[name]
    optional = [column for column, about in layout.items() if about.optional]
    table = notes.table(name, path, {column: about.synonyms for column, about in layout.items()}, optional)
    order = table.date_order(*(column for column, about in layout.items() if about.holds == "date"))
    parsed = {column: _parsed(table, column, about.holds, order) for column, about in layout.items()}
    read = FieldTable(table, pd.DataFrame({column: values for column, (values, _, _) in parsed.items()}))
    bad = pd.Series(False, read.frame.index)
    for column, (_, unreadable, expected) in parsed.items():
        read.note("unreadable_field_cell", _UNREADABLE, unreadable, column, f"It is not {expected}.")
        bad |= unreadable.reindex(bad.index, fill_value=False)
    read.frame = read.frame[~bad]
    return read


def _parsed(table: UserTable, column: str, holds: Any, order: Any) -> tuple[pd.Series, pd.Series, str]:
    """A column's values, which of them are unreadable, and what they should have been."""
    cells = table.cells(column) if column in table else pd.Series("", table.body.index, "str")
    if holds == "id":
        return table.ids(column, blanks=True) if column in table else cells.mask(cells == ""), cells.isna(), "text"
    if not isinstance(holds, str):
        words = {plain(other): word for word, others in holds.items() for other in (word, *others)}
        # A sign or a decimal point must not be lost: -1 and 0.1 are not 1.
        values = cells.map(lambda text: None if re.match(r"[-.]\d|0\.[1-9]", text) else words.get(plain(text)))
        return values.astype("str"), values.isna() & ~cells.map(is_missing).astype(bool), f"one of {', '.join(holds)}"

    def day(text: str) -> pd.Timestamp:
        try:
            year, month, number, *_ = parse_date(text, order, "as written")
            if not (year and month and number) or year < 1900:
                raise ValueError
            return pd.Timestamp(year, month, number)
        except ValueError:
            raise BadCell("impossible_date") from None

    parsers: dict[str, tuple[Any, str, str]] = {
        "date": (day, "datetime64[s]", "a date such as 2020-04-15"),
        "year": (parse_year, "Int64", "a four-digit year"),
        "count": (lambda text: parse_count(text, table.grid.decimal_comma), "Int64", "a whole number, 0 or more"),
    }
    parse, dtype, expected = parsers[holds]
    parsed, faults = parse_column(cells, parse, dtype)
    return parsed, faults.notna(), expected
