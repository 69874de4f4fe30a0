"""Puts every page and download into the audit trail, whichever route gave it."""

import logging
import re
from concurrent.futures import Future
from typing import cast

from flask import Flask, Response, current_app, g, request
from werkzeug.exceptions import ServiceUnavailable

from gateway.common.terminal import printable
from gateway.web import context, failures
from gateway.web.clinic.trail import Trail
from storage.clinic.audit import Event

ACCOUNT_WAIT_S = 5.0  # a page that refreshes itself gives up after 13 s
OTHERS_WAIT_S = 2.0  # their page is shown either way, and its row is written when it can be
_LONGEST_SEARCH = 80
# By blueprint. That an episode's own page was opened would tell that the patient has AF.
_PAGES = {
    "homes": "list",
    "fleet": "fleet view",
    "pages": "night",
    "weeks": "weeks and months",
    "findings": "notices and episodes",
    "downloads": "report",
}
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_NOT_RECORDED = (
    "Each view has to be written to the audit trail first, and this one could not be. Try again. "
    "If it lasts, tell whoever set up Nightbeat: its log says why."
)

_log = logging.getLogger(__name__)


def keep(app: Flask) -> None:
    app.extensions["trail"] = Trail(app.config["NIGHTBEAT"].clinic)
    # The page has to say if its view is not recorded, so that is tried before it is rendered.
    app.context_processor(lambda: {"no_trail": _says_no_trail()})
    app.after_request(_withhold_unless_recorded)


def record(who: str, action: str) -> None:
    """For signing in and out, which do not depend on it."""
    _outcome(_trail().add(Event(who, action, address=request.remote_addr)), OTHERS_WAIT_S)


def _says_no_trail() -> bool:
    return _shows_something() and not _record_view() and _trail().is_failing


def _withhold_unless_recorded(response: Response) -> Response:
    if not _shows_something() or 300 <= response.status_code < 400:
        return response
    is_download = "Content-Disposition" in response.headers and request.method != "HEAD"
    if (_record_download() if is_download else _record_view()) or not _has_account():
        return response
    response.close()
    g.admitted = False
    g.pop("case", None)  # or the error page would name the patient
    return failures.answer(ServiceUnavailable(_NOT_RECORDED))


def _shows_something() -> bool:
    """An error page tells nothing, unless it is about a patient."""
    is_page = "failed" not in g and request.method != "OPTIONS"
    return bool(g.get("admitted")) and (is_page or "case" in g)


def _record_view() -> bool:
    if "view_recorded" not in g:
        search = "" if "case" in g else request.args.get("search", "").strip()
        if search:
            event = _event("searched", f"{_page()}: {printable(search[:_LONGEST_SEARCH])}")
        else:
            event = _event("viewed", _page())
        g.view_recorded = _outcome(_trail().add_unless_recent(event), _wait_s())
    return bool(g.view_recorded)


def _record_download() -> bool:
    what = f"{_page()} as {'PDF' if request.args.get('format') == 'pdf' else 'HTML'}"
    for limit in ("from", "to"):
        if _DATE.fullmatch(day := request.args.get(limit, "")):
            what += f" {limit} {day}"
    return _outcome(_trail().add(_event("downloaded", what)), _wait_s())


def _event(action: str, what: str) -> Event:
    case = g.get("case")
    patient, device_id = (case.patient, case.device_id) if case else (None, None)
    return Event(context.who(), action, what, patient, device_id, request.remote_addr)


def _page() -> str:
    name = request.blueprint or request.endpoint or ""
    return _PAGES.get(name, name)


def _outcome(stored: Future[bool], wait_s: float) -> bool:
    try:
        return stored.result(wait_s)
    except TimeoutError:
        _log.warning("The audit trail waits for the database, which is busy or slow to answer.")
        return False


def _wait_s() -> float:
    return ACCOUNT_WAIT_S if _has_account() else OTHERS_WAIT_S


def _has_account() -> bool:
    return "user" in g and bool(g.user.account_id)


def _trail() -> Trail:
    return cast(Trail, current_app.extensions["trail"])
