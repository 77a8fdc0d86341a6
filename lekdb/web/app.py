"""The application: its routes, its errors, and the limits and headers that hold for every request."""

import logging
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import lekdb
from lekdb.accounts.credentials import Throttled
from lekdb.model.errors import DataError, LekdbError, StoreError
from lekdb.web import api, states_api, work_api
from lekdb.web.access import Missing, NotSignedIn, Refused
from lekdb.web.messages import OUR_FAULT, for_users
from lekdb.web.pages import account, analyses, data, findings, home, review, uploads, users
from lekdb.web.responses import go, page
from lekdb.web.service import Service

_log = logging.getLogger("lekdb.service")
_STATUS = {NotSignedIn: 401, Refused: 403, Missing: 404, DataError: 409, Throttled: 429, StoreError: 503}
_TITLES = {
    403: "Not allowed",
    404: "Not found",
    413: "Too large",
    429: "Not just now",
    500: "A fault in lekdb",
    503: "Try again shortly",
}
_UPLOAD_PATHS = ("/uploads", f"{api.PREFIX}/uploads")
_OTHER_REQUESTS_MB = 5
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def _refusal(request: Request, status: int, message: str) -> Response:
    if request.scope["path"].startswith(api.PREFIX):
        return JSONResponse({"error": message}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None)
    if status == 401:
        wanted = request.url.path + "?" * bool(request.url.query) + request.url.query
        return go("/sign-in", then=wanted if request.method == "GET" and wanted != "/" else None)
    return page(request, "error.html", status, title=_TITLES.get(status, "That did not work"), message=message)


def _on_error(request: Request, error: Exception) -> Response:
    if isinstance(error, LekdbError):
        if isinstance(error, StoreError):
            _log.error("%s", error)
        return _refusal(request, _STATUS.get(type(error), 400), for_users(error, request.app.state.service.store))
    if isinstance(error, RequestValidationError):
        problems = (f"{'.'.join(map(str, problem['loc'][1:]))}: {problem['msg']}" for problem in error.errors())
        return _refusal(request, 422, ascii("; ".join(problems))[1:-1] + ".")
    if isinstance(error, HTTPException):
        detail = "There is no page at this address." if error.status_code == 404 else error.detail
        return _refusal(request, error.status_code, detail)
    if isinstance(error, UnicodeEncodeError):
        return _refusal(request, 400, "The request holds text that is not valid Unicode. Send it as UTF-8.")
    return _refusal(request, 500, OUR_FAULT)


class _Gate:
    """Refuses a body that is too large, by its declared length or else as it arrives; and adds the headers."""

    def __init__(self, app: ASGIApp, max_upload_mb: int) -> None:
        self._app, self._max_upload_mb = app, max_upload_mb

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        is_upload = scope["path"] in _UPLOAD_PATHS or scope["path"].removeprefix(api.PREFIX).startswith("/analyses/")
        limit_mb = self._max_upload_mb if is_upload else _OTHER_REQUESTS_MB
        too_large = f"This is over the limit of {limit_mb:,} MB. Nothing was stored." + is_upload * (
            " Zip the files, or ask the service's admin to raise the limit."
        )
        received = 0

        async def limited() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit_mb * 1e6:
                raise HTTPException(413, too_large)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        declared = Headers(scope=scope).get("content-length", "")
        if declared.isdecimal() and float(declared) > limit_mb * 1e6:
            return await _refusal(Request(scope), 413, too_large)(scope, receive, with_headers)
        try:
            await self._app(scope, limited, with_headers)
        finally:
            if form := scope.get("state", {}).get("form"):
                await form.data.close()


def create_app(service: Service, lifespan: Any = None) -> FastAPI:
    # FastAPI's own documentation pages load scripts from the internet.
    app = FastAPI(
        title="lekdb",
        version=lekdb.__version__,
        lifespan=lifespan,
        openapi_url=f"{api.PREFIX}/openapi.json",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    app.state.service = service
    for module in (home, analyses, findings, data, review, uploads, account, users):
        app.include_router(module.router, include_in_schema=False)
    app.include_router(work_api.router)
    app.include_router(api.router)
    app.include_router(states_api.router)
    for kind in (LekdbError, RequestValidationError, HTTPException, UnicodeEncodeError, Exception):
        app.add_exception_handler(kind, _on_error)
    app.add_middleware(_Gate, max_upload_mb=service.max_upload_mb)
    return app
