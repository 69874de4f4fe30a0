"""What one bed channel has shown of breathing: its rhythm, its size and which way is in."""

import math

import numpy as np

from estimators.bed.breath_cycles import band_passed, dominant_period, integrated, shape
from estimators.bed.history import BREATH_HZ
from estimators.kernel import Floats

LEAST_DEPTH = 0.3  # of the usual: shallower is a pause, or the heart's own swing
LEAST_REGULARITY = 0.25
_SURE_REGULARITY = 0.8  # drift repeats this well only by rare chance, and never for long
_SURE_LOOKS = 4
_FLOW = 2.1  # a piezo feels the chest's speed, so it rests in the middle of its swing
_BASELINE = 45  # samples to each side; passes 5 breaths a minute
_DEPTH_PER_QUARTILE = 2.0  # a breath's depth over the upper quartile of the wave's magnitude


class BreathSource:
    """`period` is in samples of the breathing band; `depth` is that of a usual breath."""

    def __init__(self) -> None:
        self.period = 40.0
        self.depth = 0.0
        self.regularity = 0.0
        self.lean = 0.0
        self._middle = 1.5
        self._shapes_seen = 0
        self._is_flow = False
        self._sure_looks = 0

    @property
    def is_sure(self) -> bool:
        """Whether it has just been regular enough to prove that somebody is there."""
        return self._sure_looks >= _SURE_LOOKS

    def look(self, wave: Floats, calm: int, fresh: bool, beats: tuple[Floats, Floats]) -> Floats:
        """Learn from `wave` after sample `calm`, and give it back as a volume.

        `fresh` says that the posture is new. `beats` are recent heartbeats' times and amplitudes.
        """
        recent = band_passed(wave[calm:], 2, _BASELINE)
        period, regularity = dominant_period(recent)
        last_breaths = recent[-max(4 * period, 18 * BREATH_HZ) :]
        lean, middle = shape(last_breaths)
        sure = regularity >= _SURE_REGULARITY and len(recent) >= 4 * period and not fresh
        sure = sure and bool(np.ptp(recent[-period:]) > 0.5 * np.ptp(recent))
        self._sure_looks = self._sure_looks + 1 if sure else 0
        if regularity > 0.4:
            self._shapes_seen = 1 if fresh else min(self._shapes_seen + 1, 8)
            self._middle += (middle - self._middle) / (self._shapes_seen + 1)
        if abs(self._middle - _FLOW) > 0.1 and self._is_flow != (self._middle > _FLOW):
            self._is_flow, self.lean, fresh = not self._is_flow, 0.0, True
        if self._is_flow:
            wave = integrated(band_passed(wave, 0, _BASELINE))
            recent = band_passed(wave[calm:], 2, _BASELINE)
            lean = shape(recent)[0]
        fresh = fresh or self.depth == 0 or regularity > self.regularity + 0.25
        self.regularity = max(regularity, self.regularity + 0.15 * (regularity - self.regularity))
        if regularity >= LEAST_REGULARITY:
            self.lean += 0.1 * (regularity * lean - self.lean)
            self._learn(recent, period * _peaks_per_breath(period, *beats), fresh)
        return wave

    def _learn(self, recent: Floats, period: int, fresh: bool) -> None:
        self.period += (1.0 if fresh else 0.4) * (period - self.period)
        sizes = np.sort(abs(recent[-max(3 * period, 18 * BREATH_HZ) :]))
        depth = _DEPTH_PER_QUARTILE * float(sizes[len(sizes) * 3 // 4])
        # Slow to fall far, so that a pause does not become the new normal.
        pace = 1.0 if fresh else 0.3 if depth > LEAST_DEPTH * self.depth else 0.04
        self.depth += pace * (depth - self.depth)


def _peaks_per_breath(period: int, times_s: Floats, amplitudes: Floats) -> int:
    """A piezo can peak on the way in and on the way out; the beats swell only once a breath."""
    if period > 2.5 * BREATH_HZ or len(times_s) < 15:
        return 1
    swell = amplitudes - amplitudes.mean()
    turns = np.exp(1j * math.pi * BREATH_HZ / period * times_s)
    at_half, at_whole = abs(swell @ turns) ** 2, abs(swell @ turns**2) ** 2
    return 2 if at_half > 3 * max(at_whole, swell @ swell) else 1
