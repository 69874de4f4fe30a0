"""Reads secrets and trusted certificates. Raises OSError with the cause and the cure."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gateway.common.toml_table import Table

URL_KEYS = ("url", "url_file", "url_credential")
_LONGEST_SECRET = 65535  # MQTT's limit for a password


@dataclass(frozen=True)
class SecretUrl:
    """One of the three is given. A file is read at each use, so renewing it needs no restart."""

    text: str | None = field(default=None, repr=False)
    file: Path | None = None
    credential: str | None = None

    @property
    def only_systemd_has_it(self) -> bool:
        return self.credential is not None and "CREDENTIALS_DIRECTORY" not in os.environ

    def read(self) -> str:
        path = secret_path(self.file, self.credential, "url")
        return (read_secret(path, "URL") if path else self.text or "").strip()


def read_secret_url(table: "Table") -> SecretUrl:
    """The caller allows `URL_KEYS`. Raises NightbeatError, which never quotes a URL."""
    given = [key for key in URL_KEYS if key in table]
    if not given:
        table.fail("url", "is missing. Add it, or 'url_file' or 'url_credential'.")
    key, *others = given
    if others:
        table.fail(key, f"and {others[0]!r} are both given. Keep one.")
    value = table.secret_text(key)
    if key == "url":
        if "://" not in value:
            table.fail(key, "is not a URL. It must begin with its kind and ://.")
        return SecretUrl(text=value)
    if "://" in value:
        table.fail(key, "holds a URL. Give it the name of what holds the URL, or use 'url'.")
    if key == "url_file":
        return SecretUrl(file=table.file(key))
    return SecretUrl(credential=read_credential_name(table, "url"))


def read_credential_name(table: "Table", secret: str) -> str | None:
    """The setting `secret`_credential, which stands in place of `secret`_file."""
    key, file_key = f"{secret}_credential", f"{secret}_file"
    name = table.text(key) if key in table else None
    if name and file_key in table:
        table.fail(key, f"and {file_key!r} are both given. Keep one.")
    if name and "/" in name:
        table.fail(key, f"is a path. Give a name, or use {file_key!r}.")
    return name


def secret_path(file: Path | None, credential: str | None, secret: str) -> Path | None:
    """Where the secret lies that `secret`_file or `secret`_credential names."""
    if not credential:
        return file
    if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
        raise OSError(
            f"systemd passed no credential. Add LoadCredential={credential}:FILE to the unit, or "
            f"use '{secret}_file'. At a terminal, set CREDENTIALS_DIRECTORY to its folder."
        )
    return Path(folder, credential)


def read_secret(path: Path, what: str) -> str:
    """The file's one line. No message quotes it."""
    try:
        with path.open("rb") as file:
            raw = file.read(_LONGEST_SECRET + 1)
    except OSError as error:
        raise OSError(
            f"Cannot read the {what} in {path}: {error.strerror}. Check its path and owner."
        ) from None
    try:
        secret = raw.decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        secret = ""
    if not secret.strip() or not secret.isprintable() or len(raw) > _LONGEST_SECRET:
        raise OSError(f"{path} holds no {what}. Write only the {what} in it, as one line of UTF-8.")
    return secret


def verifying_context(ca_file: Path | None) -> ssl.SSLContext:
    """Trusts `ca_file`, or else the system's authorities."""
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        why = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise OSError(f"Cannot use {ca_file}: {why}. Give 'ca_file' a PEM certificate.") from None


def explain_distrust(error: ssl.SSLCertVerificationError, peer: str, setting: str) -> str:
    return (
        f"The {peer}'s certificate is not trusted: {error.verify_message.rstrip('.')}. Check "
        f"'ca_file', that {setting!r} has the name in the certificate, and this computer's date."
    )
