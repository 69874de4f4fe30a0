"""The bed sensor: presence, breaths and beats from one or more force channels."""

from collections import deque
from collections.abc import Mapping

from estimators.bed.breathing import Breathing, phase_at
from estimators.bed.comb import HOP_S, Comb
from estimators.bed.faults import Faults
from estimators.bed.history import CLIPPED, MOVING_RATIO, History
from estimators.bed.presence import Presence
from estimators.bed.tracker import Tracker
from estimators.events import Beat, Breath, SensorSecond, State
from estimators.sensor import (
    BEAT_DELAYS_S,
    LIVE_LAG_S,
    RATE_SPAN_S,
    Findings,
    Frame,
    rate_from_beats,
)

_HALF_SPAN_S = RATE_SPAN_S / 2
_BEATS_AHEAD_S = _HALF_SPAN_S + 1.5  # a second's rate needs the beats up to here
_HELD_S = 12
_ALIVE_SHARE = 0.6
_COMB_AFTER_S = 30  # a model that fitted this recently is more likely disturbed than wrong
_COMB_CONFIDENCE = 0.2  # below that of any rate from beats


class BedEstimator:
    """`inhale_sign` is +1 if inhaling raises the signal, −1 if it lowers it, or None to learn."""

    def __init__(self, signals: Mapping[str, float], inhale_sign: int | None = None) -> None:
        self.findings = Findings()
        self._history = History(len(signals))
        self._tracker = Tracker(self._history)
        self._breathing = Breathing(self._history, inhale_sign)
        self._presence = Presence(self._history)
        self._faults = Faults(self._history)
        self._comb = Comb(self._history)
        self._comb_bpm: dict[int, float] = {}  # by second, until it is settled
        self._beats_seen_at = -_COMB_AFTER_S
        self._settled_s = 0
        self._given_beats: list[Beat] = []
        self._given_breaths: deque[Breath] = deque(maxlen=12)
        self._was_present: deque[bool] = deque(maxlen=64)

    def step(self, frame: Frame) -> None:
        self._history.add(frame)
        tracker, presence, found = self._tracker, self._presence, self.findings
        tracker.step()
        self._breathing.step(tracker.calm_since, tracker.swell)
        presence.step(tracker.share >= _ALIVE_SHARE, self._breathing.is_sure, tracker.calm_since)
        fault = self._faults.step(presence.present)
        found.live_bpm = tracker.live_bpm if presence.present else None
        found.live_confidence = tracker.share
        if found.live_bpm is not None:
            self._beats_seen_at = frame.second
        elif presence.present and frame.second > self._beats_seen_at + _COMB_AFTER_S:
            found.live_bpm, found.live_confidence = self._rate_alone(frame.second), _COMB_CONFIDENCE
        if fault:
            found.live_bpm, found.live_state = None, fault
        elif not presence.present and presence.is_still_looking:
            found.live_state = State.UNDECIDED
        elif found.live_bpm is None:
            found.live_state = self._why_not(frame.second - 1, presence.present)
        else:
            found.live_state = State.READING
        decided_s = presence.decided_s
        if presence.holds_somebody:
            # While a new model is awaited, the beats already found need not wait with it.
            ahead_s = 0 if tracker.decided_s < frame.second - _HELD_S else _BEATS_AHEAD_S
            decided_s = min(decided_s, int(tracker.decided_s - ahead_s))
        self._settle(decided_s)

    def finish(self) -> None:
        self._tracker.finish()
        self._breathing.finish(self._tracker.calm_since, self._tracker.swell)
        self._presence.finish()
        self._settle(self._history.now)

    def _rate_alone(self, second: int) -> float | None:
        if second % HOP_S == 0:
            self._comb.step()
        bpm = self._comb.bpm if second <= self._comb.stepped_at + 1 else None
        if bpm is not None:
            self._comb_bpm[second - LIVE_LAG_S] = bpm
        return bpm

    def _settle(self, until_s: int) -> None:
        waiting, given, found = self._tracker.beats, self._given_beats, self.findings
        for second in range(self._settled_s, until_s):
            present = self._presence.at(second)
            self._was_present.append(present)
            self._settled_s = second + 1
            self._give_breaths()
            while waiting and waiting[0].t_s < second + 1:
                beat = waiting.pop(0)
                if present:
                    beat.breath_phase = phase_at(self._given_breaths, beat.t_s)
                    found.beats.append(beat)
                    given.append(beat)
            while given and given[0].t_s < second - _HALF_SPAN_S:
                del given[0]
            near, centre_s = given + waiting[:20], second + BEAT_DELAYS_S["bed"]
            bpm, share = rate_from_beats(near, centre_s) if present else (None, 0)
            comb_bpm = self._comb_bpm.pop(second, None)
            if present and bpm is None and comb_bpm is not None:
                bpm, share = comb_bpm, _COMB_CONFIDENCE
            state = State.READING
            if fault := self._faults.by_second.pop(second, None):
                state, bpm, share = fault, None, 0.0
            elif bpm is None or not (given and given[-1].t_s > second - 1):
                state = self._why_not(second, present)
                if bpm is not None and state == State.UNREADABLE:
                    state = State.READING
            found.seconds.append(SensorSecond(second, "bed", state, bpm, share, present))

    def _give_breaths(self) -> None:
        waiting = self._breathing.breaths
        while waiting and waiting[0].t_s < self._settled_s:
            breath = waiting.pop(0)
            back = self._settled_s - int(breath.t_s)
            if back <= len(self._was_present) and self._was_present[-back]:
                self.findings.breaths.append(breath)
                self._given_breaths.append(breath)

    def _why_not(self, second: int, present: bool) -> State:
        if not present:
            return State.EMPTY if self._presence.could_have_found(second) else State.UNDECIDED
        loudness = self._history.loudness(second, second + 1, (second - 25, second + 15))[0]
        if loudness >= MOVING_RATIO:
            return State.MOVING
        clipped = self._history.facts(second, second + 1)[CLIPPED, :, 0].tolist()
        return State.CLIPPED if min(clipped) > 0.15 else State.UNREADABLE
