"""Finding a table's header row, and which column holds which field."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from lekdb.files.cells import clean_id, parse_column, parse_count, plain
from lekdb.files.headers import HIDDEN, matching, possible_headers
from lekdb.files.readers import GEOMETRY_X, GEOMETRY_Y, Grid
from lekdb.files.settings import synonyms
from lekdb.model.adapter import Adapter, Layout
from lekdb.model.errors import DataError, place

BY_SYNONYMS = "common headers"
COORDINATE_PAIRS = (("geometry_x", "geometry_y"), ("longitude", "latitude"), ("x", "y"))
# A layout fits a table only if these of its columns are there. Any other may be absent, with a finding.
_ESSENTIAL = {"source_id", "site_key", "males", "year", "date", "month_day"}
_REPEATABLE = ("males", "females", "unknown_sex", "time", "date", "method")
YEAR_IN_TEXT = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_NO_LEK = re.compile(
    r"(.*\b)?totals?\b.*|sum|mean|average|all( leks)?|(n|no\.?|number)( of)? leks.*|notes?|comments?|remarks?|"
    r"observers?|weather|wind( speed)?|temp(erature)?",
    re.I,
)


@dataclass
class Slot:
    """The columns of one count, in a row that may hold several: a year's, a repeat's, or a lek's."""

    columns: dict[str, int]
    year: int | None = None
    site: str | None = None


@dataclass
class Mapping:
    """How to read one grid. Columns are given by position."""

    header_row: int
    headers: list[str]
    layout: Layout | None = None
    id_columns: list[int] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    slots: list[Slot] = field(default_factory=list)
    year: int | None = None
    absent: dict[str, str] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)
    rivals: dict[str, list[int]] = field(default_factory=dict)
    for_rows: set[int] = field(default_factory=set)
    """Columns that filter, split or add up rows."""

    @property
    def layout_name(self) -> str:
        return self.layout.name if self.layout else BY_SYNONYMS

    @property
    def leks_in_columns(self) -> bool:
        return any(slot.site for slot in self.slots)

    @property
    def has_id(self) -> bool:
        return bool(self.id_columns) or "site_key" in self.columns or self.leks_in_columns

    @property
    def counts(self) -> list[Slot]:
        """Each count in a row, with the columns that all share."""
        slots = [Slot(self.columns | s.columns, s.year or self.year, s.site) for s in self.slots or [Slot({})]]
        return [s for s in slots if "males" in s.columns and (s.year or s.columns.keys() & {"year", "date"})]

    @property
    def coordinates(self) -> list[tuple[str, str]]:
        return [(x, y) for x, y in COORDINATE_PAIRS if x in self.columns and y in self.columns]

    @property
    def lists_sites(self) -> bool:
        names_keys = bool(self.id_columns) and "site_key" in self.columns
        return bool(self.coordinates) or "main_site" in self.columns or names_keys

    @property
    def is_usable(self) -> bool:
        return self.has_id and (bool(self.counts) or self.lists_sites)

    def fields(self) -> dict[str, list[int]]:
        """The columns that each field is read from."""
        found = defaultdict(list, {"source_id": list(self.id_columns)} if self.id_columns else {})
        counts = self.counts
        of_site = {"site_key", "name", "main_site", "status", "zone", "datum", *sum(self.coordinates, ())}
        shared = {name: column for name, column in self.columns.items() if name in of_site}
        for name, column in [*shared.items(), *(item for slot in counts for item in slot.columns.items())]:
            if column not in found[name] and (name in of_site or name not in sum(COORDINATE_PAIRS, ())):
                found[name].append(column)
        return {name: columns for name, columns in found.items() if columns}

    def unused(self) -> list[int]:
        used = {column for columns in self.fields().values() for column in columns} | self.for_rows
        return [column for column, header in enumerate(self.headers) if header and column not in used]


def _assign(mapping: Mapping, name: str, found: list[int]) -> None:
    if len(found) > 1:
        mapping.rivals[name] = found
    if name == "source_id":
        mapping.id_columns.append(found[0])
    else:
        mapping.columns[name] = found[0]


def _year_slots(mapping: Mapping, beside_year: dict[str, list[str]]) -> list[Slot]:
    """A slot for each year that heads a column of males."""
    slots: dict[int, Slot] = {}
    for column, header in enumerate(mapping.headers):
        header = re.sub(r"^(\d{4})[.,]0$", r"\1", header)
        if year := YEAR_IN_TEXT.search(header):
            rest = "".join(filter(str.isalnum, plain(header.replace(year[0], "", 1))))
            for name in (name for name, words in beside_year.items() if rest in words):
                slot = slots.setdefault(int(year[0]), Slot({}, int(year[0])))
                if name in slot.columns:
                    mapping.rivals[name] = [slot.columns[name], column]
                slot.columns[name] = column
    return [slot for _, slot in sorted(slots.items()) if "males" in slot.columns]


def _numbered_slots(mapping: Mapping) -> list[Slot]:
    """Slots for headers such as Time 1, Males 1, Time 2, Males 2."""
    words = synonyms()
    slots: dict[int, Slot] = {}
    numbered = [re.fullmatch(r"(?i)(?:visit)?(\D*)(\d\d?)(?:(?:st|nd|rd|th)\b)?(\D*)", h) for h in mapping.headers]
    stems = [match[1] + match[3] if match else "" for match in numbered]
    # Beside a column that is plainly the males, Count 1 and Count 2 are something else.
    bare = mapping.columns.get("males")
    is_plain = bare is not None and matching([mapping.headers[bare]], words.headers["males"][0], loosely=True)
    for name in _REPEATABLE:
        vague = [] if is_plain else words.vague_headers.get(name, [])  # type: ignore[call-overload]
        groups = [*words.headers[name], vague]  # type: ignore[index]
        for column in next(filter(None, (matching(stems, group, loosely=True) for group in groups)), []):
            slot = slots.setdefault(int(re.findall(r"\d+", mapping.headers[column])[0]), Slot({}))
            if name in slot.columns:
                mapping.rivals[name] = [slot.columns[name], column]
            slot.columns[name] = column
    numbers = sorted(number for number, slot in slots.items() if "males" in slot.columns)
    # Males 18 and Males 19 are no visits.
    if not numbers or numbers[0] > 2:
        return []
    repeats = [slots[number] for number in numbers]
    # The first has no number in Males, Males 2 and in Males, Males.1. Otherwise it is their total or maximum.
    if is_plain and (numbers[0] == 2 or mapping.headers[repeats[0].columns["males"]].endswith(".1")):
        return [Slot({name: mapping.columns[name] for name in repeats[0].columns if name in mapping.columns}), *repeats]
    return repeats


def lek_slots(mapping: Mapping, grid: Grid) -> list[Slot]:
    """A slot for each free column that holds counts, and whose header names neither a total nor the weather."""
    body, slots = grid.cells.loc[grid.cells.index > mapping.header_row], []
    for column, header in enumerate(mapping.headers):
        if clean_id(header) and column not in mapping.columns.values() and not _NO_LEK.fullmatch(header):
            counts, faults = parse_column(body[column], parse_count, "Int64")
            slots += [Slot({"males": column}, site=clean_id(header))] * bool(counts.count() >= len(faults))
    return slots


def _by_layout(mapping: Mapping, layout: Layout, grid: Grid) -> bool:
    """Fill in what the layout names. False if it does not fit."""
    sheet = grid.sheet
    if layout.sheet and plain(layout.sheet) != plain(sheet or layout.sheet):
        return False
    mapping.layout = layout
    for name, headers in layout.columns.items():
        for header in [headers] if isinstance(headers, str) else headers:
            if found := matching(mapping.headers, [header]):
                _assign(mapping, name, found)
            elif name in _ESSENTIAL:
                return False
            else:
                mapping.absent[name] = header
    beside = {n: ["".join(filter(str.isalnum, plain(p.replace("{year}", ""))))] for n, p in layout.year_columns.items()}
    mapping.slots = _year_slots(mapping, {str(name): words for name, words in beside.items()})
    if layout.leks_in_columns:
        mapping.slots = lek_slots(mapping, grid)
    for repeat in layout.repeats:
        found_in = {str(name): matching(mapping.headers, [header]) for name, header in repeat.items()}
        mapping.slots.append(Slot({name: found[0] for name, found in found_in.items() if found}))
        mapping.absent |= {f"{name} ({header})": header for name, header in repeat.items() if not found_in[name]}
    in_sheet_name = YEAR_IN_TEXT.search(sheet or "")
    mapping.year = (int(in_sheet_name[0]) if in_sheet_name else None) if layout.year == "sheet" else layout.year
    names_counts = bool(layout.year_columns or layout.repeats or layout.leks_in_columns or "males" in layout.columns)
    return mapping.is_usable and bool(mapping.counts) == names_counts


def by_synonyms(mapping: Mapping) -> None:
    """Fill in the fields that are still open from the shared words."""
    words = synonyms()
    taken = {*mapping.columns.values(), *mapping.id_columns}
    taken |= {column for slot in mapping.slots for column in slot.columns.values()}
    free = ["" if column in taken else header for column, header in enumerate(mapping.headers)]

    def is_open(name: str) -> bool:
        return not mapping.has_id if name == "source_id" else name not in mapping.columns

    for name, groups in words.headers.items():
        found = next(filter(None, (matching(free, group, loosely=True) for group in groups)), [])
        if found and is_open(name):
            _assign(mapping, name, found)
    if not mapping.slots and not (mapping.layout and "males" in mapping.layout.columns):
        beside_year = {str(name): [plain(word) for word in some] for name, some in words.year_headers.items()}
        is_long = bool(mapping.counts)
        mapping.slots = [] if is_long else _year_slots(mapping, beside_year)
        mapping.slots = mapping.slots or _numbered_slots(mapping)
    for name, vague in words.vague_headers.items():
        if is_open(name) and not (name == "males" and mapping.slots):
            found = next(filter(None, (matching(free, [word], loosely=True) for word in vague)), [])
            if found:
                _assign(mapping, name, found)
                mapping.guessed.append(name)
    mapping.absent = {name: header for name, header in mapping.absent.items() if is_open(name)}


def header_rows(grid: Grid) -> Iterator[Mapping]:
    """An empty mapping for each row that might be the header, from the top."""
    return (_empty(row, headers) for row, headers in possible_headers(grid))


def _empty(row: int, headers: list[str]) -> Mapping:
    geometry = {"geometry_x": GEOMETRY_X, "geometry_y": GEOMETRY_Y}
    columns = {name: headers.index(header) for name, header in geometry.items() if header in headers}
    return Mapping(row, headers, columns=columns)


def find_mapping(grid: Grid, adapter: Adapter) -> Mapping | None:
    """The first row that reads as a header, under the layout that explains most of it."""
    for blank in header_rows(grid):
        tried = [(_empty(blank.header_row, blank.headers), layout) for layout in adapter.layouts]
        fitting = [mapping for mapping, layout in tried if _by_layout(mapping, layout, grid)]
        mapping = max(fitting, key=lambda m: (bool(m.counts), -len(m.unused()), -len(m.absent)), default=blank)
        if adapter.synonyms and not mapping.leks_in_columns:
            by_synonyms(mapping)
        if mapping.is_usable and HIDDEN not in mapping.headers:
            return mapping
    return None


def refuse_rivals(mapping: Mapping, grid: Grid) -> None:
    """Two columns that could each be one field are never chosen between, unless they hold the same."""
    body = grid.cells.loc[grid.cells.index > mapping.header_row]
    for name, columns in mapping.rivals.items():
        if name in mapping.fields() and not all(body[c].equals(body[columns[0]]) for c in columns):
            both = " and ".join(f"{mapping.headers[c]!r} (column {c + 1})" for c in columns)
            raise DataError(
                f"{place(grid.file, grid.sheet, mapping.header_row)}: {both} could each be the {name}. "
                "Rename one, or name the right one in an adapter (`lekdb adapter draft`)."
            )


def why_unread(grid: Grid, adapter: Adapter) -> str:
    """What a grid lacks to be a table of counts or of sites."""
    best = Mapping(0, [])
    for mapping in header_rows(grid):
        by_synonyms(mapping)
        if len(mapping.columns) + mapping.has_id > len(best.columns) + best.has_id or not best.headers:
            best = mapping
    if not best.headers:
        return "it is empty"
    shown = ", ".join(repr(header[:40]) for header in [h for h in best.headers if h][:20])
    if not best.has_id and not best.columns:
        # The row may be data, and so hold coordinates: numbers are not repeated.
        shown = re.sub(r"\d", "#", shown)
    if not adapter.synonyms:
        expected = [h for layout in adapter.layouts for n, h in layout.columns.items() if n in _ESSENTIAL]
        lacking = {h for some in expected for h in ([some] if isinstance(some, str) else some)}
        lacking = {header for header in lacking if not matching(best.headers, [header])}
        return f"its headers ({shown}) fit no layout of the adapter" + "".join(
            f", lacking {h!r}" for h in sorted(lacking)
        )
    lacks = {
        "the site's id": not best.has_id,
        "the male count": "males" not in best.columns and not best.slots and not best.lists_sites,
        "the year or date": not best.columns.keys() & {"year", "date"} and not best.lists_sites,
    }
    if list(lacks.values()) == [True, True, False] and len(lek_slots(best, grid)) > 1:
        return f"its headers ({shown}) seem to name a lek for each column, which takes an adapter"
    if not any(lacks.values()):
        return f"its top row ({shown}) holds values as well as headers, as on a form. Give each visit a row of its own"
    return f"among its headers ({shown}) none is known as {' or '.join(w for w, lack in lacks.items() if lack)}"
