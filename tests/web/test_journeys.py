"""From an empty store to a state's answers, with the real models, in headless Chromium."""

import re
from pathlib import Path
from xml.etree import ElementTree

from playwright.sync_api import expect

from tests.helpers import write
from tests.web.browser import DESKTOP, chromium, faults, faults_on_a_phone, map_is_drawn
from tests.web.support import ODD_NAMES, PASSWORD, WY_SITES, counts_csv, serving, sites_csv

FAILING = "<img src=x onerror=x>"
MORE_SITES = {f"Draw {n}" if n else FAILING: (-110.4 + n * 0.3, 41.4 + n % 3 * 0.05) for n in range(12)}


def more_counts():
    """Twelve years of steady leks, and of one that fails. Three counts are 999, which raises a question."""
    lines = []
    for n, name in enumerate(MORE_SITES):
        for year in range(2004, 2016):
            males = 40 + 3 * n + (year * 7 + n * 5) % 9 if n else round(120 * 0.4 ** max(year - 2011, 0))
            males = 999 if year - 2005 == n and n in (1, 2, 3) else males
            lines.append(f"{name},{year}-04-{10 + n},06:45,ground count,{males},,\n")
    return "".join(lines)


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
    counts += more_counts()
    page.get_by_label("Drop the counts").set_input_files(
        [write("counts.csv", counts), write("sites.csv", sites_csv(WY_SITES | MORE_SITES))]
    )
    press(page, "Send the files")
    expect(page.get_by_role("row", name="Strutting")).to_contain_text("11")
    page.get_by_label("Strutting means").select_option("Not used")
    press(page, "Check the data")
    expect(page.get_by_role("alert")).to_contain_text("needs the id, the males")
    page.get_by_label("Strutting means").select_option("Males")
    press(page, "Check the data")
    press(page, "Not counted")
    expect(page.get_by_text("Look first: 1 error")).to_be_visible()
    page.get_by_text("Counts that are not numbers").press("Enter")
    expect(page.get_by_role("cell", name="fifteen")).to_be_visible()

    press(page, "Discard, and send again")
    page.get_by_label("Drop the counts").set_input_files(
        [write("counts.csv", counts.replace("fifteen", "15")), "sites.csv"]
    )
    press(page, "Send the files")
    page.get_by_label("Strutting means").select_option("Males")
    press(page, "Check the data")
    expect(page.locator(".asked")).to_contain_text("999")
    press(page, "Not counted")
    expect(page.locator(".asked")).to_have_count(0)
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
    expect(page.get_by_role("heading", level=1)).to_have_text("Wyoming, 2015", timeout=600_000)
    press(page, "Releases", "link")
    press(page, "Releases", "link")
    page.get_by_role("row", name="r2015").get_by_role("link", name="report").press("Enter")
    expect(page.get_by_role("heading", name="Release r2015")).to_be_visible()


def steward_reads(page):
    press(page, "Home", "link")
    expect(page.locator(".answer")).to_contain_text(re.compile(r"^Males on leks in Wyoming .* \(95% interval"))
    expect(page.get_by_role("heading", level=2)).to_have_text(
        [
            "2015 against 2014",
            "Leks that need attention",
            "Status changes",
            "How much was counted",
            "Waiting for you",
            "Next spring",
        ]
    )
    expect(page.get_by_role("row", name=FAILING)).to_contain_text("120 48 19 8 3")
    assert faults_on_a_phone(page) == []

    press(page, f"WY:{FAILING}", "link")
    expect(page.locator(".verdict")).to_contain_text(
        re.compile(r"^Warning, .* from 2011 to 2015 it fell [3-6]\d% a year")
    )
    expect(page.locator(".chart polyline")).to_have_count(2)
    assert faults_on_a_phone(page) == []

    press(page, "Number 1 on the visit list for 2016", "link")
    expect(page.get_by_role("row", name=FAILING)).to_contain_text(re.compile(r"06:\d\d and 08:\d\d"))
    assert faults_on_a_phone(page) == []
    with page.expect_download() as download:
        press(page, "Download as GPX", "link")
    assert ElementTree.parse(download.value.path()).findtext("{*}wpt/{*}name") == f"WY:{FAILING}"

    press(page, "Map", "link")
    map_is_drawn(page)
    page.get_by_label("Colour by").select_option("Warning")
    for label in ("none", "not assessed"):
        page.get_by_label(label).press("Space")
    expect(page.locator("#told")).to_have_text("Leks shown: 1 as points.")
    with page.expect_response(re.compile("clusters.json")) as clusters:
        page.get_by_label("Clusters").press("Space")
    assert clusters.value.json()["features"]
    page.get_by_label("Find a lek", exact=True).fill("onerror")
    page.keyboard.press("Enter")
    expect(page.locator("#popup a")).to_be_focused()
    expect(page.locator("#popup")).to_contain_text(f"WY:{FAILING}")
    expect(page.locator("#popup circle")).to_have_count(12)
    expect(page.locator("img")).to_have_count(0)
    assert faults(page) == []


def analyst_exports(page):
    expect(page.get_by_role("heading", level=1)).to_have_text("Wyoming, 2015")
    press(page, "Export", "link")
    expect(page.locator("#rows")).to_have_text("171")
    page.get_by_label("First year").fill("2014")
    page.keyboard.press("Tab")
    expect(page.locator("#rows")).to_have_text("34")
    expect(page.locator("#command")).to_contain_text(
        "lekdb export trend -o trend.csv --release r2015 --state WY --years 2014:"
    )
    press(page, "Prepare the download")
    with page.expect_download(timeout=60_000) as download:
        page.get_by_role("link", name="Download trend.csv").press("Enter")
    lines = Path(download.value.path()).read_text(encoding="utf-8").splitlines()
    assert len(lines) == 35
    assert "WY:<b>x</b>,WY,<b>x</b>,active,2015,54,2015-04-15,1" in lines

    press(page, "Map", "link")
    expect(page.locator("#told")).to_have_text("Leks shown: 17 in 17 grid cells.")
    press(page, "Leks", "link")
    page.get_by_label("Id or name").fill(ODD_NAMES[0])
    press(page, "Search")
    expect(page.get_by_text("1 lek.")).to_be_visible()
    press(page, "WY:<b>x</b>", "link")
    expect(page.get_by_role("heading", level=1)).to_have_text("WY:<b>x</b>")
    expect(page.locator("svg circle")).to_have_count(6)
    press(page, "2015", "link")
    expect(page.locator(".card")).to_contain_text("Changed by C1")


def test_from_an_empty_store_to_a_states_answers(tmp_path):
    with serving(tmp_path / "new.sqlite", "--max-upload-mb", "1") as server, chromium() as browser:
        strays, pages = [], {}

        def visit(address):
            page = browser.new_page(viewport=DESKTOP)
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
            pages[journey] = page
        steward_reads(pages[steward_delivers])
        press(admin, "Log", "link")
        expect(admin.get_by_role("row", name="demo analyst download")).to_contain_text("trend.csv: 34 rows")
        assert strays == []
