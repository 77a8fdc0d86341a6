"""The documents in a store. Their JSON Schemas in schemas/ are made from these classes."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from lekdb.model.base import Model
from lekdb.model.rules import RuleSet
from lekdb.model.vocabulary import FORMAT_VERSION, Method, ReportedStatus, Severity

Count = Annotated[int, Field(ge=0)]
IsoDate = Annotated[str, Field(pattern=r"^[0-9]{4}-[0-9]{2}-[0-9]{2}$")]
ClockTime = Annotated[str, Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$")]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Latitude = Annotated[float, Field(ge=-90, le=90)]


class Document(Model):
    format_version: int = FORMAT_VERSION
    batch: str = Field("", description="The write it belongs to; it counts once the journal names that batch.")


class Point(Model):
    """A GeoJSON point in EPSG:4326."""

    type: Literal["Point"] = "Point"
    coordinates: list[float] = Field(min_length=2, max_length=2, description="Longitude, latitude.")


class Observation(Model):
    """One visit to a site, or one year in which it was not checked."""

    table: int = Field(description="Position in the delivery's `tables`.")
    row: int
    column: str | None = Field(description="The count's column, where a row holds several counts.")
    year: int | None
    date: IsoDate | None
    time: ClockTime | None = Field(description="Local clock time.")
    males: Count | None = Field(description="Null is 'not counted'; zero is a count.")
    females: Count | None
    unknown_sex: Count | None
    method: Method
    reported_status: ReportedStatus | None
    visit: int | None
    fingerprint: int = Field(description="Hash of all source cells; equal for exact duplicates.")
    left_out: str | None = Field(description="Set where the row itself is unusable.")


class Site(Document):
    """A place as one state lists it, with its observations. A very long history continues in further documents."""

    delivery: str
    state: str
    source_id: str = Field(description="The state's own id; empty for rows that have none.")
    name: str | None
    main_site: str | None = Field(description="The site of which the state calls this one a satellite.")
    location: Point | None
    source_x: str | None
    source_y: str | None
    source_crs: str | None
    table: int | None
    row: int | None
    observations: list[Observation]


class Case(Model):
    """One place where a finding applies."""

    state: str | None
    source_id: str | None
    year: int | None
    file: str | None
    sheet: str | None
    row: int | None
    column: str | None
    value: str | None
    message: str | None
    sensitive: bool = Field(description="Whether `value` may give away a position. No other field does.")
    peaks: int = Field(0, description="Lek-year peaks that hang on it, and on no earlier case of its kind.")
    statuses: int = Field(0, description="Lek statuses that hang on it, counted likewise.")
    mark: str | None = Field(None, description="Hash of what it is about; the same while its rows are unchanged.")


class Finding(Document):
    """One kind of problem or change in a delivery or release, with its cases."""

    kind: str
    severity: Severity
    title: str
    remedy: str
    cases: list[Case]


class StoredFile(Model):
    name: str
    size: int
    sha256: str


class SourceTable(Model):
    """A sheet, layer or text table that was read."""

    file: str
    sheet: str | None
    layout: str
    holds: list[Literal["observations", "sites"]]
    headers: list[str]
    fields: dict[str, list[str]] = Field(description="The headers from which each field was read.")
    rows: int
    cells: StoredFile | None = Field(None, description="Its cells as text, in Parquet.")


class Tally(Model):
    """Records read = records kept + records left out."""

    read: int
    kept: int
    left_out: dict[str, int]

    @model_validator(mode="after")
    def _reconciles(self) -> Self:
        if self.read != self.kept + sum(self.left_out.values()):
            raise ValueError("the totals do not reconcile")
        return self


class Choice(Model):
    """One answer to a question."""

    name: str
    meaning: str
    peaks: int = Field(description="Lek-year peaks that would differ from reading the files as they stand.")


class Question(Model):
    """A doubt about what a delivery means, which stops its acceptance."""

    name: str
    kind: str
    seen: str
    examples: list[str] = Field(description="A few of the rows. They hold no coordinates.")
    choices: list[Choice]


class Effects(Model):
    """What a delivery, or a release, does to the numbers that stood before it."""

    lek_years_added: int
    lek_years_lost: int
    peaks_changed: int
    statuses_changed: int


class Delivery(Document):
    """One state's files as sent. Whether it is accepted stands in the journal."""

    id: str
    state: str
    species: str
    append: bool
    files: list[StoredFile] = Field(description="The original bytes.")
    tables: list[SourceTable]
    positions: StoredFile | None = Field(None, description="Its located sites, in Parquet, for other states' checks.")
    frames: dict[str, StoredFile] = Field(
        default_factory=dict, description="Its site documents again as two Parquet tables, which load far faster."
    )
    adapter: str
    adapter_toml: str
    options: dict[str, str] = Field(description="What was given beside the adapter: crs, years and the like.")
    extra_methods: list[Method] = Field(description="The state's exceptions to rule 3.")
    compared_with: list[str] = Field(description="The state's accepted deliveries when this one came.")
    tally: Tally
    sites: int
    located_sites: int
    first_year: int | None
    last_year: int | None
    findings: dict[Severity, int]
    questions: list[Question] = Field(default_factory=list, description="Answering them makes a new delivery.")
    effects: Effects | None = Field(None, description="Against `compared_with`. Null in format 1.")


class RecordValues(Model):
    """The values by which a correction knows its record in any delivery."""

    year: int | None = Field(None, ge=1, le=9999)
    date: IsoDate | None = None
    time: ClockTime | None = None
    males: Count | None = Field(None, le=1_000_000)
    females: Count | None = Field(None, le=1_000_000)
    unknown_sex: Count | None = Field(None, le=1_000_000)
    method: Method | None = None
    visit: int | None = None


class Position(Model):
    longitude: Longitude
    latitude: Latitude


class Correction(Document):
    """A reviewer's change, applied to every later release. It never alters a delivery."""

    id: str
    kind: Literal["fix", "leave_out", "move", "alias", "merge", "separate"]
    species: str
    state: str
    source_id: str
    author: str = Field(min_length=1)
    reason: str = Field(min_length=1)
    record: RecordValues | None = Field(None, description="fix, leave_out: the record as delivered.")
    copy_number: int | None = Field(None, description="Where several records have those values: which, from 1.")
    copies: int = Field(1, description="How many records had those values.")
    changes: dict[str, int | str | None] = Field(default_factory=dict, description="fix: the new values.")
    old_position: Position | None = Field(None, description="move: the position as delivered.")
    position: Position | None = None
    other_state: str | None = None
    other_id: str | None = Field(None, description="alias: the new id. merge, separate: the other site.")


class Release(Document):
    """Accepted deliveries, corrections, a rule set and an as-of year, with the tables they gave."""

    name: str
    species: str
    as_of: int
    rules: RuleSet
    deliveries: list[str]
    corrections: list[str]
    extra_methods: dict[str, list[Method]]
    previous: str | None = Field(description="The release whose lek ids this one carries on.")
    tally: Tally
    statuses: dict[str, int]
    tables: dict[str, StoredFile] = Field(description="The results, in Parquet, so that they never change.")
    software: dict[str, str]


class ResultFile(StoredFile):
    """A table, report or map of an analysis, with who may see it."""

    sensitive: bool = Field(description="Whether it gives away lek positions.")
    states: list[str] = Field(description="The states whose data it shows.")
    columns: list[str] | None = Field(None, description="For a table, which is stored in Parquet.")


class Analysis(Document):
    """One run of an analysis: what it was given, and what it found."""

    id: str
    kind: str
    title: str
    release: str | None
    settings: dict[str, Any]
    seed: int | None
    summary: dict[str, Any]
    headlines: list[str]
    cautions: list[str]
    lek_tables: list[str] = Field(description="The tables whose rows for a lek belong on that lek's page.")
    tables: dict[str, ResultFile]
    files: dict[str, ResultFile]
    software: dict[str, str]


class Event(Model):
    action: Literal[
        "ingest",
        "answer",
        "supersede",
        "acknowledge",
        "accept",
        "reject",
        "comment",
        "correct",
        "withdraw",
        "release",
        "trial",
        "publish",
        "retire",
        "analyse",
        "clean",
    ]
    subject: str
    reason: str = ""
    details: dict[str, Any] = Field(
        default_factory=dict,
        description="answer: each question's answer. acknowledge: the `kinds` of finding. clean: the `batches`.",
    )
    batch: str | None = Field(None, description="The batch that this event commits.")
    checksums: dict[str, str] = Field(default_factory=dict, description="SHA-256 of that batch, by collection.")


class JournalEntry(Model):
    """One atomic step in the store's history: its commit marker and its line in the audit log."""

    format_version: int = FORMAT_VERSION
    number: int
    at: str = Field(description="ISO time in UTC.")
    by: str
    events: list[Event]
    checksum: str = Field("", description="SHA-256 of this entry and of the checksum of the one before.")


COLLECTIONS: dict[str, type[Model]] = {
    "sites": Site,
    "findings": Finding,
    "deliveries": Delivery,
    "corrections": Correction,
    "releases": Release,
    "analyses": Analysis,
    "journal": JournalEntry,
}
