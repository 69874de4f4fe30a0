"""Judges the bed sensor's present position, for whoever is placing it."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimators.bed.amplitude import MOVING_RATIO
from estimators.bed.bands import FLAT, MISSING, RMS
from estimators.bed.history import History
from estimators.bed.reliability import TRUSTED
from estimators.bed.tracker import MIN_RELIABILITY
from estimators.kernel import Floats
from estimators.placing.faults import has_steady_tone, is_clipped, is_nearly_flat
from estimators.placing.reading import FULL_SCALE, GOOD_SCORE, SETTLE_S, SHOWN_S, Reading, Verdict
from estimators.placing.score import Heartbeat, find_heartbeat
from estimators.resample import Resampler
from estimators.sensor import GRID_HZ, Frame

_FIRST_SCORE_S = 10  # fewer beats make no model
_USUAL_LEVEL_S = 8  # movement is judged against the level of these last seconds
_FAINT_RUN_S = 3  # a slow heart leaves a second or two without a beat, but not this many
_MOVING_S = 2  # this soon after a movement, it may well go on
_RESTLESS_RATIO = 2.5  # of strong seconds to weak ones; steady noise stays under 2
_SEARCHES = 5  # the score is the median of this many, as one search can miss the best model
_LONGEST_WAIT_S = 3  # for a channel that is behind the others
_HEADROOM = 1.25  # over a usual beat's height, in the waveform


class PlacementGauge:
    """Takes a bed's samples, as the monitor does, and scores the time since the last movement.

    It shares nothing with the monitor. Each `read` learns a beat model from nothing, on at most
    the last 20 s, so call it about once a second. A sensor cannot be moved without a movement,
    and so nothing from an earlier position counts.
    """

    def __init__(self, rates_hz: Mapping[str, float]) -> None:
        self._rates_hz = dict(rates_hz)
        self._resamplers = {role: Resampler(hz, GRID_HZ) for role, hz in rates_hz.items()}
        self._recent = {role: np.empty(0) for role in rates_hz}
        self._history = History(len(rates_hz))
        self._scores: deque[tuple[int, float]] = deque(maxlen=_SEARCHES)  # with their seconds

    def push(
        self, role: str, samples: Floats, *, t_s: float | None = None, rate_hz: float | None = None
    ) -> None:
        """As `Monitor.push`."""
        self._resamplers[role].push(samples, t_s, rate_hz)
        recent = np.concatenate((self._recent[role], samples[np.isfinite(samples)]))
        self._recent[role] = recent[-round(SETTLE_S * self._rates_hz[role]) :]

    def read(self) -> Reading:
        self._catch_up()
        history = self._history
        if not history.now:
            return Reading(Verdict.LISTENING)
        last = history.stats(history.now - 1, history.now)
        if not history.has_signal and not last[FLAT].any():
            return Reading(Verdict.NO_SIGNAL)
        still_s, heartbeat = self._still_s(), None
        if fault := self._fault(still_s):
            self._scores.clear()
            return replace(self._drawn(None, 0), verdict=fault)
        if still_s >= _FIRST_SCORE_S:
            heartbeat = find_heartbeat(history, still_s)
        if (score := self._steady_score(heartbeat, still_s)) is None:
            verdict, heartbeat = self._why_no_heartbeat(still_s), None
        else:
            verdict = Verdict.of(score)
        is_weak = still_s >= _FIRST_SCORE_S and (score or 0) < GOOD_SCORE
        return replace(
            self._drawn(heartbeat, still_s),
            verdict=verdict,
            score=score,
            still_s=0 if verdict in (Verdict.MOVING, Verdict.FLAT) else still_s,
            vibration=is_weak and any(has_steady_tone(*each) for each in self._samples(still_s)),
        )

    def _catch_up(self) -> None:
        known_s = [resampler.known_until_s for resampler in self._resamplers.values()]
        until_s = math.floor(max(min(known_s), max(known_s) - _LONGEST_WAIT_S))
        for second in range(self._history.now + 1, until_s + 1):
            taken = [resampler.take(second, 1) for resampler in self._resamplers.values()]
            samples, held_s = (np.concatenate(rows) for rows in zip(*taken, strict=True))
            self._history.add(Frame(second, samples, held_s))

    def _samples(self, span_s: int) -> list[tuple[Floats, float]]:
        """With their rates. A dead channel is left out, as the monitor gives it no weight."""
        history = self._history
        levels = history.levels(history.now - span_s, history.now)
        return [
            (self._recent[role][-round(span_s * rate_hz) :], rate_hz)
            for (role, rate_hz), level in zip(self._rates_hz.items(), levels, strict=True)
            if level > 0
        ]

    def _still_s(self) -> int:
        """Since the last second that was far stronger than the present, or the last faint run."""
        now = self._history.now
        ratios = self._history.movement_ratios(now - SETTLE_S, now, (now - _USUAL_LEVEL_S, now))
        faint = 0
        for age_s, ratio in enumerate(ratios[::-1].tolist()):
            faint = faint + 1 if ratio <= 1 / MOVING_RATIO else 0
            if ratio >= MOVING_RATIO:
                return age_s
            if faint == _FAINT_RUN_S:
                return age_s + 1 - faint
        return len(ratios)

    def _fault(self, still_s: int) -> Verdict | None:
        channels = self._samples(SETTLE_S)
        if channels and all(is_clipped(*each) for each in channels):
            return Verdict.CLIPPED
        if not self._history.has_signal:
            return Verdict.FLAT
        return Verdict.MOVING if still_s < min(_MOVING_S, self._history.now) else None

    def _steady_score(self, heartbeat: Heartbeat | None, still_s: int) -> int | None:
        if still_s < _FIRST_SCORE_S:
            self._scores.clear()
            return None
        now = self._history.now
        if not self._scores or self._scores[-1][0] < now:
            self._scores.append((now, heartbeat.score if heartbeat else -1.0))
        # A search that began before the present stillness saw another position.
        since_s = now - min(still_s - _FIRST_SCORE_S, _SEARCHES - 1)
        scores = sorted(score for second, score in self._scores if second >= since_s)
        median = scores[(len(scores) - 1) // 2]
        return None if median < 0 else round(median)

    def _why_no_heartbeat(self, still_s: int) -> Verdict:
        if still_s < _FIRST_SCORE_S:
            return Verdict.LISTENING
        if all(is_nearly_flat(samples) for samples, _ in self._samples(still_s)):
            return Verdict.FLAT
        if still_s < SETTLE_S:
            return Verdict.LISTENING
        now = self._history.now
        rms = self._history.stats(now - still_s, now)[RMS]
        weak, strong = np.quantile(rms[rms.any(axis=1)], (0.2, 0.9), axis=1)
        return Verdict.MOVING if (strong > _RESTLESS_RATIO * weak).all() else Verdict.NO_HEARTBEAT

    def _drawn(self, heartbeat: Heartbeat | None, still_s: int) -> Reading:
        """A reading with only the waveform, the beats and their rate."""
        history, now = self._history, self._history.now
        channel = heartbeat.channel if heartbeat else history.best_channel()
        if not (levels := history.levels(now - SHOWN_S, now))[channel]:
            channel = int(levels.argmax())
        stats = history.stats(now - SHOWN_S, now)[:, channel]
        seconds = history.unmuted_heart_band(now - SHOWN_S, now)[channel].reshape(-1, GRID_HZ)
        seconds = seconds * (stats[RMS] > 0)[:, None]  # or a flat line would show the filter ring
        height = _HEADROOM * np.quantile(np.abs(seconds).max(axis=1), 0.75) or math.inf
        scaled = np.rint(FULL_SCALE * (seconds / height).clip(-1, 1)).astype(int).tolist()
        waveform: list[int | None] = [None] * (GRID_HZ * (SHOWN_S - len(scaled)))
        for values, missing, rms in zip(scaled, stats[MISSING], stats[RMS], strict=True):
            waveform += [None] * GRID_HZ if missing and not rms else values
        reading = Reading(Verdict.LISTENING, waveform=tuple(waveform))
        if heartbeat is None:
            return reading
        times_s = (heartbeat.peaks / GRID_HZ - (still_s - SHOWN_S)).round(2)
        shown = (times_s >= 0) & (times_s < SHOWN_S) & (heartbeat.reliabilities >= MIN_RELIABILITY)
        trusted = heartbeat.reliabilities >= TRUSTED
        return replace(
            reading,
            heart_bpm=heartbeat.bpm,
            beats_s=tuple(times_s[shown & trusted].tolist()),
            doubtful_beats_s=tuple(times_s[shown & ~trusted].tolist()),
        )
