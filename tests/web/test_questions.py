"""Questions, acknowledgements and trial releases through the service."""

from tests.helpers import rows, write
from tests.web.support import API, WY_SITES, counts_csv, post, sites_csv, wy_files

CODED = wy_files() | {"counts.csv": counts_csv(WY_SITES, 2016).replace(",16,", ",999,")}
ANSWER = {"code-999": "not-counted"}


def test_a_steward_answers_before_submitting(site):
    client = site.client("steward")
    upload = site.step(client, site.upload(client, CODED), "mapping")
    assert upload["check"]["verdict"]["standing"] == "stopped"
    assert 'name="choice" value="not-counted"' in client.get(f"/uploads/{upload['id']}").text
    assert client.post(f"{API}/uploads/{upload['id']}/answers", json={"answers": {"code-999": "x"}}).status_code == 400
    post(client, f"/uploads/{upload['id']}/answers", question="code-999", choice="not-counted")
    site.work()
    name = site.step(client, upload, "submit")["delivery"]
    assert site.db.delivery(name).questions == []
    assert rows(site.db.log().query("action == 'answer'"), "by", "subject") == [("steward", name)]


def test_a_reviewer_answers_with_one_click_and_then_accepts(site):
    name = site.db.ingest("WY", [write(file, text) for file, text in CODED.items()]).delivery.id
    client = site.client("reviewer")
    refused = client.post(f"{API}/deliveries/{name}/accept", json={})
    assert refused.is_client_error
    assert "lekdb answer" not in refused.text
    assert client.get(f"{API}/deliveries/{name}").json()["questions"][0]["choices"][0]["peaks"] == 1
    coarse = site.client("coarse steward").get(f"{API}/deliveries/{name}").json()
    assert "peaks" not in coarse["questions"][0]["choices"][0]
    assert coarse["effects"] is None
    assert (
        site.client("mt steward").post(f"{API}/deliveries/{name}/answers", json={"answers": ANSWER}).status_code == 404
    )
    job = post(client, f"/deliveries/{name}/answers", question="code-999", choice="not-counted").headers["location"]
    site.work()
    page = client.get(job).headers["location"]
    assert page != f"/deliveries/{name}"
    assert post(client, f"{page}/accept").status_code == 303
    assert page.endswith(site.delivery("WY", "accepted"))


def test_acknowledged_findings_leave_the_page(site):
    client, name = site.client("reviewer"), site.delivery("WY", "pending")
    assert "lek_moved" in client.get(f"/deliveries/{name}").text
    post(client, f"/deliveries/{name}/acknowledge", kind="lek_moved")
    page = client.get(f"/deliveries/{name}").text
    assert 'value="lek_moved"' not in page
    assert "1 acknowledged and unchanged" in page


def test_a_trial_is_nobody_s_default_until_it_is_published(site):
    reviewer, analyst = site.client("reviewer"), site.client("analyst")

    def default():
        return analyst.get(f"{API}/leks").json()["release"]

    assert site.after(reviewer, reviewer.post(f"{API}/releases", json={"name": "t", "trial": True}))["status"] == "done"
    assert (default(), analyst.get(f"{API}/leks", params={"release": "t"}).json()["release"]) == ("r2015", "t")
    assert [line[:8] for line in analyst.get(f"{API}/releases/t/balance").json()["lines"]] == ["WY keeps"]
    assert "MT keeps" in reviewer.get("/releases").text
    assert "MT keeps" not in analyst.get("/releases").text
    assert post(reviewer, "/releases/t/publish").status_code == 303
    assert default() == "t"
    assert reviewer.post(f"{API}/releases/t/retire", json={}).status_code == 204
    assert default() == "r2015"


def test_a_left_out_site_has_a_page_that_says_why(site):
    files = write("c.csv", counts_csv([*WY_SITES, "Nowhere"])), write("s.csv", sites_csv(WY_SITES))
    site.db.ingest("WY", files, accept=True)
    site.db.release("r")
    assert "has no coordinates" in site.client("analyst").get("/lek", params={"id": "WY:Nowhere"}).text
    assert site.client("mt steward").get("/lek", params={"id": "WY:Nowhere"}).status_code == 404
