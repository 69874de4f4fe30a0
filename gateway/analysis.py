"""One recording through the estimators, into tables and the database."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from estimators.events import Beat, Event, HeartRate, SensorSecond, State
from estimators.monitor import Monitor
from gateway.errors import NightbeatError
from gateway.readers.recording import Recording
from gateway.recorder import Night, Recorder
from gateway.tables import TableWriter
from storage import Store

_SHORTEST_S = 10.0
_REASONS = {
    State.MOVING: "there was too much movement",
    State.EMPTY: "the bed sensor shows no sign of a person",
    State.OFF_WRIST: "the wrist sensor shows no sign of being worn",
    State.CLIPPED: "the signal is stuck at the limit of the sensor's range",
    State.FLAT: "the signal is flat",
    State.NO_SIGNAL: "the recording holds no samples",
}


@dataclass(frozen=True, slots=True)
class Analysis:
    nights: list[Night]
    empty_reason: str | None  # why no heartbeat was found, if none was


def analyze_recording(
    recording: Recording,
    *,
    key: str,
    zone: ZoneInfo,
    assumed_start: datetime,
    store: Store | None = None,
    folder: Path | None = None,
    on_progress: Callable[[float], None] = lambda t_s: None,
) -> Analysis:
    """`assumed_start` only files a recording that has no start; it is marked as not known."""
    try:
        monitor = Monitor(recording.rates_hz)
    except ValueError as error:
        raise NightbeatError(str(error)) from None
    start = recording.start or assumed_start
    silence = _Silence()
    with TableWriter(folder) if folder else nullcontext() as tables:
        recorder = Recorder(
            store,
            name=recording.name,
            key=key,
            start=start if start.tzinfo else start.replace(tzinfo=zone),
            timezone=zone.key,
            simulated=recording.simulated,
            start_known=recording.start is not None,
        )
        for events in _events(monitor, recording, on_progress):
            silence.add(events)
            recorder.add(events)
            if tables:
                tables.add(events)
        nights = recorder.finish()
        if tables:
            tables.finish([night.as_dict() for night in nights])
    return Analysis(nights, silence.reason(recording.duration_s))


def _events(
    monitor: Monitor, recording: Recording, on_progress: Callable[[float], None]
) -> Iterator[list[Event]]:
    for block in recording.blocks():
        on_progress(block.t_s)
        if events := monitor.push(block.role, block.samples, t_s=block.t_s):
            yield events
    yield monitor.finish()


class _Silence:
    """What the sensors were doing, for as long as no heartbeat has been found."""

    def __init__(self) -> None:
        self._broken = False
        self._seconds: Counter[State] = Counter()

    def add(self, events: list[Event]) -> None:
        for event in () if self._broken else events:
            if isinstance(event, SensorSecond):
                self._seconds[event.state] += 1
            elif isinstance(event, Beat) or (isinstance(event, HeartRate) and event.bpm):
                self._broken = True
                return

    def reason(self, duration_s: float | None) -> str | None:
        if self._broken:
            return None
        if duration_s is not None and duration_s < _SHORTEST_S:
            return f"the recording is shorter than {_SHORTEST_S:.0f} seconds"
        state = max(self._seconds, key=self._seconds.__getitem__, default=State.NO_SIGNAL)
        return _REASONS.get(state, "the signal is too noisy")
