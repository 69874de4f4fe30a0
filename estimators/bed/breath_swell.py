"""Breaths from the swell of the beats, for a sensor that shows too little of the chest's movement.

Inhaling makes the beats stronger and their intervals shorter, and moves the mean load over each
beat. Much else varies these too, so a swell counts only while it is regular at one period.
Periods are in samples of the 10 Hz breathing band.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from estimators.bed.bands import BREATH_HZ
from estimators.bed.breath_cycles import DEPTH, RISE_END, amplitude_of, band_passed, cycles, limited
from estimators.bed.breath_period import periodicity
from estimators.events import Beat, Breath
from estimators.kernel import Floats

SizedBeats = Sequence[tuple[Beat, float]]  # each with its amplitude; the usual beat's is 1

_MIN_SPAN_S = 24
_MIN_BEATS = 20
# Changes in the log of the interval, from one beat to the next.
_PREMATURE_CHANGE = 0.15  # down, and at once up again
_MAX_CHANGE = 0.25
_MIN_EVEN_SHARE = 0.8  # of the beats; AF and frequent premature beats leave fewer

_MAX_PERIOD = 7.0 * BREATH_HZ  # blood pressure sways the heart at 4 to 8 a minute
_MIN_BEATS_PER_BREATH = 2.6  # beats that alternate have a period of 2
_SMOOTHING_REACH, _BASELINE_REACH = 2, 18  # weakens those slow waves to a third
_LIMIT = 0.75  # of the swell's amplitude, so that one odd beat does not outweigh the rest
# From trough to peak. A steady heart drifts across the sampling grid, which gives a smaller swell.
_MIN_RATE_SWELL, _MIN_AMPLITUDE_SWELL = 0.012, 0.06
_MIN_LOAD_SWELL = 0.1  # of the heart band's RMS; a motor near 10 Hz aliases to less

# Evidence is the sum, over successive windows, of the regularity beyond what chance often gives.
_CHANCE_REGULARITY = 2.1  # divided by the root of the number of beats
_ENOUGH_EVIDENCE = 2.0
_VISIBLE_REGULARITY = 0.2  # a load with this much overrules a swell at another period
_MIN_REGULARITY = 0.68  # below this, noise in a pause makes cycles as deep as a breath's
_HYSTERESIS = 0.15  # in regularity; the swells differ in phase
# Relative differences in period: from one window to the next, and between two swells.
_SAME_PERIOD, _AGREEING_PERIOD = 0.2, 0.1

_MIN_DEPTH = 0.55  # of the cycles' upper quartile
_MAX_PERIOD_RATIO = 1.4  # of the time from one peak to the next to the period, or the reverse


class _Swell:
    """Follows one measure of the beats, which rises with inhalation."""

    def __init__(self, min_amplitude: float) -> None:
        self.period = 0
        self.regularity = self.evidence = 0.0
        self._min_amplitude = min_amplitude
        self._wave, self._amplitude = np.empty(0), 0.0

    @property
    def is_visible(self) -> bool:
        return self._amplitude >= self._min_amplitude and self.regularity > _VISIBLE_REGULARITY

    @property
    def is_breathing(self) -> bool:
        return self.evidence >= _ENOUGH_EVIDENCE and self.regularity >= _MIN_REGULARITY

    def has_period(self, period: int) -> bool:
        return abs(self.period - period) < _AGREEING_PERIOD * period

    def update(self, series: Floats, beat_count: int) -> None:
        wave = self._wave = band_passed(series, _SMOOTHING_REACH, _BASELINE_REACH)
        amplitude = self._amplitude = amplitude_of(wave)
        period, self.regularity, _ = periodicity(limited(wave, _LIMIT * amplitude))
        kept = self.evidence if abs(period - self.period) <= _SAME_PERIOD * period else 0.0
        self.period, self.evidence = period, 0.0
        min_period = _MIN_BEATS_PER_BREATH * len(series) / beat_count
        if min_period <= period <= _MAX_PERIOD and amplitude >= self._min_amplitude:
            excess = self.regularity - _CHANCE_REGULARITY / math.sqrt(beat_count)
            self.evidence = min(max(kept + excess, 0.0), 2 * _ENOUGH_EVIDENCE)

    def breaths(self) -> Floats:
        """The cycles that lie between two others like them; noise in a pause seldom does."""
        smooth = band_passed(self._wave, round(self.period / 12), self.period)
        found = cycles(smooth, smooth, self._amplitude / 4)
        if len(found) < 3:
            return found[:0]
        deep = found[:, DEPTH] > _MIN_DEPTH * np.sort(found[:, DEPTH])[len(found) * 3 // 4]
        ratios = np.diff(found[:, RISE_END]) / self.period
        linked = deep[:-1] & deep[1:] & (np.maximum(ratios, 1 / ratios) < _MAX_PERIOD_RATIO)
        return np.asarray(found[1:-1][linked[:-1] & linked[1:]])


class BeatSwell:
    """Reads a window of beats every 6 s. The first breaths come after about a minute of them."""

    def __init__(self) -> None:
        self._load = self._chosen = _Swell(_MIN_LOAD_SWELL)
        self._rate, self._amplitude = _Swell(_MIN_RATE_SWELL), _Swell(_MIN_AMPLITUDE_SWELL)

    def reset(self) -> None:
        self._load.evidence = self._rate.evidence = self._amplitude.evidence = 0.0

    def breaths(self, beats: SizedBeats, load: Floats, start_s: float) -> list[Breath]:
        """The breaths in a window, without depths.

        `load` is the breathing band over the heart band's RMS, with inhalation up. The window
        starts with its first sample, at `start_s`.
        """
        rows = [(b.t_s, b.interval_ms or np.nan, size) for b, size in beats if b.t_s > start_s + 1]
        times_s, intervals_ms, amplitudes = np.array(rows).reshape(-1, 3).T
        even = _even_beats(intervals_ms)
        times_s, intervals_s, count = times_s[even], intervals_ms[even] / 1000, int(even.sum())
        if count < max(_MIN_BEATS, _MIN_EVEN_SHARE * len(even)) or np.ptp(times_s) < _MIN_SPAN_S:
            self.reset()
            return []
        grid_s = np.arange(times_s[0], times_s[-1], 1 / BREATH_HZ)
        self._rate.update(np.interp(grid_s, times_s - intervals_s / 2, -np.log(intervals_s)), count)
        self._amplitude.update(np.interp(grid_s, times_s, amplitudes[even]), count)
        widths = BREATH_HZ * np.interp(grid_s, times_s, intervals_s)
        self._load.update(_means_over(load, BREATH_HZ * (grid_s - start_s), widths), count)
        if not (candidates := self._candidates()):
            return []
        self._chosen = max(candidates, key=self._score)
        edges_s = grid_s[0] + self._chosen.breaths()[:, :DEPTH] / BREATH_HZ
        return [Breath(a, b, c, d, "bed", None) for a, b, c, d in edges_s.tolist()]

    def _candidates(self) -> list[_Swell]:
        """The load is the most direct sign of breathing, unless it peaks twice for each breath."""
        load, swells = self._load, [self._rate, self._amplitude]
        if load.is_visible:
            if self._amplitude.evidence and self._amplitude.has_period(2 * load.period):
                swells = [self._amplitude]
            else:
                swells = [swell for swell in (load, *swells) if swell.has_period(load.period)]
        return [swell for swell in swells if swell.is_breathing]

    def _score(self, swell: _Swell) -> float:
        return swell.regularity + _HYSTERESIS * (swell is self._chosen)


def _even_beats(intervals_ms: Floats) -> NDArray[np.bool_]:
    """Which beats have a trusted interval, and are neither premature nor next after such a beat."""
    change = np.diff(np.log(intervals_ms), prepend=np.nan, append=np.nan)
    premature = (change[:-1] < -_PREMATURE_CHANGE) & (change[1:] > _PREMATURE_CHANGE)
    uneven = premature | (abs(change[:-1]) > _MAX_CHANGE) | np.isnan(intervals_ms)
    uneven[1:] |= premature[:-1]
    return np.asarray(~uneven)


def _means_over(values: Floats, centres: Floats, widths: Floats) -> Floats:
    """Means over spans of fractional samples. One heart interval's mean holds no heartbeat."""
    ends, totals = np.arange(len(values)) + 0.5, (values - values[0]).cumsum()
    before, after = (np.interp(centres + side * widths / 2, ends, totals) for side in (-1, 1))
    return np.asarray((after - before) / widths)
