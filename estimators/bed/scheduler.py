"""Decides when the costly search for a beat model is worth running, and runs it in stages."""

from collections.abc import Generator

import numpy as np

from estimators.bed.amplitude import MOVING_RATIO
from estimators.bed.history import History
from estimators.bed.model import BeatModel
from estimators.bed.search import SearchResult, is_paired, search
from estimators.kernel import Floats, kernel

# Searches start after this long without movement.
_FIRST_SEARCH_S = 10  # enough for a live rate
_SECOND_SEARCH_S = 16  # a slow heart has too few beats in the first
FULL_SEARCH_S = 22  # enough for a model whose beats are kept
_WINDOW_S = 28
_MIN_USABLE_S = 8
_MIN_BACKOFF_S, _MAX_BACKOFF_S = 12, 200
_USUAL_LEVEL_S = 8  # movement is judged against the level of these last seconds
_MIN_MOVEMENT_S = 3  # a shorter twitch leaves the posture, and so the beat's shape, as it was

# What a result needs. A model fitted to plain noise reaches an SNR of 18 and log odds of 4 over a
# whole window.
_MIN_SNR, _MIN_LOG_ODDS = 20.0, 3.5
_SHORT_WINDOW_EXPONENT = 0.6  # fewer beats fit more noise, so a short window needs a higher SNR
_MIN_BEATS = 5
_MIN_EXPLAINED = 0.13  # a few loud knocks have a high SNR, yet explain little
_MAX_IRREGULAR_PERIOD = 160  # samples; AF is seldom under 37 bpm, while knocks and snores are


@kernel
def _seconds_since_movement(ratios: Floats) -> int:
    run = 0
    for back in range(len(ratios)):
        ratio = ratios[len(ratios) - 1 - back]
        run = 0 if 1 / MOVING_RATIO < ratio < MOVING_RATIO else run + 1
        if run == _MIN_MOVEMENT_S:
            return back + 1 - run
    return len(ratios)


class SearchScheduler:
    """Searches soon after each movement, then with exponential back-off while nothing fits."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.still_since = 0  # the second at which the last movement, or gap, ended
        self.searched_s = 0  # the length of the last finished search's window; 0 after a movement
        self.usual_period: float | None = None  # of this sleeper's last minutes, in samples
        self._due_at = _FIRST_SEARCH_S
        self._backoff_s = _MIN_BACKOFF_S
        self._running: Generator[None, None, SearchResult | None] | None = None
        self._window = (0, 0)

    def check_for_movement(self) -> None:
        now = self._history.now
        ratios = self._history.movement_ratios(now - _WINDOW_S, now, (now - _USUAL_LEVEL_S, now))
        still_s = _seconds_since_movement(ratios)
        if still_s < len(ratios) and now - still_s > self.still_since + 1:
            self.still_since, self.searched_s = now - still_s, 0
            self._due_at, self._backoff_s = self.still_since + _FIRST_SEARCH_S, _MIN_BACKOFF_S

    def shorten_backoff(self) -> None:
        """Call this while the model fits well, so that a later failure is retried promptly."""
        self._backoff_s = max(self._backoff_s - 1, _MIN_BACKOFF_S)

    def start_if_due(self, model: BeatModel | None, period: float, at_once: bool = False) -> None:
        now = self._history.now
        if self._running or not (at_once or now >= self._due_at):
            return
        first = max(self.still_since, now - _WINDOW_S)
        if now - first < FULL_SEARCH_S:
            is_first = now - first < _SECOND_SEARCH_S - 2
            self._due_at = first + (_SECOND_SEARCH_S if is_first else FULL_SEARCH_S)
        else:
            self._due_at = now + self._backoff_s
            self._backoff_s = min(2 * self._backoff_s, _MAX_BACKOFF_S)
        signal, usable = self._history.heart_band(first, now)
        self._window = (first, now)
        if usable.sum() >= _MIN_USABLE_S:
            breath = self._history.breath_band(first, now)[self._history.best_channel()].copy()
            known = model.find(signal, breath, period)[0] if model else None
            self._running = search(signal, breath, known, self.usual_period)

    def work(self, to_the_end: bool = False) -> SearchResult | None:
        """Run one stage of the search. After the last, give its result if that is a heartbeat."""
        while self._running:
            try:
                next(self._running)
            except StopIteration as stop:
                self._running = None
                first, end = self._window
                if end > self.still_since:
                    self.searched_s = end - first
                found: SearchResult | None = stop.value
                return found if found and _is_heartbeat(found, end - first) else None
            if not to_the_end:
                break
        return None


def _is_heartbeat(found: SearchResult, window_s: int) -> bool:
    log_odds = np.sort(found.train.log_odds)
    if len(log_odds) < _MIN_BEATS or is_paired(found.train):
        return False
    channels = len(found.model.filters)  # together they show a beat that explains little of each
    if found.explained * channels < _MIN_EXPLAINED:
        return False
    if found.period > _MAX_IRREGULAR_PERIOD and found.train.is_irregular():
        return False
    margin: float = max(FULL_SEARCH_S / window_s, 1.0) ** _SHORT_WINDOW_EXPONENT
    median_log_odds = float(log_odds[len(log_odds) // 2])
    return found.model.snr >= _MIN_SNR * margin and median_log_odds >= _MIN_LOG_ODDS
