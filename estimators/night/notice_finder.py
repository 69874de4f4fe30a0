"""Finds what a caregiver should be told of, once for each event. Loads no numpy."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, tzinfo

from estimators.events import (
    AfEpisode,
    Disagreement,
    Epoch,
    Event,
    OngoingAf,
    OngoingDisagreement,
)
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notice_watches import (
    LONGEST_UNKNOWN_S,
    SAME_EVENT_S,
    AbsenceWatch,
    Moment,
    QuietWatch,
    RateWatch,
    Span,
    Watch,
    breaths_per_min,
    heart_bpm,
)
from estimators.night.notices import Notice

_SAME_ABSENCE_S = 300  # somebody who lay down for longer has got up twice
_HEART_MARGIN_BPM = 3  # the hysteresis: about the wander of a resting rate between epochs
_BREATHING_MARGIN_PER_MIN = 1
_SENSORS = {
    "bed": "bed sensor",
    "wrist": "wrist sensor",
    "wrist2": "second wrist sensor",
    "rr": "heartbeat sensor",
}

_Topic = tuple[str, str]  # kind and subject
_LastingSpan = AfEpisode | OngoingAf | Disagreement | OngoingDisagreement
_AF, _DISAGREE = ("af", ""), ("sensors_disagree", "")


class NoticeFinder:
    """Takes events timed from `origin_s`, and gives each notice whenever it opens or changes.

    Kind, subject and start identify a notice. `zone` is None if the time of day is not known.
    """

    def __init__(self, thresholds: Thresholds, zone: tzinfo | None, origin_s: float = 0.0) -> None:
        self._thresholds, self._zone, self._origin_s = thresholds, zone, origin_s
        self._watches = _watches(thresholds)
        self._latest: dict[_Topic, Notice] = {}
        self._lasting_until_s: dict[_Topic, float] = {}  # of the spans that have not ended
        self._known_until_s = self._watching_since_s = -math.inf
        self._watched_s = 0.0

    def resume(self, notices: Iterable[Notice], epochs: Sequence[Epoch]) -> list[Notice]:
        """Recall an earlier run's notices and last epochs, both in order and in Unix seconds.

        What was open stays open. Gives the notices that these epochs show to be over after all.
        """
        self._latest = {(notice.kind, notice.subject): notice for notice in notices}
        still_open = {topic: n for topic, n in self._latest.items() if n.end_s is None}
        moments = [self._moment(epoch.t_s, epoch) for epoch in epochs]
        for topic, notice in still_open.items():
            if moments and notice.start_s < moments[0].start_s and (watch := self._watch_of(topic)):
                watch.spell.take_up(notice.start_s, moments[0])
        for moment in moments:
            list(self._watch(moment))
        over = []
        for topic, notice in still_open.items():
            seen_s = max(notice.start_s, self._known_until_s)
            if (watch := self._watch_of(topic)) is None:
                self._lasting_until_s[topic] = seen_s
            elif watch.spell.since_s is not None:
                watch.spell.sure = True
            else:
                end_s = watch.spell.until_s if watch.spell.until_s > notice.start_s else seen_s
                over += self._note(topic, notice.start_s, end_s)
        return over

    def add(self, events: Iterable[Event]) -> list[Notice]:
        found: list[tuple[_Topic, Span]] = []
        for event in events:
            if type(event) is Epoch:
                start_s = round(self._origin_s) + event.t_s
                if start_s + event.duration_s > self._known_until_s:  # else `resume` has seen it
                    moment = self._moment(start_s, event)
                    found += [*self._watch(moment), *self._expire_spans(moment)]
            elif type(event) is AfEpisode or type(event) is OngoingAf:
                found += self._follow_span(_AF, event, over=type(event) is AfEpisode)
            elif type(event) is Disagreement or type(event) is OngoingDisagreement:
                found += self._follow_span(_DISAGREE, event, over=type(event) is Disagreement)
        return [notice for topic, span in found for notice in self._note(topic, *span)]

    def finish(self) -> list[Notice]:
        """Close what is open, where it was last seen."""
        found = [(topic, s) for topic, watch in self._watches.items() for s in watch.spell.end()]
        found += [self._end_span(topic) for topic in list(self._lasting_until_s)]
        return [notice for topic, span in found for notice in self._note(topic, *span)]

    def _moment(self, start_s: float, epoch: Epoch) -> Moment:
        night = None
        if self._zone is not None:
            night = self._thresholds.is_night(datetime.fromtimestamp(start_s, self._zone).time())
        outage_s = max(start_s - self._known_until_s, 0) if self._watched_s else 0
        moment = Moment(start_s, epoch, night, self._watched_s, outage_s)
        self._known_until_s, self._watched_s = moment.end_s, moment.watched_end_s
        if outage_s:
            self._watching_since_s = start_s
        return moment

    def _watch_of(self, topic: _Topic) -> Watch | None:
        """A sensor's watch is made when it is first needed. Spans have none."""
        if topic[0] == "sensor_quiet" and topic not in self._watches:
            self._watches[topic] = QuietWatch(topic[1], 60 * self._thresholds.sensor_quiet_minutes)
        return self._watches.get(topic)

    def _watch(self, moment: Moment) -> Iterator[tuple[_Topic, Span]]:
        for source, _ in moment.epoch.sensor_s:
            self._watch_of(("sensor_quiet", source))
        for topic, watch in self._watches.items():
            for span in watch.add(moment):
                yield topic, span

    def _follow_span(
        self, topic: _Topic, span: _LastingSpan, *, over: bool
    ) -> Iterator[tuple[_Topic, Span]]:
        start_s, end_s = (round(self._origin_s + float(t), 3) for t in (span.start_s, span.end_s))
        if start_s - self._lasting_until_s.get(topic, math.inf) > SAME_EVENT_S:
            yield self._end_span(topic)
        if over:
            self._lasting_until_s.pop(topic, None)
        else:
            self._lasting_until_s[topic] = end_s
        yield topic, (start_s, end_s if over else None)

    def _expire_spans(self, moment: Moment) -> Iterator[tuple[_Topic, Span]]:
        """End those that a restart left open, and that the new run has not taken up."""
        for topic, until_s in list(self._lasting_until_s.items()):
            unseen_s = moment.start_s - max(until_s, self._watching_since_s)
            if unseen_s > LONGEST_UNKNOWN_S or moment.start_s - until_s > SAME_EVENT_S:
                yield self._end_span(topic)

    def _end_span(self, topic: _Topic) -> tuple[_Topic, Span]:
        until_s = self._lasting_until_s.pop(topic)
        return topic, (until_s, until_s)

    def _note(self, topic: _Topic, start_s: float, end_s: float | None) -> list[Notice]:
        last = self._latest.get(topic)
        same_s = _SAME_ABSENCE_S if topic[0] == "out_of_bed" else SAME_EVENT_S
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
