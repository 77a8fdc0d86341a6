"""Writing a first adapter for a steward's files, with comments on all that is unsure."""

import datetime as dt
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from lekdb.deliveries.adapters import AdapterFile, built_in_files, load_adapter
from lekdb.deliveries.crosswalk.codes import CodeBook
from lekdb.deliveries.crosswalk.doubts.doubt import listed
from lekdb.deliveries.crosswalk.engine import NOT_DATA, crosswalk
from lekdb.deliveries.crosswalk.headers import YEAR_IN_TEXT, why_unread
from lekdb.deliveries.crosswalk.misplaced import BORDER_KM, km_outside
from lekdb.deliveries.guesses import Guess, guess_fields
from lekdb.files import dates
from lekdb.files.cells import distinct, is_missing, parse_column, parse_count, plain
from lekdb.files.coordinates import crs_name, looks_like_degrees, parse_metres, to_degrees
from lekdb.files.readers import SourceFile, read_grids
from lekdb.model.adapter import FIELDS, Adapter
from lekdb.model.errors import DataError, LekdbError, place
from lekdb.model.vocabulary import METHODS

# NAD83 UTM zones 10 to 15, CONUS Albers and Idaho Transverse Mercator.
_LIKELY_CRS = [*(f"EPSG:{26900 + zone}" for zone in range(10, 16)), "EPSG:5070", "EPSG:8826"]
_METHOD_HINTS = {
    "heli.*(cam|ir$|infra|hd)": "helicopter camera count",
    "(fixed|plane).*(cam|ir$|infra|hd)": "fixed-wing camera count",
    "(air|aerial|heli|fixed|plane|flight).*surv": "aerial survey",
    "air|aerial|heli|fixed|plane|flight": "aerial unknown",
    "route": "ground route count",
    "(ground|gnd|grd).*surv": "ground survey",
    "ground|gnd|grd|foot|vehicle|truck": "ground unknown",
}
_NO_STATE = "DRAFT"


@dataclass
class Draft:
    """A drafted adapter."""

    toml: str = ""
    unsure: list[str] = field(default_factory=list)
    """Guesses that work as they stand, but should be checked."""
    needs_edit: list[str] = field(default_factory=list)
    """What must be settled before `ingest` can use it."""
    records: int | None = None
    """Records that a trial reading of the files gave; None if it failed."""

    def doubt(self, where: str, text: str, *, blocks: bool = False) -> str:
        """Note a doubt, and return it as a comment."""
        (self.needs_edit if blocks else self.unsure).append(f"{where}: {text}")
        return _comment(f"{'EDIT' if blocks else 'UNSURE'}: {text}")


def _quoted(value: object) -> str:
    """JSON's strings and arrays of strings are valid TOML."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f\u2028\u2029]", " ", text)


def _names_a_year(text: str) -> bool:
    return bool(YEAR_IN_TEXT.search(text)) or dates.is_serial(text) or len(re.findall(r"\w+", text)) > 2


def draft_adapter(files: Sequence[SourceFile], state: str | None, settings: dict[str, str | None]) -> Draft:
    """`settings` are those that the user already knows: species, crs, date_order and encoding."""
    known = load_adapter(state or _NO_STATE, AdapterFile("the options", ""), **settings)
    layouts = [layout for code, file in built_in_files().items() for layout in load_adapter(code, file).layouts]
    known = known.model_copy(update={"layouts": layouts})
    grids = read_grids(files, encoding=known.encoding).grids
    guesses = [guess_fields(grid, known) for grid in grids]
    for guess in guesses:
        given = guess.mapping.columns
        has_years = "year" in given or ("date" in given and guess.column("date").mostly(_names_a_year))
        year = YEAR_IN_TEXT.search(guess.grid.sheet or "")
        if year and "males" in given and not has_years:
            guess.mapping.year = int(year[0])
    counted = {g.grid.file for g in guesses if g.mapping.counts and not NOT_DATA.search(g.grid.sheet or "")}
    used = [
        g
        for g in guesses
        if g.mapping.is_usable and not (g.grid.file in counted and NOT_DATA.search(g.grid.sheet or ""))
    ]
    unused = [g for g in guesses if not any(g is other for other in used)]
    if not guesses:
        raise DataError("None of the files holds a table. Give CSV, spreadsheet, GIS or Access files.")

    draft = Draft()
    lines = [
        _comment(f"lekdb adapter, drafted from {', '.join(file.name for file in files)}"),
        "# Check each line marked UNSURE, and settle each marked EDIT. Then:",
        f"#     lekdb ingest {state or 'STATE'} FILE... --adapter THIS_FILE --dry-run --report check.html",
        "",
        *([f"state = {_quoted(state)}"] if state else []),
        f"species = {_quoted(known.species)}  # change it if these are another species' counts",
        "synonyms = false  # read only the columns named below",
        *(f"{name} = {_quoted(value)}" for name, value in settings.items() if value and name != "species"),
        *([] if known.date_order else _date_order(draft, used)),
    ]
    read_files = {g.grid.file for g in used}
    if sheets := sorted(
        {g.grid.sheet for g in unused if g.grid.sheet and g.grid.file in read_files} - {g.grid.sheet for g in used}
    ):
        lines += [
            draft.doubt("Sheets", f"no counts or sites were taken from {', '.join(sheets)}."),
            f"skip_sheets = {_quoted(sheets)}",
        ]
    lines += _codes(draft, used, known)
    written: set[str] = set()
    for guess in [
        *used,
        *(g for g in unused if g.grid.file.partition("/")[0] not in {f.partition("/")[0] for f in read_files}),
    ]:
        if (shape := repr((guess.mapping.headers, guess.mapping.fields()))) not in written:
            written.add(shape)
            lines += _layout(draft, guess, known)
    draft.toml = "\n".join(lines) + "\n"
    try:
        trial = crosswalk(files, load_adapter(state or _NO_STATE, AdapterFile("the draft", draft.toml)), dt.date.max)
        draft.records = len(trial.records)
        if draft.records and trial.records["year"].isna().all() and not draft.needs_edit:
            draft.needs_edit.append("No row has a year. Name its column, or give the layout a year.")
    except LekdbError as error:
        draft.needs_edit = draft.needs_edit or [str(error)]
    return draft


def _date_order(draft: Draft, guesses: list[Guess]) -> list[str]:
    for guess in guesses:
        for column in (c for name in ("date", "month_day") for c in guess.mapping.fields().get(name, [])):
            try:
                dates.date_order(distinct(guess.grid.cells[column])[1])
            except dates.Ambiguous as problem:
                where = place(guess.grid.file, guess.grid.sheet, column=guess.mapping.headers[column])
                text = f"{problem.cause} ({problem.text!r}). Remove the # before the right date_order."
                return [draft.doubt(where, text, blocks=True), '# date_order = "mdy"', '# date_order = "dmy"']
    return []


def _codes(draft: Draft, guesses: list[Guess], known: Adapter) -> list[str]:
    book, lines = CodeBook(known), []
    for name, words in (("method", METHODS), ("status", ("active", "inactive", "unknown"))):
        texts = {
            text
            for g in guesses
            for column in g.mapping.fields().get(name, [])
            for text in distinct(g.grid.cells.loc[g.grid.cells.index > g.mapping.header_row, column])[1]
        }
        read = book.method if name == "method" else book.status
        unknown = sorted(text for text in texts if not is_missing(text) and not read(text)[1])[:50]
        hints = _METHOD_HINTS if name == "method" else {"^a$": "active", "^i$": "inactive", "^u$": "unknown"}
        by_word: dict[str | None, list[str]] = {}
        for text in unknown:
            by_word.setdefault(next((w for hint, w in hints.items() if re.search(hint, plain(text))), None), []).append(
                text
            )
        if unknown:
            lines += ["", f"[codes.{name}]", _comment(f"The words are: {', '.join(words)}.")]
        for word, codes in by_word.items():
            if word:
                lines.append(
                    f"{_quoted(word)} = {_quoted(codes)}  "
                    + draft.doubt(f"Codes for {name}", f"{', '.join(codes)} read as {word}.")
                )
            else:
                effect = (
                    f"count as {known.unknown_method!r}" + (", which rule 3 drops" * (known.unknown_method == "other"))
                    if name == "method"
                    else "count as 'unknown'"
                )
                lines += [
                    draft.doubt(f"Codes for {name}", f"{', '.join(codes)} are not known, and {effect}."),
                    _comment(f'"WORD" = {_quoted(codes)}'),
                ]
    return lines


def _crs(draft: Draft, guess: Guess, known: Adapter, where: str) -> list[str]:
    mapping = guess.mapping
    if known.crs or not mapping.coordinates or (mapping.coordinates[0][0] == "geometry_x" and guess.grid.crs):
        return []
    x, y = (guess.column(name).cells for name in mapping.coordinates[0])
    if (looks_like_degrees(x) and looks_like_degrees(y)) or "zone" in mapping.columns:
        return []
    if mapping.layout and mapping.layout.crs and mapping.layout.crs.startswith("EPSG"):
        return [
            f"crs = {_quoted(mapping.layout.crs)}  "
            + draft.doubt(where, "the CRS is the one that goes with these headers elsewhere.")
        ]
    x, y = (parse_column(cells, parse_metres, "float64")[0] for cells in (x, y))
    fitting = [
        crs
        for crs in (_LIKELY_CRS if known.outline else [])
        if (
            km_outside(to_degrees(x, y, pd.Series(crs_name(crs), index=x.index))[x.notna()], known.outline or "")
            <= BORDER_KM
        ).mean()
        > 0.9
    ]
    if len(fitting) == 1:
        return [
            f"crs = {_quoted(fitting[0])}  "
            + draft.doubt(where, f"of the usual systems, only {fitting[0]} puts the points in {known.outline}.")
        ]
    hint = f" {' and '.join(fitting)} would both fit." if fitting else ""
    return [
        draft.doubt(where, f"the coordinates are projected. Give their EPSG code as crs.{hint}", blocks=True),
        '# crs = "EPSG:26913"',
    ]


def _layout(draft: Draft, guess: Guess, known: Adapter) -> list[str]:
    mapping, headers = guess.mapping, guess.mapping.headers
    where = place(guess.grid.file, guess.grid.sheet)
    name = "counts" if mapping.counts or not mapping.lists_sites else "sites"
    lines = ["", _comment(where), "[[layouts]]", f"name = {_quoted(name)}", *_crs(draft, guess, known, where)]
    if mapping.year:
        lines.append('year = "sheet"  ' + draft.doubt(where, "the year is taken from each sheet's name."))
    if (
        "year" in mapping.columns
        and mapping.counts
        and guess.column("year").mostly(lambda text: parse_count(text) < dates.FIRST_YEAR)
    ):
        text = "the years are not calendar years. Give the number to add to them as year_offset."
        lines += [draft.doubt(where, text, blocks=True), "# year_offset = 2000"]
    if mapping.leks_in_columns:
        leks = listed(slot.site for slot in mapping.slots)
        lines.append("leks_in_columns = true  " + draft.doubt(where, f"each of {leks} is taken for a lek."))
    elif any(slot.year for slot in mapping.slots):
        patterns = {
            n: YEAR_IN_TEXT.sub("{year}", headers[c], 1) for slot in mapping.slots for n, c in slot.columns.items()
        }
        lines.append("year_columns = { " + ", ".join(f"{n} = {_quoted(p)}" for n, p in patterns.items()) + " }")
    elif mapping.slots:
        repeats = (", ".join(f"{n} = {_quoted(headers[c])}" for n, c in slot.columns.items()) for slot in mapping.slots)
        lines += ["repeats = [", *(f"    {{ {repeat} }}," for repeat in repeats), "]"]
    if not mapping.is_usable:
        text = "name the columns of the site's id, and of the year (or date) and males, or of the coordinates."
        text += f" lekdb saw that {why_unread(guess.grid, known)}."
        lines.append(draft.doubt(where, text, blocks=True))

    lines += ["", "[layouts.columns]"]
    in_slots = {field for slot in mapping.slots for field in slot.columns}
    fields = (
        mapping.fields()
        if mapping.is_usable
        else {n: [c] for n, c in mapping.columns.items()} | {"source_id": mapping.id_columns}
    )
    for field_name in (f for f in FIELDS if fields.get(f) and f not in in_slots):
        names = [headers[column] for column in fields[field_name]]
        line = f"{field_name} = {_quoted(names if names[1:] else names[0])}"
        if why := guess.doubts.get(field_name):
            line += "  " + draft.doubt(where, f"{names[0]!r} is taken for the {field_name}: {why}.")
        lines.append(line)
    lines += [_comment(f"Not used: {_quoted(headers[column])}") for column in mapping.unused()]
    return lines
