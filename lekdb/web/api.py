"""The JSON API. Each docstring is the route's description in OpenAPI."""

from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.routing import APIRoute
from pydantic import Field
from pydantic_core import to_json

from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts
from lekdb.web import columns, deliveries, exports, jobs, leks, results, uploads, users
from lekdb.web.responses import attachment
from lekdb.web.service import Given
from lekdb.web.visits import AdminCall, InsiderCall, SenderCall, TeamCall, UserCall

PREFIX = "/api/v1"


class _Route(APIRoute):
    """Writes the JSON in the route's own thread. FastAPI would queue for a thread once more to do it."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        @wraps(endpoint)
        def answer(**arguments: Any) -> Any:
            result = endpoint(**arguments)
            if not isinstance(result, dict | list):
                return result
            return Response(
                to_json(result, inf_nan_mode="null"), self.status_code or 200, media_type="application/json"
            )

        super().__init__(path, answer, **options)


router = APIRouter(prefix=PREFIX, route_class=_Route)
Json = dict[str, Any]
Offset = Annotated[int, Query(ge=0, le=10**9)]
Limit = Annotated[int, Query(ge=1, le=1000)]
_UPLOAD_FORM = {
    "type": "object",
    "required": ["state", "files"],
    "properties": {
        "state": {"type": "string"},
        "files": {"type": "array", "items": {"type": "string", "format": "binary"}},
        "append": {"type": "boolean", "default": False},
    },
}


class Remark(Given):
    text: str = Field("", max_length=5000)


class Acceptance(Remark):
    allow_loss: bool = False


class Choices(Given):
    answers: dict[str, str] = Field(description="A choice's name for each question's.")


@router.get("/me")
def me(visit: UserCall) -> Json:
    """Your name, role and permissions. `*` is every state."""
    return vars(visit.viewer)


@router.post(
    "/uploads",
    status_code=202,
    openapi_extra={"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": _UPLOAD_FORM}}}},
)
def send_files(visit: SenderCall) -> Json:
    """Send a state's files. Then read the upload until its `stage` is `mapping`."""
    form = visit.form
    if (append := form.text("append", "false").lower()) not in ("true", "false"):
        raise UsageError(f"append is true or false, not {append!r}.")
    return uploads.described(visit, uploads.create(visit, form.text("state"), form.files("files"), append == "true"))


@router.get("/uploads")
def list_uploads(visit: SenderCall) -> list[Json]:
    """The uploads that are not yet submitted."""
    return uploads.unfinished(visit)


@router.get("/uploads/{upload}")
def read_upload(visit: SenderCall, upload: str) -> Json:
    """Its `stage`: working, mapping (see `mapping`), checked (see `check`), submitted (see `delivery`) or failed."""
    return uploads.described(visit, uploads.find(visit, upload))


@router.post("/uploads/{upload}/mapping", status_code=202)
def confirm_mapping(visit: SenderCall, upload: str, answers: columns.Answers) -> Json:
    """Confirm the mapping with `{}`, or change it. The files are then checked; nothing is delivered yet."""
    return uploads.described(visit, uploads.confirm(visit, uploads.find(visit, upload), answers))


@router.post("/uploads/{upload}/answers", status_code=202)
def answer_upload(visit: SenderCall, upload: str, choices: Choices) -> Json:
    """Answer questions of a checked upload. The files are checked again."""
    return uploads.described(visit, uploads.answer(visit, uploads.find(visit, upload), choices.answers))


@router.post("/uploads/{upload}/reopen", status_code=202)
def reopen_mapping(visit: SenderCall, upload: str) -> Json:
    """Go back to the mapping."""
    return uploads.described(visit, uploads.reopen(visit, uploads.find(visit, upload)))


@router.get("/uploads/{upload}/files/{file}")
def upload_file(visit: SenderCall, upload: str, file: str) -> Response:
    """`report.html` or `findings.csv` of a checked upload."""
    return attachment(uploads.checked_file(visit, uploads.find(visit, upload), file))


@router.post("/uploads/{upload}/submit", status_code=202)
def submit_upload(visit: SenderCall, upload: str, note: Remark) -> Json:
    """Submit a checked upload for review, and save its mapping for next time."""
    return uploads.described(visit, uploads.submit(visit, uploads.find(visit, upload), note.text))


@router.delete("/uploads/{upload}", status_code=204)
def discard_upload(visit: SenderCall, upload: str) -> None:
    """Discard an upload that was not submitted."""
    uploads.discard(visit, uploads.find(visit, upload))


@router.get("/overview")
def overview(visit: InsiderCall, year: int | None = None) -> Json:
    """Which states have delivered a year's counts."""
    return deliveries.overview(visit, year)


@router.get("/deliveries")
def list_deliveries(visit: InsiderCall) -> list[Json]:
    """The deliveries of your states, newest first."""
    return deliveries.listed(visit)


@router.get("/deliveries/{delivery}")
def read_delivery(visit: InsiderCall, delivery: str) -> Json:
    """Its totals, findings, changes since the last accepted delivery, and history."""
    return deliveries.described(visit, delivery)


@router.get("/deliveries/{delivery}/findings.csv")
def delivery_findings(visit: InsiderCall, delivery: str) -> Response:
    """Every case of every finding."""
    return attachment(deliveries.findings_file(visit, delivery))


@router.get("/deliveries/{delivery}/files/{number}")
def original_file(visit: InsiderCall, delivery: str, number: int) -> Response:
    """A file as it was sent, numbered from 0. Needs the permission for coordinates."""
    return attachment(deliveries.original(visit, delivery, number))


@router.post("/deliveries/{delivery}/report", status_code=202)
def delivery_report(visit: InsiderCall, delivery: str) -> Json:
    """Start a job that writes the full report."""
    return jobs.described(deliveries.start_report(visit, visit.delivery(delivery)))


@router.post("/deliveries/{delivery}/comments", status_code=204)
def comment(visit: InsiderCall, delivery: str, remark: Remark) -> None:
    """Add a comment."""
    deliveries.decide(visit, delivery, "comment", remark.text)


@router.post("/deliveries/{delivery}/answers", status_code=202)
def answer_delivery(visit: InsiderCall, delivery: str, choices: Choices) -> Json:
    """Start a job that reads the files again with these answers. Its result names the new delivery."""
    return jobs.described(deliveries.start_answer(visit, delivery, choices.answers))


@router.post("/deliveries/{delivery}/acknowledge", status_code=204)
def acknowledge(visit: TeamCall, delivery: str, seen: deliveries.Acknowledgement) -> None:
    """Mark errors and warnings as seen. They stay so in later deliveries while their rows are unchanged."""
    deliveries.acknowledge(visit, delivery, seen)


@router.post("/deliveries/{delivery}/accept", status_code=204)
def accept(visit: TeamCall, delivery: str, remark: Acceptance) -> None:
    """Use it in later releases."""
    deliveries.decide(visit, delivery, "accept", remark.text, remark.allow_loss)


@router.post("/deliveries/{delivery}/reject", status_code=204)
def reject(visit: TeamCall, delivery: str, remark: Remark) -> None:
    """Keep it out of later releases. `text` must say why."""
    deliveries.decide(visit, delivery, "reject", remark.text)


@router.get("/corrections")
def list_corrections(visit: InsiderCall) -> list[Json]:
    """The corrections to your states' data, newest first."""
    return deliveries.corrections(visit)


@router.post("/corrections", status_code=201)
def correct(visit: TeamCall, correction: deliveries.NewCorrection) -> Json:
    """Record a correction for all later releases."""
    return {"id": deliveries.correct(visit, correction)}


@router.post("/corrections/{correction}/withdraw", status_code=204)
def withdraw(visit: TeamCall, correction: str, remark: Remark) -> None:
    """Leave a correction out of later releases."""
    deliveries.withdraw(visit, correction, remark.text)


@router.get("/releases")
def list_releases(visit: UserCall) -> list[Json]:
    """The releases, newest first."""
    return deliveries.releases(visit)


@router.post("/releases", status_code=202)
def cut_release(visit: TeamCall, release: deliveries.NewRelease) -> Json:
    """Start a job that cuts a release from the accepted deliveries."""
    return jobs.described(deliveries.start_release(visit, release))


@router.get("/releases/{release}/balance")
def release_balance(visit: UserCall, release: str) -> Json:
    """For each of your states, the counted lek-years that each step lost, and the changes since the release before."""
    return deliveries.balance(visit, release)


@router.post("/releases/{release}/publish", status_code=204)
def publish(visit: TeamCall, release: str, remark: Acceptance) -> None:
    """Make a trial or a retired release everyone's default."""
    deliveries.set_standing(visit, release, True, remark.text, remark.allow_loss)


@router.post("/releases/{release}/retire", status_code=204)
def retire(visit: TeamCall, release: str, remark: Remark) -> None:
    """Keep a release from being anyone's default. It stays readable by name."""
    deliveries.set_standing(visit, release, False, remark.text)


@router.post("/releases/{release}/report", status_code=202)
def release_report(visit: TeamCall, release: str) -> Json:
    """Start a job that writes a release's report."""
    return jobs.described(deliveries.start_report(visit, visit.release(release)))


@router.get("/leks")
def search_leks(
    visit: UserCall,
    release: str = "",
    q: str = "",
    state: str = "",
    status: str = "",
    offset: Offset = 0,
    limit: Limit = 100,
) -> Json:
    """Leks whose id, or a site's id or name, holds every word of `q`. Positions are grid cells."""
    return leks.search(visit, visit.release(release), q, state, status, offset, limit)


@router.get("/lek")
def read_lek(visit: UserCall, id: str, release: str = "", year: int | None = None) -> Json:
    """A lek's sites and yearly peaks, with reasons. With `year`, also that year's records.

    For the `STATE:id` of a site that is in no lek, `left_out`, which says why, and its records.
    """
    return leks.story(visit, visit.release(release), id, year)


@router.get("/exports/preview")
def preview_export(visit: UserCall, choice: Annotated[exports.Selection, Query()]) -> Json:
    """How many leks and rows an export would have, and its command line."""
    return exports.preview(visit, exports.ExportChoice(**choice.model_dump()))


@router.post("/exports", status_code=202)
def export(visit: UserCall, choice: exports.ExportChoice) -> Json:
    """Start a job that writes a dataset and its descriptor."""
    return jobs.described(exports.start(visit, choice))


@router.get("/jobs/{job}")
def read_job(visit: UserCall, job: str) -> Json:
    """One of your jobs. Its `status` is queued, running, done, failed or cancelled."""
    return jobs.described(jobs.own(visit, job))


@router.get("/jobs/{job}/files/{file}")
def job_file(visit: UserCall, job: str, file: str) -> Response:
    """A file that a job wrote. It is kept for a week."""
    return attachment(jobs.output(visit, job, file))


@router.get("/results")
def list_results(visit: UserCall) -> list[Json]:
    """The stored analyses, newest first."""
    return results.listed(visit)


@router.get("/results/{result}")
def read_result(visit: UserCall, result: str) -> Json:
    """An analysis's headlines, cautions and settings, and the files that you may have."""
    return results.described(visit, result)


@router.get("/results/{result}/files/{file:path}")
def result_file(visit: UserCall, result: str, file: str) -> Response:
    """A report, or a table cut down to your states."""
    return attachment(results.file(visit, result, file))


@router.get("/log")
def audit_log(visit: TeamCall, offset: Offset = 0, limit: Limit = 100) -> Json:
    """The audit log, newest first."""
    return deliveries.audit_log(visit, offset, limit)


@router.get("/users")
def list_users(visit: AdminCall) -> list[Json]:
    """Every user."""
    return users.listed(visit)


@router.post("/users", status_code=201)
def add_user(visit: AdminCall, user: users.NewUser) -> Json:
    """Add a user. `link` is the path at which they choose a password."""
    return {"link": users.add(visit, user)}


@router.patch("/users/{user}", status_code=204)
def change_user(visit: AdminCall, user: str, changes: users.UserChanges) -> None:
    """Change what is given."""
    users.change(visit, user, changes)


@router.get("/tokens")
def list_tokens(visit: UserCall) -> list[Json]:
    """Your tokens, without their secrets."""
    return as_dicts(visit.service.database.tokens(visit.viewer.name))


@router.delete("/tokens/{token}", status_code=204)
def revoke_token(visit: UserCall, token: str) -> None:
    """Revoke a token by its id."""
    users.revoke(visit, token)
