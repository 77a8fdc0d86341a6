"""Makes the docs' pictures from the demo: `python -m tests.manual.screenshots`.

With `--every FOLDER` it instead pictures every page there, at desktop and phone width, and lists what axe-core finds.
`--keep FOLDER` keeps the demo, or uses the one that is there.
"""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path
from urllib.parse import quote, urlencode

import lekdb
from lekdb.analyses.registry import ANALYSES
from tests.helpers import ROOT, write
from tests.web.browser import DESKTOP, PHONE, chromium, faults, map_is_drawn
from tests.web.support import PASSWORD, http_client, serving, settled

USERS = {"steward": ("WY", "WY"), "reviewer": (None, "all"), "analyst": ("WY", None), "admin": (None, None)}
HEIGHTS = {"home": 1130, "visits": 640, "lek": 620, "map": 860, "delivery": 800, "columns": 800, "form": 640}
"""Of the docs' pictures."""


def doubtful(folder, sites, year):
    """A new season's counts, of which some are 999, which raises a question, and one is a word."""
    males = ["999", "999", "999", "twelve", *range(10, 40)]
    rows = (f"{site},{year}-04-15,06:45,ground count,{count}\n" for site, count in zip(sites, males, strict=False))
    return write(folder / "synthetic_counts.csv", "Lek ID,Date,Time,Method,Males\n" + "".join(rows))


def addresses(db, server, folder, scratch):
    """For each picture, who looks at which page. The demo is first given work that waits for each role."""
    year, visits = db.summary("WY").facts["year"], db.summary("WY").visits
    lek, site = (
        quote(visits.query(some)["lek_id"].iloc[0]) for some in ("status == 'active'", "status == 'candidate'")
    )
    accepted = db.deliveries().query("state == 'WY' and status == 'accepted'")["id"].iloc[0]
    case = db.findings(accepted).dropna(subset=["row", "year"]).fillna({"sheet": ""}).iloc[0]
    active = db.dataset("leks", state="WY", status="active")["source_id"]
    with http_client(server, db.create_token("demo steward")) as api:

        def start(path, kind="jobs", **body):
            name = api.post(path, **body).raise_for_status().json()["id"]
            settled(api, address := f"/{kind}/{name}")
            return address

        def send(files, *steps, **data):
            files = [("files", (file.name, file.read_bytes())) for file in files]
            upload = start("/uploads", "uploads", data={"state": "WY", **data}, files=files)
            return [upload, *(start(f"{upload}/{step}", "uploads", json={}) for step in steps)][-1]

        unread = send(folder.glob(f"deliveries/synthetic_wy_{year}_*"))
        asking, _ = (
            send([doubtful(scratch, active, year + 1)], *steps, append="true")
            for steps in (["mapping"], ["mapping", "submit"])
        )
        change = {"kind": "move", "site": f"WY:{active.iloc[0]}", "position": [-108, 43], "reason": "A new GPS fix."}
        start("/proposals", json=change)
        start("/comparison", params=(pair := {"before": f"synthetic-{year - 1}", "after": f"synthetic-{year}"}))
        export, run = start("/exports", json={}), start("/analyses/reconstruct", json={})
    db.release("synthetic-trial", trial=True, keep_unlocated=True, by="demo reviewer")
    plain = "leks export results overview uploads deliveries corrections/new log users account api analyses"
    return {
        "steward": {
            "home": "/states/WY",
            "visits": "/states/WY/visits",
            "lek": f"/lek?id={lek}",
            "records": f"/lek?id={lek}&year={year}",
            "site": f"/lek?id={site}",
            "map": "/map?colour=trend",
            "popup": f"/map?colour=warning&lek={lek}",
            "columns": unread,
            "question": asking,
            "cases": f"/deliveries/{accepted}/findings",
            "row": f"/deliveries/{accepted}/row?{urlencode(case[['file', 'sheet', 'row']].to_dict())}",
            "counts": "/counts",
            "comparison": f"/comparison?{urlencode(pair)}",
            "result": "/results/trend-1",
            "exported": export,
            "run": run,
        },
        "analyst": {"cells": "/map", "coarse-visits": "/states/WY/visits", "warnings": "/results/warnings-1"}
        | {"form" if name == "trend" else f"form-{name}": f"/analyses/{name}" for name in ANALYSES},
        "reviewer": {
            "range": "/states/all",
            "delivery": f"/deliveries/{db.deliveries()['id'].iloc[-1]}",
            "accepted": f"/deliveries/{accepted}",
            "proposals": "/corrections",
            "trial": "/releases",
        },
        "admin": {path.replace("/", "-"): f"/{path}" for path in plain.split()},
    }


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
    if not folder.exists():
        lekdb.run_demo(folder)
    store, wrong = shutil.copy(folder / "demo.sqlite", scratch / "served.sqlite"), []
    with serving(store) as server, lekdb.Database(store) as db, chromium() as browser:
        for role, (states, coordinates) in USERS.items():
            db.add_user(f"demo {role}", role, states=states, coordinates=coordinates, password=PASSWORD)
        for role, pages in addresses(db, server, folder, scratch).items():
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
        wrong = main(given.keep or Path(scratch, "demo"), Path(scratch), given.every)
    sys.exit("\n".join(wrong) or 0)
