"""Analyses in the service: their forms, their queue, and what each user's run may read."""

import base64
import html
import io
import json
import re
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

from lekdb.accounts import users as accounts
from lekdb.analyses.context import Context
from lekdb.analyses.declaration import Declaration
from lekdb.analyses.registry import ANALYSES
from lekdb.analyses.stored import stored_table
from lekdb.deliveries.holdings import load
from lekdb.model.accounts import Job
from lekdb.releases.datasets import table
from lekdb.store import mutable
from lekdb.web import jobs, worker
from lekdb.web.access import Refused, Viewer
from lekdb.web.excerpt import excerpt
from lekdb.web.fields import fields_of
from lekdb.web.service import Desk
from tests.helpers import rows, write
from tests.web.support import API, WY_SITES, counts_csv, post, sites_csv, wy_files

RING = [[-109, 43], [-108, 43], [-108, 47], [-109, 47], [-109, 43]]
AREA = {"type": "Feature", "properties": {"name": "a"}, "geometry": {"type": "Polygon", "coordinates": [RING]}}
POLYGON = json.dumps({"type": "FeatureCollection", "features": [AREA]})


@pytest.fixture
def asked(monkeypatch):
    """In place of the models, which take long: what each run was given, and a result of all the peaks it can read."""
    seen = []

    def run(analysis, options, context):
        seen.append(options)
        context.progress("Working", 0.5)
        if getattr(options, "groups", None):
            context.groups(options.groups)
        tables = {"peaks": context.dataset("trend").drop(columns=["longitude", "latitude"]), "places": context.leks}
        return context.result(title="T", inputs={}, summary={}, headlines=["<i>"], tables=tables, sensitive=["places"])

    monkeypatch.setattr(Declaration, "run", run)
    return seen


def desk_of(site, name):
    return Desk(site.service, Viewer.of(accounts.account(site.store, name)), site.service.ledger())


def ran(site, client, analysis, **options):
    return site.after(client, client.post(f"{API}/analyses/{analysis}", json=options))


def test_every_option_of_every_analysis_is_in_its_form_and_no_file_is_typed(site):
    client = site.client("admin")
    for name, analysis in ANALYSES.items():
        page = client.get(f"/analyses/{name}").text
        assert set(analysis.options.offers()) <= set(re.findall(r'name="([a-z_]+)', page)), name
        assert not re.search(r"--[a-z]|`lekdb", page), name
        for option, field in fields_of(analysis).items():
            if field.control == "file":
                for path in (site.location, [site.location], {"a": site.location}):
                    refused = client.post(f"{API}/analyses/{name}", json={option: path})
                    assert "send the file itself" in refused.json()["error"], (name, option)
                typed = post(client, f"/analyses/{name}", **{option: site.location})
                assert "not a name or a path" in typed.text, (name, option)
    for settings in ({"groups": site.location}, f"groups = '{site.location}'"):
        assert client.post(f"{API}/analyses/trend", json={"settings": settings}).status_code == 400
    assert jobs.unfinished(desk_of(site, "admin")) == []


def test_the_form_gives_the_options_as_typed_and_its_defaults_change_nothing(site, asked):
    client = site.client("reviewer")
    typed = {"years-first": "2011", "state": ["WY", "MT"], "draws": "200", "nadirs": "1996, 2002", "ungrouped": "drop"}
    files = [("groups", ("../../g.csv", "lek,group\nAnnex,a\nBreaks,a\n"))]
    sent = client.post("/analyses/trend", data=typed | {"csrf": client.csrf, "settings": "chains = 3"}, files=files)
    post(client, "/analyses/distribution", kernel="gaussian", trends="yes", store="yes")
    post(client, "/analyses/distribution", kernel="quartic")
    site.work()
    trend, usual, other = asked
    assert (trend.years, trend.state, trend.draws, trend.nadirs) == ((2011, None), ("WY", "MT"), 200, (1996, 2002))
    assert (trend.ungrouped, trend.chains, trend.groups.parts[-3:]) == ("drop", 3, ("sent", "groups", "g.csv"))
    assert (usual.model_fields_set, other.kernel, other.trends) == (set(), "quartic", False)
    assert "&lt;i&gt;" in client.get(sent.headers["location"]).text
    assert list(site.db.results()["id"]) == ["trend-1", "distribution-1"]
    refused = post(client, "/analyses/trend", draws="5")
    assert (refused.status_code, 'value="5"' in refused.text) == (400, True)


@pytest.mark.parametrize(
    ("user", "states", "exact"),
    [("analyst", {"WY"}, False), ("steward", {"WY"}, True), ("mt steward", {"MT"}, True)]
    + [(user, {"MT", "WY"}, user == "exact analyst") for user in ("wide analyst", "mixed analyst", "exact analyst")],
)
def test_a_run_reads_the_user_s_states_and_stays_their_own(site, asked, user, states, exact):
    client, reviewer = site.client(user), site.client("reviewer")
    job = ran(site, client, "trend")
    peaks = client.get(f"{API}/jobs/{job['id']}/files/peaks.csv").text
    assert set(re.findall(r'(?m)^"?(\w\w):', peaks)) == states
    assert ("places.csv" in [file["name"] for file in job["files"]]) == exact
    assert bool(job["result"]["cautions"]) == (len(states) == 1)
    assert reviewer.get(f"{API}/jobs/{job['id']}").status_code == 404
    assert list(site.db.results()["id"]) == ["trend-1"]
    assert client.post(f"{API}/analyses/trend", json={"store": True}).status_code == 403
    assert client.post(f"{API}/analyses/trend", json={"state": "wy,mt"}).status_code == (
        202 if len(states) > 1 else 403
    )


def test_an_excerpt_holds_no_other_state_and_no_hidden_link_across_the_border(site):
    def tables(user):
        ledger = excerpt(desk_of(site, user))
        release = ledger.release(None)
        return ledger, {name: table(ledger, release, name) for name in release.tables}

    for user, other in (("analyst", "MT|Overline|Breaks"), ("mt steward", "WY|Edge|Annex")):
        ledger, own = tables(user)
        growth = stored_table(ledger, ledger.analysis("trend-1"), "growth")
        held = load(ledger, list(ledger.deliveries.values()))
        assert len(growth) == 1
        assert not re.search(other, "".join(frame.to_csv() for frame in (*own.values(), growth, held.records)))
        with pytest.raises(Refused):
            stored_table(ledger, ledger.analysis("trend-1"), "range")
    assert rows(own["leks"].query("source_id == 'Overline'"), "sites", "states") == [(1, 1)]
    with pytest.raises(Refused):
        stored_table(ledger := tables("analyst")[0], ledger.analysis("trend-1"), "places")

    assert "WY:Edge" in set(tables("wide analyst")[1]["register"]["key"])
    ledger, mixed = tables("mixed analyst")
    assert "WY:Edge" not in set(mixed["register"]["key"])
    assert mixed["records"].query("source_id == 'Edge'")["lek_id"].isna().all()
    with pytest.raises(Refused):
        load(ledger, list(ledger.deliveries.values()))


def test_a_lek_whose_id_names_the_other_state_is_renamed_in_an_excerpt(site):
    counts = counts_csv(WY_SITES).replace("Edge,2015-04-15,06:45,ground count,35", "Edge,2015-04-15,06:45,,135")
    site.db.ingest("WY", [write("c.csv", counts), write("s.csv", sites_csv(WY_SITES))], accept=True)
    site.db.release("r")
    assert ("MT:Overline", "WY") in rows(site.db.dataset("leks"), "lek_id", "state")
    ledger = excerpt(desk_of(site, "analyst"))
    for name in ledger.release("r").tables:
        assert "Overline" not in table(ledger, ledger.release("r"), name).to_csv(), name
    assert "WY:Edge" in set(table(ledger, ledger.release("r"), "lek_years")["lek_id"])


def test_what_could_find_a_lek_needs_the_permission_for_positions(site, asked):
    analyst, mixed, reviewer = (site.client(name) for name in ("analyst", "mixed analyst", "coarse reviewer"))
    for name in ("cluster", "distribution"):
        assert analyst.post(f"{API}/analyses/{name}").status_code == 403
    area = {"name": "a.geojson", "base64": base64.b64encode(POLYGON.encode()).decode()}
    for client, analysis, options in (
        (analyst, "trend", {"groups": area}),
        (analyst, "trend", {"areas": [area]}),
        (reviewer, "warnings", {"groups": area}),
        (analyst, "reconstruct", {"rules": {"name": "r.toml", "text": ""}}),
        (analyst, "reconstruct", {"dispersal": {"name": "d.csv", "text": "from,to,rate\na,b,0.1\n"}}),
    ):
        assert "permission to see exact positions" in ran(site, client, analysis, **options)["error"], options
    assert "not valid TOML" in ran(site, analyst, "trend", groups={"name": "a.toml", "text": POLYGON})["error"]
    assert asked == []
    assert ran(site, analyst, "trend", groups={"name": "g.csv", "text": "lek,group\nAnnex,a\n"})["status"] == "done"
    job = ran(site, mixed, "trend", groups=area)
    assert "use only WY" in job["result"]["cautions"][0]
    assert "MT" not in mixed.get(f"{API}/jobs/{job['id']}/files/places.csv").text
    unknown = ran(site, analyst, "trend", groups={"name": "g.csv", "text": "lek,group\nBreaks,a\n"})["error"]
    assert unknown.startswith("g.csv gives no lek")


def test_a_parameter_file_can_name_only_tables_that_came_with_it(site, tmp_path):
    client, secret = site.client("admin"), write(tmp_path / "secret.csv", "intercept,sigma\nhush,1\n")
    example = site.db.copy_pva_example("lepc-2017", "p.toml").read_text(encoding="utf-8")
    for named in (secret, "../" * 20 + str(secret)):
        text = example.replace('# climate = ["climate.csv"]', f"climate = [{json.dumps(str(named))}]")
        error = ran(site, client, "pva", parameters={"name": "p.toml", "text": text})["error"]
        assert error.startswith("secret.csv is not among the files sent")


def test_a_real_analysis_runs_on_one_state_and_draws_only_its_leks(site):
    client = site.client("mt steward")
    job = ran(site, client, "cluster")
    assert job["result"]["summary"]["leks"] == 2
    for file in job["files"]:
        if not file["name"].endswith(".gpkg"):
            text = client.get(f"{API}/jobs/{job['id']}/files/{file['name']}").text
            assert not re.search(r"WY|Edge", re.sub(r"base64,[^\"]*", "", text)), file


def test_the_queue_is_limited_leaves_a_worker_for_uploads_and_can_be_cancelled(site, asked):
    client, other = site.client("steward"), site.client("analyst")
    export = client.post(f"{API}/exports", json={}).json()
    started = [client.post(f"{API}/analyses/trend") for _ in range(jobs.MOST_ANALYSES + 1)]
    assert [response.status_code for response in started] == [202, 202, 202, 429]
    client.post(f"{API}/uploads", data={"state": "WY"}, files=[("files", file) for file in wy_files().items()])
    taken = [jobs.take(site.store, "short") for _ in range(3)]
    assert [job and job.kind for job in taken] == ["inspect", "export", None]
    assert (taken[1].id, jobs.long_ones_waiting(site.store)) == (export["id"], 3)

    first = f"/jobs/{started[0].json()['id']}"
    assert other.post(f"{API}{first}/cancel").status_code == 404
    post(client, f"{first}/cancel")
    assert client.post(f"{API}/analyses/trend").status_code == 202
    site.work()
    assert (len(asked), "Cancelled" in client.get(first).text) == (3, True)
    assert client.post(f"{API}/jobs/{started[1].json()['id']}/cancel").json()["status"] == "done"


def test_a_running_analysis_stops_when_cancelled_and_is_not_stored(site, monkeypatch):
    client, stopped = site.client("reviewer"), []
    job = client.post(f"{API}/analyses/trend").json()["id"]

    def run(analysis, options, context: Context):
        client.post(f"{API}/jobs/{job}/cancel")
        assert site.worker._withdrawn.wait(30)
        with pytest.raises(jobs.Withdrawn):
            context.progress("Working", 0.5)
        stopped.append(True)
        return replace(site.db.result("trend-1"), tables={"t": pd.DataFrame({"a": [1]})})

    monkeypatch.setattr(Declaration, "run", run)
    monkeypatch.setattr(worker, "_BEAT_S", 0.01)
    site.work()
    assert (stopped, client.get(f"{API}/jobs/{job}").json()["status"]) == ([True], "cancelled")
    assert list(site.db.results()["id"]) == ["trend-1"]


def test_the_sweep_removes_a_run_s_files(site, asked, monkeypatch):
    chunks = len(list(site.store.find("chunks")))
    ran(site, site.client("analyst"), "trend", groups={"name": "g.csv", "text": "lek,group\nAnnex,a\n"})
    monkeypatch.setattr(worker, "now", lambda ahead: mutable.now(ahead + 8 * 86_400))
    worker.sweep(site.store)
    assert (mutable.every(site.store, Job), len(list(site.store.find("chunks")))) == ([], chunks)


def test_publishing_keeps_a_result_made_on_the_trial_and_says_what_could_not_run(site):
    client = site.client("reviewer")
    post(client, "/releases", name="t")
    site.work()
    assert rows(site.db.releases(), "name", "status")[-1] == ("t", "trial")
    site.db.cluster(release="t", groups=write("g.csv", "lek,group\nAnnex,a\nBreaks,a\n"))
    job, again = (post(client, "/releases/t/publish").headers["location"] for _ in range(2))
    site.work()
    assert job == again
    assert [step["result"] for step in client.get(API + job).json()["result"]["steps"]] == ["cluster-1", None, None]
    page = html.unescape(client.get(job).text)
    assert (page.count("Too little data"), "Widen “State”, “Years” or “Groups”" in page) == (2, True)


def test_a_form_gives_the_blank_tables_that_its_analysis_reads(site):
    client = site.client("analyst")
    link = re.search(r'href="([^"]+)">Download blank tables', client.get("/analyses/rates").text)[1]
    with zipfile.ZipFile(io.BytesIO(client.get(link).content)) as archive:
        assert archive.read("nests.csv") == b"id,found,last_alive,last_check,fate\n"
    assert "blank tables" not in client.get("/analyses/trend").text
    assert client.get("/analyses/trend/tables.zip").status_code == 404
