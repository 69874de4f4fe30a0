"""Follows the heart with the current beat model, keeps that model fresh, and commits beats."""

import math
from bisect import bisect_left

import numpy as np

from estimators.bed.history import History, time_of
from estimators.bed.learner import THOROUGH_S, Learner
from estimators.bed.model import LEAD, BeatModel, Train, fit_model, length_for, shift_between
from estimators.bed.search import Found
from estimators.bed.trust import TRUSTED, reliabilities, trusted_span
from estimators.events import Beat
from estimators.kernel import Floats
from estimators.sensor import GRID_HZ, RATE_SPAN_S

_HOP_S = 2
_WINDOW_S = 10
_LAG_S = 3  # later beats may still change the best train
_LONGEST_HOLD_S = 44  # beats wait this long for a model that can find them
_PROOF_LASTS_S = 120  # after this without a fit, what a model still finds is chance
_REFIT_WINDOW_S = 40
_REFIT_SOON_S, _REFIT_LATE_S = 16, 36  # late while the model misses next to nothing
_FITS, _FITS_WELL, _FITS_ALL = 0.45, 0.75, 0.95  # share of the time that lies in trusted intervals
_WORTH_GIVING = 0.2  # reliability; a beat below it on both sides is more guess than finding
_SAME_BEAT_S = 0.2
_MARK_REACH = 40  # samples from the onset; past this, a chain of alignments has gone astray


class Tracker:
    """Appends to `beats`; none will follow that lies before `decided_s`."""

    def __init__(self, history: History) -> None:
        self.beats: list[Beat] = []
        self.decided_s = 0.0
        self.live_bpm: float | None = None
        self.share = 0.0  # of the last 8 s, in trusted intervals
        self.swell = (np.empty(0), np.empty(0))  # recent beats' times and amplitudes
        self._history = history
        self._learner = Learner(history)
        self._model: BeatModel | None = None
        self._period = 100.0
        self._mark = LEAD  # the point in the template that is reported as the beat
        self._usual_share = 0.0
        self._fitted_at = 0
        self._proven_at = -math.inf  # when the model last fitted after a thorough search
        self._last_beat_s = -math.inf

    @property
    def calm_since(self) -> int:
        return self._learner.calm_since

    def step(self) -> None:
        now, learner = self._history.now, self._learner
        if found := learner.work():
            self._adopt(found)
        elif now % _HOP_S:
            return
        learner.watch()
        latest = self._follow()
        self._usual_share += (1.0 if found else 0.15) * (self.share - self._usual_share)
        settled = learner.searched_s >= THOROUGH_S
        if settled and self._usual_share >= _FITS_WELL:
            learner.rest()
        elif self.share < _FITS or now >= learner.calm_since + THOROUGH_S:
            learner.start_if_due(self._model, self._period)
        if latest and settled and self.share >= _FITS:
            self._proven_at = now
            self._commit(now - _LAG_S, latest)
            wait_s = _REFIT_LATE_S if self._usual_share >= _FITS_ALL else _REFIT_SOON_S
            if now >= self._fitted_at + wait_s and self._usual_share >= _FITS:
                self._refit()
        elif latest and now - _WINDOW_S < self.decided_s < learner.calm_since:
            # What came before the upheaval needs no new model.
            self._commit(min(learner.calm_since, now - _LAG_S), latest)
        elif self.decided_s < now - _LONGEST_HOLD_S:
            self._commit(self.decided_s + _WINDOW_S, None)

    def finish(self) -> None:
        learner = self._learner
        if found := learner.work(to_the_end=True):
            self._adopt(found)
        if learner.searched_s < THOROUGH_S:
            learner.start_if_due(self._model, self._period, at_once=True)
            if found := learner.work(to_the_end=True):
                self._adopt(found)
        if found or self.share >= _FITS:
            self._proven_at = self._history.now
        self._commit(self._history.now, None)

    def _find(self, model: BeatModel, first: int, end: int) -> tuple[Train, Floats]:
        signal, usable = self._history.heart(first, end)
        breath = self._history.breath(first, end)[self._history.best_channel()]
        train, snr, snr_between = model.find(signal, breath, self._period)
        evidence = (train.starts, train.odds, snr, snr_between, usable)
        return train, reliabilities(*evidence, GRID_HZ, train.period(self._period))

    def _follow(self) -> tuple[int, Train, Floats] | None:
        if self._model is None:
            return None
        now = self._history.now
        first = max(now - _WINDOW_S, 0)
        train, reliability = self._find(self._model, first, now)
        span = RATE_SPAN_S * GRID_HZ
        count, total = trusted_span(train.starts, reliability, (now - first) * GRID_HZ - span)
        self.share = min(total / (span - self._period), 1.0)
        self.live_bpm = None
        if count >= 2 and self.share >= _FITS:
            self.live_bpm = 60 * GRID_HZ * count / total
            self._period += 0.5 * (min(total / count, 220.0) - self._period)
        return first, train, reliability

    def _commit(self, until_s: float, latest: tuple[int, Train, Floats] | None) -> None:
        if self._model is not None and self._history.now < self._proven_at + _PROOF_LASTS_S:
            first = max(int(self.decided_s) - _LAG_S - 1, 0)
            if latest is None or latest[0] > first:
                end = min(int(until_s) + _LAG_S, self._history.now)
                latest = (first, *self._find(self._model, first, end))
            self._append(*latest, until_s)
        self.decided_s = max(until_s, self.decided_s)

    def _append(self, first: int, train: Train, reliability: Floats, until_s: float) -> None:
        times = (time_of(first, self._mark) + train.starts / GRID_HZ).tolist()
        before = [*reliability.tolist(), 0.0]
        from_s = max(self.decided_s - _SAME_BEAT_S, 0)
        for i in range(bisect_left(times, from_s), bisect_left(times, until_s)):
            t_s, best = times[i], max(before[i], before[i + 1])
            if t_s < self._last_beat_s + _SAME_BEAT_S or best < _WORTH_GIVING:
                continue
            if before[i] >= TRUSTED and abs(times[i - 1] - self._last_beat_s) < _SAME_BEAT_S:
                beat = Beat(t_s, 1000 * (t_s - times[i - 1]), "bed", before[i])
            else:
                beat = Beat(t_s, None, "bed", best * TRUSTED)
            self.beats.append(beat)
            self._last_beat_s = t_s

    def _refit(self) -> None:
        assert self._model is not None
        now = self._fitted_at = self._history.now
        first = max(now - _REFIT_WINDOW_S, self._learner.calm_since)
        signal = self._history.heart(first, now)[0]
        breath = self._history.breath(first, now)[self._history.best_channel()]
        train = self._model.find(signal, breath, self._period)[0]
        self.swell = (train.starts / GRID_HZ, train.amplitudes)
        usual = self._learner.usual_period or self._period
        self._learner.usual_period = usual + 0.1 * (self._period - usual)
        self._model = fit_model(signal, breath, train, length_for(self._period)) or self._model

    def _adopt(self, found: Found) -> None:
        shift = shift_between(self._model, found.model) if self._model else None
        # The same waves keep their mark. A wholly new shape is marked at its onset.
        kept = shift is not None and abs(self._mark + shift - LEAD) <= _MARK_REACH
        self._mark = self._mark + (shift or 0) if kept else LEAD
        self._model, self._period = found.model, found.period
        self.swell = (found.train.starts / GRID_HZ, found.train.amplitudes)
        self._fitted_at = self._history.now
        if self._learner.searched_s >= THOROUGH_S:
            self._proven_at = self._fitted_at
