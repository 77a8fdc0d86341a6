"""The users of the web service, and their API tokens."""

import pandas as pd

from lekdb.accounts import credentials
from lekdb.accounts import users as accounts
from lekdb.api.connection import Connection, Words, who
from lekdb.model.words import words


class Accounts(Connection):
    def add_user(
        self,
        name: str,
        role: str,
        *,
        states: Words = None,
        coordinates: Words = None,
        password: str | None = None,
        by: str | None = None,
    ) -> None:
        """Add an admin, a reviewer, or a steward or analyst of `states` (codes, or "all").

        No role sees exact positions except in the states named in `coordinates`.
        """
        accounts.add_user(self._store, name, role, words(states), words(coordinates), password, who(by))

    def change_user(
        self,
        name: str,
        *,
        role: str | None = None,
        states: Words = None,
        coordinates: Words = None,
        disabled: bool | None = None,
        by: str | None = None,
    ) -> None:
        """Change what is given, with effect from the user's next request. `coordinates="none"` takes them away."""
        own, exact = (None if given is None else words(given) for given in (states, coordinates))
        accounts.change_user(self._store, name, role, own, exact, disabled, who(by))

    def users(self) -> pd.DataFrame:
        """Every user, by name."""
        return accounts.users(self._store)

    def set_password(self, name: str, password: str, *, by: str | None = None) -> None:
        """Set a password, and sign the user out everywhere. Their tokens stay valid."""
        credentials.set_password(self._store, name, password, who(by))

    def password_link(self, name: str, *, by: str | None = None) -> str:
        """The path, on the service, of a page where the user may choose a password: once, within a week."""
        return credentials.password_link(self._store, name, who(by))

    def create_token(self, name: str, *, label: str = "", days: int | None = None, by: str | None = None) -> str:
        """A secret that gives a script the user's own powers. It cannot be shown again."""
        return credentials.create_token(self._store, name, label, days, who(by))

    def tokens(self, name: str | None = None) -> pd.DataFrame:
        """The tokens of one user or of all, without their secrets."""
        return credentials.tokens(self._store, name)

    def revoke_token(self, token: str, *, by: str | None = None) -> None:
        """Void a token, given its id as `tokens` lists it."""
        credentials.revoke_token(self._store, token, who(by))
