"""Pages, redirects and files, as HTTP."""

import json
import re
from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import ChoiceLoader, Environment, PackageLoader, PrefixLoader, StrictUndefined

from lekdb.accounts.users import SHORTEST_PASSWORD
from lekdb.model.errors import DataError, UsageError, place
from lekdb.model.vocabulary import STATUSES
from lekdb.report.charts import trend_chart, year_chart
from lekdb.report.page import counted, number
from lekdb.web.messages import for_users, in_page_words
from lekdb.web.privacy import cell_name
from lekdb.web.service import Download
from lekdb.web.visits import COOKIE, Form, browser_secret, csrf_token

# A stored report may run nothing, load nothing, and has an origin of its own.
_REPORT_POLICY = "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"


def url(path: str, **query: Any) -> str:
    given = urlencode({name: value for name, value in query.items() if value not in (None, "")}, doseq=True)
    return quote(path) + "?" * bool(given) + given


def _shown(value: Any) -> Any:
    """Any value of a stored result, as a table cell."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.6g}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


@cache
def templates() -> Environment:
    shared = PackageLoader("lekdb.report")
    environment = Environment(
        loader=ChoiceLoader([PackageLoader("lekdb.web"), PrefixLoader({"report": shared}), shared]),
        autoescape=True,
        auto_reload=False,
        undefined=StrictUndefined,
        finalize=lambda value: "" if value is None else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": number,
        "counted": counted,
        "shown": _shown,
        "page_words": in_page_words,
        "words": lambda name: name.replace("_", " "),
        "when": lambda at: f"{at[:10]} {at[11:16]} UTC",
        "size": lambda size: f"{size / 1e6:,.1f} MB" if size >= 1e6 else f"{max(size / 1e3, 1):.0f} kB",
    }
    environment.globals |= {"url": url, "place": place, "cell_name": cell_name}
    environment.globals |= {"trend_chart": trend_chart, "year_chart": year_chart}
    environment.globals |= {"STATUSES": STATUSES, "SHORTEST_PASSWORD": SHORTEST_PASSWORD}
    return environment


def set_secret(request: Request, response: Response, secret: str) -> None:
    response.set_cookie(COOKIE, secret, httponly=True, samesite="lax", secure=request.url.scheme == "https")


def page(request: Request, template: str, status: int = 200, /, **values: Any) -> Response:
    problem = getattr(request.state, "problem", None)
    common = {
        "viewer": getattr(request.state, "viewer", None),
        "path": request.scope["path"],
        "csrf": csrf_token(request),
        "problem": problem,
        "posted": request.state.form if problem and hasattr(request.state, "form") else Form(),
        "synthetic": False,
    }
    text = templates().get_template(template).render(common | values)
    response = HTMLResponse(text, 400 if problem and status == 200 else status)
    if not request.cookies.get(COOKIE):
        set_secret(request, response, browser_secret(request))
    return response


def go(path: str, **query: Any) -> Response:
    return RedirectResponse(url(path, **query), 303)


def attempt(request: Request, act: Callable[[], Response], again: Callable[[], Response]) -> Response:
    """If the input is refused, show the form again, with the reason and with what was typed."""
    try:
        return act()
    except (UsageError, DataError) as error:
        request.state.problem = for_users(error, request.app.state.service.store)
        return again()


def attachment(download: Download) -> Response:
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", download.name)
    names = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(download.name, safe='')}"
    return Response(download.content, media_type="application/octet-stream", headers={"Content-Disposition": names})


def report_or_attachment(download: Download) -> Response:
    """For files that lekdb wrote. What a user uploaded is always an `attachment`."""
    if not download.name.endswith(".html"):
        return attachment(download)
    return HTMLResponse(download.content, headers={"Content-Security-Policy": _REPORT_POLICY})
