"""Asks for the password: by a form and a cookie, or by HTTP Basic for programs."""

import hmac
import logging
import math
import re
import secrets
from pathlib import Path
from urllib.parse import quote

from flask import Flask, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from itsdangerous import TimestampSigner
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import TooManyRequests, Unauthorized

from gateway.web.attempts import Attempts, TooManyAttemptsError
from gateway.web.failures import is_api
from gateway.web.password import matches, read_hash
from gateway.web.sessions import LIFETIME_S, Sessions, sessions_folder

_COOKIE = "nightbeat_session"
_OPEN_ENDPOINTS = ("healthz", "login", "logout")
# Browsers read //x and /\x as another site, and drop tabs and line ends before they do.
_OWN_PATH = re.compile(r"/(?!/)[!-\[\]-~]{0,2000}")

_log = logging.getLogger(__name__)


def guard(app: Flask, password_file: Path) -> None:
    """Close every route of `app`, present or future, but for the few that tell nothing."""
    read_hash(password_file)  # a missing password is reported at the start
    door = _Door(password_file)
    app.before_request(door.admit)
    app.add_url_rule("/login", "login", door.login, methods=["GET", "POST"])
    app.add_url_rule("/logout", "logout", door.logout, methods=["POST"])
    app.context_processor(lambda: {"signed_in": g.get("signed_in", False)})


def is_own_path(address: str) -> bool:
    return bool(_OWN_PATH.fullmatch(address))


def is_static() -> bool:
    return (request.endpoint or "").rpartition(".")[2] == "static"


class _Door:
    """Reads the file at each request, so a new password holds at once."""

    def __init__(self, password_file: Path) -> None:
        self._file = password_file
        self._attempts = Attempts()
        self._sessions = Sessions(sessions_folder(password_file))
        self._key = secrets.token_bytes(32)
        self._last_right = b""  # spares a program the slow hash at each request

    def admit(self) -> ResponseReturnValue | None:
        if request.endpoint in _OPEN_ENDPOINTS or is_static():
            return None
        cookie = request.cookies.get(_COOKIE, "")
        is_genuine = _signer(read_hash(self._file)).validate(cookie, LIFETIME_S)
        g.signed_in = is_genuine and self._sessions.is_open(_session_id())
        if g.signed_in:
            g.session = _session_id()
            return None
        basic = request.authorization
        if basic and basic.type == "basic" and self._is_right(basic.password or ""):
            return None
        if is_api() or basic:
            # A challenge to the page's own script would open the browser's password box.
            from_script = request.headers.get("Sec-Fetch-Dest") == "empty" or bool(cookie)
            challenge = None if from_script else WWWAuthenticate("basic", {"realm": "Nightbeat"})
            raise Unauthorized("The password is missing or wrong.", www_authenticate=challenge)
        if request.method == "POST":  # its address is no page to come back to
            return redirect(url_for("login", unsent=1), 303)
        wanted = quote(request.script_root + request.path)
        if request.query_string:
            wanted += "?" + quote(request.query_string, safe="%&=+")
        return redirect(url_for("login", next=None if wanted == "/" else wanted), 303)

    def login(self) -> ResponseReturnValue:
        wanted = request.values.get("next", "")
        if not is_own_path(wanted):
            wanted = request.script_root + "/"
        if request.method != "POST":
            return render_template("login.html", wanted=wanted, unsaved="unsaved" in request.args)
        signer = _signer(read_hash(self._file))
        if not self._is_right(request.form.get("password", "")):
            return render_template("login.html", wanted=wanted, wrong=True), 401
        self._sessions.end(_session_id())  # once its cookie is replaced, nobody could sign it out
        response = redirect(wanted, 303)
        response.set_cookie(
            _COOKIE,
            signer.sign(self._sessions.begin()).decode(),
            max_age=LIFETIME_S,
            secure=request.is_secure,
            httponly=True,
            samesite="Lax",
        )
        return response

    def logout(self) -> ResponseReturnValue:
        saved = self._sessions.end(_session_id())
        response = redirect(url_for("login", unsaved=None if saved else 1), 303)
        response.delete_cookie(_COOKIE, secure=request.is_secure, httponly=True, samesite="Lax")
        return response

    def _is_right(self, password: str) -> bool:
        address = request.remote_addr or ""
        try:
            right = self._attempts.judge(address, lambda: self._matches(password))
        except TooManyAttemptsError as error:
            minutes = math.ceil(error.wait_s / 60)
            raise TooManyRequests(
                f"Too many wrong passwords. Try again in {minutes} minute{'s' * (minutes > 1)}.",
                retry_after=math.ceil(error.wait_s),
            ) from None
        if not right:
            _log.warning("A wrong password came from %s.", address)
        return right

    def _matches(self, password: str) -> bool:
        stored = read_hash(self._file)
        mark = hmac.digest(self._key, (stored + password).encode(), "sha256")
        if not (hmac.compare_digest(mark, self._last_right) or matches(stored, password)):
            return False
        self._last_right = mark
        return True


def _session_id() -> str:
    """Unverified, so that signing out works even while the password's file cannot be read."""
    return request.cookies.get(_COOKIE, "").partition(".")[0]


def _signer(stored_hash: str) -> TimestampSigner:
    """Keyed by the hash, so a session outlasts a restart and ends with its password."""
    return TimestampSigner(stored_hash, "session", key_derivation="hmac", digest_method="sha256")
