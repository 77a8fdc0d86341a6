"""A small synthetic store with everything that must not leak, and two ways to run the service."""

import re
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx
import pandas as pd
from fastapi.testclient import TestClient

import lekdb
from lekdb.accounts import credentials
from lekdb.accounts import users as accounts
from lekdb.analyses.results import Result, store_result
from lekdb.web.app import create_app
from lekdb.web.service import Service
from lekdb.web.worker import Worker
from tests.helpers import write

API = "/api/v1"
PASSWORD = "sagebrush at first light"
USERS = {
    "admin": ("admin", None, "all"),
    "reviewer": ("reviewer", None, "all"),
    "coarse reviewer": ("reviewer", None, None),
    "steward": ("steward", "WY", "WY"),
    "coarse steward": ("steward", "WY", None),
    "mt steward": ("steward", "MT", "MT"),
    "analyst": ("analyst", "WY", None),
    "wide analyst": ("analyst", "all", None),
    "mixed analyst": ("analyst", "WY,MT", "WY"),
    "exact analyst": ("analyst", "all", "all"),
}
ODD_NAMES = ["<b>x</b>", '{"$ne": 1}', "=1+1"]
# Annex lies 222 m from Flat. Edge lies 200 m from Montana's Overline, which has the higher counts.
WY_SITES = {
    "Flat": (-108.51234, 43.11234),
    "Annex": (-108.51234, 43.11434),
    "Edge": (-107.31789, 44.99901),
    ODD_NAMES[0]: (-107.26543, 42.61987),
    ODD_NAMES[1]: (-106.13579, 43.97531),
    ODD_NAMES[2]: (-105.86421, 42.24689),
}
MT_SITES = {"Overline": (-107.31789, 45.00081), "Breaks": (-108.76512, 46.87653)}
STATE_PARTS = ["", "/summary", "/report.html", "/visits", "/visits.csv", "/visits.gpx"]
_APPS = {}
PRIVATE = ["Observer-Q", "gate code"]


def sites_csv(sites):
    rows = [(name, *position) for name, position in sites.items()]
    return pd.DataFrame(rows, columns=["Lek ID", "Longitude", "Latitude"]).to_csv(index=False)


def counts_csv(sites, last=2015, base=10):
    rows = [
        (name, f"{year}-04-15", "06:45", "ground count", base * number + year % 10, *PRIVATE)
        for number, name in enumerate(sites, 1)
        for year in range(2010, last + 1)
    ]
    return pd.DataFrame(rows, columns=["Lek ID", "Date", "Time", "Method", "Males", "Observer", "Notes"]).to_csv(
        index=False
    )


def wy_files(last=2016, sites=WY_SITES):
    return {"counts.csv": counts_csv(sites, last), "sites.csv": sites_csv(sites)}


def add_users(db):
    for name, (role, states, coordinates) in USERS.items():
        db.add_user(name, role, states=states, coordinates=coordinates)


def fill(db, folder):
    """Two accepted states, a pending delivery in which a site moved, a move correction, a release and a result."""

    def send(state, sites, base=10, last=2015, **options):
        files = [
            write(folder / "counts.csv", counts_csv(sites, last, base)),
            write(folder / "sites.csv", sites_csv(sites)),
        ]
        return db.ingest(state, files, **options)

    send("MT", MT_SITES, base=100, accept=True)
    send("WY", WY_SITES, accept=True)
    send("WY", WY_SITES | {"Flat": (-108.52345, 43.11234)}, last=2016)
    db.correct("move", "WY:=1+1", position=(-105.86429, 42.24681), reason="GPS says 42.24681")
    db.release("r2015")
    table = pd.DataFrame({"lek_id": ["WY:Annex", "MT:Breaks"], "state": ["WY", "MT"], "growth": [0.987, 1.234]})
    result = Result(
        kind="trend",
        title="Population trends",
        release="r2015",
        settings={"draws": 100},
        seed=1,
        summary={"range_growth": 0.4321},
        headlines=["The whole range fell."],
        cautions=["Counts are an index."],
        tables={
            "growth": table,
            "places": table.assign(longitude=[WY_SITES["Annex"][0], MT_SITES["Breaks"][0]]),
            "range": pd.DataFrame({"growth": [0.4321]}),
        },
        files={"report.html": b"<p>all</p>", "report_WY.html": b"<p>WY</p>", "map.html": b"<p>-108.51234 46.87653</p>"},
        sensitive=["places", "map.html"],
        states={"report_WY.html": ["WY"]},
        lek_tables=["growth", "places"],
    )
    store_result(db._store, db._ledger(), result, "test")
    add_users(db)


class Site:
    """The service in this process. Jobs run when `work` is called."""

    def __init__(self, location, **options):
        self.location, self.db = str(location), lekdb.Database(location)
        self.store, self.service = self.db._store, Service(self.db, **options)
        self.worker = Worker(self.location, "test")

    async def app(self, scope, receive, send):
        """Building the routes takes longer than most tests, so sites take turns with one application."""
        if (limit := self.service.max_upload_mb) not in _APPS:
            _APPS[limit] = create_app(self.service)
        _APPS[limit].state.service = self.service
        await _APPS[limit](scope, receive, send)

    def client(self, name=None):
        """Signed in for the pages, and with a token for the API."""
        client = TestClient(self.app, follow_redirects=False)
        if name:
            secret = credentials.issue(self.store, "session", accounts.account(self.store, name))
            client.cookies.set("lekdb_session", secret, domain="testserver.local")
            client.headers["Authorization"] = f"Bearer {self.db.create_token(name)}"
        client.csrf = csrf_of(client.get("/sign-in"))
        return client

    def work(self):
        while self.worker.run_next() or self.worker.run_next(long=True):
            pass

    def delivery(self, state, status):
        listed = self.db.deliveries()
        return listed.loc[(listed["state"] == state) & (listed["status"] == status), "id"].iloc[0]

    def upload(self, client, files, state="WY", **fields):
        sent = client.post(
            f"{API}/uploads", data={"state": state, **fields}, files=[("files", f) for f in files.items()]
        )
        return self.after(client, sent, "uploads")

    def step(self, client, upload, step, **body):
        return self.after(client, client.post(f"{API}/uploads/{upload['id']}/{step}", json=body), "uploads")

    def after(self, client, started, kind="jobs"):
        assert started.status_code == 202, started.text
        self.work()
        return client.get(f"{API}/{kind}/{started.json()['id']}").json()

    def files(self, client, started):
        job = self.after(client, started)
        assert job["status"] == "done", job["error"]
        return [client.get(f"{API}/jobs/{job['id']}/files/{file['name']}").content for file in job["files"]]

    def export(self, client, **choice):
        return self.files(client, client.post(f"{API}/exports", json=choice))[0]


def csrf_of(response):
    return re.search(r'name="csrf" value="(\w+)"', response.text)[1]


def post(client, path, **fields):
    return client.post(path, data={"csrf": client.csrf, **fields})


@contextmanager
def serving(location, *options):
    """`lekdb serve` in a process of its own, on a free port of 127.0.0.1."""
    command = [sys.executable, "-m", "lekdb", "serve", "--db", str(location), "--port", "0", "--workers", "1", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, encoding="utf-8") as process:
        try:
            process.url = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
            yield process
        finally:
            process.terminate()


def http_client(server, token):
    return httpx.Client(
        base_url=server.url + API, headers={"Authorization": f"Bearer {token}"}, timeout=60, trust_env=False
    )


def settled(client, path):
    """An upload or a job, once no work on it is waiting."""
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        told = client.get(path).raise_for_status().json()
        if told.get("stage", told.get("status")) not in ("working", "queued", "running"):
            return told
        time.sleep(0.1)
    raise TimeoutError(path)
