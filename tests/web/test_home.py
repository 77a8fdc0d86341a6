"""Home pages, the visit list, the map's layers and a lek's page, for users with each kind of permission."""

import io

import pandas as pd
import pytest
import shapely

from tests.helpers import write
from tests.summary.fits import add_fits, add_trend
from tests.web.support import API, MT_SITES, STATE_PARTS, WY_SITES, counts_csv, sites_csv

EVENTS = {"WY:Annex": "warning", "MT:Overline": "warning", "MT:Breaks": "watch"}


@pytest.fixture
def site(site):
    add_fits(site.db, EVENTS)
    return site


def send(db, state, sites, base=10):
    db.ingest(state, [write("c.csv", counts_csv(sites, base=base)), write("s.csv", sites_csv(sites))], accept=True)


def test_the_service_gives_the_summary_of_the_python_api(site):
    client = site.client("reviewer")
    for state in ("WY", "all"):
        expected = site.db.summary(state, "out", coordinates=True)
        told = client.get(f"{API}/states/{state}/summary").json()
        assert told == expected.facts | {"waiting": told["waiting"]}
        for file in expected.files:
            assert client.get(f"/states/{state}/{file.name}").content == file.read_bytes()


def test_users_land_on_their_state_and_see_what_waits_for_them(site):
    def waiting(name):
        return [task["what"].split()[0] for task in site.client(name).get(f"{API}/states/WY/summary").json()["waiting"]]

    homes = [site.client(name).get("/").headers["location"] for name in ("steward", "analyst", "reviewer")]
    assert homes == ["/states/WY", "/states/WY", "/states/all"]
    assert [waiting(name) for name in ("reviewer", "steward", "analyst")] == [["Review"], [], []]
    site.db.reject(delivery := site.delivery("WY", "pending"), reason="Flat moved.")
    assert [waiting(name) for name in ("reviewer", "steward")] == [[], ["See"]]
    site.db.accept(delivery)
    assert waiting("reviewer") == ["Cut"]
    site.db.release("next", trial=True)
    assert waiting("reviewer") == ["Publish"]


def test_a_result_stored_later_shows_at_once(site):
    client = site.client("analyst")
    assert "fell 41%" in client.get("/states/WY").text
    add_trend(site.db, "WY", growth={"WY": 0.8, "range": 0.8})
    assert "fell 67%" in client.get("/states/WY").text


def test_a_user_sees_the_headlines_of_their_own_states(site):
    client = site.client("analyst")
    shared = client.get(f"{API}/results/trend-2").json()
    assert [line[:33] for line in shared["headlines"]] == ["Males on leks in Wyoming fell 41%"]
    assert (shared["summary"], "Breaks" in str(shared)) == (None, False)
    assert client.get(f"{API}/results/warnings-1").json()["headlines"] == [
        "Of 4 leks assessed in Wyoming in 2015: 1 with a warning, and 0 with a watch."
    ]
    own = client.get(f"{API}/results/{add_trend(site.db, 'WY')}").json()
    assert (own["headlines"], own["summary"]["final_year"]) == (["The trend of WY."], 2015)
    assert "WY:Annex" in own["cautions"][0]


def test_another_states_pages_and_layers_do_not_exist(site):
    client = site.client("steward")
    paths = [f"{prefix}/states/MT{part}" for prefix in ("", API) for part in STATE_PARTS]
    paths += ["/map?state=MT", "/map/leks.json?state=MT", "/map/clusters.json?state=MT", "/map/popup?id=MT:Overline"]
    assert {client.get(path).status_code for path in [*paths, "/lek?id=WY:Edge"]} == {404}
    assert client.get("/lek?id=WY:Flat").headers["location"] == "/lek?id=WY%3AAnnex&release=r2015"


def test_positions_and_clock_times_are_given_state_by_state_and_logged(site):
    client = site.client("mixed analyst")
    listed = pd.read_csv(io.BytesIO(client.get("/states/all/visits.csv").content)).set_index("lek_id")
    assert listed[["longitude", "count_from", "time_zone"]].notna().sum(axis=1).to_dict() == {
        "MT:Overline": 0,
        "WY:Annex": 3,
        "MT:Breaks": 0,
    }
    assert client.get("/states/all/visits.gpx").text.count("<wpt") == 1
    assert client.get("/states/MT/visits.gpx").status_code == 403
    layer = client.get("/map/leks.json").json()
    places = dict(zip(layer["ids"], zip(layer["longitude"], layer["latitude"], strict=True), strict=True))
    assert (places["WY:Annex"], places["MT:Overline"]) == (WY_SITES["Annex"], (-107.375, 45.125))
    warning = layer["schemes"]["warning"]
    classes = dict(zip(layer["ids"], (warning["labels"][k] for k in warning["of"]), strict=True))
    assert {lek: label for lek, label in classes.items() if label != "none"} == EVENTS

    site.client("analyst").get("/map/leks.json")
    logged = site.db.log().query("action == 'download'")["reason"]
    assert [line.partition(":")[0] for line in logged] == ["visits.csv", "visits.gpx", "map of leks"]
    assert logged.str.endswith("exact positions for WY").all()


def test_moving_leks_within_their_cells_changes_nothing_without_the_permission(site):
    paths = ["/map/leks.json", "/map/clusters.json", "/states/all/visits.csv"]

    def seen():
        return {name: [site.client(name).get(path).content for path in paths] for name in ("wide analyst", "reviewer")}

    before = seen()
    for state, sites, base in (("MT", MT_SITES, 100), ("WY", WY_SITES, 10)):
        send(site.db, state, {name: (round(x - 0.04, 5), y) for name, (x, y) in sites.items()}, base)
    site.db.release("moved")
    add_fits(site.db, EVENTS)
    after = seen()
    assert after["wide analyst"] == before["wide analyst"]
    assert all(old != new for old, new in zip(before["reviewer"], after["reviewer"], strict=True))


def test_a_clusters_outline_holds_only_the_users_own_leks(site):
    def border(name):
        features = site.client(name).get("/map/clusters.json").json()["features"]
        return next(shapely.geometry.shape(f["geometry"]) for f in features if f["properties"]["name"] == "border")

    assert border("reviewer").contains(shapely.Point(MT_SITES["Overline"]))
    assert border("steward").bounds == pytest.approx((-106.156, 43.955, -106.116, 43.995))
    assert border("analyst").bounds == (-106.25, 43.75, -106, 44)


def test_a_leks_line_stands_beside_its_clusters_unless_that_holds_another_state(site):
    def happening(name, lek):
        return site.client(name).get(f"{API}/lek", params={"id": lek}).json()["happening"]

    annex, on_the_border = happening("analyst", "WY:Annex"), 'WY:{"$ne": 1}'
    own, group = ([year["median"] for year in line] for line in (annex["fitted"], annex["group"]["years"]))
    assert own == pytest.approx([20 * 0.9**n for n in range(1, 6)])
    assert annex["group"]["name"] == "south"
    assert (sum(group), group[1] / group[0]) == pytest.approx((sum(own), 0.8), 1e-3)
    assert [happening(name, on_the_border)["group"]["name"] for name in ("analyst", "reviewer")] == ["WY", "border"]
    page = site.client("analyst").get("/lek", params={"id": "WY:Annex"}).text
    assert page.index("it fell 30% a year") < page.index("<polyline") < page.index("Year by year")
    assert 'class="dot active"' not in page


def test_a_border_lek_that_carries_the_neighbours_id_is_known_by_its_own_site(site):
    send(site.db, "WY", WY_SITES)
    early = "".join(f"Edge,{year}-04-20,06:30,ground count,{year - 1780},,\n" for year in range(2000, 2010))
    site.db.ingest("WY", [write("c.csv", counts_csv(WY_SITES) + early), "s.csv"], accept=True)
    site.db.release("outcounted")
    add_fits(site.db, EVENTS)
    own = add_trend(site.db, "WY")
    assert site.db.summary("WY").visits["lek_id"][0] == "MT:Overline"

    client = site.client("steward")
    paths = [f"/states/WY{part}" for part in STATE_PARTS if part != "/summary"] + [f"{API}/states/WY/summary"]
    paths += ["/map/leks.json", "/map/popup?id=WY:Edge", f"/results/{own}", f"/results/{own}/files/report.html"]
    for path in paths:
        text = client.get(path).text
        assert ("WY:Edge" in text, "Overline" in text, "45.000" in text) == (True, False, False), path
