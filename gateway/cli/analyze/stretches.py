"""A recording's events. A file of beat intervals may hold several stretches, days apart."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from estimators.events import EarlyEpoch, Event
from estimators.monitor import Monitor
from estimators.night.epochs import EPOCH_S
from estimators.options import Options
from gateway.common.errors import NightbeatError
from gateway.sources.readers.recording import Block, Recording

# A shorter gap may be most of a night in which the sensor failed, and must show as not measured.
_SEPARATE_AFTER_S = 12 * 3600
_TIMES = ("t_s", "start_s", "end_s")


class RecordingMonitor:
    """Refuses a recording's rates when it is made, so before anything is written."""

    def __init__(self, recording: Recording, options: Options) -> None:
        self._recording = recording
        self._new_monitor = partial(Monitor, recording.rates_hz, options=options)
        try:
            self._monitor = self._new_monitor()
        except ValueError as error:
            raise NightbeatError(str(error)) from None

    def events(
        self,
        on_block: Callable[[Block], None] = lambda block: None,
        on_stretch: Callable[[int], None] = lambda t_s: None,
    ) -> Iterator[list[Event]]:
        """Each later stretch gets a new monitor, and `on_stretch` its start. Gaps give nothing."""
        origin_s, only_intervals = 0, list(self._recording.rates_hz) == ["rr"]
        for block in self._recording.blocks():
            on_block(block)
            gap_s = block.t_s - origin_s - self._monitor.seconds
            if only_intervals and gap_s > _SEPARATE_AFTER_S:
                yield _later(self._monitor.finish(), origin_s)
                self._monitor, origin_s = self._new_monitor(), int(block.t_s // EPOCH_S) * EPOCH_S
                on_stretch(origin_s)
            if events := self._monitor.push(block.role, block.samples, t_s=block.t_s - origin_s):
                yield _later(events, origin_s)
        yield _later(self._monitor.finish(), origin_s)


def _later(events: list[Event], by_s: int) -> list[Event]:
    """Intervals give no breaths, whose times have further names."""
    if not by_s:
        return events
    return [
        replace(e, **{name: getattr(e, name) + by_s for name in _TIMES if hasattr(e, name)})
        for e in events
        if type(e) is not EarlyEpoch  # only a live stream has use for these
    ]
