"""Breaths from the bed, and the phase of breathing at any time."""

from collections.abc import Sequence

from estimators.bed.breath_cycles import bridged
from estimators.bed.breath_source import BreathSource
from estimators.bed.history import BREATH_HZ, KEPT_S, MOVING_RATIO, History, time_of
from estimators.events import Breath
from estimators.kernel import Floats

_HOP_S = 6
# Beats are settled 14 s late, and a slow breath must be known by then to give them a phase.
_SLOW_S, _SLOW_HOP_S = 6.5, 2
_WINDOW_S = 42
_FIRST_S = 18
_CALM_S = 10  # needed before a level is known against which movement stands out
_NEW_POSTURE_S = 24
_LONGEST_S = 13.0
_EDGE_S = 1.4  # a fall that ends nearer to the present than this may yet go on
_STIR_RATIO = 2.5  # of the heart band's amplitude; even a small stir shifts the load
_LOYALTY = 0.15  # each change of channel shifts the breaths' timing a little


class Breathing:
    """Appends to `breaths`. `inhale_sign` is +1 if inhaling raises the signal, or None to learn."""

    def __init__(self, history: History, inhale_sign: int | None) -> None:
        self.breaths: list[Breath] = []
        self.is_sure = False
        self._history = history
        self._fixed_sign = inhale_sign
        self._sources = [BreathSource() for _ in range(history.channels)]
        self._channel = 0
        self._next_s = 0.0
        self._looked_since: int | None = None  # the start of the calm that was last looked at

    def step(self, calm_since: int, beats: tuple[Floats, Floats]) -> None:
        now, self.is_sure = self._history.now, False
        if self._looked_since is not None and self._looked_since != calm_since:
            # The breaths just before a stir belong to the old posture, and would wait too long.
            self._look(self._looked_since, beats, now - _EDGE_S, learn=False)
            self._looked_since = None
        is_slow = self._sources[self._channel].period > _SLOW_S * BREATH_HZ
        if now % (_SLOW_HOP_S if is_slow else _HOP_S) or now < max(_FIRST_S, calm_since + _CALM_S):
            return
        # A long movement looks like a calm of its own, unless it is set against the last minute.
        if now < calm_since + _NEW_POSTURE_S:
            loudness = self._history.loudness(now - _CALM_S, now, (now - KEPT_S, now))
            if loudness.mean() > MOVING_RATIO:
                return
        self._looked_since = calm_since
        self._look(calm_since, beats, now - _EDGE_S, learn=now % _HOP_S == 0)

    def finish(self, calm_since: int, beats: tuple[Floats, Floats]) -> None:
        if self._history.now >= _FIRST_S:
            self._look(calm_since, beats, self._history.now, learn=True)

    def _look(
        self, calm_since: int, beats: tuple[Floats, Floats], until_s: float, learn: bool
    ) -> None:
        now = self._history.now
        first = max(now - _WINDOW_S, 0)
        usual = (max(min(calm_since, now - _CALM_S), now - _NEW_POSTURE_S), now)
        loudness = self._history.loudness(first, now, usual)
        calm = max(min(calm_since, now - 12) - first, 0) * BREATH_HZ
        fresh = calm_since > now - _NEW_POSTURE_S
        waves = [bridged(raw, loudness, _STIR_RATIO) for raw in self._history.breath(first, now)]
        levels = self._history.levels(*usual).tolist()
        if learn:
            for source, wave, level in zip(self._sources, waves, levels, strict=True):
                source.look(wave, calm, fresh, level, beats)
        working = self._history.levels(now - 4, now).tolist()
        pairs = zip(self._sources, working, strict=True)
        merits = [source.regularity if level else -1.0 for source, level in pairs]
        merits[self._channel] += _LOYALTY
        self._channel = merits.index(max(merits))
        source = self._sources[self._channel]
        self.is_sure = learn and source.is_sure
        if source.is_readable:
            moved = [first + i for i, loud in enumerate(loudness.tolist()) if loud >= MOVING_RATIO]
            self._append(source, waves[self._channel], time_of(first, 4.5), until_s, moved)

    def _append(
        self, source: BreathSource, wave: Floats, start_s: float, until_s: float, moved: list[int]
    ) -> None:
        period_s = source.period / BREATH_HZ
        for *places, depth, _ in source.breaths(wave, self._fixed_sign or source.sign):
            t_s, inhaled_s, exhaling_s, end_s = (start_s + place / BREATH_HZ for place in places)
            if t_s < max(self._next_s, start_s + 0.2) or end_s > until_s:
                continue
            if end_s - t_s > _LONGEST_S or any(t_s - 1 < second < end_s - 1 for second in moved):
                continue
            breath = Breath(t_s, inhaled_s, exhaling_s, end_s, "bed", depth / source.depth)
            self.breaths.append(breath)
            shortest_s = 0.7 * period_s if source.peaks_twice else 0.0
            self._next_s = max((exhaling_s + end_s) / 2, t_s + shortest_s)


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
