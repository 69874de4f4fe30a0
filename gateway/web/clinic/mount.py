"""Serves the clinic's own pages, and the caregiver's pages under each patient and home."""

from collections.abc import Iterable

from flask import Blueprint, Flask

from gateway.web.clinic import audit, fleet, review, scope, triage


def mount(app: Flask, per_case: Iterable[Blueprint]) -> None:
    scope.keep(app)
    audit.keep(app)
    app.register_blueprint(triage.blueprint)
    app.register_blueprint(fleet.blueprint)
    for blueprint in (*per_case, review.blueprint):
        app.register_blueprint(blueprint, url_prefix=scope.PREFIX)
