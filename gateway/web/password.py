"""Passwords' salted hashes, and the file that holds the single password's."""

import os
import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from werkzeug.security import check_password_hash, generate_password_hash

from gateway.common.errors import NightbeatError
from gateway.common.files import replace_text

_METHOD = "scrypt:8192:8:10"  # 8 MB; the ten passes make up for the little memory
_HASH = re.compile(rf"{_METHOD}\$[A-Za-z0-9]+\$[0-9a-f]{{128}}")
NOBODYS_HASH = f"{_METHOD}${'0' * 16}${'0' * 128}"  # as slow as any, and no password has it
_SHORTEST, _LONGEST = 8, 256
# The allocator keeps scrypt's memory for each thread that has used it, so only one does.
_checker = ThreadPoolExecutor(1)


def hash_password(password: str) -> str:
    if not _SHORTEST <= len(password) <= _LONGEST or not password.isprintable():
        raise NightbeatError(
            f"A password needs {_SHORTEST} to {_LONGEST} printable characters. Nothing was changed."
        )
    return generate_password_hash(_normal(password), _METHOD)


def is_hash(text: str) -> bool:
    return bool(_HASH.fullmatch(text))


def write_password(path: Path, password: str) -> None:
    password_hash = hash_password(password)
    try:
        path = path.resolve()
        if path.exists() and not _first_text(path).startswith("scrypt:") and path.stat().st_size:
            raise NightbeatError(
                f"{path} holds something else, and is unchanged. Remove it, or name another file."
            )
        _replace(path, password_hash + "\n")
    except OSError as error:
        raise NightbeatError(
            f"Cannot write {path}: {error.strerror}. Check that its folder exists, or use sudo."
        ) from None


def read_hash(path: Path) -> str:
    cure = "Set the password with `nightbeat password`."
    try:
        text = _first_text(path)
    except OSError as error:
        raise NightbeatError(f"Cannot read {path}: {error.strerror}. {cure}") from None
    if not is_hash(text):
        raise NightbeatError(f"{path} does not hold a password's hash. {cure}")
    return text


def matches(stored_hash: str, password: str) -> bool:
    return _checker.submit(check_password_hash, stored_hash, _normal(password)).result()


def _normal(password: str) -> str:
    """A phone and a terminal may spell the same accented letter differently."""
    return unicodedata.normalize("NFKC", password)


def _first_text(path: Path) -> str:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(1024).strip()


def _replace(path: Path, text: str) -> None:
    def grant(descriptor: int) -> None:
        if os.geteuid() == 0:  # under sudo: the service reads it through its folder's group
            with suppress(PermissionError):
                os.fchown(descriptor, -1, path.parent.stat().st_gid)
                os.fchmod(descriptor, 0o640)

    replace_text(path, text, durably=True, grant=grant)
