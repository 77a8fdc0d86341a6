"""The column mapping as a form: from files and an adapter to its questions, and from its answers to an adapter."""

import re
from collections.abc import Sequence
from typing import Any, Literal

import pandas as pd
import tomli_w
from pydantic import Field

from lekdb.deliveries.adapters import AdapterFile, load_adapter
from lekdb.deliveries.crosswalk.codes import CodeBook
from lekdb.deliveries.crosswalk.engine import NOT_DATA
from lekdb.deliveries.crosswalk.headers import YEAR_IN_TEXT, Mapping, find_mapping
from lekdb.deliveries.guesses import Guess, guess_fields
from lekdb.files.cells import is_missing, plain
from lekdb.files.coordinates import crs_name
from lekdb.files.readers import GEOMETRY_X, GEOMETRY_Y, Grid, SourceFile, read_grids
from lekdb.files.settings import parse_toml
from lekdb.model.adapter import Adapter, DateOrder, FieldName, Layout
from lekdb.model.base import checked
from lekdb.model.errors import DataError, UsageError, place
from lekdb.web.service import Given

Table = dict[str, Any]
MEANINGS: dict[str, str] = {
    "source_id": "Lek or site id",
    "name": "Lek name",
    "main_site": "Main lek of a satellite",
    "site_key": "Key that joins two tables",
    "date": "Date",
    "year": "Year",
    "month": "Month",
    "day": "Day of the month",
    "month_day": "Month and day (ignore its year)",
    "time": "Time",
    "visit": "Visit number",
    "males": "Males",
    "females": "Females",
    "unknown_sex": "Birds of unknown sex",
    "method": "Survey method",
    "method_type": "Count or survey",
    "status": "Status that year",
    "longitude": "Longitude",
    "latitude": "Latitude",
    "x": "Easting",
    "y": "Northing",
    "zone": "UTM zone",
    "datum": "Datum",
}
_SAMPLES, _CODES = 4, 30
_OF_THE_TABLE = {"name", "id_separator", "year", "year_offset", "crs"}


class Answers(Given):
    """What is left out stays as the upload's `mapping` shows it."""

    tables: list[list[FieldName | Literal[""] | None]] | None = Field(
        None, description="For each table, the meaning of each column; null for one that is not used."
    )
    crs: str | None = Field(None, description="Such as EPSG:26913, where the files do not say.")
    date_order: DateOrder | Literal[""] | None = None
    codes: dict[Literal["method", "status"], dict[str, str]] = Field(
        default_factory=dict, description="The shared word for each of the state's codes."
    )
    adapter: str | None = Field(None, max_length=200_000, description="A whole adapter in TOML, in place of the rest.")


def _meanings(mapping: Mapping) -> list[str | None]:
    used = mapping.fields() if mapping.is_usable else {name: [column] for name, column in mapping.columns.items()}
    meanings = {column: name for name, columns in used.items() for column in columns if name in MEANINGS}
    meanings |= dict.fromkeys(mapping.id_columns, "source_id")
    return [meanings.get(column) for column in range(len(mapping.headers))]


def _unknown_codes(guess: Guess, meanings: list[str | None], book: CodeBook) -> dict[str, list[str]]:
    body = guess.grid.cells.loc[guess.grid.cells.index > guess.mapping.header_row]
    found = {}
    for name, read in (("method", book.method), ("status", book.status)):
        texts = {text for column, meaning in enumerate(meanings) if meaning == name for text in body[column].unique()}
        found[name] = sorted(text for text in texts if not is_missing(text) and not read(text)[1])[:_CODES]
    return found


def questions(files: Sequence[SourceFile], adapter: Adapter) -> list[Table]:
    """One entry for each shape of table, with the meaning that the adapter gives, or else a guess, for each column."""
    tables: dict[str, Table] = {}
    grids = read_grids(files, encoding=adapter.encoding).grids
    for grid in grids:
        known = find_mapping(grid, adapter)
        guess = Guess(grid, known, dict.fromkeys(known.guessed, "its name is vague")) if known else None
        guess = guess or guess_fields(grid, adapter)
        mapping, has_siblings = guess.mapping, sum(other.file == grid.file for other in grids) > 1
        skipped = plain(grid.sheet or "") in {plain(sheet) for sheet in adapter.skip_sheets}
        skipped |= has_siblings and bool(NOT_DATA.search(grid.sheet or "") or not mapping.has_id)
        meanings = [None if skipped else meaning for meaning in _meanings(mapping)]
        doubts = guess.doubts | dict.fromkeys(mapping.rivals, "another column could also be meant")
        columns = [
            {
                "header": column.header,
                "meaning": meaning,
                "doubt": doubts.get(meaning or ""),
                "samples": [text[:40] for text in column.cells.unique()[:50] if text][:_SAMPLES],
                "fixed": not column.header or column.header in (GEOMETRY_X, GEOMETRY_Y),
            }
            for column, meaning in zip(guess.columns, meanings, strict=True)
        ]
        table = tables.setdefault(
            repr((mapping.headers, meanings)),
            {
                "places": [],
                "columns": columns,
                "recognised": skipped or (known is not None and not known.rivals),
                "id_columns": mapping.id_columns,
                "layout": known.layout.model_dump() if known and known.layout else None,
                "codes": _unknown_codes(guess, meanings, CodeBook(adapter)),
            },
        )
        rows = int((grid.cells.index > mapping.header_row).sum())
        table["places"].append({"file": grid.file, "sheet": grid.sheet, "rows": rows})
    if not tables:
        raise DataError("None of the files holds a table. Send CSV, spreadsheet, GIS or Access files.")
    return list(tables.values())


def _where(table: Table) -> str:
    return place(table["places"][0]["file"], table["places"][0]["sheet"])


def _header_grid(table: Table) -> Grid:
    cells = pd.DataFrame([[column["header"] for column in table["columns"]]], dtype="str")
    return Grid(table["places"][0]["file"], table["places"][0]["sheet"], cells)


def _layout(table: Table, meanings: Sequence[str | None]) -> dict[str, Any]:
    headers = [column["header"] for column in table["columns"]]
    chosen: dict[str, list[str]] = {}
    # The parts of a joined id keep their order, or every lek would get a new id.
    for column in dict.fromkeys([*table["id_columns"], *range(len(headers))]):
        if meaning := meanings[column]:
            if headers.count(headers[column]) > 1:
                raise UsageError(f"{_where(table)} has two columns named {headers[column]!r}. Rename one in the file.")
            chosen.setdefault(meaning, []).append(headers[column])
    if not chosen.keys() & {"source_id", "site_key"}:
        raise UsageError(f"{_where(table)}: choose the column that holds the lek or site id.")
    layout = {name: value for name, value in (table["layout"] or {}).items() if name in _OF_THE_TABLE and value}
    males, is_dated = chosen.get("males", []), bool(chosen.keys() & {"year", "date"})
    repeated = {name: some for name, some in chosen.items() if len(some) > 1 and name != "source_id"}
    if males and all(YEAR_IN_TEXT.search(header) for header in males) and (males[1:] or not is_dated):
        repeated = {name: some for name, some in chosen.items() if all(map(YEAR_IN_TEXT.search, some))}
        layout["year_columns"] = {name: YEAR_IN_TEXT.sub("{year}", some[0], 1) for name, some in repeated.items()}
    elif repeated:
        if odd := [name for name, some in repeated.items() if len(some) != len(males)]:
            raise UsageError(
                f"{_where(table)}: {' and '.join(repeated[odd[0]])} are each “{MEANINGS[odd[0]]}”. Choose one."
            )
        layout["repeats"] = [{name: some[n] for name, some in repeated.items()} for n in range(len(males))]
    if (
        males
        and not is_dated
        and "year_columns" not in layout
        and YEAR_IN_TEXT.search(table["places"][0]["sheet"] or "")
    ):
        layout.setdefault("year", "sheet")
    layout["columns"] = {name: some if some[1:] else some[0] for name, some in chosen.items() if name not in repeated}
    checked(Layout, layout, _where(table))
    return layout


def _check_reading(table: Table, meanings: Sequence[str | None], adapter: Adapter) -> None:
    """The engine must read the table exactly as the form says."""
    mapping = find_mapping(_header_grid(table), adapter)
    if mapping is None:
        raise UsageError(
            f"{_where(table)}: a table of counts needs the id, the males, and the date or year; "
            "a table of locations needs the id and both coordinates."
        )
    for column, asked, read in zip(table["columns"], meanings, _meanings(mapping), strict=True):
        if asked != read:
            raise UsageError(
                f"{_where(table)}: the column {column['header']!r} cannot be read as "
                f"“{MEANINGS.get(asked or '', 'not used')}” "
                "beside your other choices. A coordinate needs its pair; a date, time or method needs a count of "
                "males; and tables with the same headers must be read alike."
            )


def _with_layouts(values: dict[str, Any], state: str, tables: list[Table], chosen: list[list[Any]]) -> dict[str, Any]:
    """Name every column outright. Layouts for tables that did not come this year stay."""
    used = [(table, meanings) for table, meanings in zip(tables, chosen, strict=True) if any(meanings)]
    sheets = [
        {p["sheet"] for t, m in zip(tables, chosen, strict=True) if any(m) == is_used for p in t["places"]}
        for is_used in (True, False)
    ]
    if both := (sheets[0] & sheets[1]) - {None}:
        raise UsageError(f"Two sheets are named {min(both)!r}, and only one is to be read. Rename one of them.")
    skipped = (set(values.get("skip_sheets", [])) - sheets[0]) | (sheets[1] - {None})

    def fits(layout: dict[str, Any]) -> bool:
        alone = Adapter(synonyms=False, layouts=[Layout(**layout)])
        return any(find_mapping(_header_grid(table), alone) for table in tables)

    layouts = [_layout(table, meanings) for table, meanings in used]
    layouts += [layout for layout in values.get("layouts", []) if not fits(layout)]
    values = values | {"synonyms": False, "skip_sheets": sorted(skipped), "layouts": layouts}
    adapter = load_adapter(state, AdapterFile("The mapping", tomli_w.dumps(values)))
    for table, meanings in used:
        _check_reading(table, meanings, adapter)
    return values


def answered(state: str, shown: AdapterFile, tables: list[Table], answers: Answers) -> AdapterFile:
    """The adapter that the answers ask for. If they change nothing, it is the one shown, to the letter."""
    name = f"{state.lower()}-saved.toml"
    if answers.adapter is not None:
        own = AdapterFile(name, re.sub(r"\r\n?", "\n", answers.adapter))
        load_adapter(state, own)
        return own
    before = parse_toml(shown.toml, shown.name)
    values = parse_toml(shown.toml, shown.name)
    as_shown = [[column["meaning"] for column in table["columns"]] for table in tables]
    chosen = as_shown if answers.tables is None else [[meaning or None for meaning in some] for some in answers.tables]
    if list(map(len, chosen)) != list(map(len, as_shown)):
        raise UsageError(f"Give a meaning, or null, for every column. The tables have {list(map(len, as_shown))}.")
    if chosen != as_shown or not all(table["recognised"] for table in tables):
        values = _with_layouts(values, state, tables, chosen)
    for setting, value in (("crs", answers.crs and answers.crs.strip()), ("date_order", answers.date_order)):
        if value is not None and value != values.get(setting, ""):
            values.pop(setting, None)
            values |= {setting: value} if value else {}
    if values.get("crs") != before.get("crs") and "crs" in values:
        crs_name(values["crs"])
        values["layouts"] = [{k: v for k, v in layout.items() if k != "crs"} for layout in values.get("layouts", [])]
    for field, words in answers.codes.items():
        for code, word in words.items():
            values.setdefault("codes", {}).setdefault(field, {}).setdefault(word, []).append(code)
    if values == before:
        return shown
    changed = AdapterFile(name, tomli_w.dumps(values))
    load_adapter(state, changed)
    return changed
