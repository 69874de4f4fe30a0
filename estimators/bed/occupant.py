"""The signal's amplitude with somebody in the bed, and the tests for entry and exit against it.

A list called `relative` holds each second's heart-band RMS over that reference, up to now.
"""

import numpy as np

from estimators.bed.amplitude import USUAL_QUANTILE
from estimators.bed.bands import CLIPPED, MISSING
from estimators.bed.history import KEPT_S, History

RECENT_S = 8  # the span over which the present amplitude is judged
_REFERENCE_S = 10  # the span over which the reference is measured
_REFRESH_S = 16

# Thresholds on the heart band's RMS over the reference.
BURST_RATIO = 2.5  # above this, a second is part of a burst of movement
EMPTY_RATIO = 0.4  # below this, the bed may be empty
FAINT_RATIO = 0.25  # below this, a signal that returns after a fault is not the occupant's
_EMPTY_AFTER_BURST_RATIO = 0.75  # where noise is most of the RMS, and breathing has gone as well
# The same for the breathing amplitude, and for the geometric mean of the two ratios.
_NO_BREATHING_RATIO = 0.2
_PARTNER_RATIO = 0.23  # beats and breaths this much weaker come from across the bed

# Thresholds on the breathing amplitude over the heart band's RMS. White noise has 0.1.
_BREATHING_RATIO = 0.5
_REGULAR_BREATHING_RATIO = 0.25  # enough if it is also periodic; a motor gives less than this

_ENTRY_BURST_RATIO = 5.0  # getting into bed is far stronger than lying in it; a machine just starts
_REENTRY_SHARE = 0.5  # of the burst at the last exit: a burst this strong may be a new entry
_MAX_RISE_WITHOUT_ENTRY = 2  # times the level at which the signal began
_MACHINE_VARIATION = 0.08  # a motor's RMS varies by less than this from second to second
_MAX_MISSING = 0.25  # of a second, for it to have an RMS
_SATURATED_SHARE = 0.03  # of the samples, clipped in every channel
_MAX_DIP_S = 3  # a shorter dip under `EMPTY_RATIO` does not interrupt a stay
_BURST_TAIL_SHARE = 0.2  # of the highest second: weaker ones are not part of the exit's burst
_LONGEST_BURST_S, _MAX_BURST_OFFSET_S = 8, 3


class OccupantReference:
    """Keeps each channel's amplitudes with the present occupant, or with the last one."""

    def __init__(self, history: History) -> None:
        self.left_at = 0
        self._history = history
        self._measured_at = self._began_at = 0
        # `_levels` is 0 for a channel that shows no breathing while another does.
        self._levels = self._breath_amplitudes = self._first_levels = np.zeros(history.channels)
        # The exit's burst over `_levels`; 0 once a newcomer need not reach the last one's level.
        self._exit_peak = 0.0

    def note_signal_start(self, began_at: int) -> None:
        """Keep the level at which the signal began, as somebody may have been there already."""
        if began_at != self._began_at:
            self._began_at, self._first_levels = began_at, np.zeros(self._history.channels)
        now = self._history.now
        if RECENT_S <= now - began_at < KEPT_S and not self._first_levels.any():
            self._first_levels = self._history.levels(began_at, now)

    def note_entry(self, span_s: int = _REFERENCE_S) -> None:
        self._measure(span_s)
        self._exit_peak = 0.0

    def note_exit(self, relative: list[float]) -> None:
        self.left_at, self._exit_peak = self._history.now, max(*relative, 2 * BURST_RATIO)

    def refresh(self) -> None:
        if self._history.now >= self._measured_at + _REFRESH_S:
            self._measure(_REFERENCE_S)

    def relative(self, first: int) -> list[float]:
        relative: list[float] = self._history.relative_rms(first, self._levels).tolist()
        return relative

    def has_entered(self, regular_breathing: bool) -> bool:
        """Whether a periodic signal comes from a body, rather than from a machine or footsteps."""
        history, now = self._history, self._history.now
        levels, breathing = history.levels(now - RECENT_S, now), history.breath_amplitudes()
        if self._exit_peak:
            # Until somebody gets in again, a signal far under the last occupant's is a partner's.
            since_exit = self.relative(max(now - KEPT_S, self.left_at))
            if max(since_exit) > _REENTRY_SHARE * self._exit_peak:
                self._exit_peak = 0.0
            elif not (levels > EMPTY_RATIO * self._levels)[self._levels > 0].any():
                return False
        threshold = _REGULAR_BREATHING_RATIO if regular_breathing else _BREATHING_RATIO
        if (breathing > threshold * levels).any():
            return True
        received = history.stats(now - KEPT_S, now)[MISSING].min(axis=0) <= _MAX_MISSING
        relative = history.relative_rms(now - KEPT_S, levels)[received]
        if len(relative) < RECENT_S:
            return False
        # The last bit of a coarse converter flickers like faint beats, and is flat in between.
        if is_steady(relative.tolist()) or not relative.all():
            return False
        unchanged = (levels < _MAX_RISE_WITHOUT_ENTRY * self._first_levels).any()
        if unchanged and self.left_at <= self._began_at:
            return True  # somebody who was there from the start shows no entry
        return bool(np.minimum(relative[1:], relative[:-1]).max() > _ENTRY_BURST_RATIO)

    def has_left(
        self, relative: list[float], *, vital_signs: bool, after_burst: bool, timed_out: bool
    ) -> bool:
        """`vital_signs` says that beats or breaths show now; `timed_out`, none for a long time."""
        recent = _sorted_recent(relative)
        usual, median = usual_ratio(relative), recent[len(recent) // 2]
        breath_ratio = self._breath_ratio()
        breathing = breath_ratio > _NO_BREATHING_RATIO
        both_weak = median < EMPTY_RATIO and breath_ratio < EMPTY_RATIO
        if after_burst and both_weak and median * breath_ratio < _PARTNER_RATIO**2:
            left = True
        elif is_steady(relative) and not breathing:
            left = after_burst or not vital_signs
        elif vital_signs:
            left = False
            if not after_burst:
                self.refresh()
        else:
            limit = _EMPTY_AFTER_BURST_RATIO if after_burst and not breathing else EMPTY_RATIO
            left = 0 < usual < limit and (not breathing or usual < EMPTY_RATIO / 2)
            left = left or (timed_out and not breathing)
        return left and not (recent[-1] > EMPTY_RATIO and self._is_saturated())

    def entry_second(self, first: int) -> int:
        """The second of the entry just noted; `first` at the earliest."""
        first = max(first, self._began_at)
        relative, now = self.relative(first), self._history.now
        if self._history.channels > 1:  # a body moves every channel, and a bad contact only one
            ratios = self._history.movement_ratios(first, now, (now - _REFERENCE_S, now))
            relative = np.minimum(relative, ratios).tolist()
        entry = len(relative)
        while entry > 0 and max(relative[max(entry - _MAX_DIP_S, 0) : entry]) >= EMPTY_RATIO:
            entry -= 1
        if entry == 0 and first > self._began_at:
            # The signal was as strong before, so the last burst is all there is to go by.
            entry = max((i for i, ratio in enumerate(relative) if ratio > BURST_RATIO), default=0)
            while entry > 0 and relative[entry - 1] > BURST_RATIO:
                entry -= 1
        if first + entry <= self._began_at + 1:
            return self._began_at
        return first + entry + _offset_into_burst_s(relative[entry:])

    def _measure(self, span_s: int) -> None:
        history = self._history
        now = self._measured_at = history.now
        levels = history.levels(now - span_s, now, USUAL_QUANTILE)
        # Movement or a bad contact may fill most of so short a span, so its minimum sets a limit.
        levels = np.minimum(levels, BURST_RATIO * history.levels(now - span_s, now, 0.0))
        self._breath_amplitudes = history.breath_amplitudes()
        shows_breathing = self._breath_amplitudes > _BREATHING_RATIO * levels
        self._levels = levels * shows_breathing if shows_breathing.any() else levels

    def _breath_ratio(self) -> float:
        """The breathing amplitude over the reference: a median, since one channel may be faulty."""
        used = self._levels > 0
        present, before = self._history.breath_amplitudes()[used], self._breath_amplitudes[used]
        ratios: list[float] = sorted((present / np.maximum(before, 1e-300)).tolist()) or [0.0]
        return ratios[(len(ratios) - 1) // 2]

    def _is_saturated(self) -> bool:
        """A body that holds the reading at the converter's limit leaves little amplitude."""
        stats = self._history.stats(self._history.now - RECENT_S, self._history.now)
        return bool(stats[CLIPPED].mean(axis=1).min() > _SATURATED_SHARE)


def usual_ratio(relative: list[float]) -> float:
    """The upper tertile of the last seconds."""
    recent = _sorted_recent(relative)
    return recent[len(recent) * 2 // 3]


def is_steady(relative: list[float]) -> bool:
    """Whether the amplitude is as constant as a machine's."""
    recent = relative[-RECENT_S:]
    return max(recent) < (1 + _MACHINE_VARIATION) * min(recent)


def exit_offset_s(relative: list[float]) -> int:
    """How many seconds into `relative` the occupant left."""
    threshold = max(2 * usual_ratio(relative), EMPTY_RATIO, _BURST_TAIL_SHARE * max(relative))
    end = max((i + 1 for i, ratio in enumerate(relative) if ratio > threshold), default=0)
    return end - _offset_into_burst_s(relative[:end][::-1])


def _sorted_recent(relative: list[float]) -> list[float]:
    """The last seconds that had a signal, weakest first."""
    return sorted(filter(None, relative[-RECENT_S:])) or [0.0]


def _offset_into_burst_s(relative: list[float]) -> int:
    """Seconds from the edge of a burst that opens `relative` to its middle, up to a limit.

    The bed is touched before it is lain in, and after it is left, so the change is dated there.
    """
    burst = [i for i, ratio in enumerate(relative[:_LONGEST_BURST_S]) if ratio > BURST_RATIO]
    return min((burst[-1] + 1) // 2, _MAX_BURST_OFFSET_S) if burst else 0
