"""The service gives the numbers that the Python API gives, and users' text stays text."""

import io
import shlex
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from lekdb.analyses.results import Result, store_result
from lekdb.model.frames import as_dicts
from lekdb.model.vocabulary import DATASETS
from tests.helpers import cli
from tests.summary.fits import add_fits
from tests.web.support import API, ODD_NAMES, Site, fill, post, wy_files


@pytest.mark.parametrize("dataset", DATASETS)
def test_an_export_matches_its_preview_and_its_command_line(site, dataset):
    client = site.client("exact analyst")
    filters = {"states": ["WY"], "statuses": ["active"]} | ({} if dataset == "leks" else {"years": "2012:2014"})
    for choice in ({"dataset": dataset}, {"dataset": dataset, "wide": dataset == "trend"} | filters):
        preview = client.get(f"{API}/exports/preview", params=choice).json()
        content = site.export(client, **choice)
        done = cli(*shlex.split(preview["command"])[1:], "--db", site.location, "--json").json
        assert content == Path(done["path"]).read_bytes()
        assert preview["rows"] == done["rows"] > 0
        assert done["leks"] in (None, preview["leks"])


def test_a_leks_story_is_that_of_explain(site):
    client = site.client("reviewer")
    for lek in ("WY:Annex", "MT:Overline"):
        told, explained = client.get(f"{API}/lek", params={"id": lek, "year": 2013}).json(), site.db.explain(lek, 2013)
        assert told["years"] == as_dicts(site.db.explain(lek).years)
        assert told["records"] == as_dicts(explained.records[list(told["records"][0])])
        assert [row["why"] for row in told["sites"]] == list(explained.sites["why"])
    assert told["years"][3]["why"].startswith("103 at Overline, on 2013-04-15")


def test_a_release_cut_elsewhere_shows_at_once(site):
    client = site.client("analyst")
    assert client.get(f"{API}/leks").json()["release"] == "r2015"
    site.db.accept(site.delivery("WY", "pending"))
    site.db.release("r2016")
    assert client.get(f"{API}/leks", params={"q": "annex"}).json()["leks"][0]["latest_year"] == 2016
    assert client.get(f"{API}/leks", params={"q": "annex", "release": "r2015"}).json()["leks"][0]["latest_year"] == 2015


def test_the_overview_says_who_has_delivered(site):
    client = site.client("reviewer")
    for query, expected in (({}, ["pending", "not delivered"]), ({"year": 2015}, ["pending", "accepted"])):
        states = {row["state"]: row["standing"] for row in client.get(f"{API}/overview", params=query).json()["states"]}
        assert [states["WY"], states["MT"], states["CO"]] == [*expected, "not delivered"]


@pytest.mark.sampled(2)
def test_odd_names_stay_text_in_pages_queries_and_spreadsheets(location, tmp_path):
    site = Site(location)
    fill(site.db, tmp_path)
    client, delivery = site.client("admin"), site.delivery("WY", "pending")
    for name in ODD_NAMES:
        assert [lek["source_id"] for lek in client.get(f"{API}/leks", params={"q": name}).json()["leks"]] == [name]
        assert client.get(f"{API}/lek", params={"id": f"WY:{name}"}).json()["source_id"] == name
        assert client.get(f"{API}/uploads/{name.replace('/', '')}").status_code == 404
        assert post(client, f"/deliveries/{delivery}/comments", text=name).status_code == 303
        assert post(site.client(), "/sign-in", name=name, password=name).status_code == 400
    add_fits(site.db, {"WY:<b>x</b>": "warning"})
    new = (
        "/map?lek=<b>x</b>",
        "/map/popup?id=WY:<b>x</b>",
        "/states/WY",
        "/states/WY/visits",
        "/states/WY/report.html",
    )
    for path in (*new, "/leks?q=<b>x</b>", "/lek?id=WY:<b>x</b>&year=2015", f"/deliveries/{delivery}", "/log"):
        text = client.get(path).text
        assert "&lt;b&gt;x&lt;/b&gt;" in text, path
        assert "<b>x</b>" not in text, path

    assert b",'=1+1," in site.export(client, dataset="leks")
    sheet = openpyxl.load_workbook(io.BytesIO(site.export(client, dataset="leks", format="xlsx")))["leks"]
    assert [cell.data_type for cell in sheet["C"] if cell.value == "=1+1"] == ["s"]


def test_a_files_name_stays_text_in_headers(site):
    client, files = site.client("steward"), wy_files(2017)
    files["..\\..\\<img src=x>; é'.csv"] = files.pop("counts.csv")
    upload = site.upload(client, files)
    assert "<img" not in client.get(f"/uploads/{upload['id']}").text
    site.step(client, upload, "mapping")
    sent = client.get(f"/deliveries/{site.step(client, upload, 'submit')['delivery']}/files/0")
    assert sent.headers["content-disposition"] == (
        "attachment; filename=\"_img_src_x_____.csv\"; filename*=UTF-8''%3Cimg%20src%3Dx%3E%3B%20%C3%A9%27.csv"
    )
    assert sent.headers["content-type"] == "application/octet-stream"


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("/exports", {"dataset": "leks", "years": "2010:2012"}, "Leks have no year"),
        ("/exports", {"dataset": {"$ne": 1}}, "dataset: Input should be a valid string"),
        ("/exports", {"format": "../x"}, "There is no format"),
        ("/corrections", {"kind": "fix", "site": "WY:Flat", "reason": "x"}, "takes exactly"),
        ("/corrections", {"kind": "merge", "site": "WY:Flat", "other": "Anex", "reason": "x"}, "did you mean 'Annex'"),
        ("/users", {"name": "x", "role": "steward", "states": ["Wyoming"]}, "not a state code"),
    ],
)
def test_bad_requests_get_clear_errors(site, path, body, words):
    response = site.client("admin").post(API + path, json=body)
    assert response.status_code in (400, 422)
    assert words in response.json()["error"]


def test_an_error_does_not_name_the_store_and_rules_are_never_a_path(site):
    client = site.client("reviewer")
    job = site.after(client, client.post(f"{API}/releases", json={"name": "r", "rules": site.location}))
    assert "not valid TOML" in job["error"]
    for state, status in (("WY", "accepted"), ("MT", "accepted")):
        site.db.reject(site.delivery(state, status))
    job = site.after(client, client.post(f"{API}/releases", json={"name": "r"}))
    assert job["error"] == "The database has no accepted delivery. Accept one first."


def test_a_later_run_for_another_state_does_not_hide_a_leks_results(site):
    table = pd.DataFrame({"lek_id": ["MT:Breaks"], "state": "MT", "growth": [1.111]})
    summary = {"trends": [{"from_year": 2001, "growth": 1.5}], "nadirs": [2001, 2009]}
    later = Result("trend", "MT", "r2015", {}, 1, summary, [], ["MT:Breaks is odd."], {"growth": table}, {})
    store_result(site.store, site.db._ledger(), replace(later, lek_tables=["growth"]), "test")
    reviewer = site.client("reviewer")
    assert "0.987" in reviewer.get("/lek", params={"id": "WY:Annex"}).text
    page = reviewer.get("/lek", params={"id": "MT:Breaks"}).text
    assert ("1.111" in page, "1.234" in page) == (True, False)
    page = reviewer.get("/results/trend-2").text
    assert ("2001, 2009" in page, "from_year" in page, "MT:Breaks is odd" in page) == (True, False, True)
    page = site.client("analyst").get("/results/trend-2").text
    assert ("1 caution" in page, "Breaks" in page) == (True, False)
