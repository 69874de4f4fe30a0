"""Pulses from frames of light: beats, and the rates and states that follow from them."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Mapping, Set

import numpy as np

from estimators.events import Beat, SensorSecond, State
from estimators.sensor import GRID_HZ, RATE_SPAN_S, Findings, Frame, rate_from_beats
from estimators.wrist.channel import PulseChannel
from estimators.wrist.motion import is_moving

_BEAT_LAG_S = 8  # the middle of a channel's window, where a pulse has neighbours on both sides
_SECOND_LAG_S = _BEAT_LAG_S + 5  # a rate needs the intervals up to 4 s ahead to have ended
_SAME_PULSE_S = 0.2  # two windows, or two channels, never place one pulse further apart
_SAME_INTERVAL_S = 0.03  # further apart, the interval does not start at the last beat given
_SWITCH_MARGIN = 0.05  # a change of channel costs an interval, so the gain must be clear
_WORN_S = 60  # a wrist that had a pulse this lately is taken to be still there
_LIVE_SHARE = 0.4  # of the 8 s, as for the settled rate
_BLANK = np.full(GRID_HZ, np.nan)


class PulseReader:
    """Reads pulses from whichever optical channel shows them best.

    `signals` maps each row of a frame, by its kind, to its raw rate in Hz.
    """

    def __init__(self, source: str, signals: Mapping[str, float], stages: Set[str]) -> None:
        self.findings = Findings()
        self._source = source
        self._channels = [
            (row, PulseChannel()) for row, kind in enumerate(signals) if kind != "ambient"
        ]
        if not self._channels:
            raise ValueError(f"The {source} has no optical channel. Add ppg, red or ir.")
        self._best = self._channels[0][1]
        self._recent: deque[Beat] = deque()
        self._faults: deque[State | None] = deque()  # one for each second not yet settled
        self._last_beat_s = -math.inf
        self._settled_s = 0
        self._read_s = self._live_read_s = -math.inf

    def step(self, frame: Frame) -> None:
        """Take the next second and bring `findings` up to date."""
        moving = frame.acc is not None and is_moving(frame.acc)
        for row, channel in self._channels:
            channel.add(_BLANK if moving else frame.samples[row], frame.held_s[row])
        if len(self._channels) > 1:
            self._best = max((channel for _, channel in self._channels), key=self._merit)
        fault = State.MOVING if moving else self._best.fault
        self._faults.append(fault)
        self._show_live(frame.second, fault)
        self._settle_beats(frame.second - _BEAT_LAG_S)
        if frame.second > _SECOND_LAG_S:
            self._settle_second()

    def finish(self) -> None:
        """Settle every pulse and second that is still open."""
        self._settle_beats(math.inf)
        while self._faults:
            self._settle_second()

    def _merit(self, channel: PulseChannel) -> float:
        working = channel.fault is None
        return channel.quality + _SWITCH_MARGIN * ((channel is self._best) + 2 * working)

    def _show_live(self, second: int, fault: State | None) -> None:
        channel, found = self._best, self.findings
        intervals_s = channel.intervals_s[bisect_left(channel.times_s, second - RATE_SPAN_S) :]
        count, total_s = len(intervals_s) - intervals_s.count(0.0), sum(intervals_s)
        share = min(total_s / RATE_SPAN_S, 1.0)
        if fault is None and count >= 2 and share >= _LIVE_SHARE:
            found.live_bpm, found.live_confidence = 60 * count / total_s, share * channel.quality
            found.live_state, self._live_read_s = State.READING, second
        else:
            found.live_bpm, found.live_confidence = None, 0.0
            found.live_state = fault or _silent_state(second - self._live_read_s)

    def _settle_beats(self, until_s: float) -> None:
        channel = self._best
        # Looking back takes in a pulse that the last window missed, or placed past its limit.
        from_s = max(self._last_beat_s + _SAME_PULSE_S, self._settled_s)
        for k in range(bisect_left(channel.times_s, from_s), bisect_left(channel.times_s, until_s)):
            t_s, reliability = channel.times_s[k], channel.reliabilities[k]
            if reliability == 0:
                continue
            interval_s = t_s - self._last_beat_s
            trusted = abs(interval_s - channel.intervals_s[k]) < _SAME_INTERVAL_S
            beat = Beat(t_s, 1000 * interval_s if trusted else None, self._source, reliability)
            self._last_beat_s = t_s
            self._recent.append(beat)
            self.findings.beats.append(beat)

    def _settle_second(self) -> None:
        t_s, fault = self._settled_s, self._faults.popleft()
        self._settled_s += 1
        while self._recent and self._recent[0].t_s < t_s - RATE_SPAN_S / 2:
            self._recent.popleft()
        bpm, share = (None, 0.0) if fault else rate_from_beats(self._recent, t_s)
        if bpm is None:
            state = fault or _silent_state(t_s - self._read_s)
            present = state in (State.UNREADABLE, State.MOVING)
            second = SensorSecond(t_s, self._source, state, present=present)
        else:
            self._read_s = t_s
            reliability = sum([beat.reliability for beat in self._recent]) / len(self._recent)
            second = SensorSecond(t_s, self._source, State.READING, bpm, share * reliability, True)
        self.findings.seconds.append(second)


def _silent_state(unread_s: float) -> State:
    return State.UNREADABLE if unread_s <= _WORN_S else State.OFF_WRIST
