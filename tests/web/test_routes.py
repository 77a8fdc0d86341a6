"""Every route, with every role and with no sign-in."""

import re

import pytest

from lekdb.web.app import create_app
from tests.web.support import API, MT_SITES, counts_csv, post, wy_files

ROLES = {"admin", "reviewer", "steward", "analyst"}
OPEN = ROLES | {None}
INSIDERS, SENDERS, TEAM, ADMIN = ROLES - {"analyst"}, {"admin", "steward"}, {"admin", "reviewer"}, {"admin"}
# Routes that a page and the API both have are marked *, and those of the API alone +.
RULES = [
    (ROLES, "*GET /analyses, *GET /analyses/{analysis}, *POST /analyses/{analysis}, *POST /jobs/{job}/cancel"),
    (ROLES, "GET /comparison, +POST /comparison, GET /analyses/{analysis}/tables.zip"),
    (INSIDERS, "*GET /deliveries/{delivery}/findings, *GET /deliveries/{delivery}/row, GET /corrections/new"),
    (INSIDERS, "+GET /proposals, *POST /proposals, *POST /proposals/{proposal}/decline"),
    (TEAM, "*POST /proposals/{proposal}/approve"),
    (SENDERS, "GET /uploads/{upload}/findings, GET /counts, *POST /counts"),
    (set(), "GET /enter/{secret}"),
    (OPEN, "GET /static/{name}, GET /sign-in, POST /sign-in, +GET /openapi.json"),
    (set(), "GET /setup/{secret}, POST /setup/{secret}, GET /password/{secret}, POST /password/{secret}"),
    (ROLES, "GET /, GET /account, POST /account/password, POST /tokens, POST /tokens/{token}/revoke, GET /api"),
    (ROLES, "+GET /me, +GET /tokens, +DELETE /tokens/{token}, *GET /releases, *GET /leks, *GET /lek, GET /map"),
    (ROLES, "GET /export, POST /export, +GET /exports/preview, +POST /exports"),
    (ROLES, "*GET /jobs/{job}, *GET /jobs/{job}/files/{file}"),
    (ROLES, "*GET /results, *GET /results/{result}, *GET /results/{result}/files/{file:path}"),
    (SENDERS, "*GET /uploads, *POST /uploads, *GET /uploads/{upload}, *GET /uploads/{upload}/files/{file}"),
    (SENDERS, "*POST /uploads/{upload}/mapping, *POST /uploads/{upload}/reopen, *POST /uploads/{upload}/submit"),
    (SENDERS, "POST /uploads/{upload}/discard, +DELETE /uploads/{upload}, *POST /uploads/{upload}/answers"),
    (INSIDERS, "*GET /overview, *GET /deliveries, *GET /deliveries/{delivery}, *GET /corrections"),
    (INSIDERS, "*GET /deliveries/{delivery}/findings.csv, *GET /deliveries/{delivery}/files/{number}"),
    (INSIDERS, "GET /deliveries/{delivery}/report, +POST /deliveries/{delivery}/report"),
    (INSIDERS, "*POST /deliveries/{delivery}/comments, *POST /deliveries/{delivery}/answers"),
    (TEAM, "*POST /deliveries/{delivery}/acknowledge"),
    (TEAM, "*POST /releases/{release}/publish, *POST /releases/{release}/retire"),
    (ROLES, "+GET /releases/{release}/balance"),
    (TEAM, "*POST /deliveries/{delivery}/accept, *POST /deliveries/{delivery}/reject, *GET /log"),
    (TEAM, "POST /corrections/new, +POST /corrections, *POST /corrections/{correction}/withdraw"),
    (TEAM, "*POST /releases, GET /releases/{release}/report, +POST /releases/{release}/report"),
    (ADMIN, "*GET /users, *POST /users, GET /users/{user}, POST /users/{user}, POST /users/{user}/link"),
    (ADMIN, "+PATCH /users/{user}"),
    (ROLES, "GET /states/{state}, GET /states/{state}/report.html, +GET /states/{state}/summary"),
    (ROLES, "GET /states/{state}/visits, *GET /states/{state}/visits.csv, GET /map/{layer}.json, GET /map/popup"),
    # The analyst of this test may not see positions.
    (INSIDERS, "*GET /states/{state}/visits.gpx"),
    (ROLES, "POST /sign-out"),
]
ALLOWED = {
    (route.lstrip("*+").split()[0], prefix + route.split()[1]): roles
    for roles, routes in RULES
    for route in routes.split(", ")
    for prefix in {"*": ["", API], "+": [API]}.get(route[0], [""])
}
QUERIES = {"lek": {"id": "WY:Annex"}, "popup": {"id": "WY:Annex"}, "row": {"file": "sites.csv", "row": 2}}


def routes_of(holder, prefix=""):
    """Whatever is not a plain route or an included router, such as a mount, fails here."""
    for route in holder.routes:
        if included := getattr(route, "original_router", None):
            yield from routes_of(included, prefix + route.include_context.prefix)
        else:
            yield from ((method, prefix + route.path) for method in route.methods - {"HEAD"})


def call(client, method, path, names):
    address = re.sub(r"\{(\w+)[^}]*\}", lambda match: names.get(match[1], "none"), path)
    if method == "GET":
        return client.get(address, params=QUERIES.get(path.rpartition("/")[2]))
    if path.startswith(API) and path.endswith("/answers"):
        return client.post(address, json={"answers": {"x": "y"}})
    if path.startswith(API):
        return client.request(method, address, json={"text": "x"} if re.search("comments|accept|reject", path) else {})
    return post(client, address, text="x")


@pytest.fixture
def names(site):
    return {
        "delivery": site.delivery("WY", "pending"),
        "upload": site.upload(site.client("steward"), wy_files())["id"],
        "release": "r2015",
        "result": "trend-1",
        "file": "growth.csv",
        "number": "0",
        "name": "style.css",
        "user": "wide analyst",
        "correction": "C1",
        "state": "WY",
        "layer": "leks",
        "analysis": "nmixture",
    }


def test_every_route_has_a_rule(site):
    app = create_app(site.service)
    assert set(routes_of(app)) == set(ALLOWED)

    app.get("/forgotten")(lambda: None)
    assert set(routes_of(app)) - set(ALLOWED) == {("GET", "/forgotten")}


@pytest.mark.parametrize("role", [None, *sorted(ROLES)])
def test_each_role_reaches_exactly_its_routes(site, names, role):
    client, wrong = site.client(role), []
    for (method, path), roles in ALLOWED.items():
        response = call(client, method, path, names)
        to_sign_in = response.headers.get("location", "").startswith("/sign-in")
        barred = response.status_code in (401, 403) or (to_sign_in and role is None)
        if barred == (role in roles) or response.status_code >= 500:
            wrong.append((method, path, response.status_code))
        assert "default-src 'none'" in response.headers["content-security-policy"]
        assert not re.search(r'(src|href|action)="(https?:)?//', response.text)
    assert wrong == []


def test_a_steward_can_neither_read_nor_write_another_states_deliveries(site, names):
    client, before = site.client("mt steward"), site.db.log().query("action != 'create token'")
    for method, path in ALLOWED:
        if re.search("{delivery}|{upload}", path):
            response = call(client, method, path, names)
            assert response.status_code in (403, 404, 422), (method, path)
            assert "Flat" not in response.text
    for path in ("/deliveries", "/overview", "/uploads", "/corrections", "/leks", "/releases"):
        for prefix in ("", API):
            assert "WY" not in re.sub(r'value="\w+"', "", client.get(prefix + path).text), path
    files = [("files", ("counts.csv", counts_csv(MT_SITES)))]
    assert client.post(f"{API}/uploads", data={"state": "wy"}, files=files).status_code == 403
    assert client.post("/uploads", data={"state": "WY", "csrf": client.csrf}, files=files).status_code == 403
    assert site.db.log().query("action != 'create token'").equals(before)


def test_every_form_needs_its_csrf_token_and_the_api_takes_no_cookie(site, names):
    client, other = site.client("admin"), site.client("admin")
    del client.headers["Authorization"]
    for method, path in ALLOWED:
        address = re.sub(r"\{(\w+)[^}]*\}", lambda match: names.get(match[1], "none"), path)
        if path.startswith(API) and "openapi" not in path:
            assert client.request(method, address).status_code == 401, path
        elif method == "POST":
            assert "form has expired" in client.post(address, data={"csrf": other.csrf}).text, path
    elsewhere = client.post("/tokens", data={"csrf": client.csrf}, headers={"Sec-Fetch-Site": "cross-site"})
    assert elsewhere.status_code == 403


def test_openapi_describes_every_route_of_the_api(site):
    described = site.client().get(f"{API}/openapi.json").json()
    routes = {
        (method.upper(), path): route for path, some in described["paths"].items() for method, route in some.items()
    }
    expected = {(method, path.replace(":path", "")) for method, path in ALLOWED if path.startswith(f"{API}/")}
    assert set(routes) == expected - {("GET", f"{API}/openapi.json")}
    assert all(route["description"] and route["security"] for route in routes.values())
