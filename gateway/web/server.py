"""Serves the page with Cheroot until stopped."""

import ctypes
import errno
import gc
import logging
import signal
import socket
import ssl
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from cheroot import wsgi
from cheroot.server import HTTPConnection
from cheroot.ssl.builtin import BuiltinSSLAdapter

from gateway.common.errors import NightbeatError
from gateway.common.journal import start_logging
from gateway.web.app import create_app
from gateway.web.settings import Settings, is_loopback
from storage import StorageError

_THREADS = 8  # a browser opens up to six connections, and an unused one holds a thread
_WAITING_CONNECTIONS = 64
_LARGEST_HEAD_BYTES = _LARGEST_BODY_BYTES = 65_536
_STOP_POLL_S = 0.2
_COLLECT_AFTER = 700  # Python's own default: unlike an analysis, each request leaves cycles behind
_M_ARENA_MAX = -8  # from malloc.h

_log = logging.getLogger(__name__)


def serve(settings: Settings, *, silent_client_s: int = 10) -> None:
    """Print the address, then serve until SIGINT or SIGTERM. Call from the main thread.

    A client that sends nothing for `silent_client_s` is hung up on, as it holds a thread.
    """
    start_logging()
    _keep_memory_small()
    server = _listen(settings, silent_client_s)
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: signals.append(number))
    thread = threading.Thread(target=server.serve)
    thread.start()
    try:
        url = _url(settings, int(server.bind_addr[1]))
        print(f"The page is at {url} (Ctrl-C stops it)", flush=True)
        while not signals and thread.is_alive():
            time.sleep(_STOP_POLL_S)
    finally:
        server.stop()
        thread.join()
    if not signals:
        raise NightbeatError("The web server stopped by itself. Start it again.")


def _keep_memory_small() -> None:
    gc.set_threshold(_COLLECT_AFTER)
    # glibc gives each thread a heap of its own, and each would keep a request's 3 MB.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)


def _listen(settings: Settings, silent_client_s: int) -> "_Server":
    if not is_loopback(settings.host):
        _require_password(settings)
        if settings.certificate_file is None:
            _log.warning("No certificate: the password and the nights travel unencrypted.")
    server = _Server(
        (settings.host, settings.port),
        create_app(settings),
        numthreads=_THREADS,
        server_name="Nightbeat",
        request_queue_size=_WAITING_CONNECTIONS,
        timeout=silent_client_s,
        shutdown_timeout=1,
    )
    server.max_request_header_size = _LARGEST_HEAD_BYTES
    server.max_request_body_size = _LARGEST_BODY_BYTES
    server.ConnectionClass = _Connection
    if settings.certificate_file is not None:
        server.ssl_adapter = _tls(settings.certificate_file, settings.key_file)
    try:
        server.prepare()
    except (OSError, UnicodeError):
        cure = {
            errno.EADDRINUSE: "the port is in use, perhaps by another `nightbeat serve`. "
            "Stop that, or choose another port with --port or under [web]",
            errno.EACCES: "only root may use that port. Choose one from 1024 up",
        }.get(server.bind_errno, "this computer has no such address. 0.0.0.0 means all it has")
        raise NightbeatError(
            f"Cannot listen on {settings.host} port {settings.port}: {cure}."
        ) from None
    return server


def _require_password(settings: Settings) -> None:
    if settings.password_file is not None:
        return
    cure = "Name a password_file under [web], run `nightbeat password --config FILE`, and serve "
    cure += "with --config FILE."
    if settings.clinic is not None:
        from storage.clinic import accounts, open_clinic

        with suppress(StorageError), open_clinic(settings.clinic, read_only=True) as store:
            if accounts.ever_any(store):
                return
        cure = "No account was found: add one with `nightbeat users add NAME --config FILE`."
    raise NightbeatError(
        f"Listening on {settings.host!r} would show the nights to others, so it needs a "
        f"password. {cure}"
    )


def _tls(certificate: Path, key: Path | None) -> BuiltinSSLAdapter:
    try:
        # Tried here with an empty passphrase, as OpenSSL would wait for one to be typed.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, "")
        return _LateHandshake(str(certificate), str(key or certificate))
    except OSError as error:
        reason = "" if isinstance(error, ssl.SSLError) else f": {error.strerror}"
        raise NightbeatError(
            f"Cannot use the certificate {certificate} with the key in {key or certificate}"
            f"{reason}. Give readable PEM files that belong together, with no passphrase."
        ) from None


def _url(settings: Settings, port: int) -> str:
    host = settings.host
    if host in ("0.0.0.0", "::"):
        host = f"{socket.gethostname().partition('.')[0]}.local"
    scheme = "https" if settings.certificate_file else "http"
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/"


class _Server(wsgi.Server):
    bind_errno = 0  # Cheroot keeps only the text of a failure to bind

    def bind(self, family: Any, type: Any, proto: int = 0) -> Any:
        try:
            return super().bind(family, type, proto)
        except OSError as error:
            self.bind_errno = error.errno or 0
            raise

    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        """Lesser messages are about clients that went away. A traceback may quote a reading."""
        if level >= logging.ERROR:
            _log.error("The web server could not finish a request.")


class _LateHandshake(BuiltinSSLAdapter):
    """Cheroot shakes hands in its one accepting thread, where a silent client stalls everyone."""

    def wrap(self, sock: Any) -> Any:
        wrapped = self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        return wrapped, {"wsgi.url_scheme": "https", "HTTPS": "on"}


class _Connection(HTTPConnection):
    def communicate(self) -> bool:
        if isinstance(self.socket, ssl.SSLSocket) and self.socket.version() is None:
            try:
                self.socket.do_handshake()
            except OSError:
                return False
        return bool(super().communicate())  # type: ignore[no-untyped-call]
