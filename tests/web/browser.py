"""Headless Chromium, and what every page is held to in it."""

import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

DESKTOP, PHONE = {"width": 1100, "height": 800}, {"width": 375, "height": 700}
_AXE = Path(__file__).with_name("axe-core") / "axe.min.js"
_AUDIT = """async () => (await axe.run({resultTypes: ["violations"]})).violations
    .filter((found) => ["serious", "critical"].includes(found.impact))
    .map((found) => `${found.id}: ${found.nodes[0].html.slice(0, 150)}`)"""


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        expect.set_options(timeout=60_000)
        yield browser


def faults(page):
    """Serious axe-core findings, and a page that is wider than its window."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(_AXE.read_text(encoding="utf-8"))
    too_wide = page.evaluate("document.documentElement.scrollWidth > innerWidth")
    return page.evaluate(_AUDIT) + ["wider than the window"] * too_wide


def faults_on_a_phone(page):
    page.set_viewport_size(PHONE)
    found = faults(page)
    page.set_viewport_size(DESKTOP)
    return found


def map_is_drawn(page):
    expect(page.locator("#told")).to_contain_text("Leks shown")
    page.wait_for_load_state("networkidle")
