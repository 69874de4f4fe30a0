"""The clinic's accounts, as signing in needs them."""

from gateway.web import context
from gateway.web.clinic import audit
from gateway.web.credentials import User
from gateway.web.password import is_hash
from storage.clinic import accounts
from storage.clinic.accounts import Account


class ClinicAccounts:
    def __init__(self) -> None:
        self._seen_any = False  # kept, so that going back to an older database opens nothing

    def are_in_use(self) -> bool:
        if not self._seen_any and accounts.ever_any(context.clinic()):
            self._seen_any = True
        return self._seen_any

    def named(self, name: str) -> User | None:
        return _user(accounts.named(context.clinic(), name))

    def with_id(self, account_id: str) -> User | None:
        return _user(accounts.with_id(context.clinic(), account_id))

    def record(self, who: str, action: str) -> None:
        audit.record(who, action)


def _user(account: Account | None) -> User | None:
    if account is None or not is_hash(account.password_hash):  # the hash is the cookie's key too
        return None
    return User(account.name, account.password_hash, account.id)
