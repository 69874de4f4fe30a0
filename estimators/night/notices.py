"""Finds what a caregiver should be told of, once for each event. Loads no numpy."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo

from estimators.events import AfEpisode, AfOnset, Disagreement, Epoch, Event
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notice_watches import (
    AbsenceWatch,
    Moment,
    QuietWatch,
    RateWatch,
    Span,
    Watch,
    breaths_per_min,
    heart_bpm,
)

__all__ = ["Notice", "NoticeFinder", "Thresholds"]

_SAME_EVENT_S = 1800  # what comes back this soon goes on in the same notice
_SAME_ABSENCE_S = 300  # but somebody who lay down for longer has got up twice
_HEART_MARGIN_BPM = 3  # the hysteresis: about the wander of a resting rate between epochs
_BREATHING_MARGIN_PER_MIN = 1
_SENSORS = {
    "bed": "bed sensor",
    "wrist": "wrist sensor",
    "wrist2": "second wrist sensor",
    "rr": "heartbeat sensor",
}

_Topic = tuple[str, str]  # kind and subject


@dataclass(frozen=True, slots=True)
class Notice:
    """Timed in Unix seconds. `subject` names a quiet sensor, and is otherwise empty."""

    kind: str
    subject: str
    start_s: float
    end_s: float | None  # None while it lasts
    text: str


class NoticeFinder:
    """Takes events timed from `origin_s`, and gives each notice whenever it opens or changes.

    Kind, subject and start identify a notice. `zone` is None if the time of day is not known.
    """

    def __init__(self, thresholds: Thresholds, zone: tzinfo | None, origin_s: float = 0.0) -> None:
        self._thresholds, self._zone, self._origin_s = thresholds, zone, origin_s
        self._watches = _watches(thresholds)
        self._latest: dict[_Topic, Notice] = {}
        self._known_until_s = -math.inf

    def resume(self, notices: Iterable[Notice], epochs: Iterable[Epoch]) -> None:
        """Recall an earlier run's notices and last epochs, both in order and in Unix seconds."""
        self._latest = {(notice.kind, notice.subject): notice for notice in notices}
        for epoch in epochs:
            list(self._watch(epoch.t_s, epoch))

    def add(self, events: Iterable[Event]) -> list[Notice]:
        found: list[tuple[_Topic, Span]] = []
        for event in events:
            if type(event) is Epoch:
                found += self._watch(round(self._origin_s) + event.t_s, event)
            elif type(event) is AfOnset:
                found.append((("af", ""), (self._unix_s(event.start_s), None)))
            elif type(event) is AfEpisode or type(event) is Disagreement:
                kind = "af" if type(event) is AfEpisode else "sensors_disagree"
                found.append(((kind, ""), (self._unix_s(event.start_s), self._unix_s(event.end_s))))
        return [notice for topic, span in found for notice in self._note(topic, *span)]

    def finish(self) -> list[Notice]:
        """Close what is open, where it was last seen."""
        closed = [
            notice
            for topic, watch in self._watches.items()
            for span in watch.spell.end()
            for notice in self._note(topic, *span)
        ]
        for topic, last in list(self._latest.items()):
            if last.end_s is None:
                closed += self._note(topic, last.start_s, max(last.start_s, self._known_until_s))
        return closed

    def _unix_s(self, t_s: float) -> float:
        return round(self._origin_s + float(t_s), 3)

    def _watch(self, start_s: float, epoch: Epoch) -> Iterator[tuple[_Topic, Span]]:
        night = None
        if self._zone is not None:
            night = self._thresholds.is_night(datetime.fromtimestamp(start_s, self._zone).time())
        moment = Moment(start_s, epoch, night)
        self._known_until_s = moment.end_s
        for source, _ in epoch.sensor_s:
            if ("sensor_quiet", source) not in self._watches:
                lasts_s = 60 * self._thresholds.sensor_quiet_minutes
                self._watches["sensor_quiet", source] = QuietWatch(source, lasts_s)
        for topic, watch in self._watches.items():
            for span in watch.add(moment):
                yield topic, span

    def _note(self, topic: _Topic, start_s: float, end_s: float | None) -> list[Notice]:
        last = self._latest.get(topic)
        same_s = _SAME_ABSENCE_S if topic[0] == "out_of_bed" else _SAME_EVENT_S
        if last is None or (last.end_s is not None and start_s - last.end_s > same_s):
            notice = Notice(*topic, start_s, end_s, _words(*topic, self._thresholds))
        elif end_s is None:
            notice = replace(last, end_s=None)
        else:
            notice = replace(last, end_s=max(end_s, last.end_s or last.start_s))
        self._latest[topic] = notice
        return [] if notice == last else [notice]


def _watches(limits: Thresholds) -> dict[_Topic, Watch]:
    rates = (
        ("heart_high", heart_bpm, limits.heart_high_bpm, -_HEART_MARGIN_BPM),
        ("heart_low", heart_bpm, limits.heart_low_bpm, _HEART_MARGIN_BPM),
        (
            "breathing_high",
            breaths_per_min,
            limits.breathing_high_per_min,
            -_BREATHING_MARGIN_PER_MIN,
        ),
        ("breathing_low", breaths_per_min, limits.breathing_low_per_min, _BREATHING_MARGIN_PER_MIN),
    )
    watches: dict[_Topic, Watch] = {
        (kind, ""): RateWatch(rate, limit, limit + margin, 60 * limits.rate_minutes)
        for kind, rate, limit, margin in rates
    }
    watches["out_of_bed", ""] = AbsenceWatch(60 * limits.out_of_bed_minutes)
    return watches


def _words(kind: str, subject: str, limits: Thresholds) -> str:
    lasting = f"a minute at rest for {_minutes(limits.rate_minutes)} or more; worth checking on."
    cure = "its cable and power" if subject == "bed" else "that it is worn and charged"
    return {
        "af": "Irregular rhythm that may be AF; worth showing to a doctor.",
        "heart_high": f"Heart rate above {limits.heart_high_bpm:g} beats {lasting}",
        "heart_low": f"Heart rate below {limits.heart_low_bpm:g} beats {lasting}",
        "breathing_high": f"Breathing above {limits.breathing_high_per_min:g} breaths {lasting}",
        "breathing_low": f"Breathing below {limits.breathing_low_per_min:g} breaths {lasting}",
        "out_of_bed": f"Out of bed at night for {_minutes(limits.out_of_bed_minutes)} or more.",
        "sensor_quiet": f"No readings from the {_SENSORS.get(subject, 'sensor')} for "
        f"{_minutes(limits.sensor_quiet_minutes)} or more; check {cure}.",
        "sensors_disagree": "The bed and the wrist showed different heartbeats, so the wrist's "
        "was used. Somebody else may have been in the bed.",
    }[kind]


def _minutes(count: float) -> str:
    return "a minute" if count == 1 else f"{count:g} minutes"
