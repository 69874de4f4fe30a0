"""Every kind of notice: how it is found, what it says, and how the lists treat it.

A notice is stored and sent with its text, so what shows it need not know its kind.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, NamedTuple

from estimators.events import AfEpisode, Disagreement, HeartPause, OngoingAf, OngoingDisagreement
from estimators.night import night_findings
from estimators.night.absence_watches import LeftBedWatch, NotToBedWatch, NotUpWatch
from estimators.night.disturbed_nights import disturbed_breathing
from estimators.night.night import Night
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notice_watches import (
    SAME_EVENT_S,
    CompanyWatch,
    NoSignsWatch,
    QuietWatch,
    Watch,
    breathing_watch,
    heart_watch,
)
from estimators.night.notices import Finding, Notice

AF_WORDS = "irregular rhythm that may be AF; worth showing to a doctor"
START = "{start}"
AT_REST = "{at_rest}"
_SENSORS = {
    "bed": "bed sensor",
    "wrist": "wrist sensor",
    "wrist2": "second wrist sensor",
    "rr": "heartbeat sensor",
}

_NO_SIGNS_TEXT = (
    "The bed sensor stopped finding a heartbeat or breathing, and nobody was seen to get up. "
    "The cause may be the person or the sensor; please check on them, and then on the sensor."
)
_SOMEONE_ELSE_TEXT = (
    "Somebody else, or a pet, seemed to be in the bed while the sleeper was not. That time is left "
    "out of the figures. If it was the sleeper, check that the sensor lies under their chest."
)

_NOTABLE_PAUSE_S = 3  # the customary limit: shorter ones are common in healthy sleep

Action = Literal["check_now", "tell_doctor", "fix_equipment", "none"]
LastingSpan = AfEpisode | OngoingAf | Disagreement | OngoingDisagreement | HeartPause


class Condition(NamedTuple):
    """Something that holds in the epochs. Both functions also get the subject.

    `START` in a text stands for the time of day at which the notice starts, and `AT_REST` for
    " at rest" where a sensor showed that.
    """

    watch: Callable[[Thresholds, str], Watch]
    text: Callable[[Thresholds, str], str]
    per_sensor: bool = False  # each sensor has its own watch, and is the notice's subject
    by_schedule: bool = False  # it depends on the sleeper's hours


class SpanEvents(NamedTuple):
    """The events in which the estimators give a span once it has ended, and while it lasts."""

    finding: Callable[[Any], Finding | None]  # None if the span is not worth a notice
    ended: type[LastingSpan]
    ongoing: type[LastingSpan] | None = None


@dataclass(frozen=True, slots=True)
class NoticeEntry:
    """It is found in one of three ways: by a `condition`, a span that it `follows`, or a night."""

    kind: str
    label: str
    action: Action
    _: KW_ONLY
    condition: Condition | None = None
    follows: SpanEvents | None = None
    # It is given the night, and other nights that include the week before it.
    of_night: Callable[[Night, Iterable[Night]], Iterable[Finding]] | None = None
    same_event_s: float = SAME_EVENT_S  # what comes back this soon is the same notice
    about_sensors: bool = False  # rather than about the sleeper


def _rate_text(rate: str, threshold: float, counted: str, limits: Thresholds) -> str:
    lasting = _minutes(limits.rate_minutes)
    limit = f"{rate} {threshold:g} {counted} a minute"
    return f"{limit}{AT_REST} for {lasting} or more; worth checking on."


def _quiet_text(limits: Thresholds, sensor: str) -> str:
    cure = "its cable and power" if sensor == "bed" else "that it is worn and charged"
    return (
        f"No readings from the {_SENSORS.get(sensor, 'sensor')} for "
        f"{_minutes(limits.sensor_quiet_minutes)} or more; check {cure}."
    )


def _minutes(count: float) -> str:
    return "a minute" if count == 1 else f"{count:g} minutes"


def _pause(pause: HeartPause) -> Finding | None:
    length_s = round(pause.end_s - pause.start_s, 1)
    if not pause.sure or length_s < _NOTABLE_PAUSE_S:
        return None
    text = f"The heartbeat seemed to pause, for up to {length_s:.1f} seconds"
    return Finding(f"{text}; worth showing to a doctor.", severity=length_s)


def _disagreement(span: Disagreement | OngoingDisagreement) -> Finding:
    if not span.sources:
        return Finding(
            "Two sensors showed different heartbeats. Somebody else may have been there."
        )
    kept, other = (_SENSORS.get(source, "sensor") for source in span.sources)
    cause = (
        "Somebody else may have been in the bed."
        if "bed" in span.sources
        else "Check that one person wears both, and that they fit."
    )
    text = f"The {kept} and the {other} showed different heartbeats, so the {kept}’s was used."
    return Finding(f"{text} {cause}", "_".join(span.sources))


_ENTRIES = (
    NoticeEntry(
        "af",
        "Irregular rhythm",
        "tell_doctor",
        follows=SpanEvents(
            lambda _: Finding(f"{AF_WORDS[0].upper()}{AF_WORDS[1:]}."), AfEpisode, OngoingAf
        ),
    ),
    NoticeEntry("pause", "Heart pause", "tell_doctor", follows=SpanEvents(_pause, HeartPause)),
    NoticeEntry(
        "disturbed_breathing",
        "Disturbed breathing",
        "tell_doctor",
        of_night=disturbed_breathing,
    ),
    NoticeEntry(
        "heart_high",
        "Fast heart rate",
        "check_now",
        condition=Condition(
            lambda limits, _: heart_watch(limits.heart_high_bpm, limits, high=True),
            lambda limits, _: _rate_text(
                "Heart rate above", limits.heart_high_bpm, "beats", limits
            ),
        ),
    ),
    NoticeEntry(
        "heart_low",
        "Slow heart rate",
        "check_now",
        condition=Condition(
            lambda limits, _: heart_watch(limits.heart_low_bpm, limits, high=False),
            lambda limits, _: _rate_text("Heart rate below", limits.heart_low_bpm, "beats", limits),
        ),
    ),
    NoticeEntry(
        "breathing_high",
        "Fast breathing",
        "check_now",
        condition=Condition(
            lambda limits, _: breathing_watch(limits.breathing_high_per_min, limits, high=True),
            lambda limits, _: _rate_text(
                "Breathing above", limits.breathing_high_per_min, "breaths", limits
            ),
        ),
    ),
    NoticeEntry(
        "breathing_low",
        "Slow breathing",
        "check_now",
        condition=Condition(
            lambda limits, _: breathing_watch(limits.breathing_low_per_min, limits, high=False),
            lambda limits, _: _rate_text(
                "Breathing below", limits.breathing_low_per_min, "breaths", limits
            ),
        ),
    ),
    NoticeEntry(
        "out_of_bed",
        "Out of bed",
        "check_now",
        condition=Condition(
            lambda limits, _: LeftBedWatch(60 * limits.out_of_bed_minutes),
            lambda limits, _: (
                f"Out of bed at night for {_minutes(limits.out_of_bed_minutes)} or more."
            ),
            by_schedule=True,
        ),
        same_event_s=300,  # somebody who lay down for longer has got up twice
    ),
    NoticeEntry(
        "not_to_bed",
        "Not in bed",
        "check_now",
        condition=Condition(
            lambda limits, _: NotToBedWatch(
                60 * limits.out_of_bed_minutes, enabled=limits.to_bed_by != "off"
            ),
            lambda *_: f"Not seen to go to bed by {START}; worth checking on.",
            by_schedule=True,
        ),
    ),
    NoticeEntry(
        "not_up",
        "Not up",
        "check_now",
        condition=Condition(
            lambda limits, _: NotUpWatch(enabled=limits.up_by != "off"),
            lambda *_: f"Not seen to get up by {START}; worth checking on.",
            by_schedule=True,
        ),
    ),
    NoticeEntry(
        "no_signs",
        "Nothing to read",
        "check_now",
        condition=Condition(lambda *_: NoSignsWatch(), lambda *_: _NO_SIGNS_TEXT),
        same_event_s=300,
    ),
    NoticeEntry(
        "sensor_quiet",
        "Silent sensor",
        "fix_equipment",
        condition=Condition(
            lambda limits, sensor: QuietWatch(sensor, 60 * limits.sensor_quiet_minutes),
            _quiet_text,
            per_sensor=True,
            by_schedule=True,
        ),
        about_sensors=True,
    ),
    NoticeEntry(
        "not_measured",
        "Not measured",
        "fix_equipment",
        of_night=lambda night, _: night_findings.unmeasured(night),
        about_sensors=True,
    ),
    NoticeEntry(
        "change", "Not as usual", "none", of_night=lambda night, _: night_findings.changed(night)
    ),
    NoticeEntry(
        "someone_else",
        "Someone else",
        "none",
        condition=Condition(
            lambda *_: CompanyWatch(), lambda *_: _SOMEONE_ELSE_TEXT, by_schedule=True
        ),
    ),
    NoticeEntry(
        "sensors_disagree",
        "Sensors disagree",
        "none",
        follows=SpanEvents(_disagreement, Disagreement, OngoingDisagreement),
        about_sensors=True,
    ),
)
NOTICES = {entry.kind: entry for entry in _ENTRIES}


def label_of(kind: str) -> str:
    """Also of a later release's kind."""
    return NOTICES[kind].label if kind in NOTICES else kind.replace("_", " ").capitalize()


def action_of(kind: str, sent: str | None = None) -> str:
    """A later release's kind comes with its action."""
    return NOTICES[kind].action if kind in NOTICES else sent or "none"


def night_kinds() -> list[str]:
    """Those that are found in a night as a whole."""
    return [kind for kind, entry in NOTICES.items() if entry.of_night]


def notices_of(night: Night, others: Sequence[Night] = ()) -> list[Notice]:
    """Those of `night_kinds`. They begin no earlier than the night's date, and so have that one.

    `others` hold at least the week before it, less the nights that repeat another recording's.
    """
    start_s, end_s = float(night.summary.start_s), float(night.summary.end_s)
    if night.start_known:
        start_s = night.clock.start_on_last_date_s(start_s, end_s)
    return [
        Notice(kind, finding.subject, start_s, end_s, finding.text)
        for kind, entry in NOTICES.items()
        if entry.of_night
        for finding in entry.of_night(night, others)
    ]


def with_notices_anew(night: Night, others: Sequence[Night] = ()) -> Night:
    kinds = night_kinds()
    kept = [notice for notice in night.notices if notice.kind not in kinds]
    return replace(night, notices=(*kept, *notices_of(night, others)))
