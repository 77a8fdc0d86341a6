"""The documents of the web service: accounts, and the uploads and jobs that they start.

Unlike deliveries and releases these change, so they stand outside the journal. Times are ISO, in UTC.
"""

from typing import Annotated, Any, Final, Literal, Self, get_args

from pydantic import Field, model_validator

from lekdb.model.base import Model
from lekdb.model.documents import Correction, StoredFile
from lekdb.model.vocabulary import FORMAT_VERSION

Role = Literal["admin", "reviewer", "steward", "analyst"]
ROLES: tuple[str, ...] = get_args(Role)
EVERY_STATE: Final = "*"
States = list[Annotated[str, Field(pattern=r"^(\*|[A-Z][A-Z0-9_-]{0,15})$")]]


class Mutable(Model):
    format_version: int = FORMAT_VERSION
    id: str
    revision: int = Field(0, description="Rises with each change, so that of two rival changes one fails.")


class Account(Mutable):
    """A user. The id is the name with which they sign in."""

    role: Role
    states: States = Field(description="Whose data they may see; * is every state.")
    coordinates: States = Field(description="Whose exact lek positions they may see.")
    password_hash: str | None = Field(None, description="Argon2id; null until a password is chosen.")
    epoch: int = Field(0, description="Sessions and links of an earlier epoch are void.")
    disabled: bool = False
    created: str

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.states:
            raise ValueError(f"{'a steward' if self.role == 'steward' else 'an analyst'} needs at least one state")
        if EVERY_STATE not in self.states and (others := sorted(set(self.coordinates) - set(self.states))):
            raise ValueError(f"coordinates are given for {', '.join(others)}, which is not among the user's states")
        return self


class Credential(Mutable):
    """An API token, a session or a one-time link. The id is the SHA-256 of the secret, which is not kept."""

    kind: Literal["token", "session", "link", "setup", "entry"]
    account: str
    epoch: int = 0
    label: str = ""
    created: str
    expires: str | None = None
    revoked: bool = False


class Throttle(Mutable):
    """Recent failed sign-ins for one name or one address. The id is a hash of that."""

    failures: int = 0
    expires: str = ""


class Activity(Mutable):
    """A download or a change to an account, for the audit log."""

    at: str
    by: str
    action: str
    subject: str
    reason: str = ""


class SavedAdapter(Mutable):
    """The column mapping with which a state last submitted. The id is the state."""

    toml: str


class Upload(Mutable):
    """A steward's files on their way to becoming a delivery."""

    state: str
    by: str
    at: str
    append: bool
    batch: str = Field(description="Where the files' bytes are.")
    files: list[StoredFile]
    adapter: str
    adapter_toml: str
    step: Literal["inspect", "check", "submit"] = "inspect"
    note: str = ""
    answers: dict[str, str] = Field(default_factory=dict, description="The choice for each question.")


class Proposal(Mutable):
    """A steward's correction. It changes nothing until a reviewer approves it."""

    by: str
    at: str
    given: dict[str, Any] = Field(description="What was typed.")
    correction: Correction = Field(description="What that meant in the data of the day.")
    status: Literal["open", "approved", "declined", "withdrawn"] = "open"
    decided_by: str | None = None
    answer: str = ""
    recorded_as: str | None = Field(None, description="The id of the correction that it became.")


class Job(Mutable):
    """Long work for a worker process."""

    kind: str
    by: str
    at: str
    arguments: dict[str, Any]
    status: Literal["queued", "running", "done", "failed", "cancelled"] = "queued"
    worker: str | None = None
    lease_ends: str = Field("", description="After this, a running job is free for another worker.")
    attempts: int = 0
    doing: str = "Waiting for its turn"
    finished: float = Field(0, description="The share that is done, from 0 to 1.")
    error: str | None = None
    result: dict[str, Any] = Field(default_factory=dict)
    batch: str | None = Field(None, description="Where the bytes of its files are.")
    files: list[StoredFile] = Field(default_factory=list)


class Ticket(Mutable):
    """A job's place in the queue, so that workers need not read finished jobs. The id is the job's."""

    at: str
    by: str = ""
    kind: str = ""


SERVICE_COLLECTIONS: dict[str, type[Mutable]] = {
    "accounts": Account,
    "credentials": Credential,
    "throttles": Throttle,
    "activity": Activity,
    "adapters": SavedAdapter,
    "uploads": Upload,
    "proposals": Proposal,
    "jobs": Job,
    "queue": Ticket,
}
