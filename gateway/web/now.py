"""The live readings. They never leave the home, so a clinic has no such page."""

from datetime import datetime
from zoneinfo import ZoneInfo

from flask import Blueprint, render_template

from estimators.night.units import duration
from gateway.present import wording
from gateway.recording.status import SensorStatus, Status
from gateway.web import context

blueprint = Blueprint("now", __name__)

_DATED_AFTER_S = 12 * 3600  # until then, a time of day cannot be taken for another day's


@blueprint.get("/now")
def now() -> str:
    status = context.status()
    return render_template(
        "now.html",
        section="now",
        live=status if status is not None and status.is_live else None,
        status=status,
        bed_words=_bed_words,
        sensor_words=_sensor_words,
        has_no_signs=_has_no_signs,
    )


def _bed_words(live: Status) -> str:
    """Since when the bed has been as it is, or why that is not known."""
    if live.in_bed is None:
        return _why_unknown([sensor for sensor in live.sensors if sensor.role == "bed"])
    if live.in_bed_for_s is None:
        return ""
    subject = "Somebody has been in the bed" if live.in_bed else "The bed has been empty"
    if not live.in_bed and _bed_says(live, "someone_else"):
        subject = "Somebody else, or a pet, seems to be there. The sleeper has been out"
    at_least = "" if live.in_bed_change_seen else "at least "
    length = wording.unbroken(duration(live.in_bed_for_s))
    if live.in_bed_since_unix_s is None or live.timezone is None:
        return f"{subject} for {at_least}{length}."
    since = datetime.fromtimestamp(live.in_bed_since_unix_s, ZoneInfo(live.timezone))
    when = f"{since:%H:%M}"
    if live.in_bed_for_s > _DATED_AFTER_S:
        when += f" on {wording.short_date(since.date().isoformat())}"
    return f"{subject} {at_least}since {when} ({length})."


def _bed_says(live: Status, state: str) -> bool:
    return any(sensor.role == "bed" and sensor.state == state for sensor in live.sensors)


def _has_no_signs(live: Status) -> bool:
    """The notice takes a few minutes, and until then "In bed" alone would reassure."""
    return live.heart_bpm is None and _bed_says(live, "no_signs")


def _why_unknown(beds: list[SensorStatus]) -> str:
    if not beds:
        return "There is no bed sensor."
    if not (states := {bed.state for bed in beds if bed.connected}):
        return "The bed sensor is not connected."
    if states <= {"flat", "no_signal"}:
        return "The bed sensor gives no usable signal."
    return "The bed sensor cannot tell yet."


def _sensor_words(live: Status, sensor: SensorStatus) -> str:
    if not sensor.connected:
        return "not connected"
    # A service of the first release can give a bed's state that is not that of `in_bed`.
    implied = {"empty": False, "reading": True, "moving": True, "unreadable": True}
    if sensor.role == "bed" and implied.get(sensor.state, live.in_bed) != live.in_bed:
        return wording.state("undecided")
    return wording.state(sensor.state)
