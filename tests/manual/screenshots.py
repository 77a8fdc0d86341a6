"""Makes the docs' pictures from synthetic data: `python -m tests.manual.screenshots`.

With `--every FOLDER` it instead pictures every page there, at desktop and phone width, and lists what axe-core finds.
`--keep FOLDER` keeps the store, or uses the one that is there.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote

import lekdb
from lekdb.demo.states import simulate, write_deliveries
from tests.helpers import ROOT
from tests.web.browser import DESKTOP, PHONE, chromium, faults, map_is_drawn
from tests.web.support import PASSWORD, http_client, serving, settled

STATES, RELEASED = ("WY", "UT"), 2021
USERS = {"steward": ("WY", "WY"), "reviewer": (None, "all"), "analyst": ("WY", None), "admin": (None, None)}
HEIGHTS = {"home": 1130, "visits": 640, "lek": 620, "map": 860, "delivery": 800, "columns": 800}
"""Of the docs' pictures."""


def build(folder):
    """A release with its analyses, and the next year's files, of which one state's await review."""
    world = simulate("range-wide", final_year=RELEASED + 1, states=STATES)
    with lekdb.Database(folder / "building.sqlite") as db:
        for year in (RELEASED, RELEASED + 1):
            for sent in write_deliveries(world, folder / str(year), year=year, faults=year > RELEASED):
                if year == RELEASED or sent.state == "WY":
                    db.ingest(sent.state, sent.files, crs=sent.crs, accept=year == RELEASED, by="demo steward")
        db.release(f"synthetic-{RELEASED}", by="demo reviewer")
        for analyse in (db.cluster, db.trend, db.warnings):
            analyse(by="demo reviewer")
        for role, (states, coordinates) in USERS.items():
            db.add_user(f"demo {role}", role, states=states, coordinates=coordinates, password=PASSWORD)
    (folder / "building.sqlite").rename(folder / "store.sqlite")


def addresses(db, server, folder):
    """For each picture, who looks at which page."""
    files = [("files", (file.name, file.read_bytes())) for file in folder.glob(f"{RELEASED + 1}/synthetic_wy_*")]
    with http_client(server, db.create_token("demo steward")) as api:
        upload = api.post("/uploads", data={"state": "WY"}, files=files).raise_for_status().json()["id"]
        settled(api, f"/uploads/{upload}")
    visits, delivery = db.summary("WY").visits, db.deliveries().query("status == 'pending'")["id"].iloc[0]
    lek, site = (quote(visits.query(some)["lek_id"].iloc[0]) for some in ("rank == 1", "status == 'candidate'"))
    pages = {
        "steward": {
            "home": "/states/WY",
            "visits": "/states/WY/visits",
            "lek": f"/lek?id={lek}",
            "records": f"/lek?id={lek}&year={RELEASED}",
            "site": f"/lek?id={site}",
            "map": "/map?colour=trend",
            "popup": f"/map?colour=warning&lek={lek}",
            "columns": f"/uploads/{upload}",
            "result": "/results/trend-1",
        },
        "analyst": {"cells": "/map", "coarse-visits": "/states/WY/visits", "warnings": "/results/warnings-1"},
        "reviewer": {"range": "/states/all", "delivery": f"/deliveries/{delivery}", "whole-result": "/results/trend-1"},
        "admin": {},
    }
    plain = "leks export results releases overview uploads deliveries corrections corrections/new log users account api"
    pages["admin"] = {path.replace("/", "-"): f"/{path}" for path in plain.split()}
    return pages


def picture(page, name, every):
    """Returns what is wrong with the page."""
    if page.locator("#map").count():
        map_is_drawn(page)
    if not every:
        page.set_viewport_size(DESKTOP | {"height": HEIGHTS[name]})
        page.screenshot(path=ROOT / "docs/images" / f"{name}.png")
        return []
    width = page.viewport_size["width"]
    page.screenshot(
        path=every / f"{name}-{width}.png", full_page=True, clip={"x": 0, "y": 0, "width": width, "height": 2600}
    )
    return [f"{name} at {width}: {fault}" for fault in faults(page)]


def main(folder, scratch, every):
    if not (folder / "store.sqlite").exists():
        build(folder)
    store, wrong = shutil.copy(folder / "store.sqlite", scratch / "served.sqlite"), []
    with serving(store) as server, lekdb.Database(store) as db, chromium() as browser:
        for role, pages in addresses(db, server, folder).items():
            page = browser.new_page()
            page.goto(f"{server.url}/sign-in")
            page.get_by_label("Name").fill(f"demo {role}")
            page.get_by_label("Password").fill(PASSWORD)
            page.get_by_role("button", name="Sign in").click()
            page.get_by_role("button", name="Sign out").wait_for()
            for name, address in pages.items():
                for size in (DESKTOP, PHONE) if every else [DESKTOP] * (name in HEIGHTS):
                    page.set_viewport_size(size)
                    assert page.goto(server.url + address).ok, address
                    wrong += picture(page, name, every)
    return wrong


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=Path, metavar="FOLDER")
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        wrong = main(given.keep or Path(scratch), Path(scratch), given.every)
    sys.exit("\n".join(wrong) or 0)
