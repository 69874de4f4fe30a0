"""Ready-made beat intervals, from a chest strap or a file, as a sensor like any other."""

import math
from collections import deque
from collections.abc import Iterator

from estimators.events import Beat, SensorSecond, State, Wait
from estimators.kernel import Floats
from estimators.sensor import LIVE_LAG_S, RATE_SPAN_S, Findings, rate_from_beats

SHORTEST_MS = 250.0  # 240 bpm; anything shorter is a double detection
LONGEST_MS = 3000.0  # a longer one may be a hole in the log, and stays out of rates and rhythm
_LONGEST_GAP_MS = 86_400_000.0  # a longer one is a code for "unknown", such as 2³² − 1
_MAX_BPM = 230.0


class IntervalFeed:
    """Turns intervals in ms into beats and a rate for each second. NaN marks lost beats.

    A beat is given at the next whole second. A second is settled 4 s after its start, when the
    8 s around it have passed.
    """

    def __init__(self) -> None:
        self.findings = Findings()
        self._waiting: deque[Beat] = deque()
        self._recent: deque[Beat] = deque()
        self._last_s: float | None = None
        self._lost_beats = False
        self._second = 0

    def push(self, role: str, samples: Floats, t_s: float | None, rate_hz: float | None) -> None:
        """`t_s` is the time of the beat that opens the first interval."""
        if not len(samples):
            return
        if self._last_s is None or (t_s is not None and t_s > self._last_s + SHORTEST_MS / 1000):
            self._last_s, self._lost_beats = t_s or 0.0, False
            self._waiting.append(Beat(self._last_s, None, "rr", 1.0, wait=Wait.BROKEN))
        for interval_ms in samples.tolist():
            if not 0 < interval_ms <= _LONGEST_GAP_MS:
                self._lost_beats = True
                continue
            self._last_s += interval_ms / 1000
            trusted = SHORTEST_MS <= interval_ms <= LONGEST_MS and not self._lost_beats
            beat = Beat(self._last_s, interval_ms if trusted else None, "rr", 1.0)
            if self._lost_beats:
                beat.wait = Wait.BROKEN
            elif interval_ms > LONGEST_MS:
                beat.wait = Wait.STATED
            self._waiting.append(beat)
            self._lost_beats = False

    def known_until_s(self) -> list[float]:
        # Just past the last beat, or one that falls on a whole second would be cut off.
        return [0.0 if self._last_s is None else math.nextafter(self._last_s, math.inf)]

    def run(self, first_second: int, count: int) -> Iterator[None]:
        for self._second in range(first_second, first_second + count):
            while self._waiting and self._waiting[0].t_s < self._second:
                beat = self._waiting.popleft()
                self._recent.append(beat)
                self.findings.beats.append(beat)
            if self._second >= LIVE_LAG_S:
                second = self._settle(self._second - LIVE_LAG_S)
                self.findings.live_state, self.findings.live_bpm = second.state, second.bpm
                self.findings.live_confidence = second.confidence
            yield

    def finish(self) -> None:
        for t_s in range(max(self._second - LIVE_LAG_S + 1, 0), self._second):
            self._settle(t_s)

    def _settle(self, t_s: int) -> SensorSecond:
        while self._recent and self._recent[0].t_s < t_s - RATE_SPAN_S / 2:
            self._recent.popleft()
        bpm, coverage = rate_from_beats(self._recent, t_s)
        if bpm is not None and bpm <= _MAX_BPM:
            second = SensorSecond(t_s, "rr", State.READING, bpm, coverage, True)
        elif self._recent:
            second = SensorSecond(t_s, "rr", State.UNREADABLE, present=True)
        else:
            second = SensorSecond(t_s, "rr", State.NO_SIGNAL)
        self.findings.seconds.append(second)
        return second
