"""What an admin does to accounts, from the pages or the API."""

from typing import Any

from pydantic import Field

from lekdb.accounts import credentials
from lekdb.accounts.users import plain_name
from lekdb.model.accounts import Account, Role
from lekdb.model.errors import UsageError
from lekdb.model.frames import as_dicts
from lekdb.store.mutable import fetch
from lekdb.web.access import Missing
from lekdb.web.service import Desk, Given


class NewUser(Given):
    name: str
    role: Role
    states: list[str] = Field(default_factory=list, description='Codes, or "all".')
    coordinates: list[str] = Field(default_factory=list, description="The states whose exact positions they may see.")


class UserChanges(Given):
    role: Role | None = None
    states: list[str] | None = None
    coordinates: list[str] | None = None
    disabled: bool | None = None


def listed(desk: Desk) -> list[dict[str, Any]]:
    return as_dicts(desk.service.database.users())


def find(desk: Desk, name: str) -> Account:
    if user := fetch(desk.store, Account, plain_name(name)):
        return user
    raise Missing("user")


def add(desk: Desk, new: NewUser) -> str:
    """Returns the path of the link with which the user chooses a password."""
    desk.service.database.add_user(**new.model_dump(), by=desk.viewer.name)
    return link(desk, new.name)


def link(desk: Desk, name: str) -> str:
    return desk.service.database.password_link(find(desk, name).id, by=desk.viewer.name)


def change(desk: Desk, name: str, changes: UserChanges) -> None:
    user = find(desk, name)
    if user.id == desk.viewer.name and (changes.disabled or changes.role not in (None, "admin")):
        raise UsageError("You cannot lock yourself out. Ask another admin to make this change.")
    desk.service.database.change_user(user.id, **changes.model_dump(), by=desk.viewer.name)


def revoke(desk: Desk, token: str) -> str:
    """Users revoke their own tokens, and admins anyone's. Returns the owner."""
    found = credentials.find_token(desk.store, token)
    if found is None or (found.account != desk.viewer.name and desk.viewer.role != "admin"):
        raise Missing("token")
    desk.service.database.revoke_token(token, by=desk.viewer.name)
    return found.account
