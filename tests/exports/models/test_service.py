"""The exports' own options in the web service, and a user whose permissions differ by state."""

import io
import zipfile

import pytest

import lekdb
from tests.exports.models.conftest import read
from tests.helpers import rows
from tests.web.support import API, WY_SITES, Site, fill, post


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    with lekdb.Database(folder / "store.sqlite") as db:
        fill(db, folder)
    return Site(folder / "store.sqlite")


def member(content, name):
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(name) as file:
        return read(file)


@pytest.mark.slow
def test_the_page_gives_what_its_command_line_gives(site):
    client = site.client("exact analyst")
    fields = {"dataset": "rtrim", "fill_zeros": "yes", "max_visits": "3"}
    assert "--fill-zeros" in client.get("/export", params=fields).text
    job = post(client, "/export", **fields).headers["location"]
    site.work()
    expected = site.db.export("rtrim", "rtrim.zip", state="MT,WY", fill_zeros=True).path.read_bytes()
    assert client.get(f"{job}/files/rtrim.zip").content == expected


def test_options_are_checked_before_the_job_starts(site):
    client = site.client("analyst")
    for choice in ({"dataset": "dwca", "fill_zeros": True}, {"dataset": "unmarked", "max_visits": 1}):
        assert client.post(f"{API}/exports", json=choice).status_code == 400
    assert client.post(f"{API}/exports", json={"dataset": "jags", "states": ["MT"]}).status_code == 403
    preview = client.get(f"{API}/exports/preview", params={"dataset": "unmarked", "max_visits": 4}).json()
    assert preview["command"].endswith("--max-visits 4")


def test_positions_and_minutes_are_exact_only_in_the_permitted_state(site):
    client = site.client("mixed analyst")
    repeats = site.export(client, dataset="unmarked", coordinates=True)
    visits = member(repeats, "visits.csv").merge(member(repeats, "leks.csv"))
    by_state = visits.assign(coarse=visits["minutes_after_sunrise"] % 10 == 0).groupby("state")
    assert by_state["coarse"].all().to_dict() == {"MT": True, "WY": False}
    assert by_state["longitude"].count().to_dict() == {"MT": 0, "WY": 24}

    events = member(site.export(client, dataset="dwca", coordinates=True), "event.csv")
    montana = events[events["stateProvince"] == "Montana"]
    assert set(rows(montana, "decimalLongitude", "decimalLatitude")) == {(-107.375, 45.125), (-108.875, 46.875)}
    # Edge is part of a Montana lek, whose position its own would tell.
    edge = events[events["decimalLatitude"] == WY_SITES["Edge"][1]]
    assert set(edge["locationID"]) == {"WY:Edge"}
