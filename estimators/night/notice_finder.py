"""Finds what a caregiver should be told of, once for each event. Loads no numpy."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import cast

from estimators.events import Epoch, Event
from estimators.night.notice_catalogue import AT_REST, NOTICES, START, LastingSpan, SpanEvents
from estimators.night.notice_thresholds import Thresholds
from estimators.night.notice_watches import LONGEST_UNKNOWN_S, SAME_EVENT_S, Span, TimedEpoch, Watch
from estimators.night.notices import Finding, Notice
from estimators.night.schedule import Schedule

RECALLED_S = 24 * 3600  # of epochs, to resume from: more than any threshold
_LEAD_UP_S = 4 * 3600  # a notice that began this early in them cannot be found again from them

_Topic = tuple[str, str]  # kind and subject


class NoticeFinder:
    """Takes events timed from `origin_s`, and gives each notice whenever it opens or changes.

    It finds the catalogue's conditions and spans. A condition's notice opens with the epoch that
    confirms it, and is dated back to when it began; a span's opens with the span's first event.

    Kind, subject and start identify a notice. `schedule` is None if the time of day is not known.
    A live recording gives its start as `live_since_s`. It is then judged also by a deadline that
    passed before it began, whereas a file that begins late misses none.
    """

    def __init__(
        self,
        thresholds: Thresholds,
        schedule: Schedule | None,
        origin_s: float = 0.0,
        live_since_s: float | None = None,
    ) -> None:
        self._origin_s = origin_s
        self._first_s = round(origin_s if live_since_s is None else live_since_s)
        self._judged_from_s = self._first_s if live_since_s is None else -math.inf
        self._sensor_kinds = [
            kind
            for kind, entry in NOTICES.items()
            if entry.condition and entry.condition.per_sensor
        ]
        # By the type of an event: the kind of notice that follows it.
        self._followed: dict[type, tuple[str, SpanEvents]] = {
            event_type: (kind, entry.follows)
            for kind, entry in NOTICES.items()
            if entry.follows
            for event_type in (entry.follows.ended, entry.follows.ongoing)
            if event_type
        }
        self._severity: dict[_Topic, float] = {}  # of the latest notices, if this run found them
        self._latest: dict[_Topic, Notice] = {}
        self._lasting_until_s: dict[_Topic, float] = {}  # of the spans that have not ended
        self._begin(thresholds, schedule)

    def _begin(self, thresholds: Thresholds, schedule: Schedule | None) -> None:
        self._thresholds, self._schedule = thresholds, schedule
        self._watches: dict[_Topic, Watch] = {
            (kind, ""): entry.condition.watch(thresholds, "")
            for kind, entry in NOTICES.items()
            if entry.condition and not entry.condition.per_sensor
        }
        self.known_until_s = self._watching_since_s = -math.inf
        self._watched_s = 0.0
        self._has_only_intervals = False  # in the last epoch with a heart rate

    def resume(self, notices: Iterable[Notice], epochs: Sequence[Epoch]) -> list[Notice]:
        """Recall an earlier run's notices and last epochs, both in order and in Unix seconds.

        What was open stays open. Gives the notices that these epochs show to be over after all.
        """
        self._latest = {(notice.kind, notice.subject): notice for notice in notices}
        over = []
        for topic, notice in self._replay(epochs).items():
            seen_s = max(notice.start_s, self.known_until_s)
            if (watch := self._watch_of(topic)) is None:
                self._lasting_until_s[topic] = seen_s
            elif watch.persistence.since_s is not None:
                watch.persistence.confirmed = True
            else:
                held_s = watch.persistence.until_s
                end_s = held_s if held_s > notice.start_s else seen_s
                over += self._note(topic, notice.start_s, end_s)
        return over

    def judge_by(
        self, thresholds: Thresholds, schedule: Schedule | None, epochs: Sequence[Epoch]
    ) -> list[Notice]:
        """Go on by other limits, given the last epochs that were added, in Unix seconds.

        Gives the open notices that no longer hold, ended now, and those that now do.
        """
        self._begin(thresholds, schedule)
        still_open, changed = self._replay(epochs), []
        for topic, watch in self._watches.items():
            since_s = watch.persistence.since_s
            if watch.persistence.confirmed and since_s is not None:
                changed += self._note(topic, since_s, None)
            elif notice := still_open.get(topic):
                changed += self._note(topic, notice.start_s, self.known_until_s)
        return changed

    def _replay(self, epochs: Sequence[Epoch]) -> dict[_Topic, Notice]:
        """Bring new watches up to date, telling of nothing. Gives the notices that are open."""
        still_open = {topic: n for topic, n in self._latest.items() if n.end_s is None}
        if epochs:
            recalled_s = epochs[-1].t_s - RECALLED_S
            self._judged_from_s = max(self._judged_from_s, recalled_s)
            old_s = max(epochs[0].t_s, recalled_s + _LEAD_UP_S)
            old = {topic: n.start_s for topic, n in still_open.items() if n.start_s < old_s}
            for epoch in epochs:
                timed = self._timed(epoch.t_s, epoch)
                for topic in [topic for topic, start_s in old.items() if start_s < timed.end_s]:
                    start_s = old.pop(topic)
                    if watch := self._watch_of(topic):
                        watch.persistence.resume(start_s, timed)
                list(self._watch(timed))
        return still_open

    def add(self, events: Iterable[Event]) -> list[Notice]:
        changed: list[Notice] = []
        for event in events:
            if type(event) is Epoch:
                start_s = round(self._origin_s) + event.t_s
                if start_s + event.duration_s > self.known_until_s:  # else `resume` has seen it
                    timed = self._timed(start_s, event)
                    for topic, span in [*self._watch(timed), *self._expire_spans(timed)]:
                        changed += self._note(topic, *span)
            elif type(event) in self._followed:
                kind, follows = self._followed[type(event)]
                if finding := follows.finding(event):
                    over = type(event) is follows.ended
                    changed += self._follow_span(kind, cast(LastingSpan, event), finding, over=over)
        return changed

    def finish(self) -> list[Notice]:
        """Close what is open, where it was last seen."""
        found = [
            (topic, s) for topic, watch in self._watches.items() for s in watch.persistence.end()
        ]
        found += [self._end_span(topic) for topic in list(self._lasting_until_s)]
        return [notice for topic, span in found for notice in self._note(topic, *span)]

    def _timed(self, start_s: float, epoch: Epoch) -> TimedEpoch:
        schedule = self._schedule
        expected = schedule.at(start_s) if schedule else None
        away = schedule is not None and schedule.is_away(start_s)
        outage_s = max(start_s - self.known_until_s, 0) if self._watched_s else 0
        timed = TimedEpoch(
            start_s, epoch, self._watched_s, outage_s, expected, away, self._judged_from_s
        )
        self.known_until_s, self._watched_s = timed.end_s, timed.watched_end_s
        if epoch.heart_s:
            self._has_only_intervals = epoch.has_only_intervals and not timed.in_bed
        if outage_s:
            self._watching_since_s = start_s
        return timed

    def _watch_of(self, topic: _Topic) -> Watch | None:
        """A sensor's watch is made when it is first needed. Spans have none."""
        kind, subject = topic
        if (
            kind in self._sensor_kinds
            and topic not in self._watches
            and (condition := NOTICES[kind].condition)
        ):
            self._watches[topic] = condition.watch(self._thresholds, subject)
        return self._watches.get(topic)

    def _watch(self, timed: TimedEpoch) -> Iterator[tuple[_Topic, Span]]:
        for source, _ in timed.epoch.sensor_s:
            for kind in self._sensor_kinds:
                self._watch_of((kind, source))
        for topic, watch in self._watches.items():
            for span in watch.add(timed):
                yield topic, span

    def _follow_span(
        self, kind: str, span: LastingSpan, finding: Finding, *, over: bool
    ) -> Iterator[Notice]:
        topic = kind, finding.subject
        start_s, end_s = (round(self._origin_s + float(t), 3) for t in (span.start_s, span.end_s))
        if start_s - self._lasting_until_s.get(topic, math.inf) > SAME_EVENT_S:
            yield from self._note(topic, *self._end_span(topic)[1])
        if over:
            self._lasting_until_s.pop(topic, None)
        else:
            self._lasting_until_s[topic] = end_s
        yield from self._note(topic, start_s, end_s if over else None, finding)

    def _expire_spans(self, timed: TimedEpoch) -> Iterator[tuple[_Topic, Span]]:
        """End those that a restart left open, and that the new run has not taken up."""
        for topic, until_s in list(self._lasting_until_s.items()):
            unseen_s = timed.start_s - max(until_s, self._watching_since_s)
            if unseen_s > LONGEST_UNKNOWN_S or timed.start_s - until_s > SAME_EVENT_S:
                yield self._end_span(topic)

    def _end_span(self, topic: _Topic) -> tuple[_Topic, Span]:
        until_s = self._lasting_until_s.pop(topic)
        return topic, (until_s, until_s)

    def _note(
        self, topic: _Topic, start_s: float, end_s: float | None, finding: Finding | None = None
    ) -> list[Notice]:
        last = self._latest.get(topic)
        if finding is None:
            start_s = max(start_s, self._first_s)  # a deadline may lie before the recording
            finding = self._condition_found(topic, start_s)
        if last is None or self._is_over(last, start_s, finding):
            if finding is None:
                return []
            notice = Notice(*topic, start_s, end_s, finding.text)
            self._severity[topic] = finding.severity
        else:
            notice = replace(
                last, end_s=end_s if end_s is None else max(end_s, last.end_s or last.start_s)
            )
            if finding and finding.severity > self._severity.get(topic, 0):
                notice, self._severity[topic] = replace(notice, text=finding.text), finding.severity
            reopens = last.end_s is not None and end_s is None
            if reopens and (again := self._condition_found(topic, last.start_s)):
                notice = replace(notice, text=again.text)  # the limits may have changed since
        self._latest[topic] = notice
        return [] if notice == last else [notice]

    def _condition_found(self, topic: _Topic, start_s: float) -> Finding | None:
        """None for a span's kind, and for one that a later release left open."""
        kind, subject = topic
        condition = NOTICES[kind].condition if kind in NOTICES else None
        if condition is None:
            return None
        text = condition.text(self._thresholds, subject)
        text = text.replace(AT_REST, "" if self._has_only_intervals else " at rest")
        if self._schedule and START in text:
            text = text.replace(START, f"{self._schedule.clock.local(start_s):%H:%M}")
        return Finding(text, subject)

    def _is_over(self, last: Notice, now_s: float, finding: Finding | None) -> bool:
        """Whether a finding is a new event, rather than more of the last."""
        if finding is None or last.end_s is None:
            return False
        # After a restart, it is not known which of the two is the severer.
        incomparable = finding.severity > 0 and (last.kind, last.subject) not in self._severity
        return incomparable or now_s - last.end_s > NOTICES[last.kind].same_event_s
