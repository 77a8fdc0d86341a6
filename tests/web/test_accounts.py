"""Accounts, passwords, tokens and links."""

import io
import re
import time
from urllib.parse import urlsplit

import pytest
from fastapi.testclient import TestClient

import lekdb
from lekdb.accounts import credentials
from lekdb.web.server import serve
from tests.helpers import cli, rows
from tests.web.support import API, PASSWORD, Site, post


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path / "lekdb.sqlite")
    site.db.add_user("Demo Analyst", "analyst", states="wy")
    return site


def sign_in(site, password=PASSWORD, name="demo analyst", **fields):
    client = site.client()
    return client, post(client, "/sign-in", name=name, password=password, **fields)


def test_no_secret_is_stored(site):
    site.db.set_password("demo analyst", PASSWORD)
    client, _ = sign_in(site, name=" DEMO analyst")
    secrets = [PASSWORD, site.db.create_token("demo analyst"), site.db.password_link("demo analyst")[10:]]
    stored = repr([list(site.store.find(name)) for name in ("accounts", "credentials", "activity", "throttles")])
    assert client.get("/account").status_code == 200
    assert "$argon2id$" in stored
    assert [secret for secret in [*secrets, client.cookies["lekdb_session"]] if secret in stored] == []


def test_sign_in_is_throttled_in_every_process_until_a_pause(site, monkeypatch):
    site.db.set_password("demo analyst", PASSWORD)
    assert [sign_in(site, "wrong")[1].status_code for _ in range(5)] == [400] * 5
    assert sign_in(Site(site.location))[1].status_code == 429
    real = credentials.now
    monkeypatch.setattr(credentials, "now", lambda ahead=0: real(ahead + credentials.PAUSE_S))
    assert sign_in(site)[1].status_code == 303


def test_a_user_without_a_password_cannot_sign_in(site):
    assert sign_in(site, "")[1].status_code == 400


def test_sign_in_renews_the_cookie_and_leads_only_to_our_pages(site):
    site.db.set_password("demo analyst", PASSWORD)
    for then, expected in (("/leks?q=a", "/leks?q=a"), ("//elsewhere.invalid", "/"), ("/\\elsewhere.invalid", "/")):
        response = sign_in(site, then=then)[1]
        assert response.headers["location"] == expected
    assert re.search("HttpOnly.*SameSite=lax", response.headers["set-cookie"])
    assert response.cookies["lekdb_session"] not in response.request.headers["cookie"]


def test_the_cookie_is_secure_over_https(site):
    assert "Secure" in TestClient(site.app, base_url="https://testserver").get("/sign-in").headers["set-cookie"]


def test_a_link_works_once_and_ends_the_old_sessions(site):
    old, client, link = site.client("demo analyst"), site.client(), site.db.password_link("demo analyst")
    assert "needs 12 to" in post(client, link, password="short", again="short").text
    assert post(client, link, password=PASSWORD, again=PASSWORD).status_code == 303
    assert [c.get(path).status_code for c, path in ((client, "/account"), (client, link), (old, "/account"))] == [
        200,
        403,
        303,
    ]


def test_a_session_ends_by_signing_out_or_with_time(site, monkeypatch):
    client, other = site.client("demo analyst"), site.client("demo analyst")
    secret = client.cookies["lekdb_session"]
    post(client, "/sign-out")
    assert credentials.holder(site.store, "session", secret) is None
    assert other.get("/account").status_code == 200
    real = credentials.now
    monkeypatch.setattr(credentials, "now", lambda ahead=0: real(ahead + 12 * 3600))
    assert other.get("/account").status_code == 303


def test_a_token_ends_when_revoked_or_when_its_user_is_disabled(site):
    site.db.add_user("other", "reviewer")
    first, second, other = site.client("demo analyst"), site.client("demo analyst"), site.client("other")
    token = first.get(f"{API}/tokens").json()[0]["id"]
    assert [client.delete(f"{API}/tokens/{token}").status_code for client in (other, second)] == [404, 204]
    assert [client.get(f"{API}/me").status_code for client in (first, second)] == [401, 200]
    site.db.change_user("demo analyst", disabled=True)
    assert [second.get(path).status_code for path in (f"{API}/me", "/account")] == [401, 303]


def test_an_admin_cannot_lock_themselves_out(site):
    site.db.add_user("admin", "admin")
    for change in ({"disabled": True}, {"role": "reviewer"}):
        assert site.client("admin").patch(f"{API}/users/admin", json=change).status_code == 400


@pytest.mark.parametrize(
    ("role", "options", "words"),
    [
        ("boss", {}, "is no role"),
        ("steward", {}, "a steward needs at least one state"),
        ("analyst", {"states": "WY", "coordinates": "MT"}, "MT, which is not among"),
        ("reviewer", {"states": "WY"}, "sees every state"),
    ],
)
def test_wrong_permissions_are_refused(db, role, options, words):
    with pytest.raises(lekdb.UsageError, match=words):
        db.add_user("someone", role, **options)


def test_the_command_line_manages_users_and_tokens_and_logs_it(db, monkeypatch):
    added = cli("user", "add", "a", "--role", "analyst", "--state", "WY,MT", "--coordinates", "all", "--json").json
    assert (added["coordinates"], added["link"][:10]) == ("MT, WY", "/password/")
    assert cli("user", "change", "a", "--state", "WY,CO", "--json").json["coordinates"] == "WY"
    monkeypatch.setattr("sys.stdin", io.StringIO(PASSWORD + "\n"))
    assert cli("user", "password", "a", "--password-stdin", "--json").json["has_password"]
    assert credentials.holder(db._store, "token", cli("token", "create", "a").out.strip()).id == "a"
    cli("token", "revoke", cli("token", "list", "--json").json[0]["id"])
    assert rows(db.tokens(), "valid") == [False]
    assert cli("user", "add", "A", "--role", "admin").code == 2
    assert [line["action"] for line in cli("log", "--json").json] == [
        *("add user", "password link", "change user", "set password", "create token", "revoke token"),
    ]


def test_the_local_user_s_link_signs_in_once_and_an_empty_store_guides_the_first_upload(tmp_path, monkeypatch):
    opened, lines = [], []

    async def run(server, sockets):
        with TestClient(server.config.app, follow_redirects=True) as client:
            while not opened:
                time.sleep(0.01)
            assert opened[0] in lines[0]
            assert opened[0].startswith("http://127.0.0.1:")
            path = urlsplit(opened[0]).path
            assert "Nothing has been sent yet" in client.get(path).text
            assert client.get(path).status_code == 403

    monkeypatch.setenv("LEKDB_USER", "Pat O.")
    monkeypatch.setattr("webbrowser.open", opened.append)
    monkeypatch.setattr("uvicorn.Server.serve", run)
    monkeypatch.setattr("gc.freeze", lambda: None)
    store = str(tmp_path / "new.sqlite")
    with pytest.raises(lekdb.UsageError, match="this computer alone"):
        serve(store, "127.0.0.2", 0, 1, 0, lines.append, opening=True)
    serve(store, "127.0.0.1", 0, 1, 0, lines.append, opening=True)
    with lekdb.Database(store) as db:
        assert db.users()[["name", "role", "coordinates"]].to_numpy().tolist() == [["pat o.", "admin", "all"]]
