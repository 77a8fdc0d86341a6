"""Latency of pages and API reads with 20 users on loopback, at range-wide size, alone, during uploads and a fit.

    python benchmarks/service.py [FOLDER]

The synthetic store is built in FOLDER, or reused if it is there. Each user sends the next request as soon as the
last is answered, which is far harder than 20 people reading. The target is 300 ms at the 95th percentile.
"""

import http.client
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import httpx
import numpy as np

import lekdb
from lekdb.demo.states import simulate, write_deliveries

USERS, SECONDS, TARGET_MS = 20, 10, 300
PASSWORD = "a benchmark's password"
KINDS = [
    ("reviewer", None, "all"),
    ("analyst", "all", None),
    ("analyst", "WY,MT,ID", "WY"),
    ("steward", "WY", "WY"),
]


def build(folder: Path) -> None:
    """Last year's deliveries, released and analysed; and this year's files, to upload."""
    world = simulate("range-wide")
    write_deliveries(world, folder / "this year", year=world.final_year, faults=False)
    with lekdb.Database(folder / "building.sqlite") as database:
        for sent in write_deliveries(world, folder / "last year", year=world.final_year - 1, faults=False):
            database.ingest(sent.state, sent.files, crs=sent.crs, accept=True)
        database.release("synthetic")
        for analyse in (database.cluster, database.trend, database.warnings):
            analyse()
        for number, (role, states, coordinates) in enumerate(KINDS):
            database.add_user(f"user {number}", role, states=states, coordinates=coordinates, password=PASSWORD)
    (folder / "building.sqlite").rename(folder / "range-wide.sqlite")


def signed_in(url: str, name: str, token: str) -> httpx.Client:
    client = httpx.Client(base_url=url, headers={"Authorization": f"Bearer {token}"}, timeout=120, trust_env=False)
    csrf = re.search(r'name="csrf" value="(\w+)"', client.get("/sign-in").text)[1]
    client.post("/sign-in", data={"csrf": csrf, "name": name, "password": PASSWORD})
    return client


def requests_of(client: httpx.Client, role: str, leks: list[str]) -> dict:
    """For each route, a maker of addresses. Leks, searches and filters are drawn afresh, so no cache holds them."""
    routes = {
        "/leks": lambda r: f"?q={r.randrange(1000)}",
        "/lek": lambda r: f"?id={quote(r.choice(leks))}" + r.choice(["", f"&year={r.randrange(2000, 2024)}"]),
        "/releases": lambda r: "",
    }
    if role != "analyst":
        sent = [delivery["id"] for delivery in client.get("/api/v1/deliveries").json()]
        routes |= {"/overview": lambda r: "", "/deliveries": lambda r: "", "/deliveries/": lambda r: r.choice(sent)}
    return (
        routes
        | {f"/api/v1{path}": make for path, make in routes.items()}
        | {
            "/map": lambda r: r.choice(["", "?state=WY", "?status=active"]),
            "/map/": lambda r: r.choice(["leks.json", "leks.json?state=WY", "clusters.json"]),
            "/map/popup": lambda r: f"?id={quote(r.choice(leks))}",
            "/states/": lambda r: r.choice(["all", "WY"]),
            "/states/WY/visits": lambda r: f"?offset={r.randrange(3) * 100}",
            "/api/v1/states/WY/summary": lambda r: "",
            "/results": lambda r: r.choice(["", "/trend-1", "/warnings-1"]),
            "/export": lambda r: f"?dataset={r.choice(['trend', 'observations'])}&first={r.randrange(1960, 2020)}",
            "/api/v1/exports/preview": lambda r: f"?dataset=warning&years={r.randrange(1960, 2020)}:",
        }
    )


def browse(client: httpx.Client, routes: dict, seed: int, is_over: Callable[[], bool]) -> list[tuple[str, float]]:
    # The plain client costs little, and it shares the machine with the service.
    connection = http.client.HTTPConnection(client.base_url.host, client.base_url.port)
    headers = {
        "Authorization": client.headers["Authorization"],
        "Cookie": f"lekdb_session={client.cookies['lekdb_session']}",
    }
    draw, times = random.Random(seed), []
    while not is_over():
        path = draw.choice(list(routes))
        start = time.perf_counter()
        connection.request("GET", path + routes[path](draw), headers=headers)
        response = connection.getresponse()
        response.read()
        times.append((path, (time.perf_counter() - start) * 1000))
        assert response.status == 200, (path, response.status)
    connection.close()
    return times


def keep_uploading(client: httpx.Client, files: list[Path]) -> int:
    """Wyoming's whole database, through every step, as often as it takes to fill the time."""
    until, uploads = time.perf_counter() + SECONDS, 0
    while time.perf_counter() < until:
        sent = client.post(
            "/api/v1/uploads", data={"state": "WY"}, files=[("files", (f.name, f.read_bytes())) for f in files]
        )
        upload = f"/api/v1/uploads/{sent.raise_for_status().json()['id']}"
        while (told := client.get(upload).json())["stage"] != "submitted":
            assert told["stage"] != "failed", told["error"]
            if step := {"mapping": "mapping", "checked": "submit"}.get(told["stage"]):
                client.post(f"{upload}/{step}", json={}).raise_for_status()
            time.sleep(0.25)
        uploads += 1
    return uploads


def fit_for_a_while(client: httpx.Client, measured: Callable[[], bool]) -> bool:
    """Start the range's trend, and measure while it is being fitted."""
    job = f"/api/v1/jobs/{client.post('/api/v1/analyses/trend', json={}).raise_for_status().json()['id']}"
    while (told := client.get(job).json())["doing"].startswith(("Waiting", "Starting", "Reading")):
        assert told["status"] in ("queued", "running"), told
        time.sleep(0.25)
    met = measured()
    after = client.get(job).json()
    assert after["status"] == "running", after
    print(f"The trend went from {told['doing']!r} to {after['doing']!r}")
    client.post(f"{job}/cancel").raise_for_status()
    return met


def for_seconds(seconds: float) -> Callable[[], bool]:
    until = time.perf_counter() + seconds
    return lambda: time.perf_counter() > until


def free_share() -> float:
    """How much of a core a busy process gets just now. Much under 1, other work is slowing the service."""
    start, is_over = time.process_time(), for_seconds(1)
    while not is_over():
        pass
    return time.process_time() - start


def measure(title: str, users: list, seed: int, is_over: Callable[[], bool]) -> bool:
    by_route = defaultdict(list)
    with ThreadPoolExecutor(USERS) as pool:
        for times in pool.map(lambda n: browse(*users[n % len(users)], seed + n, is_over), range(USERS)):
            for path, milliseconds in times:
                by_route[path].append(milliseconds)
    rows = {"all": np.concatenate(list(by_route.values()))} | dict(sorted(by_route.items()))
    print(f"\n{title:<28}{'requests':>9}{'median ms':>11}{'95th ms':>9}")
    for path, times in rows.items():
        print(f"{path:<28}{len(times):>9}{np.median(times):>11.0f}{np.percentile(times, 95):>9.0f}")
    return all(np.percentile(times, 95) < TARGET_MS for times in rows.values())


def main(folder: Path, scratch: Path) -> bool:
    if not (folder / "range-wide.sqlite").exists():
        build(folder)
    store = shutil.copy(folder / "range-wide.sqlite", scratch / "served.sqlite")
    with lekdb.Database(store) as database:
        leks, tokens = database.dataset("leks"), [database.create_token(f"user {n}") for n in range(len(KINDS))]
        print(f"{len(leks):,} leks, {database.deliveries()['records'].sum():,} records, {USERS} users")
    command = [sys.executable, "-m", "lekdb", "serve", "--db", str(store), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, encoding="utf-8") as server:
        try:
            url, users = re.search(r"http://\S+", server.stdout.readline())[0], []
            for number, (role, states, _) in enumerate(KINDS):
                client = signed_in(url, f"user {number}", tokens[number])
                own = leks if states in (None, "all") else leks[leks["state"].isin(states.split(","))]
                own = own[[lek.startswith(state) for lek, state in zip(own["lek_id"], own["state"], strict=True)]]
                users.append((client, requests_of(client, role, own["lek_id"].tolist())))
            first = [browse(*user, 0, for_seconds(5)) for user in users]
            print(f"Slowest request while the caches filled: {max(ms for some in first for _, ms in some):.0f} ms")
            print(f"A busy process gets {free_share():.0%} of a core.")
            met = measure("Reading only", users, 100, for_seconds(SECONDS))

            files = sorted((folder / "this year").glob("synthetic_wy_*"))
            with ThreadPoolExecutor(1) as pool:
                start, uploading = time.perf_counter(), pool.submit(keep_uploading, users[-1][0], files)
                met &= measure("During uploads", users, 200, uploading.done)
            print(
                f"Uploads inspected, checked and submitted: {uploading.result()} in {time.perf_counter() - start:.0f} s"
            )
            return met & fit_for_a_while(
                users[0][0], lambda: measure("While a trend is fitted", users, 300, for_seconds(2 * SECONDS))
            )
        finally:
            server.terminate()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        met = main(Path(sys.argv[1] if sys.argv[1:] else scratch), Path(scratch))
    print(f"Every route under {TARGET_MS} ms at the 95th percentile: {'yes' if met else 'NO'}")
    sys.exit(not met)
