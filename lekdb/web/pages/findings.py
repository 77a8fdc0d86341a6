"""Pages for acting on findings: every case, its source row, corrections, proposals and late counts."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import RedirectResponse

from lekdb.model.base import checked
from lekdb.model.documents import Delivery
from lekdb.model.errors import UsageError
from lekdb.model.vocabulary import METHODS
from lekdb.web import cases, deliveries, late_counts, proposals, uploads
from lekdb.web.responses import attempt, go, page, url
from lekdb.web.visits import Form, InsiderPage, SenderPage, TeamPage, Visit, whole_number

router = APIRouter()
Kind = Literal["fix", "leave_out", "move", "alias", "merge", "separate"]
Choice = Annotated[cases.Choice, Query()]
_BLANK_ROWS = 3
_OF_A_COUNT = ("site", "date", "time", "method", "males", "females")


def _cases_page(
    visit: Visit, here: str, delivery: Delivery, found: Any, choice: cases.Choice, stored: bool
) -> Response:
    return page(
        visit.request,
        "cases.html",
        here=here,
        delivery=delivery,
        stored=stored,
        choice=choice,
        query=choice.model_dump(exclude={"offset"}, exclude_defaults=True),
        synthetic=stored and visit.is_synthetic(delivery.id),
        **cases.chosen(visit, delivery, found, choice),
    )


@router.get("/deliveries/{delivery}/findings")
def delivery_cases(visit: InsiderPage, delivery: str, choice: Choice) -> Response:
    found = visit.delivery(delivery)
    return _cases_page(visit, f"/deliveries/{delivery}", found, deliveries.findings(visit, found), choice, True)


@router.get("/uploads/{upload}/findings")
def upload_cases(visit: SenderPage, upload: str, choice: Choice) -> Response:
    return _cases_page(visit, f"/uploads/{upload}", *uploads.checked(visit, uploads.find(visit, upload)), choice, False)


@router.post("/deliveries/{delivery}/acknowledge")
def acknowledge(visit: TeamPage, delivery: str, choice: Choice) -> Response:
    """From the list of cases it leads back to that list, as it was filtered."""
    site = visit.form.text("site") or None
    deliveries.acknowledge(visit, delivery, deliveries.Acknowledgement(kinds=visit.form.texts("kind"), site=site))
    if visit.form.text("back") == "cases":
        return RedirectResponse(
            url(f"/deliveries/{delivery}/findings", **choice.model_dump(exclude_defaults=True)), 303
        )
    return go(f"/deliveries/{delivery}")


@router.get("/deliveries/{delivery}/row")
def source_row(visit: InsiderPage, delivery: str, file: str, row: int, sheet: str = "") -> Response:
    told = cases.source_row(visit, visit.delivery(delivery), file, sheet, row)
    return page(visit.request, "row.html", source=told, synthetic=visit.is_synthetic(delivery))


@router.get("/corrections")
def list_corrections(visit: InsiderPage) -> Response:
    values = {"corrections": deliveries.corrections(visit), "proposals": proposals.listed(visit)}
    return page(visit.request, "corrections.html", **values)


@router.get("/corrections/new")
def correction_form(visit: InsiderPage, kind: Kind = "fix") -> Response:
    """The address may fill in any field: `year` and the like pick the record."""
    asked = {name: value for name, value in visit.request.query_params.items() if name != "kind"}
    given = asked | {f"record-{name}": value for name, value in asked.items()}
    values = {"methods": METHODS, "species": deliveries.species(visit)}
    return page(visit.request, "correct.html", kind=kind, given=given, asked=asked, **values)


def _record_values(form: Form, prefix: str) -> dict[str, Any]:
    typed = {name.removeprefix(prefix): form.text(name).strip() for name in form.data if name.startswith(prefix)}
    texts = ("date", "time", "method", "delivery", "file")
    return {
        name: text if name in texts else whole_number(text, name.capitalize()) for name, text in typed.items() if text
    }


def _correction(form: Form, kind: str) -> deliveries.NewCorrection:
    values: dict[str, Any] = {name: form.text(name) or None for name in ("other", "species")}
    values |= {"kind": kind, "site": form.text("site"), "reason": form.text("reason")}
    if kind in ("fix", "leave_out"):
        values["record"] = _record_values(form, "record-")
    if kind == "fix":
        values["changes"] = _record_values(form, "new-")
        if not values["changes"]:
            raise UsageError("Enter at least one new value.")
    if kind == "move":
        values["position"] = (form.text("longitude"), form.text("latitude"))
    return checked(deliveries.NewCorrection, values, "The correction")


def form_address(correction: dict[str, Any]) -> str:
    """The form as it was filled in, less the position and the reason, which have no place in a proxy's log."""
    new = {f"new-{name}": value for name, value in (correction["changes"] or {}).items()}
    named = {name: correction[name] for name in ("kind", "site", "other")}
    return url("/corrections/new", **(correction["record"] or {}) | new | named)


@router.post("/corrections/new")
def correct(visit: TeamPage, kind: Kind = "fix") -> Response:
    def act() -> Response:
        return go(f"/jobs/{proposals.start(visit, _correction(visit.form, kind), 'correct').id}")

    return attempt(visit.request, act, lambda: correction_form(visit, kind))


@router.post("/proposals")
def propose(visit: InsiderPage, kind: Kind = "fix") -> Response:
    def act() -> Response:
        return go(f"/jobs/{proposals.start(visit, _correction(visit.form, kind), 'propose').id}")

    return attempt(visit.request, act, lambda: correction_form(visit, kind))


@router.post("/proposals/{proposal}/approve")
def approve(visit: TeamPage, proposal: str) -> Response:
    return go(f"/jobs/{proposals.start_approval(visit, proposal).id}")


@router.post("/proposals/{proposal}/decline")
def decline(visit: InsiderPage, proposal: str) -> Response:
    def act() -> Response:
        proposals.decline(visit, proposal, visit.form.text("text"))
        return go("/corrections")

    return attempt(visit.request, act, lambda: list_corrections(visit))


@router.post("/corrections/{correction}/withdraw")
def withdraw(visit: TeamPage, correction: str) -> Response:
    deliveries.withdraw(visit, correction, visit.form.text("text"))
    return go("/corrections")


def _typed_counts(form: Form) -> list[dict[str, str]]:
    """A row with nothing but its method was left blank."""
    rows = (dict(zip(_OF_A_COUNT, row, strict=True)) for row in zip(*map(form.texts, _OF_A_COUNT), strict=False))
    return [row for row in rows if any(text.strip() for name, text in row.items() if name != "method")]


@router.get("/counts")
def counts_form(visit: SenderPage, state: str = "") -> Response:
    states = visit.viewer.readable(delivery.state for delivery in visit.ledger.accepted())
    state = state.upper() if state.upper() in states else states[0] if len(states) == 1 else ""
    rows = _typed_counts(visit.form)
    return page(
        visit.request,
        "counts.html",
        state=state,
        states=states,
        sites=late_counts.sites(visit, visit.ledger.accepted(state=state)),
        rows=(rows + [dict.fromkeys(_OF_A_COUNT, "")] * _BLANK_ROWS)[: max(late_counts.MOST, len(rows))],
        note=visit.form.text("note"),
        methods=METHODS,
        species=deliveries.species(visit),
    )


@router.post("/counts")
def send_counts(visit: SenderPage, state: str = "") -> Response:
    def act() -> Response:
        form = visit.form
        typed = ({name: text for name, text in row.items() if text.strip()} for row in _typed_counts(form))
        counts = [checked(late_counts.Count, row, f"Count {number}") for number, row in enumerate(typed, 1)]
        if not counts:
            raise UsageError("Fill in at least one count.")
        values = {"state": state, "counts": counts, "note": form.text("note"), "species": form.text("species") or None}
        return go(f"/jobs/{late_counts.start(visit, checked(late_counts.LateCounts, values, 'The counts')).id}")

    if visit.form.text("more"):
        return counts_form(visit, state)
    return attempt(visit.request, act, lambda: counts_form(visit, state))
