"""Breaths from frames of light and the beats found in them."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np

from estimators.events import Beat, Breath
from estimators.kernel import Floats
from estimators.sensor import GRID_HZ, Frame
from estimators.wrist.breathing.spectra import BIN_PER_MIN, RateVote, tapered_steps
from estimators.wrist.breathing.traces import (
    AMPLITUDE,
    TRACE_HZ,
    draw_traces,
    measure_pulses,
    middle,
    roughness,
)
from estimators.wrist.breathing.wave import BreathWave

_WINDOW_S = 40  # three of the slowest breaths
_HOP_S = 8
_BEAT_LAG_S = 8  # the newest light has no settled beats yet
_KEPT_S = _WINDOW_S + _BEAT_LAG_S
_AHEAD_S = 16  # a breath is settled when its top lies this far inside the window
_OVERLAP_S = 1.0  # two windows place one top a little apart
_TOO_OLD_S = _KEPT_S - 44  # a breath that starts earlier in the window would come late
_RELIABLE = 0.5  # a pulse less like its neighbours has been bent by movement
_FEWEST_PULSES = 16  # half a window at 50 bpm
_SHALLOWEST = 0.4  # of the usual depth; the filter's ringing in a pause stays below it
_DEEPEST = 4.0  # a sigh stays below this; more is a movement
_SAME_BREATH = 0.5  # of a period
_SWITCH = 0.8  # another channel must be this much smoother to be taken


class WristBreathing:
    """Appends to `breaths` in time order, each within 45 s of its start.

    `signals` maps each row of a frame, by its kind, to its raw rate in Hz.
    """

    def __init__(self, source: str, signals: Mapping[str, float]) -> None:
        self.breaths: list[Breath] = []
        self.is_wanted = True  # if not, the light is only kept
        self._source = source
        self._rows = [row for row, kind in enumerate(signals) if kind != "ambient"]
        self._row = self._rows[0]
        self._light = np.full((len(signals), _KEPT_S * GRID_HZ), np.nan)
        self._fresh: list[Floats] = []
        self._start_s = 0.0  # of the light, once the fresh seconds are in it
        self._times_s: list[float] = []
        self._intervals_s: list[float] = []
        self._vote, self._wave = RateVote(), BreathWave()
        self._settled_s = self._top_s = self._end_s = -math.inf

    def step(self, frame: Frame, beats: Sequence[Beat]) -> None:
        """Take the next second, and the beats that were settled with it."""
        self._fresh.append(frame.samples.copy())
        self._start_s = frame.start_s + 1 - _KEPT_S
        self._add(beats)
        if len(self._fresh) == _HOP_S:
            self._read(0, _WINDOW_S - _AHEAD_S)

    def finish(self, beats: Sequence[Beat]) -> None:
        """Take the last beats, and report the breaths that are still open."""
        self._add(beats)
        self._read(_BEAT_LAG_S, _WINDOW_S)

    def _add(self, beats: Sequence[Beat]) -> None:
        for beat in beats:
            if beat.reliability >= _RELIABLE:
                self._times_s.append(beat.t_s)
                self._intervals_s.append((beat.interval_ms or math.nan) / 1000)

    def _read(self, skip_s: int, settle_s: int) -> None:
        """Read the window that starts `skip_s` into the light, and settle its first `settle_s`."""
        kept = self._light[:, len(self._fresh) * GRID_HZ :]
        self._light, self._fresh = np.concatenate([kept, *self._fresh], axis=1), []
        start_s = self._start_s + skip_s
        old = bisect_left(self._times_s, start_s)
        del self._times_s[:old], self._intervals_s[:old]
        if not self.is_wanted:
            self._vote.forget()
            return
        times_s, intervals_s = np.array(self._times_s) - start_s, np.array(self._intervals_s)
        period_s = middle(intervals_s)
        if len(times_s) < _FEWEST_PULSES or math.isnan(period_s):
            self._vote.forget()
            return
        light = self._light[:, skip_s * GRID_HZ : (skip_s + _WINDOW_S) * GRID_HZ]
        traces = self._traces(light, times_s, intervals_s, period_s)
        spectra = np.fft.rfft(tapered_steps(traces))
        if peak := self._vote.vote(spectra, 60 / period_s):
            cycles = self._wave.cycles(spectra, peak, self._vote.weights, traces[AMPLITUDE])
            self._report(cycles, start_s, start_s + settle_s, 60 / (peak * BIN_PER_MIN))

    def _traces(
        self, light: Floats, times_s: Floats, intervals_s: Floats, period_s: float
    ) -> Floats:
        """The traces of the channel whose pulses are steadiest."""
        sizes = {row: measure_pulses(light[row], GRID_HZ, times_s, period_s) for row in self._rows}
        if len(sizes) > 1:
            costs = {row: roughness(size[0]) for row, size in sizes.items()}
            costs[self._row] *= _SWITCH
            self._row = min(costs, key=costs.__getitem__)
        return draw_traces(light[self._row], GRID_HZ, times_s, intervals_s, sizes[self._row])

    def _report(self, cycles: Floats, start_s: float, until_s: float, period_s: float) -> None:
        from_s = self._settled_s - _OVERLAP_S
        for first, top, last, depth in cycles.tolist():
            top_s = start_s + top / TRACE_HZ
            new = top_s > max(from_s, self._top_s + _SAME_BREATH * period_s, self._end_s)
            t_s = max(start_s + first / TRACE_HZ, self._end_s)
            if (
                new
                and top_s <= until_s
                and _SHALLOWEST <= depth <= _DEEPEST
                and t_s >= start_s + _TOO_OLD_S
            ):
                self._top_s, self._end_s = top_s, start_s + last / TRACE_HZ
                self.breaths.append(Breath(t_s, top_s, top_s, self._end_s, self._source, depth))
        self._settled_s = until_s
