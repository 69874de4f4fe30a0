"""What one bed channel has shown of breathing: its rhythm, its size and which way is in."""

import math
from collections import deque
from statistics import median

import numpy as np

from estimators.bed.breath_cycles import (
    DEPTH,
    MIDDLE,
    RISE_END,
    RISE_START,
    SHORTEST,
    band_passed,
    cycles,
    dominant_period,
    lean,
    limited,
    smoothed,
    spread,
)
from estimators.bed.history import BREATH_HZ, MOVING_RATIO
from estimators.kernel import Floats

_LEAST_DEPTH = 0.2  # of the usual: shallower is a pause
_HEART_SWING = 0.6  # of the heart band's amplitude: beats and noise alone swing the wave so far
_BEYOND_ANY_HEART = 5.0  # likewise; a swing this large is the chest's
_LEAST_REGULARITY = 0.2
_DRIFTING = 1.15  # the deviation of a wave with its baseline over that without
_CHANCE = 1.5  # over the root of the number of cycles: what a first sighting in drift must beat
_CLEAR_REGULARITY = 0.7  # tossing about does not repeat this well
_SURE_REGULARITY = 0.8  # drift repeats this well only by rare chance, and never for long
_SURE_LOOKS = 4
_FLOW = 0.33  # of a cycle spent near its middle; a sine spends 0.26, and a speed rests there
_BASELINE = 45  # samples to each side; passes 5 breaths a minute
_FLOW_BASELINE = 80
_SHAPE_EVERY = 3  # looks; their windows overlap, and the shape changes slowly
_USUAL_SHAPES = 17  # five minutes: far longer than a spell of shallow breathing
_PAUSE_LOOKS = 25  # after this long the sensor has more likely lost the breathing than the sleeper
_TWICE_LOOKS = 6  # the evidence for two peaks a breath comes and goes, so it is kept this long
_NEW_LOOKS = 12  # by then the beats of a new posture have been found
_LESSER_PEAK = 0.7  # of the depth of the peak before it
_FIRM_LEAN = 0.05


class BreathSource:
    """`period` is in samples of the breathing band; `depth` is that of a usual breath."""

    def __init__(self) -> None:
        self.period = 40.0
        self.depth = 0.0
        self.regularity = 0.0
        self.sign = 1
        self._depths: deque[float] = deque(maxlen=_USUAL_SHAPES)
        self._heart_level = self._calm_level = math.inf
        self._twice_looks = 0
        self._swelled = False
        self._lean = 0.0
        self._middle = 0.0
        self._looks = self._shapes_seen = 0
        self._is_flow = False
        self._swing = 0.0  # of the wave as the sensor gives it
        self._paused_looks = 0
        self._sure_looks = 0

    @property
    def is_sure(self) -> bool:
        """Whether it has just been regular enough to prove that somebody is there."""
        return self._sure_looks >= _SURE_LOOKS

    @property
    def is_readable(self) -> bool:
        return self.depth > 0 and self.regularity >= _LEAST_REGULARITY

    @property
    def peaks_twice(self) -> bool:
        """Whether the wave rises on the way out as well as on the way in."""
        return self._twice_looks > 0

    def look(
        self, wave: Floats, calm: int, fresh: bool, level: float, beats: tuple[Floats, Floats]
    ) -> None:
        """Learn from `wave` after sample `calm`. `fresh` says that the posture is new.

        `level` is the heart band's amplitude; `beats` are recent heartbeats' times and amplitudes.
        """
        recent = band_passed(wave[calm:], 2, _BASELINE)
        swing = 2 * float(np.sort(abs(recent))[len(recent) * 3 // 4])
        # Limited, so that one sigh or twitch does not outweigh all the other breaths.
        period, regularity, twice = _rhythm(limited(recent, 0.75 * swing))
        if _may_be_heartbeat(period, swing < _BEYOND_ANY_HEART * level, beats[0]):
            regularity = self.regularity = 0.0
        sure = regularity >= _SURE_REGULARITY and len(recent) >= 4 * period and not fresh
        sure = sure and spread(recent[-period:]) > 0.5 * spread(recent)
        self._sure_looks = self._sure_looks + 1 if sure else 0
        self._heart_level = level

        is_pause = swing < 1.5 * _LEAST_DEPTH * self._swing and not fresh
        self._paused_looks = self._paused_looks + 1 if is_pause else 0
        if 0 < self._paused_looks < _PAUSE_LOOKS:
            return
        if fresh or is_pause:
            self._depths.clear()
            self._looks, self._swelled = 0, False
        tossing = level > MOVING_RATIO * self._calm_level and regularity < _CLEAR_REGULARITY
        # Drift repeats by chance, and the better the fewer cycles there are to compare.
        unproven = self.depth == 0 and regularity < _CHANCE * math.sqrt(period / len(recent))
        unproven = unproven and bool(smoothed(wave[calm:], 2).std() > _DRIFTING * recent.std())
        if tossing or unproven or swing < _HEART_SWING * level:
            self.regularity = 0.0
            return
        pace = 1.0 if not self._depths or regularity > self.regularity + 0.25 else 0.5
        self.regularity = max(regularity, self.regularity + 0.1 * (regularity - self.regularity))
        if regularity < _LEAST_REGULARITY:
            return
        self._learn_period(period, twice, pace, beats)
        self._swing += (0.1 if self._depths else 1.0) * (swing - self._swing)
        self._calm_level = level
        self._looks += 1
        undecided = len(self._depths) < 8 or abs(self._middle - _FLOW) < 0.04
        if undecided or self._looks % _SHAPE_EVERY == 0:
            self._learn_shape(wave[calm:], recent, swing, regularity)

    def breaths(self, wave: Floats, sign: int) -> list[list[float]]:
        """The cycles of `wave` that are deep enough to be breaths."""
        least = _LEAST_DEPTH * self.depth
        if not self._is_flow:
            least = max(least, _HEART_SWING * self._heart_level)
        found = self._cycles(sign * self._volume(wave), least).tolist()
        # Drift in a pause can rise as far as a shallow breath, but not as fast.
        return [
            cycle
            for cycle in found
            if cycle[DEPTH]
            >= least * max(1, 2 * (cycle[RISE_END] - cycle[RISE_START]) / self.period)
        ]

    def _volume(self, wave: Floats) -> Floats:
        return band_passed(wave, 0, _FLOW_BASELINE).cumsum() if self._is_flow else wave

    def _cycles(self, wave: Floats, least_depth: float) -> Floats:
        smooth = band_passed(wave, round(self.period / 12), round(1.5 * self.period))
        found = cycles(smooth, smoothed(wave, min(round(self.period / 16), 3)), 0.8 * least_depth)
        if self.peaks_twice and len(found) > 1:
            kept = np.ones(len(found), bool)
            kept[1:] = (found[1:, DEPTH] > _LESSER_PEAK * found[:-1, DEPTH]) | (
                np.diff(found[:, RISE_START]) > 0.7 * self.period
            )
            return found[kept]
        return found

    def _learn_period(
        self, period: int, twice: bool, pace: float, beats: tuple[Floats, Floats]
    ) -> None:
        # Two peaks come with a posture. Later on, a swell at half the rate is an old rate's echo.
        may_swell = self._swelled or self._looks <= _NEW_LOOKS
        if may_swell and not twice and _swells_at_half(period, self._swelled, *beats):
            period, twice, self._swelled = 2 * period, True, True
        self._twice_looks = min(max(self._twice_looks + (1 if twice else -1), 0), _TWICE_LOOKS)
        if self.peaks_twice and not twice and abs(2 * period - self.period) < 0.2 * self.period:
            period *= 2
        self.period += pace * (period - self.period)

    def _learn_shape(self, wave: Floats, recent: Floats, swing: float, regularity: float) -> None:
        found = self._cycles(wave, 0.5 * swing)
        if not len(found):
            return
        self._shapes_seen += 1
        pace = max(1 / self._shapes_seen, 0.2 if self._depths else 0.4)
        self._middle += pace * (median(found[:, MIDDLE].tolist()) - self._middle)
        if abs(self._middle - _FLOW) > 0.02 and self._is_flow != (self._middle > _FLOW):
            self._is_flow, self._lean = not self._is_flow, 0.0
            self._depths.clear()
        if self._is_flow:
            volume = self._volume(wave)
            recent = band_passed(volume, 2, _BASELINE)
            found = self._cycles(volume, 0.5 * float(recent.std()))
        if len(found):
            self._depths.append(median(found[:, DEPTH].tolist()))
            self.depth = sorted(self._depths)[len(self._depths) * 3 // 5]
        self._lean += max(pace / 2, 1 / self._shapes_seen) * (
            regularity * lean(recent) - self._lean
        )
        if abs(self._lean) > _FIRM_LEAN or self._shapes_seen <= 3:
            self.sign = 1 if self._lean >= 0 else -1


def _rhythm(wave: Floats) -> tuple[int, float, bool]:
    """As `dominant_period`, but a change of rate within the wave is not two peaks a breath."""
    period, regularity, twice = dominant_period(wave)
    half = len(wave) // 2
    if twice and half > 2 * period:
        early, late = dominant_period(wave[:half]), dominant_period(wave[half:])
        if not (early[2] and late[2]):
            return (late[0], late[1], False) if late[1] else (period, regularity, False)
    return period, regularity, twice


def _may_be_heartbeat(period: int, is_small: bool, times_s: Floats) -> bool:
    """A slow heart swings the load at the pace of fast breathing."""
    if not SHORTEST <= period <= 2.1 * BREATH_HZ:
        return False
    if len(times_s) < 8:
        return is_small
    return abs(BREATH_HZ * float(np.median(np.diff(times_s))) / period - 1) < 0.12


def _swells_at_half(period: int, did_before: bool, times_s: Floats, amplitudes: Floats) -> bool:
    """A piezo can peak on the way in and on the way out; the beats swell only once a breath."""
    if period > 2.5 * BREATH_HZ or len(times_s) < 15:
        return False
    beats_per_peak = period / BREATH_HZ / float(np.median(np.diff(times_s)))
    if abs(beats_per_peak - 1.5) < 0.15 and not did_before:
        return False  # sampled by these beats, a swell at every peak looks like one at every other
    swell = amplitudes - amplitudes.mean()
    turns = np.exp(1j * math.pi * BREATH_HZ / period * times_s)
    at_half, at_whole = abs(swell @ turns) ** 2, abs(swell @ turns**2) ** 2
    return bool(at_half > 3 * max(at_whole, swell @ swell))
