"""Finding leks, and telling one lek's story."""

from dataclasses import replace
from typing import Any

from lekdb.deliveries.holdings import table_cells
from lekdb.geo.grid import CELL
from lekdb.model.documents import Release
from lekdb.model.vocabulary import LeftOut
from lekdb.releases import reasons
from lekdb.releases.reasons import Row
from lekdb.store.listings import in_words
from lekdb.web import condition
from lekdb.web.access import INSIDERS, Missing
from lekdb.web.catalogue import catalogue_of, shelf_of
from lekdb.web.privacy import may_see_correction
from lekdb.web.results import rows_of_lek
from lekdb.web.service import Desk

_LISTED = [
    *("lek_id", "state", "source_id", "name", "status", "sites"),
    *("first_year", "last_year", "latest_year", "latest_males", *CELL),
]
_OF_A_RECORD = [
    *("state", "source_id", "year", "date", "time", "males", "method"),
    *("delivery", "file", "sheet", "row", "column", "correction"),
]
_OF_A_SITE = ["state", "source_id", "name", "main"]
_NO_POSITION = "To bring it in, send its coordinates with the state's next delivery."


def search(desk: Desk, release: Release, text: str, state: str, status: str, offset: int, limit: int) -> dict[str, Any]:
    """Lists give grid cells to everyone, so that positions in bulk leave only as logged downloads."""
    shelf = shelf_of(desk, release)
    found = shelf.search(text, state.upper(), status)
    return {"release": release.name, "total": len(found), "leks": shelf.rows(found[offset : offset + limit], _LISTED)}


def _picked(row: Row, names: list[str]) -> Row:
    return {name: row[name] for name in names}


def _left_out(desk: Desk, release: Release, key: str) -> dict[str, Any]:
    state, _, source_id = key.partition(":")
    site = catalogue_of(desk.service, desk.ledger, release).left_out(state, source_id)
    if not site.sites or not source_id or not desk.viewer.reads(state):
        raise Missing("lek")
    return {
        "release": release.name,
        "state": state,
        "source_id": source_id,
        "name": site.sites[0]["name"],
        "left_out": reasons.status_reason(site),
        "remedy": _NO_POSITION if any(row["left_out"] == LeftOut.UNLOCATED for row in site.records) else None,
        "visit": condition.visit_of(desk, release, state, key),
        "records": [_picked(row, [*_OF_A_RECORD, "left_out"]) for row in site.records],
    }


def glance(desk: Desk, release: Release, lek_id: str) -> dict[str, Any]:
    """A lek's peaks and what is happening there, without the reasons for each."""
    shelf = shelf_of(desk, release)
    if (number := shelf.numbers.get(lek_id)) is None:
        raise Missing("lek")
    [lek] = shelf.rows([shelf.leks.index.get_loc(number)], _LISTED)
    years = catalogue_of(desk.service, desk.ledger, release).years(number)
    return lek | {
        "years": [_picked(year, ["year", "males", "status_peak"]) for year in years],
        "happening": condition.at_lek(desk, release, lek["state"], years[0]["lek_id"], lek_id),
    }


def story(desk: Desk, release: Release, lek_id: str, year: int | None) -> dict[str, Any]:
    """A lek's sites and years; with `year`, also that year's records and what each rule did."""
    viewer, shelf = desk.viewer, shelf_of(desk, release)
    if (number := shelf.numbers.get(lek_id)) is None:
        return _left_out(desk, release, lek_id)
    lek = catalogue_of(desk.service, desk.ledger, release).lek(number)
    main = lek.sites[0]
    shown = {main["state"]} if main["lek_id"] in shelf.cut else {site["state"] for site in lek.sites}
    exact = viewer.locates(*shown)

    sites = [site for site in lek.sites if site["state"] in shown]
    why = reasons.site_reasons(sites if exact else sites[:1], release.rules)
    if len(sites) > 1 and (not exact or len(sites) < len(lek.sites)):
        why = ["Main site.", *["Merged with it by the release's rules."] * (len(sites) - 1)]
    position = ["longitude", "latitude"] if exact else []

    years = []
    for peak, told in zip(lek.years, reasons.year_stories(lek), strict=True):
        if any(part["state"] not in shown for part in lek.peak_parts[peak["year"]]):
            told["why"] = "The highest count that passed rules 1 to 3."
        years.append(_picked(peak, ["year", "males", "status_peak", "date"]) | told)

    own = [row for row in lek.records if row["state"] in shown]
    used = {name for row in [*sites, *own] for name in (row["correction"] or "").split(", ") if name}
    corrections = [
        {"id": c.id, "site": f"{c.state}:{c.source_id}", "what": in_words(c)}
        | ({"reason": c.reason, "by": c.author} if viewer.role in INSIDERS else {})
        for c in desk.ledger.corrections.values()
        if c.id in used and may_see_correction(viewer, c)
    ]
    return shelf.rows([shelf.leks.index.get_loc(number)], _LISTED)[0] | {
        "release": release.name,
        "exact": exact,
        "happening": condition.at_lek(desk, release, main["state"], main["lek_id"], lek_id),
        "status_reason": reasons.status_reason(lek),
        "sites": [_picked(s, _OF_A_SITE + position) | {"why": w} for s, w in zip(sites, why, strict=True)],
        "years": years,
        "years_without_count": sorted({row["year"] for row in own if row["year"]} - {y["year"] for y in years}),
        "records": None if year is None else _records(desk, lek, shown, year),
        "corrections": corrections,
        "results": rows_of_lek(desk, release, main["lek_id"], lek_id),
    }


def _records(desk: Desk, lek: reasons.Lek, shown: set[str], year: int) -> list[Row]:
    exact = desk.viewer.locates(*shown)
    lek = replace(lek, records=[row for row in lek.records if row["year"] == year])
    pairs = zip(lek.records, reasons.record_stories(lek, with_sunrise=exact), strict=True)
    told = [(row, words) for row, words in pairs if row["state"] in shown]
    # Cells as sent hold coordinates, observers' names and comments.
    with_cells = exact and desk.viewer.role in INSIDERS
    return [
        _picked(row, _OF_A_RECORD) | words | {"source": _cells(desk, row) if with_cells else None}
        for row, words in told
    ]


def _cells(desk: Desk, record: Row) -> dict[str, str]:
    delivery = desk.ledger.deliveries[record["delivery"]]
    table = delivery.tables[record["table"]]
    text = desk.service.frames.get(
        ("cells", delivery.batch, record["table"]), lambda: table_cells(desk.ledger, delivery, table)
    )
    return {
        header: value for header, value in zip(text.columns, text.loc[record["row"]].tolist(), strict=True) if value
    }
