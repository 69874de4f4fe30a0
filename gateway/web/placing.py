"""Helps to find a good place for the bed sensor. A waveform never leaves the home."""

import math

from flask import Blueprint, redirect, render_template, request, url_for
from werkzeug import Response

from estimators.placing.reading import GOOD_SCORE, SETTLE_S, Reading, Verdict
from gateway.present import placing_text
from gateway.present.charts.waveform import waveform_chart
from gateway.recording.placing import (
    REQUEST_LASTS_S,
    read_reading,
    request_age_s,
    request_readings,
    withdraw_request,
)
from gateway.recording.status import Status
from gateway.web import context, forms, positions

blueprint = Blueprint("placing", __name__)

_STARTS_WITHIN_S = 15  # the service takes about three seconds to answer


@blueprint.get("/placing")
def placing() -> str:
    status, entered = context.status(), context.entered()
    live = status if status and status.is_live else None
    age_s = request_age_s(entered)
    return render_template(
        "placing.html",
        section="now",
        status=status,
        live=live,
        beds=[sensor for sensor in live.sensors if sensor.role == "bed"] if live else [],
        minutes_left=None if age_s is None else math.ceil((REQUEST_LASTS_S - age_s) / 60),
        is_starting=age_s is not None and age_s < _STARTS_WITHIN_S,
        reading=None if age_s is None else _reading(status),
        positions=positions.saved(entered),
        unsaved=request.args.get("unsaved"),
        longest_label=positions.LONGEST_LABEL,
        settle_s=SETTLE_S,
        good=GOOD_SCORE,
        text=placing_text,
        waveform_chart=waveform_chart,
    )


@blueprint.post("/placing/start")
def start() -> Response:
    forms.save(request_readings())
    return _back()


@blueprint.post("/placing/stop")
def stop() -> Response:
    forms.save(withdraw_request())
    return _back()


@blueprint.post("/placing/positions")
def save() -> Response:
    """The score is the one that is read here, and never one from the form."""
    label, reading = positions.tidy_label(request.form.get("label", "")), _reading(context.status())
    if reading is None or not reading.is_settled:
        return _back(unsaved=label)
    forms.save(positions.adding(context.entered(), label, reading.score), request_readings())
    return _back()


@blueprint.post("/placing/positions/clear")
def clear() -> Response:
    if removals := positions.clearing(context.entered()):
        forms.save(*removals)
    return _back()


def _reading(status: Status | None) -> Reading | None:
    if status is None or not status.is_live:
        return None
    if not any(sensor.role == "bed" and sensor.connected for sensor in status.sensors):
        return Reading(Verdict.NO_SIGNAL)
    return read_reading(context.database())


def _back(unsaved: str | None = None) -> Response:
    """The answer to a form does not refresh itself, so it must not hold a waveform."""
    return redirect(url_for("placing.placing", unsaved=unsaved), 303)
