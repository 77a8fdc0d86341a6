"""An analyst's pages: leks, the map, exports and results."""

import json
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from starlette.datastructures import FormData

from lekdb.files.writers.formats import FORMATS
from lekdb.model.errors import UsageError
from lekdb.model.vocabulary import DATASETS, MODEL_EXPORTS, PEAK_EXPORTS
from lekdb.summary.season import ALL
from lekdb.web import condition, exports, layers, leks, results, states
from lekdb.web.access import Refused
from lekdb.web.catalogue import shelf_of
from lekdb.web.pages.frame import no_release, on_release
from lekdb.web.responses import attempt, go, page, report_or_attachment
from lekdb.web.visits import Form, UserPage, Visit, whole_number

router = APIRouter()
_LEKS_ON_A_PAGE = 50


@router.get("/leks")
def list_leks(
    visit: UserPage,
    release: str = "",
    q: str = "",
    state: str = "",
    status: str = "",
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> Response:
    if not visit.releases() and not release:
        return no_release(visit)
    chosen = visit.release(release)
    found = leks.search(visit, chosen, q, state, status, offset, _LEKS_ON_A_PAGE)
    query = {"release": chosen.name, "q": q, "state": state, "status": status}
    return on_release(visit, "leks.html", chosen, found=found, query=query, offset=offset, step=_LEKS_ON_A_PAGE)


@router.get("/map")
def lek_map(
    visit: UserPage, release: str = "", state: str = "", status: str = "", colour: str = "", lek: str = ""
) -> Response:
    if not visit.releases() and not release:
        return no_release(visit)
    chosen = visit.release(release)
    shown = states.chosen(visit, chosen, state or ALL)
    located = visit.viewer.locatable(shown)
    values = {"query": {"state": state.upper(), "status": status}, "colour": colour, "lek": lek}
    return on_release(visit, "map.html", chosen, located=located, coarse=len(located) < len(shown), **values)


@router.get("/map/{layer}.json")
def map_layer(visit: UserPage, layer: str, release: str = "", state: str = "", status: str = "") -> Response:
    return Response(layers.layer(visit, visit.release(release), layer, state, status), media_type="application/json")


@router.get("/map/popup")
def map_popup(visit: UserPage, id: str, release: str = "") -> Response:
    chosen = visit.release(release)
    lek = leks.glance(visit, chosen, id)
    return on_release(visit, "popup.html", chosen, lek=lek, chart=condition.chart(lek, chosen.as_of))


@router.get("/lek")
def read_lek(visit: UserPage, id: str, release: str = "", year: int | None = None) -> Response:
    chosen = visit.release(release)
    shelf = shelf_of(visit, chosen)
    if id not in shelf.numbers and (merged_into := shelf.lek_of_site(id)):
        return go("/lek", id=merged_into, release=chosen.name, year=year)
    lek = leks.story(visit, chosen, id, year)
    if "left_out" in lek:
        return on_release(visit, "site.html", chosen, site=lek)
    return on_release(visit, "lek.html", chosen, lek=lek, year=year, chart=condition.chart(lek, chosen.as_of))


def _choice(form: Form) -> exports.ExportChoice:
    years = [form.text(name).strip() for name in ("first", "last")]
    if not all(year.isdecimal() and len(year) == 4 for year in years if year) or (all(years) and years[0] > years[1]):
        raise UsageError("Write the years with four digits, the earlier one first.")
    return exports.ExportChoice(
        dataset=form.text("dataset", "trend"),
        format=form.text("format", "csv"),
        release=form.text("release") or None,
        states=form.texts("states"),
        statuses=form.texts("statuses"),
        years=":".join(years) if any(years) else None,
        wide=form.text("shape") == "wide",
        # The page offers these beside every dataset, each labelled with those that it is for.
        fill_zeros=bool(form.text("fill_zeros")) and form.text("dataset") in PEAK_EXPORTS,
        max_visits=whole_number(form.text("max_visits"), "Visits") if form.text("dataset") == "unmarked" else None,
        coordinates={"yes": True, "no": False}.get(form.text("coordinates")),
    )


def _export_page(visit: Visit, form: Form) -> Response:
    try:
        preview, obstacle = exports.preview(visit, _choice(form)), None
    except (UsageError, Refused) as error:
        preview, obstacle = None, str(error)
    values: dict[str, Any] = {
        "form": form,
        "preview": preview,
        "obstacle": obstacle,
    }
    values |= {"datasets": DATASETS, "for_tools": MODEL_EXPORTS, "formats": FORMATS}
    return on_release(visit, "export.html", visit.release(form.text("release")), **values)


@router.get("/export")
def export_page(visit: UserPage) -> Response:
    if not visit.releases() and not visit.request.query_params.get("release"):
        return no_release(visit)
    return _export_page(visit, Form(FormData([*visit.request.query_params.multi_items()])))


@router.post("/export")
def export(visit: UserPage) -> Response:
    def act() -> Response:
        choice = _choice(visit.form)
        for file in visit.form.files("within"):
            try:
                choice = choice.model_copy(update={"within": dict(json.loads(file.content))})
            except (ValueError, TypeError, RecursionError):
                raise UsageError(f"{file.name} is not GeoJSON. Save the polygons as GeoJSON, in EPSG:4326.") from None
        return go(f"/jobs/{exports.start(visit, choice).id}")

    if visit.form.text("only") == "count":
        return _export_page(visit, visit.form)
    return attempt(visit.request, act, lambda: _export_page(visit, visit.form))


@router.get("/results")
def list_results(visit: UserPage) -> Response:
    return page(visit.request, "results.html", results=results.listed(visit))


@router.get("/results/{result}")
def read_result(visit: UserPage, result: str) -> Response:
    told = results.described(visit, result)
    release = visit.ledger.releases.get(told["release"])
    return page(
        visit.request, "result.html", result=told, synthetic=release and visit.is_synthetic(*release.deliveries)
    )


@router.get("/results/{result}/files/{file:path}")
def result_file(visit: UserPage, result: str, file: str) -> Response:
    return report_or_attachment(results.file(visit, result, file))
