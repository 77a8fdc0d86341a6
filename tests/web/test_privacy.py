"""Nothing tells where a lek is to a user who may not know."""

import io
import json
import zipfile

import pandas as pd
import pytest

from lekdb.model.vocabulary import DATASETS, MODEL_EXPORTS
from tests.summary.fits import add_fits
from tests.web.support import API, MT_SITES, PRIVATE, STATE_PARTS, WY_SITES, wy_files

WY_DIGITS = [f"{abs(degrees):.5f}"[:-2] for position in WY_SITES.values() for degrees in position]
MT_DIGITS = [f"{abs(degrees):.5f}"[:-2] for degrees in MT_SITES["Breaks"]]
# The time of sunrise, distances between sites, and the neighbour of a border lek.
HINTS = ["sunrise at", "minutes_after_sunrise", "222 m", "904 m", ",span_m", "count_from", "Count between"]
SQUARE = {"type": "Polygon", "coordinates": [[[-109, 43], [-108, 43], [-108, 44], [-109, 44], [-109, 43]]]}


def table(content):
    return pd.read_csv(io.BytesIO(content))


def everything(site, name):
    """The text of all that a user can get."""
    client, texts = site.client(name), []
    deliveries = list(site.db.deliveries()["id"])
    paths = ["/leks", "/map", "/releases", "/corrections", "/log", "/overview", "/deliveries", "/results/trend-1"]
    paths += [f"/deliveries/{d}{part}" for d in deliveries for part in ("", "/findings.csv", "/files/0", "/files/1")]
    paths += [f"/results/trend-1/files/{file}" for file in ("places.csv", "growth.csv", "map.html", "report.html")]
    paths += ["/map/leks.json", "/map/clusters.json", "/results/trend-2", "/results/warnings-1"]
    paths += [f"/states/{state}{part}" for state in ("WY", "MT", "all") for part in STATE_PARTS]
    add_fits(site.db, {"WY:Annex": "warning", "MT:Overline": "warning", "MT:Breaks": "watch"})
    for prefix in ("", API):
        texts += [client.get(prefix + path).text for path in paths]
        for lek in site.db.dataset("leks")["lek_id"]:
            texts.append(client.get(f"{prefix}/lek", params={"id": lek, "year": 2015}).text)
            texts.append(client.get(f"{prefix}/map/popup", params={"id": lek}).text)
    starts = [client.post(f"{API}/exports", json={"dataset": name, "coordinates": True}) for name in DATASETS]
    starts += [client.post(f"{API}/deliveries/{site.delivery('WY', 'pending')}/report")]
    starts += [client.post(f"{API}/releases/r2015/report")]
    for started in starts:
        texts += [file.decode() for file in site.files(client, started)] if started.status_code == 202 else []
    if "steward" in name:
        upload = site.upload(client, wy_files(2017, WY_SITES | {"Flat": (-108.52345, 43.11234)}))
        texts += [json.dumps(upload), client.get(f"/uploads/{upload['id']}").text]
        texts.append(json.dumps(site.step(client, upload, "mapping")))
        texts += [
            client.get(f"/uploads/{upload['id']}{p}").text for p in ("", "/files/report.html", "/files/findings.csv")
        ]
    return "\n".join(texts)


@pytest.mark.slow
def test_the_search_would_find_a_leak(site):
    text = everything(site, "reviewer")
    assert [w for w in [*WY_DIGITS, *MT_DIGITS, *HINTS, *PRIVATE, "Leks listed by two"] if w not in text] == []


@pytest.mark.parametrize(
    ("name", "secrets"),
    [
        ("analyst", [*WY_DIGITS, *MT_DIGITS, *HINTS, *PRIVATE, "Overline", "Breaks", "MT-"]),
        ("coarse steward", [*WY_DIGITS, *MT_DIGITS, *HINTS, *PRIVATE, "Overline", "Breaks", "Sites moved"]),
        ("coarse reviewer", [*WY_DIGITS, *MT_DIGITS, *HINTS, *PRIVATE, "Leks listed by two"]),
        ("steward", [*MT_DIGITS, "Overline", "Breaks", "Leks listed by two"]),
        ("mixed analyst", [*MT_DIGITS, *PRIVATE, "45.0008"]),
        ("exact analyst", PRIVATE),
    ],
)
def test_no_route_gives_away_what_a_user_may_not_know(site, name, secrets):
    text = everything(site, name)
    assert "WY:Annex" in text
    assert [secret for secret in secrets if secret in text] == []


@pytest.mark.parametrize("name", MODEL_EXPORTS)
def test_exports_for_other_tools_are_guarded_too(site, name):
    def text(user):
        with zipfile.ZipFile(io.BytesIO(site.export(site.client(user), dataset=name, coordinates=True))) as archive:
            return "\n".join(archive.read(member).decode() for member in archive.namelist())

    exact, coarse = text("exact analyst"), text("analyst")
    assert all(word in exact for word in ("43.114", "Overline"))
    assert "-108.625" in coarse
    assert [word for word in [*WY_DIGITS, *MT_DIGITS, *PRIVATE, "Overline", "Breaks", "MT-"] if word in coarse] == []


def test_grid_cells_stand_in_for_positions_state_by_state(site):
    leks = table(site.export(site.client("mixed analyst"), dataset="leks")).set_index("lek_id")
    columns = ["longitude", "latitude", "cell_longitude", "cell_latitude"]
    assert leks.loc["WY:Annex", columns].tolist() == [*WY_SITES["Annex"], -108.625, 43.125]
    assert leks.loc["MT:Breaks", columns].fillna(0).tolist() == [0, 0, -108.875, 46.875]


@pytest.mark.parametrize(
    ("name", "lek_id", "sites"),
    [("exact analyst", "MT:Overline", 2), ("wide analyst", "MT:Overline", 2), ("mixed analyst", "", 1)],
)
def test_a_border_lek_is_one_lek_only_where_that_tells_no_position(site, name, lek_id, sites):
    client = site.client(name)
    rows = table(site.export(client, dataset="observations")).fillna({"lek_id": ""})
    assert set(rows.loc[rows["source_id"] == "Edge", "lek_id"]) == {lek_id}
    lek = client.get(f"{API}/lek", params={"id": "MT:Overline", "year": 2015}).json()
    assert len(lek["sites"]) == len(lek["records"]) == sites
    assert table(site.export(client, dataset="leks")).set_index("lek_id").at["MT:Overline", "sites"] == sites
    assert client.get(f"{API}/leks", params={"q": "edge"}).json()["total"] == sites - 1


def test_a_steward_cannot_find_a_neighbours_lek_by_outcounting_it(site):
    client = site.client("steward")
    files = wy_files(2016)
    files["counts.csv"] += "".join(
        f"Edge,{year}-04-20,06:30,ground count,{year - 1780},,\n" for year in range(2000, 2016)
    )
    upload = site.upload(client, files)
    site.step(client, upload, "mapping")
    site.db.accept(site.step(client, upload, "submit")["delivery"])
    site.db.release("r2016")
    assert site.db.dataset("leks").set_index("lek_id").at["MT:Overline", "source_id"] == "Edge"

    texts = [site.export(client, dataset=name).decode() for name in ("leks", "trend", "observations")]
    texts += [client.get("/leks").text, client.get("/lek", params={"id": "WY:Edge", "year": 2015}).text]
    assert all("WY:Edge" in text and "Overline" not in text for text in texts)


def test_filters_by_area_and_map_layers_need_exact_positions(site):
    for name in ("analyst", "mixed analyst"):
        for choice in ({"within": SQUARE}, {"format": "geojson"}):
            assert site.client(name).post(f"{API}/exports", json=choice).status_code == 403
    client = site.client("mixed analyst")
    assert list(table(site.export(client, dataset="leks", states=["wy"], within=SQUARE))["lek_id"]) == ["WY:Annex"]
    layer = json.loads(site.export(client, dataset="leks", states=["WY"], within=SQUARE, format="geojson"))
    assert [lek["geometry"]["coordinates"] for lek in layer["features"]] == [list(WY_SITES["Annex"])]
    for bad in ({"type": "Point", "coordinates": [1, 2]}, {"a": 1}):
        assert client.post(f"{API}/exports", json={"states": ["WY"], "within": bad}).status_code == 400


def test_a_finished_export_is_its_owners_and_ends_with_the_permission(site):
    client = site.client("exact analyst")
    job = site.after(client, client.post(f"{API}/exports", json={"dataset": "leks"}))
    address = f"{API}/jobs/{job['id']}/files/leks.csv"
    assert site.client("wide analyst").get(address).status_code == 404
    assert client.get(address).status_code == 200
    site.db.change_user("exact analyst", coordinates="none")
    assert client.get(address).status_code == 403

    downloads = site.db.log().query("action == 'download'")
    assert downloads[["by", "subject"]].to_numpy().tolist() == [["exact analyst", "r2015"]]
    assert "leks.csv: 6 rows, exact positions for MT, WY" in downloads["reason"].iloc[0]


def test_a_colleagues_upload_needs_exact_positions(site):
    upload = site.upload(site.client("steward"), wy_files())
    assert site.client("coarse steward").get(f"{API}/uploads/{upload['id']}").status_code == 404


@pytest.mark.parametrize(
    ("name", "files", "states", "has_headlines"),
    [
        ("analyst", ["report_WY.html", "growth.csv"], ["WY"], False),
        ("wide analyst", ["report.html", "report_WY.html", "growth.csv", "range.csv"], ["WY", "MT"], True),
        ("mt steward", ["growth.csv", "places.csv"], ["MT"], False),
    ],
)
def test_results_are_cut_down_to_a_users_states(site, name, files, states, has_headlines):
    client = site.client(name)
    result = client.get(f"{API}/results/trend-1").json()
    assert [file["name"] for file in result["files"]] == files
    assert list(table(client.get("/results/trend-1/files/growth.csv").content)["state"]) == states
    for path in ("/results", "/results/trend-1"):
        assert ("whole range fell" in client.get(path).text) == has_headlines
    assert (result["summary"] is not None) == has_headlines


def test_a_leks_page_has_its_rows_of_results_and_reports_are_sandboxed(site):
    client = site.client("analyst")
    lek = client.get(f"{API}/lek", params={"id": "WY:Annex"}).json()
    assert [(part["table"], part["rows"][0]["growth"]) for part in lek["results"]] == [("growth", 0.987)]
    report = client.get("/results/trend-1/files/report_WY.html")
    assert report.headers["content-security-policy"].startswith("sandbox; default-src 'none'")
