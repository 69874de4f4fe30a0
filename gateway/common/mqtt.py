"""A broker's settings, and a client that is connected to it."""

import base64
import re
import secrets
import ssl
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gateway.common.credentials import (
    explain_distrust,
    read_credential_name,
    read_secret,
    secret_path,
    verifying_context,
)

if TYPE_CHECKING:
    from paho.mqtt.client import Client
    from paho.mqtt.properties import Properties
    from paho.mqtt.reasoncodes import ReasonCode

    from gateway.common.toml_table import Table

_TLS_FILES = ("ca_file", "cert_file", "key_file")
BROKER_KEYS = (
    "host",
    "port",
    "tls",
    *_TLS_FILES,
    "username",
    "password_file",
    "password_credential",
)
_PORT, _TLS_PORT = 1883, 8883
_ANSWER_S = 5.0
_KEEPALIVE_S = 10  # paho also allows the TLS handshake this long
# A certificate's first and last moment, as DER has them up to the year 2049.
_VALIDITY = re.compile(rb"\x30\x1e\x17\x0d\d{12}Z\x17\x0d(\d{12})Z")


@dataclass(frozen=True)
class Broker:
    """Holds no secret. Files are read at each connection, so renewing one needs no restart."""

    host: str
    port: int
    tls: bool
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None
    password_credential: str | None = None

    def __str__(self) -> str:
        return f"{self.host} port {self.port}"


def read_broker(table: "Table") -> Broker:
    """The caller allows `BROKER_KEYS`, with any keys of its own."""
    tls = table.flag("tls", default=True)
    for key in _TLS_FILES:
        if key in table and not tls:
            table.fail(key, "is of no use with tls = false. Remove one of the two.")
    for key, needed in (
        ("key_file", "cert_file"),
        ("password_file", "username"),
        ("password_credential", "username"),
    ):
        if key in table and needed not in table:
            table.fail(key, f"needs {needed!r} beside it. Add that.")
    credential = read_credential_name(table, "password")
    files = {key: table.file(key) for key in (*_TLS_FILES, "password_file") if key in table}
    return Broker(
        table.host("host"),
        table.port("port", _TLS_PORT if tls else _PORT),
        tls,
        username=table.text("username") if "username" in table else None,
        password_credential=credential,
        **files,
    )


def connect(
    broker: Broker, *, client_id: str | None = None, will: tuple[str, str] | None = None
) -> "Client":
    """A client with a clean session that the broker has accepted.

    The caller runs its loop, and disconnects it. Raises OSError, with the cause and the cure.
    """
    client = _new_client(broker, client_id)
    if will:  # a topic, and what the broker is to retain on it if this client vanishes
        client.will_set(*will, qos=1, retain=True)
    _greet(client, broker, None)
    return client


def connect_v5(
    broker: Broker, *, limits: "Properties | None" = None, manual_ack: bool = False
) -> tuple["Client", "Properties | None"]:
    """Like `connect`, in MQTT 5. Tells the broker our `limits`, and gives its own."""
    from paho.mqtt.client import MQTTv5

    client = _new_client(broker, None, protocol=MQTTv5, manual_ack=manual_ack)
    return client, _greet(client, broker, limits)


def _new_client(broker: Broker, client_id: str | None, **options: Any) -> "Client":
    from paho.mqtt.client import Client
    from paho.mqtt.enums import CallbackAPIVersion

    client_id = client_id or f"nightbeat{secrets.token_hex(7)}"  # every broker takes 23 letters
    client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False, **options)
    client.connect_timeout = _ANSWER_S
    if broker.tls:
        client.tls_set_context(_tls_context(broker))
    if broker.username:
        client.username_pw_set(broker.username, _password(broker))
    return client


def _greet(client: "Client", broker: Broker, limits: "Properties | None") -> "Properties | None":
    answers: list[tuple[ReasonCode, Properties | None]] = []
    client.on_connect = lambda _client, _data, _flags, reason, more: answers.append((reason, more))
    try:
        client.connect(broker.host, broker.port, _KEEPALIVE_S, properties=limits)
    except OSError as error:
        raise OSError(_explain(broker, error)) from None
    deadline_s = time.monotonic() + _ANSWER_S
    while not answers and time.monotonic() < deadline_s:
        if client.loop(0.2):
            break
    client.on_connect = None
    if answers and not answers[0][0].is_failure:
        return answers[0][1]
    client.disconnect()
    if answers:
        raise OSError(f"The broker refused: {answers[0][0]}. Check 'username' and the password.")
    if broker.cert_file:
        raise OSError(_explain_own_certificate(broker.cert_file))
    raise OSError(
        "The broker did not accept the connection. Check 'port' and 'tls', and whether it wants "
        "a client certificate ('cert_file')."
    )


def _explain(broker: Broker, error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return explain_distrust(error, "broker", "host")
    if broker.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        return "TLS failed. Check 'port' and 'cert_file'; for a broker without TLS set tls = false."
    return f"{error.strerror or error}. Check that the broker runs, and 'host' and 'port'."


def _explain_own_certificate(path: Path) -> str:
    """The broker's reason is often lost when it hangs up, so the date is read here."""
    pem = re.search(rb"BEGIN CERTIFICATE-+([^-]*)", path.read_bytes())
    dates = pem and _VALIDITY.search(base64.b64decode(pem[1]))
    if dates and (end := time.strptime(dates[1].decode(), "%y%m%d%H%M%S")) < time.gmtime():
        return f"{path} expired on {time.strftime('%Y-%m-%d', end)}. Get a new 'cert_file'."
    return (
        f"The broker did not accept {path}. Check that 'cert_file' is from an authority that the "
        "broker trusts, and 'port'."
    )


def _tls_context(broker: Broker) -> ssl.SSLContext:
    context = verifying_context(broker.ca_file)
    if broker.cert_file:
        try:
            # With no password given, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(broker.cert_file, broker.key_file, password="")
        except OSError as error:
            raise OSError(
                f"Cannot use {broker.cert_file} and its key: {error.strerror}. Give 'cert_file' "
                "and 'key_file' a matching PEM pair, with no passphrase."
            ) from None
    return context


def _password(broker: Broker) -> str | None:
    path = secret_path(broker.password_file, broker.password_credential, "password")
    return read_secret(path, "password") if path else None
