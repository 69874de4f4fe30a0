"""Reads secrets and trusted certificates. Raises OSError with the cause and the cure."""

import ssl
from pathlib import Path

_LONGEST_SECRET = 65535  # MQTT's limit for a password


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
