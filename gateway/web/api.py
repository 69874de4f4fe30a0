"""The JSON API. docs/reference/api.md is its promise: within a version, fields are only added."""

from dataclasses import asdict
from typing import Any

from flask import Blueprint, abort, request

from estimators.night.stage_figures import STAGE_FIGURES
from estimators.night.usual import compared
from estimators.night.versions import joined
from estimators.night.views import NightRow
from gateway.present import charts
from gateway.recording.status import Status
from gateway.web import asked, context

blueprint = Blueprint("api", __name__, url_prefix="/api/v1")


@blueprint.get("/nights")
def nights() -> dict[str, Any]:
    if request.args.keys() - {"from", "to"}:
        abort(400, "The only parameters are `from` and `to`.")
    first, last = (day.isoformat() if day else None for day in asked.dates())
    rows = context.source().rows(first, last)
    version = joined(*(row.nightbeat_version for row in rows)) or None
    return {"nights": list(map(_in_brief, rows)), "nightbeat_version": version}


def _in_brief(row: NightRow) -> dict[str, Any]:
    """With each night's stages or its version, a year would be over its budget of 300 kB."""
    figures = {key: value for key, value in row.figures.items() if key not in STAGE_FIGURES}
    brief = row.as_dict() | {"figures": figures}
    del brief["nightbeat_version"]
    return brief


@blueprint.get("/nights/<night_id>")
def night(night_id: str) -> dict[str, Any]:
    source = context.source()
    night_id = source.current_id(night_id)
    if not (found := source.night(night_id)):
        abort(404, "There is no such night. Take an `id` from the list of nights.")
    timeline, ranges = source.timeline(night_id), source.usual(night_id)
    return {
        "id": night_id,
        "set_aside": found.is_set_aside(source.entered),
        "summary": compared(found, ranges).as_dict(),
        "usual": {name: asdict(usual) for name, usual in ranges.items()},
        "timeline": timeline.as_dict() | {"moving_s": charts.movement_s(found, timeline)},
    }


@blueprint.get("/nights/<night_id>/episodes/<int:index>")
def episode(night_id: str, index: int) -> dict[str, Any]:
    source = context.source()
    if not (found := source.episode(*source.current_episode(night_id, index))):
        abort(404, "There is no such episode. Count a night's `af_episodes` from 0.")
    return found.as_dict()


@blueprint.get("/now")
def now() -> dict[str, Any]:
    """Old readings are withheld, so that a stopped gateway cannot pass for a steady pulse."""
    status = context.status()
    live = status if status and status.is_live else None
    return {
        "live": live is not None,
        "age_s": status and round(status.age_s, 1),
        "simulated": status and status.simulated,
        "in_bed": live and live.in_bed,
        "heart_bpm": live and live.heart_bpm,
        "breaths_per_min": live and live.breaths_per_min,
        **(status or Status()).times_of_readings(),
        "sensors": [
            {"role": sensor.role, "state": sensor.state, "connected": sensor.connected}
            for sensor in (live.sensors if live else ())
        ],
    }
