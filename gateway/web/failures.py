"""Error pages in plain words, and errors as JSON for the API."""

import logging

from flask import Flask, Response, g, jsonify, make_response, render_template, request
from werkzeug.exceptions import HTTPException, InternalServerError, ServiceUnavailable

from gateway.common.errors import NightbeatError
from gateway.common.journal import describe_fault
from storage import StorageError

_WORDS = {
    400: ("That address is not quite right", "Check it, or start again from the first page."),
    401: ("The password is needed", "Sign in and try again."),
    403: ("Nothing was changed", "Go back, reload the page and try again."),
    404: ("There is no such page", "The address may be mistyped or out of date."),
    429: ("Please wait a little", "Try again in a few minutes."),
    500: ("This page could not be shown", "The fault is Nightbeat’s. Nothing stored was changed."),
    503: (
        "The nights cannot be shown just now",
        "Try again in a minute. If this lasts, tell whoever set up Nightbeat: its log says why.",
    ),
}
_OTHER_WORDS = ("That did not work", "Start again from the first page.")

_log = logging.getLogger(__name__)


class NotSaved(ServiceUnavailable):
    """The page works, but a change could not be stored."""


def explain(app: Flask) -> None:
    app.register_error_handler(HTTPException, answer)
    for code in (401, 429):  # by code, or a blueprint's own handler would drop their headers
        app.register_error_handler(code, answer)
    app.register_error_handler(Exception, _log_and_answer)


def is_api() -> bool:
    return request.path.startswith("/api/")


def _log_and_answer(error: Exception) -> Response:
    if isinstance(error, NightbeatError | StorageError):
        _log.warning("%s", error)
        return answer(ServiceUnavailable())
    _log.error("%s", describe_fault(error))
    return answer(InternalServerError())


def answer(error: HTTPException) -> Response:
    g.failed = True
    code = error.code or 500
    heading, advice = _WORDS.get(403 if isinstance(error, NotSaved) else code, _OTHER_WORDS)
    if error.description and error.description != type(error).description:
        advice = error.description
    if is_api():
        response = jsonify(error=advice)
    else:
        response = make_response(render_template("error.html", heading=heading, advice=advice))
    response.status_code = code
    response.headers.extend([pair for pair in error.get_headers() if pair[0] != "Content-Type"])
    return response
