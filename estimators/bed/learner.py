"""Decides when the costly search for a beat model is worth running, and runs it in stages."""

from collections.abc import Generator

import numpy as np

from estimators.bed.history import MOVING_RATIO, History
from estimators.bed.model import BeatModel
from estimators.bed.search import Found, is_paired, search
from estimators.kernel import Floats, kernel

QUICK_S = 10  # of calm: enough for a live rate
_SECOND_TRY_S = 16  # a slow heart has too few beats in the first
THOROUGH_S = 22  # enough for a model whose beats are kept
_WINDOW_S = 28
_RETRY_S, _LONGEST_RETRY_S = 12, 200
_UPHEAVAL_S = 3  # a shorter twitch leaves the posture, and so the beat's shape, as it was
# A model fitted to plain noise reaches an SNR of 18 and odds of 4 over a whole window.
_LEAST_SNR, _LEAST_ODDS = 20.0, 3.5
_LEAST_EXPLAINED = 0.13  # a few loud knocks have a high SNR, yet explain little
_SLOWEST_IRREGULAR = 160  # samples; AF is seldom under 37 bpm, while knocks and snores are


@kernel
def _calm_length(loudness: Floats) -> int:
    run = 0
    for back in range(len(loudness)):
        ratio = loudness[len(loudness) - 1 - back]
        run = 0 if 1 / MOVING_RATIO < ratio < MOVING_RATIO else run + 1
        if run == _UPHEAVAL_S:
            return back + 1 - run
    return len(loudness)


class Learner:
    """Searches soon after each upheaval, then ever more rarely for as long as nothing fits."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.calm_since = 0
        self.searched_s = 0  # how much of this calm the last finished search had seen
        self.usual_period: float | None = None  # of this sleeper's last minutes, in samples
        self._due = QUICK_S
        self._retry_s = _RETRY_S
        self._running: Generator[None, None, Found | None] | None = None
        self._window = (0, 0)

    def watch(self) -> None:
        now = self._history.now
        loudness = self._history.loudness(now - _WINDOW_S, now, (now - 8, now))
        calm_s = _calm_length(loudness)
        if calm_s < len(loudness) and now - calm_s > self.calm_since + 1:
            self.calm_since, self.searched_s = now - calm_s, 0
            self._due, self._retry_s = self.calm_since + QUICK_S, _RETRY_S

    def rest(self) -> None:
        """The model fits well, so the next trouble deserves a prompt search."""
        self._retry_s = max(self._retry_s - 1, _RETRY_S)

    def start_if_due(self, model: BeatModel | None, period: float, at_once: bool = False) -> None:
        now = self._history.now
        if self._running or not (at_once or now >= self._due):
            return
        first = max(self.calm_since, now - _WINDOW_S)
        if now - first < THOROUGH_S:
            self._due = first + (_SECOND_TRY_S if now - first < _SECOND_TRY_S - 2 else THOROUGH_S)
        else:
            self._due = now + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        signal, usable = self._history.heart(first, now)
        self._window = (first, now)
        if usable.sum() >= QUICK_S - 2:
            breath = self._history.breath(first, now)[self._history.best_channel()].copy()
            known = model.find(signal, breath, period)[0] if model else None
            self._running = search(signal, breath, known, self.usual_period)

    def work(self, to_the_end: bool = False) -> Found | None:
        """Run one stage of the search, and give its model if that was the last and it is real."""
        while self._running:
            try:
                next(self._running)
            except StopIteration as stop:
                self._running = None
                first, end = self._window
                if end > self.calm_since:
                    self.searched_s = end - first
                found: Found | None = stop.value
                return found if found and _is_real(found, end - first) else None
            if not to_the_end:
                break
        return None


def _is_real(found: Found, window_s: int) -> bool:
    # Fewer beats fit more noise, so a short window must do better.
    margin: float = max(THOROUGH_S / window_s, 1.0) ** 0.6
    channels = len(found.model.filters)  # together they hear a beat that is faint in each
    odds = np.sort(found.train.odds)
    if len(odds) < 5 or found.explained * channels < _LEAST_EXPLAINED or is_paired(found.train):
        return False
    if found.period > _SLOWEST_IRREGULAR and found.train.is_irregular():
        return False
    return found.model.snr >= _LEAST_SNR * margin and float(odds[len(odds) // 2]) >= _LEAST_ODDS
