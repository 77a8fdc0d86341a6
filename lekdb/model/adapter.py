"""An adapter: what is special about one state's files, as data. docs/adapters.md explains each setting."""

from typing import Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from lekdb.model.base import Model
from lekdb.model.vocabulary import DEFAULT_SPECIES, Method, ReportedStatus

FieldName = Literal[
    "source_id",
    "site_key",
    "name",
    "main_site",
    "year",
    "month",
    "day",
    "date",
    "month_day",
    "time",
    "visit",
    "males",
    "females",
    "unknown_sex",
    "method",
    "method_type",
    "status",
    "longitude",
    "latitude",
    "x",
    "y",
    "zone",
    "datum",
]
FIELDS: tuple[str, ...] = get_args(FieldName)
OF_A_ROW = {"year", "month", "day", "date", "month_day", "time", "visit", "method"}
DateOrder = Literal["mdy", "dmy", "ymd"]
STATE_CODE = r"^[A-Z][A-Z0-9_-]{0,15}$"


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a time zone; use an IANA name such as "America/Denver"') from None
    return name


class Layout(Model):
    """One kind of table, known by its headers."""

    name: str = "table"
    confirmed: bool = False
    sheet: str | None = None
    columns: dict[FieldName, str | list[str]]
    id_separator: str = "-"
    leks_in_columns: bool = False
    year_columns: dict[FieldName, str] = Field(default_factory=dict)
    repeats: list[dict[FieldName, str]] = Field(default_factory=list)
    year: int | Literal["sheet"] | None = None
    year_offset: int = Field(0, ge=0, le=3000)
    crs: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for field, headers in self.columns.items():
            if isinstance(headers, list) and (field != "source_id" or not headers):
                raise ValueError(f"{field} takes one header; only source_id may join several")
        if self.leks_in_columns and (self.year_columns or self.repeats or self.columns.keys() - OF_A_ROW):
            raise ValueError(f"with leks_in_columns, columns takes only {', '.join(sorted(OF_A_ROW))}")
        if not self.columns.keys() & {"source_id", "site_key"} and not self.leks_in_columns:
            raise ValueError("columns needs a source_id: the header of the column with the site's id")
        if any(pattern.count("{year}") != 1 for pattern in self.year_columns.values()):
            raise ValueError('each of year_columns needs {year} once, as in males = "Males {year}"')
        if self.year_columns and self.repeats:
            raise ValueError("give year_columns or repeats, not both")
        if any("males" not in counts for counts in (*self.repeats, self.year_columns or {"males": ""})):
            raise ValueError("year_columns, and each of repeats, must name the males")
        return self


class Codes(Model):
    method: dict[Method, list[str]] = Field(default_factory=dict)
    status: dict[ReportedStatus, list[str]] = Field(default_factory=dict)


class RuleExceptions(Model):
    methods: list[Method] = Field(default_factory=list)


class Rows(Model):
    """What further columns say about the rows. Each setting holds for every table that has the column."""

    keep: dict[str, list[str]] = Field(default_factory=dict)
    drop: dict[str, list[str]] = Field(default_factory=dict)
    not_counted: dict[str, list[str]] = Field(default_factory=dict)
    split: dict[str, list[str]] = Field(default_factory=dict)
    add: list[str] = Field(default_factory=list)


class Answer(Model):
    """The choice holds where its question comes up again about values that it `covers`; `rows` holds elsewhere too."""

    choice: str
    covers: list[str] | None = None
    rows: Rows = Field(default_factory=Rows)


class Adapter(Model):
    """A state's crosswalk."""

    state: str | None = Field(None, pattern=STATE_CODE)
    name: str = ""
    species: str = Field(DEFAULT_SPECIES, min_length=1)
    evidence: str = ""
    time_zones: list[str] = Field(default_factory=list)
    outline: str | None = None
    rule_exceptions: RuleExceptions = Field(default_factory=RuleExceptions)

    synonyms: bool = True
    encoding: str | None = None
    missing: list[str] = Field(default_factory=list)
    date_order: DateOrder | None = None
    utc_times: str | None = None
    crs: str | None = None
    datum: Literal["NAD83", "NAD27", "WGS84"] | None = None
    unsigned_west: bool = False
    unknown_method: Method = "other"
    skip_sheets: list[str] = Field(default_factory=list)
    codes: Codes = Field(default_factory=Codes)
    layouts: list[Layout] = Field(default_factory=list)
    rows: Rows = Field(default_factory=Rows)
    answers: dict[str, Answer] = Field(default_factory=dict)

    @field_validator("time_zones")
    @classmethod
    def _known_zones(cls, names: list[str]) -> list[str]:
        return [_known_zone(name) for name in names]

    @field_validator("utc_times")
    @classmethod
    def _zone_or_as_written(cls, value: str | None) -> str | None:
        return value if value in (None, "as written") else _known_zone(value)


class Synonyms(Model):
    """Everyday words for each field and code, shared by all adapters."""

    headers: dict[FieldName, list[list[str]]]
    vague_headers: dict[FieldName, list[str]]
    year_headers: dict[FieldName, list[str]]
    codes: Codes
