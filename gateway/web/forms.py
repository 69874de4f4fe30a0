"""Lets a request change something only if it comes from one of our own forms."""

import hmac
import re
import secrets

from flask import Flask, Response, abort, g, request
from markupsafe import Markup

from gateway.web.settings import Settings

_COOKIE, _FIELD = "nightbeat_form", "csrf_token"
_COOKIE_LIFE_S = 400 * 86_400  # as long as a browser allows
_SECRET = re.compile(r"[\w-]{43}", re.ASCII)
# Both were released without a token. They change no data, and `hosts` checks their origin.
_WITHOUT_TOKEN = ("login", "logout")
_EXPIRED = "This form is out of date, so nothing was saved. Go back, reload the page and try again."


def guard(app: Flask, settings: Settings) -> None:
    """Every route that takes more than GET, present or future, needs `csrf_field()` in its form."""

    @app.before_request
    def refuse_forgeries() -> None:
        reads = request.method in ("GET", "HEAD", "OPTIONS")
        if reads or request.endpoint is None or request.endpoint in _WITHOUT_TOKEN:
            return
        if settings.password_file is not None and not g.get("signed_in"):
            abort(403, "Only somebody who has signed in on the page can change anything.")
        sent = request.form.get(_FIELD, "").encode()
        if not (secret := _secret()) or not hmac.compare_digest(sent, _token(secret).encode()):
            abort(403, _EXPIRED)

    app.jinja_env.globals["csrf_field"] = _field
    app.after_request(_give_secret)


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
