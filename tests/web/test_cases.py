"""Acting on findings: cases and their rows, proposals, late counts, reasons, and comparing releases."""

import html
import re
from urllib.parse import parse_qsl, urlsplit

import pytest

from lekdb.model.kinds import KINDS
from lekdb.web.messages import in_page_words
from tests.helpers import rows, write
from tests.web.support import API, PRIVATE, WY_SITES, counts_csv, post, sites_csv

FIX = {"kind": "fix", "site": "WY:Annex", "record": {"year": 2015}, "changes": {"males": 52}, "reason": "<i>Swapped"}


def send(site, counts, sites=WY_SITES, **options):
    return site.db.ingest(
        "WY", [write("counts.csv", counts), write("sites.csv", sites_csv(sites))], **options
    ).delivery.id


def link(page, text):
    return html.unescape(re.search(rf'href="([^"]+)">(<b>)?{re.escape(text)}', page)[1])


def done(site, client, response):
    """The page to which a form's job leads."""
    assert response.status_code == 303, response.text
    site.work()
    return client.get(response.headers["location"], follow_redirects=True)


def peak(site, lek, year):
    site.db.release(f"r{len(site.db.releases())}")
    return site.db.dataset("trend").set_index(["lek_id", "year"]).loc[(lek, year), "males"]


def test_cases_lead_to_their_lek_row_and_correction_and_errors_need_a_reason(site):
    name = send(site, re.sub(r",(12|21|22|31),", ",lots,", counts_csv(WY_SITES)))
    client, here = site.client("reviewer"), f"/deliveries/{name}"

    def listed(who=client, **choice):
        found = who.get(f"{API}{here}/findings", params={"kind": "unreadable_count"} | choice).json()
        return found["total"], sorted((case["source_id"], case["year"], case["lek_id"]) for case in found["cases"])

    total, cases = listed()
    assert (total, cases[2:]) == (4, [("Edge", 2011, "MT:Overline"), ("Flat", 2012, "WY:Annex")])
    assert sorted(listed(limit=3)[1] + listed(offset=3)[1]) == cases
    assert listed(site="ANN", year="2012") == (1, [("Annex", 2012, "WY:Annex")])
    assert listed(site.client("steward"), site="Edge")[1] == [("Edge", 2011, None)]
    assert listed(severity="warning")[0] == 0

    page = client.get(f"{here}/findings?site=Flat&severity=error").text
    assert client.get(link(page, "Flat")).status_code == 200
    row = link(page, "counts.csv")
    assert PRIVATE[0] in client.get(row).text
    assert PRIVATE[0] not in site.client("coarse steward").get(row).text
    gone = client.get(f"{here}/findings?site=Flat&kind=counts_gone").text
    assert "12 males" in client.get(link(gone, "counts.csv")).text

    picked = dict(parse_qsl(urlsplit(link(page, "Correct<")).query))
    form = {f"record-{field}": picked[field] for field in ("year", "row", "delivery")} | {"site": picked["site"]}
    assert "C2" in done(site, client, post(client, "/corrections/new", reason="r", **form, **{"new-males": "12"})).text

    assert "with 4 errors" in post(client, f"{here}/accept", allow_loss="yes").text
    back = post(client, f"{here}/acknowledge?year=2012", kind="unreadable_count", site="Annex", back="cases")
    assert back.headers["location"] == f"{here}/findings?year=2012"
    assert (listed()[0], listed(seen="yes")[0], listed(seen="all")[0]) == (2, 2, 4)
    assert "with 2 errors" in post(client, f"{here}/accept", allow_loss="yes").text
    post(client, f"{here}/accept", allow_loss="yes", text="Asked the state")
    assert site.delivery("WY", "accepted") == name


def test_a_delivery_that_was_overtaken_is_accepted_by_a_job(site):
    client, name = site.client("reviewer"), site.delivery("WY", "pending")
    send(site, counts_csv(WY_SITES, 2017), accept=True)
    assert "Allow the loss" in done(site, client, post(client, f"/deliveries/{name}/accept")).text
    assert site.delivery("WY", "pending") == name
    done(site, client, post(client, f"/deliveries/{name}/accept", allow_loss="yes"))
    assert site.delivery("WY", "accepted") == name


def test_a_proposal_changes_nothing_until_a_reviewer_approves_it(site):
    steward, reviewer, other = (site.client(name) for name in ("coarse steward", "reviewer", "mt steward"))
    name = site.after(steward, steward.post(f"{API}/proposals", json=FIX))["result"]["proposal"]
    assert len(site.db.corrections()) == 1
    assert "&lt;i&gt;Swapped" in reviewer.get("/corrections").text
    assert "1 proposed correction" in reviewer.get("/states/WY").text
    assert other.get(f"{API}/proposals").json() == []
    assert other.post(f"{API}/proposals/{name}/decline", json={}).status_code == 404
    assert site.client("steward").post(f"{API}/proposals/{name}/decline", json={"text": "x"}).status_code == 403
    for _ in range(2):
        done(site, reviewer, post(reviewer, f"/proposals/{name}/approve"))
    assert rows(site.db.corrections(), "by", "reason")[1:] == [("reviewer", "<i>Swapped [Proposed by coarse steward]")]
    assert peak(site, "WY:Annex", 2015) == 52 + 15
    assert "already approved" in post(reviewer, f"/proposals/{name}/decline", text="x").text


def test_a_declined_or_outdated_proposal_is_not_recorded(site):
    steward, reviewer = site.client("steward"), site.client("reviewer")
    site.db.reject(site.delivery("WY", "pending"))
    first, second = (site.after(steward, steward.post(f"{API}/proposals", json=FIX))["id"] for _ in range(2))
    assert "Say why" in post(reviewer, f"/proposals/{first}/decline").text
    post(reviewer, f"/proposals/{first}/decline", text="The form says 25")
    assert "The form says 25" in steward.get("/corrections").text
    assert "already declined" in site.after(reviewer, reviewer.post(f"{API}/proposals/{first}/approve"))["error"]
    send(site, counts_csv(WY_SITES).replace(",25,", ",26,"), accept=True)
    assert "have changed" in site.after(reviewer, reviewer.post(f"{API}/proposals/{second}/approve"))["error"]
    assert len(site.db.corrections()) == 1


def test_proposals_keep_to_the_user_s_states_and_positions(site):
    steward, coarse = site.client("steward"), site.client("coarse steward")
    move = {"kind": "move", "site": "WY:Flat", "position": [-108.4321, 43.2], "reason": "GPS"}
    merge = {"kind": "merge", "site": "WY:Edge", "other": "MT:Overline", "reason": "x"}
    for client, body in ((coarse, move), (steward, merge), (steward, FIX | {"site": "mt:Breaks"})):
        assert client.post(f"{API}/proposals", json=body).status_code == 403
    name = site.after(steward, steward.post(f"{API}/proposals", json=move))["id"]
    assert "108.4321" in site.client("reviewer").get("/corrections").text
    for client in (coarse, reviewer := site.client("coarse reviewer")):
        assert client.get(f"{API}/proposals").json() == []
    assert reviewer.post(f"{API}/proposals/{name}/approve").status_code == 404
    slip = post(steward, "/proposals", site="WY:Anex", reason="x", **{"record-year": "2015", "new-males": "7"})
    page = done(site, steward, slip).text
    assert "did you mean" in page
    assert 'name="new-males" type="number" value="7"' in steward.get(link(page, "Go back")).text


def test_late_counts_become_a_delivery_of_additions(site):
    client = site.client("coarse steward")
    typed = {"site": ['{"$ne": 1}', "WY:Annex", ""], "date": ["2015-04-20", "2016-04-21", ""], "males": ["61", "0", ""]}
    typed |= {"time": ["06:30", "06:40", ""], "method": ["ground count"] * 3, "females": ["", "3", ""]}
    for slip, refusal in (
        ({"site": ["Anex", "Annex", ""]}, "did you mean"),
        ({"date": ["2999-04-20", "2016-04-21", ""]}, "in the future"),
        ({"males": ["61", "", ""]}, "Count 2"),
    ):
        page = post(client, "/counts?state=WY", **typed | slip).text
        assert (refusal in page, 'value="06:40"' in page) == (True, True)
    assert post(client, "/counts?state=MT", **typed).status_code == 403
    page = done(site, client, post(client, "/counts?state=WY", note="Found in the truck", **typed))
    name = page.url.path.rpartition("/")[2]
    assert "Found in the truck" in page.text
    assert (site.db.delivery(name).append, site.db.delivery(name).tally.kept) == (True, 2)
    assert peak(site, 'WY:{"$ne": 1}', 2015) == 55
    site.db.accept(name)
    assert peak(site, 'WY:{"$ne": 1}', 2015) == 61
    assert rows(site.db.dataset("observations", years=2016), "source_id", "males", "females") == [("Annex", 0, 3)]


def test_a_comparison_shows_each_user_the_changes_that_they_may_see(site):
    site.db.correct("fix", "MT:Breaks", record={"year": 2015}, changes={"males": 250}, reason="Recount")
    site.db.correct("move", "WY:<b>x</b>", position=(-107.3, 42.6), reason="GPS says 42.6")
    site.db.correct(**FIX)
    site.db.release("next")
    told = {}
    for user in ("reviewer", "coarse reviewer", "analyst"):
        client, address = site.client(user), "/comparison?before=r2015&after=next"
        assert "peaks changed" in done(site, client, client.get(address)).text.lower()
        files = site.files(client, client.post(API + address))
        told[user] = "".join([client.get(f"{address}&table={name}").text for name in ("leks", "lek_years")])
        told[user] += b"".join(files).decode()
        assert "trend,WY:Annex,2015,changed,40,67,correction C4" in told[user]
    secrets = ["MT:Breaks", "Swapped", "GPS says", "by 3,"]
    assert {user: [secret in text for secret in secrets] for user, text in told.items()} == {
        "reviewer": [True, True, True, True],
        "coarse reviewer": [True, True, False, False],
        "analyst": [False, False, False, False],
    }


@pytest.mark.parametrize("kind", [kind for kind in KINDS if re.search("`lekdb|--", KINDS[kind].remedy)])
def test_no_remedy_names_a_command(kind):
    assert not re.search("`lekdb|--", in_page_words(KINDS[kind].remedy))
