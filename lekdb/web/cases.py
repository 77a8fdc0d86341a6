"""Every case of a delivery's findings, a page at a time, and the rows that they point to."""

from typing import Any, Literal

import pandas as pd
from pydantic import Field

from lekdb.deliveries.holdings import load, table_cells
from lekdb.deliveries.verdict import by_kind
from lekdb.model.documents import Delivery, Release
from lekdb.model.frames import as_dicts, flags
from lekdb.releases.datasets import table
from lekdb.web.access import Missing
from lekdb.web.excerpt import excerpt
from lekdb.web.service import Desk, Given

_OF_A_RECORD = ["source_id", "column", "year", "date", "time", "males", "females", "unknown_sex", "method", "left_out"]
_OF_THE_EARLIER = ("counts_gone", "lek_gone")
_CORRECTIONS = {
    **dict.fromkeys(("counted_twice", "similar_ids", "lek_renamed"), "alias"),
    **dict.fromkeys(("no_site", "unreadable_position", "outside_state", "far_outside_state", "lek_moved"), "move"),
    **dict.fromkeys(("position_sign", "position_swapped", "position_wrong_zone", "id_at_two_places"), "move"),
    "month_only": "leave_out",
    "listed_by_two_states": "separate",
}


class Choice(Given):
    kind: str = ""
    severity: Literal["", "question", "error", "warning", "info"] = ""
    site: str = Field("", description="Part of a site's id.")
    year: str = Field("", pattern=r"^[0-9]{0,4}$")
    seen: Literal["no", "yes", "all"] = Field("no", description="Whether acknowledged.")
    offset: int = Field(0, ge=0, le=10**9)
    limit: int = Field(50, ge=1, le=1000)


def _pages(desk: Desk, delivery: Delivery) -> dict[str, str]:
    """For each of the state's sites, the id of its lek's page or of its own, in the newest release that has any."""
    of_state = (r for r in desk.releases() if r.species == delivery.species and delivery.state in r.extra_methods)
    if (release := next(of_state, None)) is None:
        return {}

    def make(release: Release) -> dict[str, str]:
        whole = table(desk.ledger, release, "sites", ["state", "lek_id"]).query("state == @delivery.state")
        sites = table(excerpt(desk), release, "sites", ["state", "source_id", "lek_id"])
        sites = sites[sites["state"] == delivery.state]
        # A site that is merged across the border is in no lek that this user has a page for.
        own = (f"{delivery.state}:" + sites["source_id"]).where(whole["lek_id"].isna().to_numpy())
        return sites["lek_id"].fillna(own).set_axis(sites["source_id"]).dropna().to_dict()

    return desk.service.frames.get(("site pages", release.batch, desk.viewer, delivery.state), lambda: make(release))


def _ranked(found: pd.DataFrame) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    kinds = list(by_kind(found.rename(columns={"acknowledged": "seen"})))
    ranked = pd.concat([some for _, some in kinds]) if kinds else found
    return ranked.rename(columns={"seen": "acknowledged"}), [about for about, _ in kinds]


def _leads(delivery: Delivery, case: dict[str, Any]) -> dict[str, str | None]:
    """The delivery that holds the case's row, where that is certain, and the kind of correction that would mend it."""
    if case["kind"] in _OF_THE_EARLIER:
        return {"delivery": delivery.compared_with[0] if len(delivery.compared_with) == 1 else None, "correction": None}
    kind = _CORRECTIONS.get(case["kind"], "fix" if case["year"] else None)
    return {
        "delivery": delivery.id,
        "correction": kind if case["source_id"] and case["severity"] != "question" else None,
    }


def chosen(desk: Desk, delivery: Delivery, found: pd.DataFrame, choice: Choice) -> dict[str, Any]:
    """`found` are the findings that the user may see."""
    found, kinds = _ranked(found)
    keep = pd.Series(True, found.index) if choice.seen == "all" else found["acknowledged"] == (choice.seen == "yes")
    for name, value in (("kind", choice.kind), ("severity", choice.severity), ("year", int(choice.year or 0))):
        if value:
            keep &= flags(found[name] == value)
    if site := choice.site.strip():
        keep &= flags(found["source_id"].str.contains(site, case=False, regex=False))
    pages = _pages(desk, delivery)
    some = as_dicts(found[keep].iloc[choice.offset : choice.offset + choice.limit])
    return {
        "total": int(keep.sum()),
        "kinds": {kind["kind"]: kind["title"] for kind in kinds},
        "cases": [case | {"lek_id": pages.get(case["source_id"])} | _leads(delivery, case) for case in some],
    }


def source_row(desk: Desk, delivery: Delivery, file: str, sheet: str, row: int) -> dict[str, Any]:
    """Cells as sent hold coordinates, observers' names and comments."""
    frames = desk.service.frames
    for number, source in enumerate(delivery.tables):
        if (source.file, source.sheet or "") != (file, sheet):
            continue
        text = frames.get(("cells", delivery.batch, number), lambda s=source: table_cells(desk.ledger, delivery, s))  # type: ignore[misc]
        if row not in text.index:
            continue
        held = frames.get(("holdings", delivery.batch), lambda: load(desk.ledger, [delivery]))
        records, sites = (f[flags((f["table"] == number) & (f["row"] == row))] for f in (held.records, held.sites))
        site = next(filter(None, [*records["source_id"], *sites["source_id"]]), None)
        cells = [{"header": header, "text": cell} for header, cell in text.loc[row].items()]
        return {"delivery": delivery.id, "state": delivery.state, "file": file, "sheet": sheet or None, "row": row} | {
            "source_id": site,
            "lek_id": _pages(desk, delivery).get(site or ""),
            "records": as_dicts(records[_OF_A_RECORD]),
            "cells": cells if desk.viewer.locates(delivery.state) else None,
        }
    raise Missing("row")
