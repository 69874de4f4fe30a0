"""Joins the sensors' findings into one stream of beats, breaths and rates."""

import math
from collections import deque
from collections.abc import Mapping

from estimators.events import Event, HeartRate, InBed, SensorSecond
from estimators.sensor import LIVE_LAG_S, Findings

_SWITCH_MARGIN = 0.2  # each change of source costs an interval, so the gain must be clear
_SAME_BEAT_S = 0.45  # a pulse reaches the wrist this long after the bed's beat at most


class Fusion:
    """Takes each second from the sensor that is surest of it."""

    def __init__(self, findings: Mapping[str, Findings]) -> None:
        self._findings = findings
        self._live_bpm: deque[float | None] = deque()
        self._source = next(iter(findings))
        self._last_beat = (-math.inf, "")
        self._breathed_until_s = -math.inf
        self._in_bed_since_s: int | None = None
        self._settled_s = 0

    def note_live(self, second: int) -> None:
        """Remember the rate on show once all sensors have taken the frame of `second`."""
        if second >= LIVE_LAG_S:
            best_bpm, best = None, -1.0
            for found in self._findings.values():
                if found.live_bpm is not None and found.live_confidence > best:
                    best_bpm, best = found.live_bpm, found.live_confidence
            self._live_bpm.append(best_bpm)

    def settle(self, events: list[Event], until_s: float = math.inf) -> None:
        """Append the events of every second before `until_s` that all sensors have settled."""
        everyone = self._findings.values()
        while self._settled_s < until_s and all(found.seconds for found in everyone):
            seconds = [found.seconds.pop(0) for found in everyone]
            chosen = max(seconds, key=self._merit) if len(seconds) > 1 else seconds[0]
            self._source = chosen.source
            self._settled_s += 1
            for source, found in self._findings.items():
                self._take(source, found, events)
            for second in seconds:
                if second.source == "bed":
                    self._follow_presence(second.t_s, second.present, events)
            events += seconds
            live_bpm = self._live_bpm.popleft() if self._live_bpm else None
            events.append(HeartRate(chosen.t_s, chosen.bpm, live_bpm))

    def finish(self, events: list[Event], end_s: float) -> None:
        self.settle(events, end_s)
        self._follow_presence(self._settled_s, False, events)

    def _merit(self, second: SensorSecond) -> float:
        if second.bpm is None:
            return -1.0 + _SWITCH_MARGIN * (second.source == self._source)
        return second.confidence + _SWITCH_MARGIN * (second.source == self._source)

    def _take(self, source: str, found: Findings, events: list[Event]) -> None:
        while found.beats and found.beats[0].t_s < self._settled_s:
            beat = found.beats.pop(0)
            last_s, last_source = self._last_beat
            if source != self._source:
                continue
            if source != last_source:
                if beat.t_s - last_s < _SAME_BEAT_S:
                    continue
                beat.interval_ms = None
            self._last_beat = (beat.t_s, source)
            events.append(beat)
        while found.breaths and found.breaths[0].t_s < self._settled_s:
            breath = found.breaths.pop(0)
            if breath.t_s > self._breathed_until_s:
                self._breathed_until_s = breath.exhale_start_s
                events.append(breath)

    def _follow_presence(self, t_s: int, present: bool, events: list[Event]) -> None:
        if present and self._in_bed_since_s is None:
            self._in_bed_since_s = t_s
        elif not present and self._in_bed_since_s is not None:
            events.append(InBed(self._in_bed_since_s, t_s))
            self._in_bed_since_s = None
