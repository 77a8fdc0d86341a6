"""An admin's pages."""

from typing import Any

from fastapi import APIRouter, Response

from lekdb.deliveries.adapters import built_in_files
from lekdb.model.accounts import EVERY_STATE, Account
from lekdb.model.base import checked
from lekdb.model.frames import as_dicts
from lekdb.model.words import words
from lekdb.web import users
from lekdb.web.responses import attempt, go, page
from lekdb.web.visits import AdminPage, Visit

router = APIRouter()


def _states(visit: Visit, user: Account | None = None) -> list[str]:
    delivered = (delivery.state for delivery in visit.ledger.deliveries.values())
    own = user.states + user.coordinates if user else []
    return [EVERY_STATE, *sorted({*built_in_files(), *delivered, *own} - {EVERY_STATE})]


def _permissions(visit: Visit) -> dict[str, Any]:
    form = visit.form
    role = form.text("role")
    states = [] if role in ("admin", "reviewer") else list(words(form.texts("states")))
    return {"role": role, "states": states, "coordinates": form.texts("coordinates")}


@router.get("/users")
def list_users(visit: AdminPage) -> Response:
    return page(visit.request, "users.html", users=users.listed(visit), states=_states(visit))


def _user(visit: Visit, name: str, link: str | None = None) -> Response:
    user = users.find(visit, name)
    return page(
        visit.request,
        "user.html",
        user=user,
        states=_states(visit, user),
        tokens=as_dicts(visit.service.database.tokens(user.id)),
        link=link and str(visit.request.base_url).rstrip("/") + link,
    )


@router.post("/users")
def add_user(visit: AdminPage) -> Response:
    def act() -> Response:
        new = checked(users.NewUser, _permissions(visit) | {"name": visit.form.text("name")}, "The user")
        return _user(visit, new.name, users.add(visit, new))

    return attempt(visit.request, act, lambda: list_users(visit))


@router.get("/users/{user}")
def read_user(visit: AdminPage, user: str) -> Response:
    return _user(visit, user)


@router.post("/users/{user}")
def change_user(visit: AdminPage, user: str) -> Response:
    def act() -> Response:
        values = _permissions(visit) | {"disabled": bool(visit.form.text("disabled"))}
        users.change(visit, user, checked(users.UserChanges, values, "The user"))
        return go("/users")

    return attempt(visit.request, act, lambda: _user(visit, user))


@router.post("/users/{user}/link")
def password_link(visit: AdminPage, user: str) -> Response:
    return attempt(visit.request, lambda: _user(visit, user, users.link(visit, user)), lambda: _user(visit, user))
