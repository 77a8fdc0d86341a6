"""A steward's pages."""

from typing import Any

from fastapi import APIRouter, Response

from lekdb.deliveries.adapters import built_in_files
from lekdb.model.accounts import EVERY_STATE
from lekdb.model.base import checked
from lekdb.model.vocabulary import METHODS, SYNTHETIC
from lekdb.web import columns, deliveries, uploads
from lekdb.web.responses import attempt, go, page, report_or_attachment
from lekdb.web.visits import Form, SenderPage

router = APIRouter()
_WORDS = {"method": METHODS, "status": ("active", "inactive", "unknown")}


@router.get("/uploads")
def send_page(visit: SenderPage, state: str = "") -> Response:
    sent = deliveries.listed(visit)
    known = {*built_in_files(), *visit.viewer.states, *(row["state"] for row in sent)} - {EVERY_STATE}
    return page(
        visit.request,
        "send.html",
        states=visit.viewer.readable(known),
        state=state,
        limit_mb=visit.service.max_upload_mb,
        unfinished=uploads.unfinished(visit),
        deliveries=sent[:5],
    )


@router.post("/uploads")
def send(visit: SenderPage) -> Response:
    def act() -> Response:
        form = visit.form
        upload = uploads.create(visit, form.text("state"), form.files("files"), form.text("append") == "true")
        return go(f"/uploads/{upload.id}")

    return attempt(visit.request, act, lambda: send_page(visit, visit.form.text("state")))


@router.get("/uploads/{upload}")
def upload_page(visit: SenderPage, upload: str) -> Response:
    told = uploads.described(visit, uploads.find(visit, upload))
    if told["stage"] == "submitted":
        return go(f"/deliveries/{told['delivery']}")
    template = "columns.html" if told["stage"] == "mapping" else "upload.html"
    synthetic = any(name.startswith(SYNTHETIC) for name in told["files"])
    return page(visit.request, template, upload=told, meanings=columns.MEANINGS, words=_WORDS, synthetic=synthetic)


def _answers(form: Form) -> dict[str, Any]:
    if "adapter" in form.data:
        return {"adapter": form.text("adapter")}
    codes = {
        name: {code: word for code, word in zip(form.texts(name), form.texts(f"{name}-word"), strict=False) if word}
        for name in _WORDS
    }
    tables = [form.texts(f"table-{number}") for number in form.texts("table")]
    return {"tables": tables, "crs": form.text("crs"), "date_order": form.text("date_order"), "codes": codes}


@router.post("/uploads/{upload}/mapping")
def confirm_mapping(visit: SenderPage, upload: str) -> Response:
    def act() -> Response:
        found = uploads.find(visit, upload)
        uploads.confirm(visit, found, checked(columns.Answers, _answers(visit.form), "The mapping"))
        return go(f"/uploads/{upload}")

    return attempt(visit.request, act, lambda: upload_page(visit, upload))


@router.post("/uploads/{upload}/answers")
def answer(visit: SenderPage, upload: str) -> Response:
    uploads.answer(visit, uploads.find(visit, upload), {visit.form.text("question"): visit.form.text("choice")})
    return go(f"/uploads/{upload}")


@router.post("/uploads/{upload}/reopen")
def reopen_mapping(visit: SenderPage, upload: str) -> Response:
    uploads.reopen(visit, uploads.find(visit, upload))
    return go(f"/uploads/{upload}")


@router.post("/uploads/{upload}/submit")
def submit(visit: SenderPage, upload: str) -> Response:
    uploads.submit(visit, uploads.find(visit, upload), visit.form.text("note"))
    return go(f"/uploads/{upload}")


@router.post("/uploads/{upload}/discard")
def discard(visit: SenderPage, upload: str) -> Response:
    found = uploads.find(visit, upload)
    uploads.discard(visit, found)
    return go("/uploads", state=found.state)


@router.get("/uploads/{upload}/files/{file}")
def checked_file(visit: SenderPage, upload: str, file: str) -> Response:
    return report_or_attachment(uploads.checked_file(visit, uploads.find(visit, upload), file))
