"""How quickly the map of every lek draws, recolours and moves in headless Chromium.

    python -m benchmarks.map FOLDER

FOLDER holds the range-wide store that `python benchmarks/service.py FOLDER` builds.
"""

import shutil
import statistics
import sys
import tempfile
import time
from pathlib import Path

import lekdb
from lekdb.accounts import credentials, users
from tests.web.browser import DESKTOP, chromium
from tests.web.support import serving

ROUNDS = 8
ACTS = {
    "Recolour": "colourBy.selectedIndex = (n + 1) % 4; colourBy.dispatchEvent(new Event('change'))",
    "Redraw after a pan": "map.panBy([n % 2 ? -120 : 120, 0], {animate: false})",
    "Redraw after a zoom": "map.setZoom(map.getZoom() + (n % 2 ? -1 : 1), {animate: false})",
    "Search": "finder.value = `${n}1`; finder.dispatchEvent(new Event('input'))",
}
TIMED = """async (n) => {{
    const start = performance.now();
    {};
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - start;
}}"""


def main(store: Path) -> None:
    with lekdb.Database(store) as database:
        session = credentials.issue(database._store, "session", users.account(database._store, "user 0"))
    with serving(store) as server, chromium() as browser:
        page = browser.new_page(viewport=DESKTOP)
        page.context.add_cookies([{"name": "lekdb_session", "value": session, "url": server.url}])
        for visit in ("First visit after a start", "Second visit"):
            start = time.perf_counter()
            page.goto(f"{server.url}/map")
            told = page.get_by_text("Leks shown:").inner_text()
            print(f"{visit:<28}{(time.perf_counter() - start) * 1000:>7.0f} ms   {told}")
        page.wait_for_load_state("networkidle")
        for name, act in ACTS.items():
            times = [page.evaluate(TIMED.format(act), n) for n in range(ROUNDS)]
            print(f"{name:<28}{statistics.median(times):>7.0f} ms   (median of {ROUNDS}, to the next frame)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(shutil.copy(Path(sys.argv[1], "range-wide.sqlite"), scratch)))
