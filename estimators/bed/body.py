"""How loud the last body was, and the signs, measured against it, that one has come or gone."""

import numpy as np

from estimators.bed.history import CLIPPED, KEPT_S, MISSING, History

QUIET_S = 8
BURST = 2.5  # of the amplitude with a body on the sensor, as are the next
GONE = 0.4
FAINT = 0.25
_GONE_AFTER_BURST = 0.75  # where noise is most of the amplitude, and breathing has gone as well
_BREATH_GONE = 0.2
_PARTNER = 0.23  # beats and breaths this much weaker, taken together, come from across the bed
_ARRIVAL = 5.0  # getting into bed is far louder than lying in it; a machine just starts
_BREATHES_SURELY = 0.25  # enough for a swing that also repeats; a motor leaks less than this
_BREATHES = 0.5  # slow swing over heart-band amplitude; white noise has 0.1
_STEADY = 0.08  # a motor's amplitude varies by less than this from second to second
_REFRESH_S = 16
_MOST_MISSING = 0.25  # of a second, for it to have an amplitude


class Body:
    """A list called `relative` holds each second's amplitude over this body's, up to now."""

    def __init__(self, history: History) -> None:
        self.left_at = 0
        self._history = history
        self._remembered_at = self._began_at = 0
        # 0 for channels that did not feel it.
        self._levels = self._swings = self._first_levels = np.zeros(history.channels)
        self._exit_peak = 0.0  # over `_levels`; 0 once the last body is no measure any more

    def note_beginning(self, began_at: int) -> None:
        """Keep how loud the signal began, as somebody may have been there already."""
        if began_at != self._began_at:
            self._began_at, self._first_levels = began_at, np.zeros(self._history.channels)
        now = self._history.now
        if QUIET_S <= now - began_at < KEPT_S and not self._first_levels.any():
            self._first_levels = self._history.levels(began_at, now)

    def note_entry(self, span_s: int = 10) -> None:
        self._remember(span_s)
        self._exit_peak = 0.0

    def note_exit(self, relative: list[float]) -> None:
        self.left_at, self._exit_peak = self._history.now, max(*relative, 2 * BURST)

    def refresh(self) -> None:
        if self._history.now >= self._remembered_at + _REFRESH_S:
            self._remember(10)

    def relative(self, first: int) -> list[float]:
        relative: list[float] = self._history.relative(first, self._levels).tolist()
        return relative

    def has_come(self, breathing: bool) -> bool:
        """Whether what repeats is a body, rather than a machine or feet."""
        history, now = self._history, self._history.now
        levels, swings = history.levels(now - QUIET_S, now), history.swings()
        if self._exit_peak:
            if max(self.relative(max(now - KEPT_S, self.left_at))) > 0.5 * self._exit_peak:
                self._exit_peak = 0.0
            elif not (levels > GONE * self._levels)[self._levels > 0].any():
                return False
        if (swings > (_BREATHES_SURELY if breathing else _BREATHES) * levels).any():
            return True
        received = history.facts(now - KEPT_S, now)[MISSING].min(axis=0) <= _MOST_MISSING
        relative = history.relative(now - KEPT_S, levels)[received]
        if len(relative) < QUIET_S:
            return False
        # The last bit of a coarse converter flickers like faint beats, and rests in between.
        if is_steady(relative.tolist()) or not relative.all():
            return False
        as_it_began = (levels < 2 * self._first_levels).any() and self.left_at <= self._began_at
        return bool(as_it_began or np.minimum(relative[1:], relative[:-1]).max() > _ARRIVAL)

    def has_gone(self, relative: list[float], *, alive: bool, stirred: bool, doubted: bool) -> bool:
        """`stirred` is soon after a burst, and `doubted` is long after the last sign of life."""
        recent = _recent(relative)
        usual, middling, swing = usual_of(relative), recent[len(recent) // 2], self._kept_swing()
        breathing = swing > _BREATH_GONE
        if stirred and middling < GONE and middling * swing < _PARTNER**2 and swing < GONE:
            gone = True
        elif is_steady(relative) and not breathing:
            gone = stirred or not alive
        elif alive:
            gone = False
            if not stirred:
                self.refresh()
        else:
            limit = _GONE_AFTER_BURST if stirred and not breathing else GONE
            gone = 0 < usual < limit and (not breathing or usual < GONE / 2)
            gone = gone or (doubted and not breathing)
        return gone and not (recent[-1] > GONE and self._is_overdriven())

    def came_at(self, first: int) -> int:
        """The second of the entry just noted; `first` at the earliest."""
        first = max(first, self._began_at)
        relative, now = self.relative(first), self._history.now
        if self._history.channels > 1:  # a body stirs every channel, and a crackle only one
            loudness = self._history.loudness(first, now, (now - 10, now))
            relative = np.minimum(relative, loudness).tolist()
        entry = len(relative)
        while entry > 0 and max(relative[max(entry - 3, 0) : entry]) >= GONE:
            entry -= 1
        if entry == 0 and first > self._began_at:
            # The sensor was as loud before, so the last burst is all there is to go by.
            entry = max((i for i, ratio in enumerate(relative) if ratio > BURST), default=0)
            while entry > 0 and relative[entry - 1] > BURST:
                entry -= 1
        if first + entry <= self._began_at + 1:
            return self._began_at
        return first + entry + _into_burst(relative[entry:])

    def _remember(self, span_s: int) -> None:
        now = self._remembered_at = self._history.now
        levels, swings = self._history.levels(now - span_s, now, 0.4), self._history.swings()
        # A burst or a crackle may fill most of so short a span.
        levels = np.minimum(levels, BURST * self._history.levels(now - span_s, now, 0.0))
        felt = swings > _BREATHES * levels
        self._levels, self._swings = (levels * felt if felt.any() else levels), swings

    def _kept_swing(self) -> float:
        felt = self._levels > 0
        swings, before = self._history.swings()[felt], self._swings[felt]
        kept: list[float] = sorted((swings / np.maximum(before, 1e-300)).tolist()) or [0.0]
        return kept[(len(kept) - 1) // 2]  # most channels must have it: one may be crackling

    def _is_overdriven(self) -> bool:
        """A body is quiet for as long as it holds the reading at the rail."""
        facts = self._history.facts(self._history.now - QUIET_S, self._history.now)
        return bool(facts[CLIPPED].mean(axis=1).min() > 0.03)


def usual_of(relative: list[float]) -> float:
    recent = _recent(relative)
    return recent[len(recent) * 2 // 3]


def is_steady(relative: list[float]) -> bool:
    recent = relative[-QUIET_S:]
    return max(recent) < (1 + _STEADY) * min(recent)


def exit_in(relative: list[float]) -> int:
    """How many seconds into `relative` the body left."""
    floor = max(2 * usual_of(relative), GONE, 0.2 * max(relative))
    end = max((i + 1 for i, ratio in enumerate(relative) if ratio > floor), default=0)
    return end - _into_burst(relative[:end][::-1])


def _recent(relative: list[float]) -> list[float]:
    """The last seconds that had a signal, quietest first."""
    return sorted(filter(None, relative[-QUIET_S:])) or [0.0]


def _into_burst(relative: list[float]) -> int:
    """Seconds from a burst's outer edge to the change: the bed is touched before it is lain in."""
    loud = [i for i, ratio in enumerate(relative[:8]) if ratio > BURST]
    return min((loud[-1] + 1) // 2, 3) if loud else 0
