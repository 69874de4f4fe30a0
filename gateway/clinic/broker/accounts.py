"""Mosquitto's password file and ACL. Call these with the folder locked."""

import base64
import hashlib
import hmac
import re
import secrets

from gateway.clinic.broker.folder import BrokerFolder

RECEIVER = "clinic.receiver"
_ROUNDS = 101  # Mosquitto's own. A random password of 192 bits needs no slow hash
_SALT_BYTES = 12  # the only length that Mosquitto 2.0 reads


def new_password() -> str:
    return secrets.token_hex(24)


def password_line(name: str, password: str) -> str:
    """As `mosquitto_passwd` writes it, which would need the password on its command line."""
    salt = secrets.token_bytes(_SALT_BYTES)
    return f"{name}:$7${_ROUNDS}${_base64(salt)}${_pbkdf2(password, salt, _ROUNDS)}"


def has_password(folder: BrokerFolder, name: str) -> bool:
    return _stored_hash(folder, name) is not None


def is_password(folder: BrokerFolder, name: str, password: str) -> bool:
    try:
        match (_stored_hash(folder, name) or "").split("$"):
            case ["", "7", rounds, salt, stored]:
                found = _pbkdf2(password, base64.b64decode(salt), int(rounds))
            case ["", "6", salt, stored]:  # Mosquitto 1
                found = _base64(hashlib.sha512(password.encode() + base64.b64decode(salt)).digest())
            case _:
                return False
        return hmac.compare_digest(found.encode(), stored.encode())
    except ValueError:
        return False


def set_password(folder: BrokerFolder, name: str, password: str | None) -> None:
    """None removes it."""
    lines = [line for line in folder.read("passwords").splitlines() if _name(line) != name]
    if password is not None:
        lines.append(password_line(name, password))
    folder.write("passwords", "".join(f"{line}\n" for line in lines), "owned")


def is_barred(folder: BrokerFolder, device_id: str) -> bool:
    return _bar(device_id).search(folder.read("acl")) is not None


def bar(folder: BrokerFolder, device_id: str) -> None:
    """By name, since the broker has no list of the certificates that were made."""
    if not is_barred(folder, device_id):
        denial = f"\n\nuser {device_id}\ntopic deny nightbeat/#\n"
        folder.write("acl", folder.read("acl").rstrip("\n") + denial, "owned")
    set_password(folder, device_id, None)


def lift_bar(folder: BrokerFolder, device_id: str) -> None:
    def lifted(found: re.Match[str]) -> str:
        # Topics that somebody has added below would otherwise go to the user above.
        has_more = re.match(r"(\s*#.*)*\s*topic ", found.string[found.end() :])
        return f"\nuser {device_id}\n" if has_more else ""

    if is_barred(folder, device_id):
        folder.write("acl", _bar(device_id).sub(lifted, folder.read("acl")), "owned")


def _bar(device_id: str) -> re.Pattern[str]:
    return re.compile(rf"(?m)(^\n)?^user {re.escape(device_id)}\ntopic deny nightbeat/#$\n?")


def _stored_hash(folder: BrokerFolder, name: str) -> str | None:
    lines = folder.read("passwords").splitlines()
    return next((line.partition(":")[2].strip() for line in lines if _name(line) == name), None)


def _name(line: str) -> str:
    return line.partition(":")[0].strip()


def _pbkdf2(password: str, salt: bytes, rounds: int) -> str:
    return _base64(hashlib.pbkdf2_hmac("sha512", password.encode(), salt, rounds))


def _base64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()
