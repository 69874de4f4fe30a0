"""Asks who is there: by a form and a cookie, or by HTTP Basic for programs."""

import re
import threading
from contextlib import suppress
from urllib.parse import quote

from flask import Flask, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from itsdangerous import TimestampSigner
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Unauthorized

from gateway.common.errors import NightbeatError
from gateway.web.credentials import Accounts, Credentials, User
from gateway.web.failures import is_api
from gateway.web.password import read_hash
from gateway.web.sessions import LIFETIME_S, Sessions, owner_of, sessions_folder
from gateway.web.settings import Settings, is_loopback
from storage import StorageError

_COOKIE = "nightbeat_session"
_OPEN_ENDPOINTS = ("healthz", "login", "logout")
# Browsers read //x and /\x as another site, and drop tabs and line ends before they do.
_OWN_PATH = re.compile(r"/(?!/)[!-\[\]-~]{0,2000}")


def guard(app: Flask, settings: Settings, accounts: Accounts | None) -> None:
    """Close every route of `app`, present or future, but for the few that tell nothing.

    For a request that is let in, `g` has `admitted`; `user` if a password was needed; and
    `session` if it came by the form.
    """
    door = _Door(settings, accounts)
    app.before_request(door.admit)
    app.add_url_rule("/login", "login", door.login, methods=["GET", "POST"])
    app.add_url_rule("/logout", "logout", door.logout, methods=["POST"])
    app.context_processor(lambda: {"signed_in": "session" in g, "signed_in_as": g.get("user")})


def is_own_path(address: str) -> bool:
    return bool(_OWN_PATH.fullmatch(address))


def is_static() -> bool:
    return (request.endpoint or "").rpartition(".")[2] == "static"


class _Door:
    def __init__(self, settings: Settings, accounts: Accounts | None) -> None:
        self._settings, self._accounts = settings, accounts
        self._credentials = Credentials(settings.password_file, accounts)
        self._lock = threading.Lock()
        self._made_sessions: Sessions | None = None
        if settings.password_file is not None:  # what is wrong with these is said at the start
            read_hash(settings.password_file)
            self._sessions()

    def admit(self) -> ResponseReturnValue | None:
        if request.endpoint in _OPEN_ENDPOINTS or is_static():
            return None
        try:
            is_closed = self._is_closed()
        except StorageError:
            if request.endpoint is None:  # no route, so its error page tells nothing
                return None
            raise
        if is_closed:
            if user := self._signed_in():
                g.session = _session_id()
            elif not (user := self._by_basic()):
                return _turn_away()
            g.user = user
        g.admitted = True
        return None

    def login(self) -> ResponseReturnValue:
        wanted = request.values.get("next", "")
        if not is_own_path(wanted):
            wanted = request.script_root + "/"
        if not self._is_closed():
            return redirect(wanted, 303)
        if request.method != "POST":
            return self._form(wanted=wanted, unsaved="unsaved" in request.args)
        name, password = request.form.get("username", "").strip(), request.form.get("password", "")
        if not (user := self._credentials.check(name, password, single_with_any_name=False)):
            return self._form(wanted=wanted, wrong=True, name=name), 401
        self._credentials.record(user.name, "signed in")
        # Once its cookie is replaced, nobody could sign the old session out.
        self._sessions().end(_session_id())
        response = redirect(wanted, 303)
        response.set_cookie(
            _COOKIE,
            _signer(user).sign(self._sessions().begin(user.account_id)).decode(),
            max_age=LIFETIME_S,
            secure=request.is_secure,
            httponly=True,
            samesite="Lax",
        )
        return response

    def logout(self) -> ResponseReturnValue:
        with suppress(NightbeatError, StorageError):  # signing out must work whatever is broken
            if user := self._signed_in():
                self._credentials.record(user.name, "signed out")
        saved = self._sessions().end(_session_id())
        response = redirect(url_for("login", unsaved=None if saved else 1), 303)
        response.delete_cookie(_COOKIE, secure=request.is_secure, httponly=True, samesite="Lax")
        return response

    def _is_closed(self) -> bool:
        """Raises StorageError, and so lets nobody in, if only the database could tell."""
        if self._settings.password_file is not None or not is_loopback(self._settings.host):
            return True
        return self._accounts is None or self._accounts.are_in_use()

    def _signed_in(self) -> User | None:
        user = self._credentials.user(owner_of(_session_id()))
        is_genuine = user and _signer(user).validate(request.cookies.get(_COOKIE, ""), LIFETIME_S)
        return user if is_genuine and self._sessions().is_open(_session_id()) else None

    def _by_basic(self) -> User | None:
        if not (basic := request.authorization) or basic.type != "basic":
            return None
        name, password = basic.username or "", basic.password or ""
        return self._credentials.check(name, password, single_with_any_name=True)

    def _form(self, **values: object) -> str:
        has_single, asks_name = self._settings.password_file is not None, True
        with suppress(StorageError):
            asks_name = not has_single or bool(self._accounts and self._accounts.are_in_use())
        return render_template("login.html", asks_name=asks_name, has_single=has_single, **values)

    def _sessions(self) -> Sessions:
        """Made at first use, as a page that asks for no password needs no folder."""
        with self._lock:
            if self._made_sessions is None:
                beside = self._settings.password_file or self._settings.clinic
                folder = sessions_folder(None if isinstance(beside, str) else beside)
                self._made_sessions = Sessions(folder)
            return self._made_sessions


def _turn_away() -> ResponseReturnValue:
    if is_api() or request.authorization:
        # A challenge to the page's own script would open the browser's password box.
        from_script = request.headers.get("Sec-Fetch-Dest") == "empty" or bool(_session_id())
        challenge = None if from_script else WWWAuthenticate("basic", {"realm": "Nightbeat"})
        raise Unauthorized("The password is missing or wrong.", www_authenticate=challenge)
    if request.method == "POST":  # its address is no page to come back to
        return redirect(url_for("login", unsent=1), 303)
    wanted = quote(request.script_root + request.path)
    if request.query_string:
        wanted += "?" + quote(request.query_string, safe="%&=+")
    return redirect(url_for("login", next=None if wanted == "/" else wanted), 303)


def _session_id() -> str:
    """Unverified, so that signing out works even while the password's file cannot be read."""
    return request.cookies.get(_COOKIE, "").partition(".")[0]


def _signer(user: User) -> TimestampSigner:
    """Keyed by the hash, so a session outlasts a restart and ends with its password."""
    key = user.password_hash
    return TimestampSigner(key, "session", key_derivation="hmac", digest_method="sha256")
