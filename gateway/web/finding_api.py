"""The JSON API's notices and episodes."""

from typing import Any

from flask import Blueprint, abort

from gateway.present import findings
from gateway.present.notice_json import listed_json
from gateway.web import asked, context

blueprint = Blueprint("finding_api", __name__, url_prefix="/api/v1")


@blueprint.get("/notices")
def notices() -> dict[str, Any]:
    """With no dates, those that no finished night's summary holds yet."""
    dates, source = asked.dates(), context.source()
    rows = (
        findings.of_dates(source, *dates).notices
        if any(dates)
        else findings.since_last_night(source)
    )
    return {"notices": [listed_json(source, row) for row in rows]}


@blueprint.get("/episodes")
def episodes() -> dict[str, Any]:
    source = context.source()
    rows = findings.of_dates(source, *asked.dates()).episodes
    return {"episodes": [listed_json(source, row) for row in rows]}


@blueprint.get("/episodes/<episode_id>")
def episode(episode_id: str) -> dict[str, Any]:
    if not (found := context.source().whole_episode(episode_id)):
        abort(404, "There is no such episode. Take an `id` from the list of episodes.")
    row, view = found
    return view.as_dict() | listed_json(context.source(), row)
