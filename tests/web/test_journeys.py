"""From the first start to a download, in headless Chromium."""

import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.helpers import write
from tests.web.support import ODD_NAMES, PASSWORD, WY_SITES, counts_csv, serving, sites_csv


@pytest.fixture
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        expect.set_options(timeout=60_000)
        yield browser


def press(page, name, role="button"):
    """By keyboard, as every control must work."""
    page.get_by_role(role, name=name, exact=True).press("Enter")


def choose_password(page):
    page.get_by_label("New password").fill(PASSWORD)
    page.get_by_label("The same again").fill(PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def invite(admin, name, role, state=None, exact=False):
    press(admin, "Users", "link")
    admin.get_by_label("with which they sign in").fill(name)
    admin.get_by_role("radio", name=re.compile(f"^{role}")).check()
    if state:
        admin.locator(f"[name=states][value={state}]").check()
    if exact:
        admin.locator(f"[name=coordinates][value='{state or '*'}']").check()
    press(admin, "Add the user")
    return admin.locator("#secret").inner_text()


def steward_delivers(page):
    write("big.csv", "x" * 1_100_000)
    page.get_by_label("Drop the counts").set_input_files("big.csv")
    expect(page.get_by_text("over the limit of 1 MB")).to_be_visible()

    counts = counts_csv(WY_SITES).replace("Males", "Strutting").replace("ground count,15,", "ground count,fifteen,")
    page.get_by_label("Drop the counts").set_input_files(
        [write("counts.csv", counts), write("sites.csv", sites_csv(WY_SITES))]
    )
    press(page, "Send the files")
    expect(page.get_by_role("row", name="Strutting")).to_contain_text("11")
    page.get_by_label("Strutting means").select_option("Not used")
    press(page, "Check the data")
    expect(page.get_by_role("alert")).to_contain_text("needs the id, the males")
    page.get_by_label("Strutting means").select_option("Males")
    press(page, "Check the data")
    expect(page.get_by_text("1 error to look at")).to_be_visible()
    page.get_by_text("Counts that are not numbers").press("Enter")
    expect(page.get_by_role("cell", name="fifteen")).to_be_visible()

    press(page, "Discard, and send again")
    page.get_by_label("Drop the counts").set_input_files(
        [write("counts.csv", counts.replace("fifteen", "15")), "sites.csv"]
    )
    press(page, "Send the files")
    page.get_by_label("Strutting means").select_option("Males")
    press(page, "Check the data")
    press(page, "Full report, with figures", "link")
    expect(page.get_by_role("heading", name="Effort by year")).to_be_visible()
    page.go_back()
    page.get_by_label("Note for the technical team").fill("Row 7 is mended.")
    press(page, "Submit for review")
    expect(page.get_by_role("heading", level=1)).to_contain_text("awaiting review")


def reviewer_releases(page):
    row = page.get_by_role("row", name="WY")
    expect(row).to_contain_text("awaiting review")
    row.get_by_role("link").press("Enter")
    expect(page.get_by_text("Row 7 is mended.")).to_be_visible()
    press(page, "Reject")
    expect(page.get_by_role("alert")).to_contain_text("Say why")
    page.get_by_label("Comment or reason").fill("Thank you.")
    press(page, "Accept")
    expect(page.get_by_role("heading", level=1)).to_contain_text("accepted")

    press(page, "Record a correction", "link")
    for label, text in (
        ("state and id", "WY:<b>x</b>"),
        ("Year", "2015"),
        ("New males", "54"),
        ("Reason", "Digits swapped"),
    ):
        page.get_by_label(label).fill(text)
    press(page, "Record the correction")
    expect(page.get_by_role("row", name="C1")).to_contain_text("(45 males): males = 54")
    press(page, "Releases", "link")
    page.get_by_label("Name").fill("r2015")
    press(page, "Cut a trial")
    press(page, "Publish r2015")
    press(page, "Cancel")
    press(page, "Releases", "link")
    page.get_by_role("row", name="r2015").get_by_role("link", name="report").press("Enter")
    expect(page.get_by_role("heading", name="Release r2015")).to_be_visible()


def analyst_exports(page):
    expect(page.locator("#rows")).to_have_text("30")
    page.get_by_label("First year").fill("2014")
    page.keyboard.press("Tab")
    expect(page.locator("#rows")).to_have_text("10")
    expect(page.locator("#command")).to_contain_text(
        "lekdb export trend -o trend.csv --release r2015 --state WY --years 2014:"
    )
    press(page, "Prepare the download")
    with page.expect_download(timeout=60_000) as download:
        page.get_by_role("link", name="Download trend.csv").press("Enter")
    lines = Path(download.value.path()).read_text(encoding="utf-8").splitlines()
    assert len(lines) == 11
    assert "WY:<b>x</b>,WY,<b>x</b>,active,2015,54,2015-04-15,1" in lines

    press(page, "Map", "link")
    expect(page.locator("svg rect")).to_have_count(5)
    expect(page.locator("svg circle")).to_have_count(0)
    press(page, "Leks", "link")
    page.get_by_label("Id or name").fill(ODD_NAMES[0])
    press(page, "Search")
    expect(page.get_by_text("1 lek.")).to_be_visible()
    press(page, "WY:<b>x</b>", "link")
    expect(page.get_by_role("heading", level=1)).to_have_text("WY:<b>x</b>")
    expect(page.locator("svg circle")).to_have_count(6)
    press(page, "2015", "link")
    expect(page.locator(".card")).to_contain_text("Changed by C1")


def test_the_three_journeys(browser, tmp_path):
    with serving(tmp_path / "new.sqlite", "--max-upload-mb", "1") as server:
        strays = []

        def visit(address):
            page = browser.new_page()
            page.set_default_timeout(60_000)
            page.on("request", lambda r: r.url.startswith((server.url, "data:")) or strays.append(r.url))
            page.on("pageerror", lambda error: strays.append(error))
            page.on("console", lambda line: "Content Security Policy" in line.text and strays.append(line.text))
            page.goto(address)
            return page

        assert "no admin yet" in server.stdout.readline()
        setup = server.stdout.readline().strip()
        admin = visit(setup)
        admin.get_by_label("Name").fill("demo admin")
        choose_password(admin)
        expect(visit(setup).get_by_text("has been used")).to_be_visible()

        for journey, *user in (
            (steward_delivers, "demo steward", "Steward", "WY", True),
            (reviewer_releases, "demo reviewer", "Reviewer", None, True),
            (analyst_exports, "demo analyst", "Analyst", "WY"),
        ):
            page = visit(invite(admin, *user))
            choose_password(page)
            journey(page)
        press(admin, "Log", "link")
        expect(admin.get_by_role("row", name="demo analyst download")).to_contain_text("trend.csv: 10 rows")
        assert strays == []
