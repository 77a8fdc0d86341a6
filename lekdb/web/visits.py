"""From a request to the user behind it. Every route takes a `Visit`, and so names the roles that it admits."""

import hashlib
import hmac
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import FormData, UploadFile

from lekdb.accounts import credentials
from lekdb.files.readers import SourceFile
from lekdb.model.accounts import ROLES
from lekdb.model.errors import UsageError
from lekdb.web.access import ADMINS, INSIDERS, SENDERS, TEAM, NotSignedIn, Refused, Viewer
from lekdb.web.service import Desk, Service
from lekdb.web.uploads import MOST_FILES

COOKIE = "lekdb_session"
_MOST_FIELDS = 10_000
_bearer = HTTPBearer(auto_error=False, description="A token from the page “Your account”, or `lekdb token create`.")


class Form:
    """What a browser or a script posted."""

    def __init__(self, data: FormData | None = None) -> None:
        self.data = data or FormData()

    def text(self, name: str, otherwise: str = "") -> str:
        value = self.data.get(name, otherwise)
        return value if isinstance(value, str) else otherwise

    def texts(self, name: str) -> list[str]:
        return [value for value in self.data.getlist(name) if isinstance(value, str)]

    def files(self, name: str) -> list[SourceFile]:
        sent = (value for value in self.data.getlist(name) if isinstance(value, UploadFile))
        return [SourceFile(value.filename, value.file.read()) for value in sent if value.filename]


def whole_number(text: str, what: str) -> int | None:
    if not (text := text.strip()):
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise UsageError(f"{what}: {text!r} is not a whole number.")
    return int(text)


@dataclass
class Visit(Desk):
    request: Request
    form: Form


def browser_secret(request: Request) -> str:
    """The session's secret; before sign-in, a random value that only anchors the CSRF token."""
    if not hasattr(request.state, "secret"):
        request.state.secret = request.cookies.get(COOKIE) or secrets.token_urlsafe(32)
    return request.state.secret


def csrf_token(request: Request) -> str:
    return hmac.new(browser_secret(request).encode(), b"csrf", hashlib.sha256).hexdigest()


async def _read_form(request: Request) -> Form:
    request.state.form = form = Form(await request.form(max_files=MOST_FILES, max_fields=_MOST_FIELDS))
    return form


async def page_form(request: Request) -> Form:
    """A posted form, if it came from one of our own pages."""
    if request.method != "POST":
        return Form()
    form = await _read_form(request)
    is_ours = request.headers.get("sec-fetch-site", "none") in ("same-origin", "none")
    if not is_ours or not hmac.compare_digest(form.text("csrf").encode(errors="replace"), csrf_token(request).encode()):
        raise Refused("This form has expired, or did not come from lekdb. Open the page again and retry.")
    return form


def _admit(request: Request, kind: credentials.Kind, secret: str | None, roles: Sequence[str]) -> Visit:
    service: Service = request.app.state.service
    user = secret and credentials.holder(service.store, kind, secret)
    if not user:
        raise NotSignedIn("Send a valid token in the header `Authorization: Bearer TOKEN`.")
    request.state.viewer = viewer = Viewer.of(user)
    if user.role not in roles:
        raise Refused(f"This is for the role{'s' * (len(roles) > 1)} {', '.join(roles)}. Yours is {user.role}.")
    return Visit(service, viewer, service.ledger(), request, Form())


def _page(roles: Sequence[str]) -> Callable[..., Any]:
    async def visit(request: Request) -> Visit:
        # The user is known before any of an upload is read.
        admitted = await run_in_threadpool(_admit, request, "session", request.cookies.get(COOKIE), roles)
        admitted.form = await page_form(request)
        return admitted

    return visit


def _call(roles: Sequence[str]) -> Callable[..., Any]:
    """The API takes tokens and never cookies, so another site cannot call it in a user's name."""

    async def visit(request: Request, token: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]) -> Visit:
        admitted = await run_in_threadpool(_admit, request, "token", token.credentials if token else None, roles)
        if request.method == "POST" and request.headers.get("content-type", "").startswith("multipart/"):
            admitted.form = await _read_form(request)
        return admitted

    return visit


OpenForm = Annotated[Form, Depends(page_form)]
UserPage = Annotated[Visit, Depends(_page(ROLES))]
InsiderPage = Annotated[Visit, Depends(_page(INSIDERS))]
SenderPage = Annotated[Visit, Depends(_page(SENDERS))]
TeamPage = Annotated[Visit, Depends(_page(TEAM))]
AdminPage = Annotated[Visit, Depends(_page(ADMINS))]
UserCall = Annotated[Visit, Depends(_call(ROLES))]
InsiderCall = Annotated[Visit, Depends(_call(INSIDERS))]
SenderCall = Annotated[Visit, Depends(_call(SENDERS))]
TeamCall = Annotated[Visit, Depends(_call(TEAM))]
AdminCall = Annotated[Visit, Depends(_call(ADMINS))]
