"""Every kind of notice: how it is found, what it says, and how the lists treat it.

A notice is stored and sent with its text, so what shows it need not know its kind.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from estimators.events import AfEpisode, Disagreement, OngoingAf, OngoingDisagreement
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notice_watches import (
    SAME_EVENT_S,
    AbsenceWatch,
    QuietWatch,
    Watch,
    breathing_watch,
    heart_watch,
)

AF_WORDS = "irregular rhythm that may be AF; worth showing to a doctor"
_SENSORS = {
    "bed": "bed sensor",
    "wrist": "wrist sensor",
    "wrist2": "second wrist sensor",
    "rr": "heartbeat sensor",
}

LastingSpan = AfEpisode | OngoingAf | Disagreement | OngoingDisagreement


class SpanEvents(NamedTuple):
    """The events in which the estimators give a span while it lasts, and once it has ended."""

    ongoing: type[LastingSpan]
    ended: type[LastingSpan]


@dataclass(frozen=True, slots=True)
class NoticeEntry:
    """It has either a `watch` or a span that it `follows`. Its functions also get the subject."""

    kind: str
    text: Callable[[Thresholds, str], str]
    _: KW_ONLY
    watch: Callable[[Thresholds, str], Watch] | None = None
    follows: SpanEvents | None = None
    per_sensor: bool = False  # each sensor has its own watch, and is the notice's subject
    same_event_s: float = SAME_EVENT_S  # what comes back this soon is the same notice
    told_by_summary: bool = False  # a night lists its spans, and tells of those instead
    about_sensors: bool = False  # rather than about the sleeper


def _rate_text(rate: str, threshold: float, counted: str, limits: Thresholds) -> str:
    lasting = _minutes(limits.rate_minutes)
    return (
        f"{rate} {threshold:g} {counted} a minute at rest for {lasting} or more; worth checking on."
    )


def _quiet_text(limits: Thresholds, sensor: str) -> str:
    cure = "its cable and power" if sensor == "bed" else "that it is worn and charged"
    return (
        f"No readings from the {_SENSORS.get(sensor, 'sensor')} for "
        f"{_minutes(limits.sensor_quiet_minutes)} or more; check {cure}."
    )


def _minutes(count: float) -> str:
    return "a minute" if count == 1 else f"{count:g} minutes"


_ENTRIES = (
    NoticeEntry(
        "af",
        lambda *_: f"{AF_WORDS[0].upper()}{AF_WORDS[1:]}.",
        follows=SpanEvents(OngoingAf, AfEpisode),
        told_by_summary=True,
    ),
    NoticeEntry(
        "heart_high",
        lambda limits, _: _rate_text("Heart rate above", limits.heart_high_bpm, "beats", limits),
        watch=lambda limits, _: heart_watch(limits.heart_high_bpm, limits, high=True),
    ),
    NoticeEntry(
        "heart_low",
        lambda limits, _: _rate_text("Heart rate below", limits.heart_low_bpm, "beats", limits),
        watch=lambda limits, _: heart_watch(limits.heart_low_bpm, limits, high=False),
    ),
    NoticeEntry(
        "breathing_high",
        lambda limits, _: _rate_text(
            "Breathing above", limits.breathing_high_per_min, "breaths", limits
        ),
        watch=lambda limits, _: breathing_watch(limits.breathing_high_per_min, limits, high=True),
    ),
    NoticeEntry(
        "breathing_low",
        lambda limits, _: _rate_text(
            "Breathing below", limits.breathing_low_per_min, "breaths", limits
        ),
        watch=lambda limits, _: breathing_watch(limits.breathing_low_per_min, limits, high=False),
    ),
    NoticeEntry(
        "out_of_bed",
        lambda limits, _: f"Out of bed at night for {_minutes(limits.out_of_bed_minutes)} or more.",
        watch=lambda limits, _: AbsenceWatch(60 * limits.out_of_bed_minutes),
        same_event_s=300,  # somebody who lay down for longer has got up twice
    ),
    NoticeEntry(
        "sensor_quiet",
        _quiet_text,
        watch=lambda limits, sensor: QuietWatch(sensor, 60 * limits.sensor_quiet_minutes),
        per_sensor=True,
        about_sensors=True,
    ),
    NoticeEntry(
        "sensors_disagree",
        lambda *_: (
            "The bed and the wrist showed different heartbeats, so the wrist's was used. "
            "Somebody else may have been in the bed."
        ),
        follows=SpanEvents(OngoingDisagreement, Disagreement),
        told_by_summary=True,
        about_sensors=True,
    ),
)
NOTICES = {entry.kind: entry for entry in _ENTRIES}
