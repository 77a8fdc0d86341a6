"""Pages for getting in and out, and for one's own account."""

import re
from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from lekdb.accounts import credentials
from lekdb.geo.outlines import geojson
from lekdb.model.accounts import Account
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts
from lekdb.store.base import Store
from lekdb.web import users
from lekdb.web.access import SENDERS, Missing, Refused
from lekdb.web.responses import attempt, go, page, set_secret
from lekdb.web.visits import COOKIE, Form, OpenForm, UserPage, Visit, browser_secret, whole_number

router = APIRouter()
_SPENT = "This link has been used or has expired. Sign in, or ask an admin for a new link."


@cache
def _static() -> dict[str, tuple[bytes, str]]:
    own = files("lekdb.web") / "static"
    style = (files("lekdb.report") / "templates/style.css").read_bytes() + (own / "pages.css").read_bytes()
    return {
        "style.css": (style, "text/css"),
        "pages.js": ((own / "pages.js").read_bytes(), "text/javascript"),
        "icon.svg": ((own / "icon.svg").read_bytes(), "image/svg+xml"),
        "map.js": ((own / "map.js").read_bytes(), "text/javascript"),
        "leaflet.js": ((own / "leaflet/leaflet.js").read_bytes(), "text/javascript"),
        "leaflet.css": ((own / "leaflet/leaflet.css").read_bytes(), "text/css"),
        "states.json": (geojson("states"), "application/json"),
        "counties.json": (geojson("counties"), "application/json"),
    }


@router.get("/static/{name}")
async def static(name: str) -> Response:
    if name not in _static():
        raise Missing("file")
    content, kind = _static()[name]
    return Response(content, media_type=kind, headers={"Cache-Control": "max-age=600"})


def _store(request: Request) -> Store:
    return request.app.state.service.store


def _address(request: Request) -> str:
    return request.client.host if request.client else ""


def _enter(request: Request, user: Account, then: str = "/") -> Response:
    """Each sign-in gets a new secret, and leads only to a page of ours."""
    response = RedirectResponse(then if re.fullmatch(r"/[a-z][!-~]*", then) else "/", 303)
    set_secret(request, response, credentials.issue(_store(request), "session", user))
    return response


def _new_password(form: Form) -> str:
    if form.text("password") != form.text("again"):
        raise UsageError("The two passwords differ. Type the same one twice.")
    return form.text("password")


@router.get("/sign-in")
def sign_in_page(request: Request, then: str = "") -> Response:
    return page(request, "sign_in.html", then=then)


@router.post("/sign-in")
def sign_in(request: Request, form: OpenForm) -> Response:
    def act() -> Response:
        user = credentials.check_password(_store(request), form.text("name"), form.text("password"), _address(request))
        if user is None:
            raise UsageError("The name or the password is wrong.")
        return _enter(request, user, form.text("then"))

    return attempt(request, act, lambda: sign_in_page(request, form.text("then")))


@router.get("/enter/{secret}")
def enter(request: Request, secret: str) -> Response:
    """The link of `lekdb serve --open`."""
    user = credentials.holder(_store(request), "entry", secret)
    if not user or not credentials.spend(_store(request), secret):
        raise Refused("This link has been used or has expired. Start `lekdb serve --open` again for a new one.")
    is_first = user.role in SENDERS and not request.app.state.service.ledger().deliveries
    return _enter(request, user, "/uploads" if is_first else "/")


@router.post("/sign-out")
def sign_out(visit: UserPage) -> Response:
    credentials.spend(visit.store, browser_secret(visit.request))
    response = go("/sign-in")
    response.delete_cookie(COOKIE)
    return response


@router.get("/setup/{secret}")
def setup_page(request: Request, secret: str) -> Response:
    if not credentials.may_set_up(_store(request), secret):
        raise Refused(_SPENT)
    return page(request, "password.html", name=None)


@router.post("/setup/{secret}")
def setup(request: Request, secret: str, form: OpenForm) -> Response:
    setup_page(request, secret)
    return attempt(
        request,
        lambda: _enter(
            request, credentials.set_up(_store(request), secret, form.text("name"), _new_password(form)), "/users"
        ),
        lambda: setup_page(request, secret),
    )


def _invited(request: Request, secret: str) -> str:
    if user := credentials.holder(_store(request), "link", secret):
        return user.id
    raise Refused(_SPENT)


@router.get("/password/{secret}")
def password_page(request: Request, secret: str) -> Response:
    return page(request, "password.html", name=_invited(request, secret))


@router.post("/password/{secret}")
def choose_password(request: Request, secret: str, form: OpenForm) -> Response:
    name = _invited(request, secret)
    return attempt(
        request,
        lambda: _enter(request, credentials.set_password(_store(request), name, _new_password(form), name)),
        lambda: password_page(request, secret),
    )


def _account(visit: Visit, secret: str | None = None, changed: bool = False) -> Response:
    tokens = as_dicts(visit.service.database.tokens(visit.viewer.name))
    return page(visit.request, "account.html", tokens=tokens, secret=secret, changed=changed)


@router.get("/account")
def account(visit: UserPage, changed: bool = False) -> Response:
    return _account(visit, changed=changed)


@router.post("/account/password")
def change_password(visit: UserPage) -> Response:
    def act() -> Response:
        name, new = visit.viewer.name, _new_password(visit.form)
        if not credentials.check_password(visit.store, name, visit.form.text("current"), _address(visit.request)):
            raise UsageError("Your current password is wrong.")
        return _enter(visit.request, credentials.set_password(visit.store, name, new, name), "/account?changed=1")

    return attempt(visit.request, act, lambda: _account(visit))


@router.post("/tokens")
def create_token(visit: UserPage) -> Response:
    def act() -> Response:
        name, days = visit.viewer.name, whole_number(visit.form.text("days"), "Days")
        return _account(
            visit, visit.service.database.create_token(name, label=visit.form.text("label"), days=days, by=name)
        )

    return attempt(visit.request, act, lambda: _account(visit))


@router.post("/tokens/{token}/revoke")
def revoke_token(visit: UserPage, token: str) -> Response:
    owner = users.revoke(visit, token)
    return go("/account" if owner == visit.viewer.name else f"/users/{owner}")


@router.get("/api")
def api_reference(visit: UserPage) -> Response:
    return page(visit.request, "api.html", api=visit.request.app.openapi(), base=str(visit.request.base_url))
