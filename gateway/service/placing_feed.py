"""Carries the bed's samples from the main loop to the placement gauge, while the page asks."""

import math
from collections import deque
from collections.abc import Mapping
from pathlib import Path

from estimators.night.entered import Entered
from estimators.placing.gauge import PlacementGauge
from estimators.placing.reading import SETTLE_S, Reading, Verdict
from estimators.roles import source_of
from gateway.recording.placing import remove_reading, request_age_s, write_reading
from gateway.service.clock import Placed
from gateway.service.wall_clock import steady_s

PERIOD_S = 1.0  # between readings
SILENT_S = 4.0  # with no sample for this long, the last waveform is no longer live
_KEPT_S = SETTLE_S + 5  # of samples that wait for the gauge; it has no use for older ones
_MOST_BLOCKS = 10_000  # bounds the memory if that thread is held up


class PlacingFeed:
    """The main loop calls `put`, and one other thread `share`, which does all the work."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._wanted = False
        self._may_have_file = True  # a run that was killed leaves its own
        self._waiting: deque[tuple[Placed, Mapping[str, float | None]]]
        self._waiting = deque(maxlen=_MOST_BLOCKS)
        self._heard_s = 0.0
        self._gauge: PlacementGauge | None = None
        self._rates_hz: dict[str, float] = {}
        self._zero_s = self._end_s = 0.0

    def put(self, block: Placed, rates_hz: Mapping[str, float | None]) -> None:
        if self._wanted and any(source_of(role) == "bed" for role in block.samples):
            self._waiting.append((block, dict(rates_hz)))
            self._heard_s = steady_s()

    def share(self, entered: Entered, *, stopping: bool = False) -> None:
        if stopping or request_age_s(entered) is None:
            self._wanted, self._gauge = False, None
            self._waiting.clear()
            if self._may_have_file:
                remove_reading(self._database)
                self._may_have_file = False
            return
        if not self._wanted:
            self._heard_s, self._wanted, self._may_have_file = steady_s(), True, True
        try:
            reading = self._read()
        except Exception:
            self._gauge = None  # its state is in doubt
            raise
        write_reading(self._database, reading)

    def _read(self) -> Reading:
        taken = [self._waiting.popleft() for _ in range(len(self._waiting))]
        for block, rates_hz in taken:
            if block.end_s > (first_s := taken[-1][0].end_s - _KEPT_S):
                self._push(block.since(first_s), rates_hz)
        if steady_s() - self._heard_s > SILENT_S:
            self._gauge = None
            return Reading(Verdict.NO_SIGNAL)
        return self._gauge.read() if self._gauge else Reading(Verdict.LISTENING)

    def _push(self, block: Placed, all_rates_hz: Mapping[str, float | None]) -> None:
        rates_hz = {
            role: hz for role, hz in all_rates_hz.items() if hz and source_of(role) == "bed"
        }
        if not self._gauge or rates_hz != self._rates_hz or block.t_s > self._end_s + _KEPT_S:
            self._gauge, self._rates_hz = PlacementGauge(rates_hz), rates_hz
            self._zero_s, self._end_s = block.t_s, -math.inf
        self._end_s = max(self._end_s, block.end_s)
        for role in rates_hz.keys() & block.samples.keys():
            t_s = block.t_s - self._zero_s
            self._gauge.push(role, block.samples[role], t_s=t_s, rate_hz=block.rate_hz)
