"""Says whose a name and a password are, and limits guesses at them."""

import hmac
import logging
import math
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from flask import request
from werkzeug.exceptions import TooManyRequests

from gateway.web.attempts import Attempts, TooManyAttemptsError
from gateway.web.password import NOBODYS_HASH, matches, read_hash

# No account's name has brackets.
SINGLE_PASSWORD, _UNKNOWN_NAME = "(single password)", "(unknown name)"
_MOST_REMEMBERED = 256

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class User:
    name: str
    password_hash: str = field(repr=False)
    account_id: str = ""  # the single password has none


class Accounts(Protocol):
    """A clinic's. Asking raises StorageError if its database cannot be read."""

    def are_in_use(self) -> bool:
        """Whether there is one, or ever was."""

    def named(self, name: str) -> User | None: ...

    def with_id(self, account_id: str) -> User | None: ...

    def record(self, who: str, action: str) -> None:
        """Adds to the audit trail, if it can."""


class Credentials:
    """Reads the file and the accounts each time, so a change holds at once."""

    def __init__(self, password_file: Path | None, accounts: Accounts | None) -> None:
        self._file, self._accounts = password_file, accounts
        self._attempts = Attempts()
        self._key = secrets.token_bytes(32)
        self._proven: dict[bytes, User] = {}  # spares a program the slow hash at each request

    def user(self, account_id: str) -> User | None:
        """With no id, it is whoever has the single password."""
        if account_id:
            return self._accounts.with_id(account_id) if self._accounts else None
        return User(SINGLE_PASSWORD, read_hash(self._file)) if self._file else None

    def check(self, name: str, password: str, *, single_with_any_name: bool) -> User | None:
        """The single password never stands for an account, even one that has the same."""
        single, address = self.user(""), request.remote_addr or ""
        is_named = bool(name and self._accounts and self._accounts.are_in_use())
        account = self._accounts.named(name) if self._accounts and is_named else None
        candidates = [single] if single else []
        if is_named:  # an unknown name takes as long as a known one
            candidates.append(account or User(_UNKNOWN_NAME, NOBODYS_HASH))
        allowed = [account, single] if single_with_any_name or not is_named else [account]
        found: list[User] = []

        def is_right() -> bool:
            if (user := self._first_match(candidates, name, password)) and user in allowed:
                found.append(user)
            return bool(found)

        try:
            if self._attempts.judge(address, is_right):
                return found[0]
        except TooManyAttemptsError as error:
            minutes = math.ceil(error.wait_s / 60)
            raise TooManyRequests(
                f"Too many wrong passwords. Try again in {minutes} minute{'s' * (minutes > 1)}.",
                retry_after=math.ceil(error.wait_s),
            ) from None
        _log.warning("A wrong password came from %s.", address)
        # Never the name as typed, which may be a password in the wrong field.
        self.record(candidates[-1].name if candidates else _UNKNOWN_NAME, "failed to sign in")
        return None

    def record(self, who: str, action: str) -> None:
        if self._accounts:
            self._accounts.record(who, action)

    def _first_match(self, candidates: list[User], name: str, password: str) -> User | None:
        """Runs for one attempt at a time."""
        question = ascii(([user.password_hash for user in candidates], name, password))
        mark = hmac.digest(self._key, question.encode(), "sha256")
        if mark in self._proven:
            return self._proven[mark]
        for user in candidates:
            if matches(user.password_hash, password):
                if len(self._proven) >= _MOST_REMEMBERED:
                    self._proven.clear()
                self._proven[mark] = user
                return user
        return None
