"""Proving who one is: passwords, sessions, API tokens and one-time links."""

import hashlib
import re
import secrets
from functools import cache
from typing import Any, Literal

import pandas as pd
from argon2.exceptions import VerificationError

from lekdb.accounts import users as accounts
from lekdb.model.accounts import Account, Credential, Throttle
from lekdb.model.errors import LekdbError, UsageError
from lekdb.store.base import Store
from lekdb.store.mutable import add, change, every, fetch, now, remove

Kind = Literal["token", "session", "link", "setup", "entry"]
_DAY = 86_400
_LIFE_S = {"session": _DAY / 2, "link": 7 * _DAY, "setup": _DAY, "entry": 600}
# Failures allowed until there has been a pause. An office shares an address, so that gets more.
_FAILURES = {"name": 5, "address": 25}
PAUSE_S = 900
_SHOWN_ID = 12


class Throttled(LekdbError):
    """Too many sign-ins failed, or too many jobs wait."""


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()


def issue(store: Store, kind: Kind, user: Account | None, label: str = "", life_s: float | None = None) -> str:
    """A new secret. Only its hash is stored, so it can be shown just this once."""
    secret = "lekdb_" * (kind == "token") + secrets.token_urlsafe(32)
    life_s = life_s or _LIFE_S.get(kind)
    owner: dict[str, Any] = {"account": user.id, "epoch": user.epoch} if user else {"account": ""}
    expires = now(life_s) if life_s else None
    add(store, Credential(id=_digest(secret), kind=kind, label=label, created=now(), expires=expires, **owner))
    return secret


def _is_live(credential: Credential) -> bool:
    return not credential.revoked and (credential.expires is None or credential.expires > now())


def _credential(store: Store, kind: Kind, secret: str) -> Credential | None:
    found = fetch(store, Credential, _digest(secret))
    return found if found and found.kind == kind and _is_live(found) else None


def holder(store: Store, kind: Kind, secret: str) -> Account | None:
    """The user whom a secret stands for, if both are in good standing."""
    credential = _credential(store, kind, secret)
    user = credential and fetch(store, Account, credential.account)
    if not credential or not user or user.disabled:
        return None
    return user if kind == "token" or user.epoch == credential.epoch else None


def spend(store: Store, secret: str) -> bool:
    """Void a secret. Of rival callers, exactly one gets True."""
    return bool(change(store, Credential, _digest(secret), lambda c: None if c.revoked else {"revoked": True}))


def _count_attempt(store: Store, what: str, key: str) -> None:
    """An attempt counts as failed before it is tried, so that parallel guesses gain nothing."""

    def decide(throttle: Throttle) -> dict[str, Any]:
        failures = throttle.failures if throttle.expires > now() else 0
        if failures >= _FAILURES[what]:
            raise Throttled(f"Too many failed sign-ins. Wait {PAUSE_S // 60} minutes, or ask an admin for a new link.")
        return {"failures": failures + 1, "expires": now(PAUSE_S)}

    name = _digest(f"{what}/{key}")
    while not change(store, Throttle, name, decide):
        add(store, Throttle(id=name))


@cache
def _decoy() -> str:
    return accounts.hasher().hash(secrets.token_hex())


def check_password(store: Store, name: str, password: str, address: str) -> Account | None:
    """The user, if the password is theirs. A wrong name takes as long, and is throttled alike."""
    name = accounts.plain_name(name)
    _count_attempt(store, "address", address)
    _count_attempt(store, "name", name)
    user = fetch(store, Account, name)
    try:
        accounts.hasher().verify((user and user.password_hash) or _decoy(), password)
    except VerificationError:
        return None
    if user is None or user.disabled:
        return None
    remove(store, Throttle(id=_digest(f"name/{name}")))
    change(store, Throttle, _digest(f"address/{address}"), lambda t: {"failures": max(t.failures - 1, 0)})
    return user


def set_password(store: Store, name: str, password: str, by: str) -> Account:
    """This ends the user's sessions and voids their links."""
    user, hashed = accounts.account(store, name), accounts.password_hash(password)
    changed = change(store, Account, user.id, lambda u: {"password_hash": hashed, "epoch": u.epoch + 1})
    remove(store, Throttle(id=_digest(f"name/{user.id}")))
    accounts.note(store, by, "set password", user.id)
    return changed or user


def password_link(store: Store, name: str, by: str) -> str:
    user = accounts.account(store, name)
    if user.disabled:
        raise UsageError(f"The user {user.id!r} is disabled. Enable them first.")
    accounts.note(store, by, "password link", user.id)
    return f"/password/{issue(store, 'link', user)}"


def local_entry(store: Store, login: str) -> str:
    """A secret that signs this computer's user in once. They can open the store, so a new account gets all rights."""
    name = accounts.plain_name(re.sub(r"^\W+|[^\w.@+' -]", "", login)[:64]) or "local user"
    user = fetch(store, Account, name) or accounts.add_user(store, name, "admin", (), ["all"], None, name)
    if user.disabled:
        raise UsageError(f"The user {name!r} is disabled. Enable them first: `lekdb user change {name} --enable`.")
    return issue(store, "entry", user)


def may_set_up(store: Store, secret: str) -> bool:
    return _credential(store, "setup", secret) is not None and not accounts.has_admin(store)


def set_up(store: Store, secret: str, name: str, password: str) -> Account:
    """Make the first admin. A slip in the name or password does not cost the link."""
    name = accounts.valid_name(name)
    accounts.password_hash(password)
    if fetch(store, Account, name):
        raise UsageError(f"The user {name!r} exists. Choose another name.")
    if not (may_set_up(store, secret) and spend(store, secret)):
        raise UsageError("This set-up link has been used. Sign in instead.")
    return accounts.add_user(store, name, "admin", (), (), password, name)


def create_token(store: Store, name: str, label: str, days: int | None, by: str) -> str:
    if days is not None and not 1 <= days <= 3650:
        raise UsageError(f"A token can last from 1 to 3,650 days, not {days}. Leave it out for one that does not end.")
    user, label = accounts.account(store, name), label.strip()[:100]
    secret = issue(store, "token", user, label, days and days * _DAY)
    accounts.note(store, by, "create token", user.id, f"{_digest(secret)[:_SHOWN_ID]} {label}".strip())
    return secret


def tokens(store: Store, name: str | None) -> pd.DataFrame:
    owner = name and accounts.account(store, name).id
    rows = [
        (c.id[:_SHOWN_ID], c.account, c.label, c.created[:10], c.expires and c.expires[:10], _is_live(c))
        for c in sorted(every(store, Credential), key=lambda c: c.created)
        if c.kind == "token" and owner in (None, c.account)
    ]
    return pd.DataFrame(rows, columns=["id", "user", "label", "created", "expires", "valid"])


def find_token(store: Store, token: str) -> Credential | None:
    found = every(store, Credential, token) if len(token) == _SHOWN_ID else []
    return next((credential for credential in found if credential.kind == "token"), None)


def revoke_token(store: Store, token: str, by: str) -> None:
    if not (found := find_token(store, token)):
        raise UsageError("No token has this id; `lekdb token list` lists them.")
    if change(store, Credential, found.id, lambda c: None if c.revoked else {"revoked": True}):
        accounts.note(store, by, "revoke token", found.account, token)


def forget_expired(store: Store) -> None:
    """Tokens stay, so that their list is complete."""
    for credential in every(store, Credential):
        if credential.kind != "token" and not _is_live(credential):
            remove(store, credential)
    for throttle in every(store, Throttle):
        if throttle.expires < now():
            remove(store, throttle)
