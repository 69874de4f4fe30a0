"""Runs the monitor on the stream, and starts a new one if it fails or a sensor's rate changes."""

import math
from collections.abc import Callable, Mapping

from estimators.bed_memory import BedMemory
from estimators.events import Event, left_open
from estimators.monitor import Live, Monitor
from estimators.options import Options
from gateway.common.journal import Trouble, describe_fault
from gateway.service.budgets import Budgets
from gateway.service.clock import Placed
from gateway.service.readings import Readings
from gateway.service.recorders import Stretch

_REFIT = 0.1  # the resampler's filter suits a rate this near to the one it was made for
_BREAK_S = 2  # between two monitors, so that no second is stored twice
_REST_S = 10  # after a fault: the samples that caused it may well go on for a while
_FORGIVEN_S = 600
_REMEMBER_S = 5


class Analysis:
    """`deliver` gets each monitor's events, timed from the start of its stretch.

    `bed_memory` goes from each monitor to the next. Any thread may read it.
    """

    def __init__(
        self,
        rates_hz: Mapping[str, float | None],
        options: Options,
        budgets: Budgets,
        deliver: Callable[[Stretch, list[Event]], None],
        bed_memory: BedMemory | None = None,
    ) -> None:
        self.bed_memory = bed_memory
        self.rates_hz = dict(rates_hz)
        self.stretch = Stretch(0, simulated=False)
        self.dropped_s = 0.0
        self.readings = Readings()
        self._options, self._budgets, self._deliver = options, budgets, deliver
        self._monitor: Monitor | None = None
        self._end_s = 0.0
        self._trouble = Trouble("Analysis")

    @property
    def done_s(self) -> int:
        return self.stretch.start_s + (self._monitor.seconds if self._monitor else 0)

    def live(self) -> Live:
        return self._monitor.live() if self._monitor else Live()

    def push(self, block: Placed, simulated: bool) -> None:
        if block.rate_hz and any(
            abs(block.rate_hz / (self.rates_hz[role] or 1) - 1) > _REFIT for role in block.samples
        ):
            self.rates_hz.update(dict.fromkeys(block.samples, block.rate_hz))
            self.finish()
        if simulated != self.stretch.simulated:
            self.finish()
            self.stretch = Stretch(self.stretch.start_s, simulated)
        if block.end_s > self.stretch.start_s:
            self._end_s = max(self._end_s, block.end_s)
            self._guarded(lambda monitor: self._push(monitor, block))

    def advance(self, t_s: float) -> None:
        if t_s >= self.done_s + 1:
            self._end_s = max(self._end_s, t_s)
            self._guarded(lambda monitor: monitor.advance(t_s - self.stretch.start_s))
            if t_s > self.stretch.start_s + _FORGIVEN_S:
                self._trouble.clear()

    def finish(self) -> None:
        """Settle all there is, but end nothing. Further samples begin a new stretch."""
        if self._monitor:
            end_s = self._end_s - self.stretch.start_s
            self._guarded(lambda monitor: left_open(monitor.finish(), end_s))
        if self._monitor:
            self._restart(_BREAK_S)

    def _push(self, monitor: Monitor, block: Placed) -> list[Event]:
        t_s, events = block.t_s - self.stretch.start_s, []
        for role, samples in block.samples.items():
            events += monitor.push(role, samples, t_s=t_s, rate_hz=block.rate_hz)
        return events

    def _guarded(self, work: Callable[[Monitor], list[Event]]) -> None:
        done_s = self.done_s
        try:
            self._monitor = self._monitor or Monitor(
                self.rates_hz,
                options=self._options,
                on_lap=self._budgets.lap,
                bed_memory=self.bed_memory,
            )
            events = work(self._monitor)
        except Exception as error:  # its state is in doubt, so nothing more is taken from it
            self._trouble.report(f"{describe_fault(error)}. Restarting, and leaving a gap.")
            failed_s = self.done_s
            if failed_s < self.stretch.start_s + _REST_S:  # the memory may be the cause
                self.bed_memory = None
            self._restart(_REST_S)
            self.dropped_s += self.stretch.start_s - failed_s
        else:
            if events:
                self.readings.note_events(self.stretch.start_s, events)
                self._deliver(self.stretch, events)
            if self.done_s > done_s:
                self.readings.note_live(self.live(), self.done_s)
            if self.done_s // _REMEMBER_S > done_s // _REMEMBER_S:
                self.bed_memory = self._monitor.bed_memory() or self.bed_memory

    def _restart(self, gap_s: int) -> None:
        self._monitor = None
        self.stretch = Stretch(math.ceil(self._end_s) + gap_s, self.stretch.simulated)
        self.readings.note_live(Live(), self.done_s)
