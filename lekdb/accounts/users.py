"""Users, and the record of what was done to them and downloaded by them."""

import re
import secrets
from collections.abc import Sequence
from functools import cache
from typing import Any

import pandas as pd
from argon2 import PasswordHasher

from lekdb.deliveries.adapters import built_in_files
from lekdb.model.accounts import EVERY_STATE, ROLES, Account, Activity
from lekdb.model.base import checked
from lekdb.model.errors import UsageError
from lekdb.store.base import Store
from lekdb.store.journal import Ledger
from lekdb.store.listings import audit_log
from lekdb.store.mutable import add, change, every, fetch, now

SHORTEST_PASSWORD, _LONGEST_PASSWORD = 12, 1000


@cache
def hasher() -> PasswordHasher:
    return PasswordHasher()


def note(store: Store, by: str, action: str, subject: str, reason: str = "") -> None:
    """Add a line to the audit log."""
    at = now()
    add(store, Activity(id=f"{at}/{secrets.token_hex(4)}", at=at, by=by, action=action, subject=subject, reason=reason))


def full_log(ledger: Ledger) -> pd.DataFrame:
    """The journal's events with the downloads and account changes, oldest first."""
    log = audit_log(ledger)
    rows = [(a.at[:19] + "Z", a.by, a.action, a.subject, a.reason) for a in every(ledger.store, Activity)]
    if not rows:
        return log
    both = pd.DataFrame([*log.itertuples(index=False), *rows], columns=log.columns)
    return both.sort_values("at", kind="stable", ignore_index=True)


def plain_name(name: str) -> str:
    return " ".join(name.lower().split())


def valid_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.@+' -]{0,63}", plain_name(name)):
        raise UsageError(f"{name!r} cannot name a user. Use up to 64 letters, digits, spaces and . @ + - _ '")
    return plain_name(name)


def password_hash(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= _LONGEST_PASSWORD:
        raise UsageError(
            f"A password needs {SHORTEST_PASSWORD} to {_LONGEST_PASSWORD:,} characters. A few unrelated words do well."
        )
    return hasher().hash(password)


def account(store: Store, name: str) -> Account:
    if found := fetch(store, Account, plain_name(name)):
        return found
    raise UsageError(f"There is no user {name!r}; `lekdb user list` lists them.")


def has_admin(store: Store) -> bool:
    return any(user.role == "admin" and not user.disabled for user in every(store, Account))


def _codes(given: Sequence[str]) -> list[str]:
    codes = {EVERY_STATE if word.lower() == "all" else word.upper() for word in given if word.lower() != "none"}
    return [EVERY_STATE] if EVERY_STATE in codes else sorted(codes)


def _permissions(name: str, role: str, states: Sequence[str], coordinates: Sequence[str]) -> dict[str, Any]:
    from lekdb.geo.outlines import state_outlines

    if role not in ROLES:
        raise UsageError(f"{role!r} is no role. The roles are {', '.join(ROLES)}.")
    own, exact = _codes(states), _codes(coordinates)
    if role in ("admin", "reviewer"):
        if own not in ([], [EVERY_STATE]):
            raise UsageError(f"The role {role} sees every state. Name no states, or choose steward or analyst.")
        own = [EVERY_STATE]
    # A state's name in place of its code would silently give access to nothing.
    known = {*built_in_files(), *state_outlines()}
    if named := [code for code in own + exact if len(code) > 2 and code.isalpha() and code[:2] in known]:
        raise UsageError(f"{named[0]!r} is not a state code. Use codes such as WY and MT.")
    values = {"role": role, "states": own, "coordinates": own if exact == [EVERY_STATE] else exact}
    checked(Account, values | {"id": name, "created": ""}, f"User {name!r}")
    return values


def in_words(codes: Sequence[str]) -> str:
    return "all" if EVERY_STATE in codes else ", ".join(codes) or "none"


def _described(user: Account) -> str:
    text = f"{user.role}; states: {in_words(user.states)}; coordinates: {in_words(user.coordinates)}"
    return text + "; disabled" * user.disabled


def add_user(
    store: Store, name: str, role: str, states: Sequence[str], coordinates: Sequence[str], password: str | None, by: str
) -> Account:
    name = valid_name(name)
    values = _permissions(name, role, states, coordinates)
    hashed = None if password is None else password_hash(password)
    user = Account(id=name, created=now(), password_hash=hashed, **values)
    if not add(store, user):
        raise UsageError(f"The user {name!r} exists. Choose another name, or change that user.")
    note(store, by, "add user", name, _described(user))
    return user


def change_user(
    store: Store,
    name: str,
    role: str | None,
    states: Sequence[str] | None,
    coordinates: Sequence[str] | None,
    disabled: bool | None,
    by: str,
) -> Account:
    """None leaves a setting as it is."""

    def decide(user: Account) -> dict[str, Any] | None:
        new_role = role or user.role
        # Between the team and a state role, the states do not carry over.
        same_scope = (new_role in ("admin", "reviewer")) == (user.role in ("admin", "reviewer"))
        own = states if states is not None else user.states if same_scope else []
        kept = user.coordinates
        if own and EVERY_STATE not in _codes(own) and EVERY_STATE not in kept:
            kept = [code for code in kept if code in _codes(own)]
        values = _permissions(user.id, new_role, own, kept if coordinates is None else coordinates)
        values["disabled"] = user.disabled if disabled is None else disabled
        if user.model_copy(update=values) == user:
            return None
        return values | {"epoch": user.epoch + values["disabled"]}

    user = account(store, name)
    if changed := change(store, Account, user.id, decide):
        note(store, by, "change user", user.id, _described(changed))
    return changed or user


def users(store: Store) -> pd.DataFrame:
    rows = [
        (u.id, u.role, in_words(u.states), in_words(u.coordinates), u.password_hash is not None, u.disabled)
        for u in every(store, Account)
    ]
    return pd.DataFrame(rows, columns=["name", "role", "states", "coordinates", "has_password", "disabled"])
