"""Lets a request change something only if it comes from one of our own forms, and saves it."""

import hmac
import logging
import re
import secrets
from urllib.parse import urlsplit

from flask import Flask, Response, abort, g, request
from markupsafe import Markup

from estimators.night.entered import Entry
from gateway.web import context
from gateway.web.access import is_own_path
from gateway.web.failures import NotSaved
from gateway.web.fields import Fields
from gateway.web.settings import is_loopback
from storage import StorageError

_COOKIE, _FIELD = "nightbeat_form", "csrf_token"
_COOKIE_LIFE_S = 400 * 86_400  # as long as a browser allows
_SECRET = re.compile(r"[\w-]{43}", re.ASCII)
# Both were released without a token. They change no data, and `hosts` checks their origin.
_WITHOUT_TOKEN = ("login", "logout")
_EXPIRED = "This form is out of date, so nothing was saved. Go back, reload the page and try again."
_NEEDS_PASSWORD = (
    "To change anything from another device, the page needs a password. "
    "Ask whoever set up Nightbeat to set one."
)
NOT_SAVED = (
    "This could not be saved, and nothing was changed. Try again. If it lasts, tell whoever set "
    "up Nightbeat: its log says why."
)

_log = logging.getLogger(__name__)


def guard(app: Flask) -> None:
    """Every route that takes more than GET, present or future, needs `csrf_field()` in its form."""

    @app.before_request
    def refuse_forgeries() -> None:
        reads = request.method in ("GET", "HEAD", "OPTIONS")
        if reads or request.endpoint is None or request.endpoint in _WITHOUT_TOKEN:
            return
        if "user" in g and "session" not in g:
            abort(403, "Only somebody who has signed in on the page can change anything.")
        if "user" not in g and not _is_from_this_computer():
            abort(403, _NEEDS_PASSWORD)
        sent = request.form.get(_FIELD, "").encode()
        if not (secret := _secret()) or not hmac.compare_digest(sent, _token(secret).encode()):
            abort(403, _EXPIRED)

    app.jinja_env.globals["csrf_field"] = _field
    app.after_request(_give_secret)


def saved(fields: Fields, *entries: Entry) -> bool:
    """If not, `fields` says so, and the form can be shown again with what was typed."""
    try:
        context.enter(*entries)
    except StorageError as error:
        _log.warning("%s", error)
        fields.refuse("", NOT_SAVED)
        return False
    return True


def save(*entries: Entry) -> None:
    """For a form with nothing typed in it."""
    if not saved(Fields(), *entries):
        raise NotSaved(NOT_SAVED)


def way_back() -> str | None:
    """The page that the form was on, if it says."""
    wanted = request.form.get("return_to", "")
    return wanted if is_own_path(wanted) else None


def _is_from_this_computer() -> bool:
    """A reverse proxy connects from loopback too, but on behalf of others."""
    host = urlsplit(f"//{request.host}").hostname or ""
    forwarded = any(name in request.headers for name in ("Forwarded", "X-Forwarded-For"))
    return is_loopback(host) and is_loopback(request.remote_addr or "") and not forwarded


def _secret() -> str:
    secret = request.cookies.get(_COOKIE, "")
    return secret if _SECRET.fullmatch(secret) else ""


def _token(secret: str) -> str:
    """Bound to the session, since a server on another port of this host can set our cookies."""
    return hmac.digest(secret.encode(), g.get("session", "").encode(), "sha256").hex()


def _field() -> Markup:
    secret = _secret() or g.setdefault("new_form_secret", secrets.token_urlsafe(32))
    return Markup('<input type="hidden" name="{}" value="{}">').format(_FIELD, _token(secret))


def _give_secret(response: Response) -> Response:
    if secret := g.get("new_form_secret"):
        response.set_cookie(
            _COOKIE,
            secret,
            max_age=_COOKIE_LIFE_S,
            secure=request.is_secure,
            httponly=True,
            samesite="Lax",
        )
    return response
