"""Puts the web application together."""

from importlib.resources import files

from flask import Flask, Response, request, send_file

from estimators.night.figure_catalogue import FIGURES
from estimators.night.stage_figures import STAGE_FIGURES
from estimators.night.units import duration
from estimators.night.versions import analysed_by_text
from gateway.present import charts, figure_text, finding_text, wording
from gateway.web import (
    access,
    answers,
    api,
    context,
    downloads,
    failures,
    finding_api,
    finding_pages,
    forms,
    going_on,
    hosts,
    message_state,
    notes,
    now,
    pages,
    placing,
    settings_page,
    their_data,
    weeks,
)
from gateway.web.settings import Settings

_LARGEST_BODY_BYTES = 16_384  # the largest form is a note
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; manifest-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Permissions-Policy": "camera=(), microphone=(), geolocation=()",
    "Referrer-Policy": "same-origin",  # under no-referrer our own forms would hide their Origin
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


def create_app(settings: Settings) -> Flask:
    app = Flask("gateway.web")
    app.config.update(NIGHTBEAT=settings, MAX_CONTENT_LENGTH=_LARGEST_BODY_BYTES)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.globals.update(
        words=wording,
        charts=charts,
        catalogue=FIGURES,
        stage_of=STAGE_FIGURES,
        duration=duration,
        figure_text=figure_text,
        finding_text=finding_text,
        analysed_by_text=analysed_by_text,
        present=going_on.present,
        recipient_lines=message_state.recipient_lines,
    )
    app.after_request(_add_headers)  # the first runs last, after any that replaces the response
    hosts.guard(app, settings)
    if settings.clinic is not None:
        from gateway.web.clinic.accounts import ClinicAccounts

        access.guard(app, settings, ClinicAccounts())
    elif settings.password_file is not None:
        access.guard(app, settings, None)
    forms.guard(app)
    failures.explain(app)
    if settings.clinic is None:
        read = pages, weeks, finding_pages, now, api, finding_api, downloads, their_data
        for module in (*read, notes, answers, settings_page, placing):
            app.register_blueprint(module.blueprint)
    else:
        from gateway.web.clinic.mount import mount  # a home need not load the clinic's storage

        mount(app, (m.blueprint for m in (pages, weeks, finding_pages, downloads)))
    app.add_url_rule("/static/charts.css", "charts.static", _charts_css)
    app.add_url_rule("/healthz", "healthz", lambda: Response("ok\n", mimetype="text/plain"))
    app.teardown_request(context.close_source)
    return app


def _charts_css() -> Response:
    """It lies beside the charts, as the reports use it too."""
    return send_file(str(files("gateway.present.charts") / "charts.css"))


def _add_headers(response: Response) -> Response:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)
    if not request.is_secure:  # browsers ignore it there, and complain
        del response.headers["Cross-Origin-Opener-Policy"]
    if not access.is_static():
        response.headers["Cache-Control"] = "no-store"
    return response
