"""The named accounts of the clinic's page."""

import secrets
import time
import unicodedata
from dataclasses import dataclass, field

from storage.clinic import ClinicStore

_OPEN = "SELECT id, name, password_hash, added_unix_s FROM accounts WHERE password_hash IS NOT NULL"
_ADD = """INSERT INTO accounts (folded_name, id, name, password_hash, added_unix_s)
VALUES (?, ?, ?, ?, ?)
ON CONFLICT (folded_name) DO UPDATE SET
    id = excluded.id, name = excluded.name, password_hash = excluded.password_hash,
    added_unix_s = excluded.added_unix_s
WHERE accounts.password_hash IS NULL
RETURNING id"""


@dataclass(frozen=True, slots=True)
class Account:
    id: str  # random, and new each time that the name is added
    name: str
    password_hash: str = field(repr=False)
    added_unix_s: float


def folded(name: str) -> str:
    """Names are the same whatever their case, their spacing and the keyboard that typed them."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def ever_any(store: ClinicStore) -> bool:
    """Removed ones count."""
    return bool(store.query("SELECT 1 FROM accounts LIMIT 1"))


def listed(store: ClinicStore) -> list[Account]:
    return [Account(**row) for row in store.query(f"{_OPEN} ORDER BY folded_name")]


def named(store: ClinicStore, name: str) -> Account | None:
    return _one(store, "folded_name", folded(name))


def with_id(store: ClinicStore, account_id: str) -> Account | None:
    return _one(store, "id", account_id)


def add(store: ClinicStore, name: str, password_hash: str) -> bool:
    """False if the name is taken."""
    values = [folded(name), secrets.token_hex(8), name, password_hash, time.time()]
    return bool(store.query(_ADD, values))


def set_password(store: ClinicStore, account: Account, password_hash: str | None) -> bool:
    """False if the account has been removed meanwhile."""
    return bool(
        store.query(
            """UPDATE accounts SET password_hash = ?
            WHERE id = ? AND password_hash IS NOT NULL RETURNING id""",
            [password_hash, account.id],
        )
    )


def remove(store: ClinicStore, account: Account) -> bool:
    """False if it has been removed already."""
    return set_password(store, account, None)


def _one(store: ClinicStore, column: str, value: str) -> Account | None:
    if not value.isprintable():  # no account has such text, and PostgreSQL refuses some
        return None
    rows = store.query(f"{_OPEN} AND {column} = ?", [value])
    return Account(**rows[0]) if rows else None
