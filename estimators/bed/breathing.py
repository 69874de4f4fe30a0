"""Breaths from the bed, and the phase of breathing at any time."""

import math
from collections.abc import Sequence

from estimators.bed.breath_cycles import band_passed, bridged, cycles, dominant_period, lean
from estimators.bed.history import BREATH_HZ, MOVING_RATIO, History, time_of
from estimators.events import Breath
from estimators.kernel import Floats

_HOP_S = 6
_WINDOW_S = 42
_FIRST_S = 18
_LEAST_DEPTH = 0.3  # of the usual: shallower is a pause, or the heart's own swing
_LEAST_REGULARITY = 0.25
_SURE_REGULARITY = 0.8  # drift repeats this well only by rare chance, and never for long
_SURE_HOPS = 4
_LONGEST_S = 13.0


class Breathing:
    """Appends to `breaths`. `inhale_sign` is +1 if inhaling raises the signal, or None to learn."""

    def __init__(self, history: History, inhale_sign: int | None) -> None:
        self.breaths: list[Breath] = []
        self.is_sure = False  # regular enough to prove that somebody is there
        self._history = history
        self._fixed_sign = inhale_sign
        self._leans = [0.0] * history.channels
        self._channel = 0
        self._period = 40.0
        self._spread = 0.0  # of the wave in usual breathing
        self._regularity = 0.0
        self._sure_hops = 0
        self._calm_since = 0
        self._next_s = 0.0

    def step(self, calm_since: int) -> None:
        if self._history.now % _HOP_S == 0 and self._history.now >= _FIRST_S:
            self._look(calm_since, 1.0)

    def finish(self, calm_since: int) -> None:
        if self._history.now >= _FIRST_S:
            self._look(calm_since, -1.0)

    def _look(self, calm_since: int, margin_s: float) -> None:
        now = self._history.now
        first = max(now - _WINDOW_S, 0)
        loudness = self._history.loudness(first, now, (now - 24, now))
        wave, fresh = self._best_channel(first, loudness, calm_since)
        if self._spread == 0 or self._regularity < _LEAST_REGULARITY:
            return
        wave *= self._fixed_sign or math.copysign(1.0, self._leans[self._channel])
        baseline = round(1.5 * self._period)
        smooth = band_passed(wave, round(self._period / 9), baseline)
        sharp = band_passed(wave, min(round(self._period / 16), 3), baseline)
        found = cycles(smooth, sharp, _LEAST_DEPTH * 2.6 * self._spread)
        start_s = time_of(first, 4.5)
        moved = [first + i for i, loud in enumerate(loudness.tolist()) if loud >= MOVING_RATIO]
        for *places, depth in found.tolist():
            t_s, inhaled_s, exhaling_s, end_s = (start_s + place / BREATH_HZ for place in places)
            if t_s < max(self._next_s, start_s + 0.2) or end_s > now - margin_s - 0.4:
                continue
            if end_s - t_s > _LONGEST_S or any(t_s - 1 < second < inhaled_s for second in moved):
                continue
            depth /= 2.6 * self._spread
            self.breaths.append(Breath(t_s, inhaled_s, exhaling_s, end_s, "bed", depth))
            self._next_s = (exhaling_s + end_s) / 2

    def _best_channel(self, first: int, loudness: Floats, calm_since: int) -> tuple[Floats, bool]:
        """The channel that repeats best. What is known of its breathing is brought up to date."""
        now = self._history.now
        calm = max(min(calm_since, now - 12) - first, 0) * BREATH_HZ
        best = None
        for ch, raw in enumerate(self._history.breath(first, now)):
            wave = bridged(raw, loudness, MOVING_RATIO)
            recent = band_passed(wave[calm:], 2, 45)
            period, regularity = dominant_period(recent)
            self._leans[ch] += 0.1 * (max(regularity, 0) * lean(recent) - self._leans[ch])
            merit = regularity + 0.15 * (ch == self._channel)
            if best is None or merit > best[0]:
                best = (merit, ch, wave, recent, period, regularity)
        assert best is not None
        _, ch, wave, recent, period, regularity = best
        fresh = ch != self._channel or calm_since > now - 24 or self._spread == 0
        self._channel = ch
        self._regularity += (1.0 if regularity > self._regularity else 0.15) * (
            regularity - self._regularity
        )
        sure = regularity >= _SURE_REGULARITY and len(recent) >= 4 * period
        self._sure_hops = self._sure_hops + 1 if sure else 0
        self.is_sure = self._sure_hops >= _SURE_HOPS
        if regularity >= _LEAST_REGULARITY:
            self._period += (1.0 if fresh else 0.4) * (period - self._period)
            spread = math.sqrt(recent @ recent / len(recent))
            # Slow to fall, so that a pause does not become the new normal.
            pace = 1.0 if fresh else 0.3 if spread > self._spread else 0.06
            self._spread += pace * (spread - self._spread)
        return wave, fresh


def phase_at(breaths: Sequence[Breath], t_s: float) -> float | None:
    """EP 2247233's phase: −1 to 0 while inhaling, 0 to 1 while exhaling, and level in between."""
    for breath in reversed(breaths):
        if t_s < breath.t_s:
            continue
        if t_s < breath.inhale_end_s:
            return (t_s - breath.inhale_end_s) / (breath.inhale_end_s - breath.t_s)
        if t_s <= breath.exhale_start_s:
            return 0.0
        if t_s < breath.exhale_end_s:
            return (t_s - breath.exhale_start_s) / (breath.exhale_end_s - breath.exhale_start_s)
        return 1.0 if t_s < 2 * breath.exhale_end_s - breath.t_s - 1 else None
    return None
