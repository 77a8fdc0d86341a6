"""One person on a laptop, from an empty store to a warned lek and the visit list: the clicks, and the wait.

    python -m benchmarks.journey OBSERVATIONS.csv POINTS.csv [--state WY] [--crs EPSG:5070]

It drives `lekdb serve --open` in headless Chromium, with the default options. Entering a field counts as a click,
and a drop-down as two. Reading and typing take no time. A question gets the answer "as written".
"""

import argparse
import os
import re
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Locator, Page

from tests.web.browser import chromium
from tests.web.support import serving

TARGET_CLICKS, TARGET_S = 15, 180


class Walk:
    def __init__(self, page: Page) -> None:
        self.page, self.clicks, self.waited = page, 0, 0.0

    def step(self, what: str, target: Locator, then: Locator | None = None, text: str | None = None) -> None:
        start = time.perf_counter()
        if text is None:
            with self.page.expect_navigation():
                target.click()
        else:
            target.fill(text)
        if then:
            then.first.wait_for()
        seconds = time.perf_counter() - start
        self.clicks, self.waited = self.clicks + 1, self.waited + seconds
        print(f"{self.clicks:>3}  {what:<44}{seconds:>7.1f} s", flush=True)

    def button(self, name: str) -> Locator:
        return self.page.get_by_role("button", name=re.compile(f"^{name}"))

    def press(self, name: str, then: Locator) -> None:
        self.step(name, self.button(name), then)


def walk(page: Page, files: list[str], state: str, crs: str) -> Walk:
    user = Walk(page)
    page.get_by_label("Drop the counts").set_input_files(files)
    page.get_by_role("combobox", name="State").select_option(state)
    user.clicks += 2
    user.press("Send the files", user.button("Check the data"))
    if crs:
        user.step("Type the coordinate system", page.get_by_label("Coordinate system"), text=crs)
    user.press("Check the data", user.button("Submit for review"))
    while user.button("As written").count():
        print(f"     Asked: {page.locator('.asked b').first.inner_text()}")
        user.step("Answer", user.button("As written").first, user.button("Submit for review"))
    user.press("Submit for review", user.button("Accept"))
    if page.get_by_text("give a reason").count():
        user.step("Type a reason", page.get_by_label("Comment or reason"), text="The errors are known.")
    user.press("Accept", user.button("Cut the trial"))
    user.press("Cut the trial", user.button("Publish"))
    user.press("Publish", page.locator(".answer, .verdict"))
    print(f"     {page.locator('.answer').inner_text(timeout=1000)}")
    warned = page.get_by_role("row").filter(has=page.locator(".tag.error")).get_by_role("link").first
    user.step("Open a warned lek", warned, page.locator(".chart polyline"))
    user.step("Open the visit list", page.get_by_role("link", name="on the visit list"), page.locator(".stacked"))
    return user


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--state", default="WY")
    parser.add_argument("--crs", default="EPSG:5070")
    parser.add_argument("--store", type=Path, help="a new file in which to keep the store")
    given = parser.parse_args()
    # The link is followed here, so the service's own try at a browser must do nothing.
    os.environ["BROWSER"] = f'"{sys.executable}" -c pass %s'
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(given.store or Path(folder, "store.sqlite"), "--open", "--workers", "2") as server,
        chromium() as browser,
    ):
        server.stdout.readline()
        page = browser.new_page()
        page.set_default_timeout(1_800_000)
        page.goto(server.stdout.readline().strip())
        user = walk(page, given.files, given.state, given.crs)
    print(f"{user.clicks} clicks (target {TARGET_CLICKS}), {user.waited:.0f} s of waiting (target {TARGET_S})")
    return user.clicks <= TARGET_CLICKS and user.waited <= TARGET_S


if __name__ == "__main__":
    sys.exit(not main())
