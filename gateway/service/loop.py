"""The service's main loop, which alone touches the estimators and the database."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from estimators.monitor import Monitor
from gateway.config import Config
from gateway.recorder import Recorder
from gateway.service.receiver import Receiver
from gateway.service.timeline import Timeline
from storage import Store

_IDLE_S = 0.1
_FLUSH_S = 10.0  # few writes for the SD card, and little to lose in a power cut
_HANG_UP_S = 2.0  # a link that is still connecting by then has no samples to hand over

_log = logging.getLogger(__name__)


def run_service(config: Config, timezone: str, should_stop: Callable[[], bool]) -> None:
    """Record until told to stop, then store all that was received."""
    with Store.open(config.database, create=True) as store:
        _log.info("Recording %s to %s.", config.device_id, config.database)
        if config.mqtt:
            _log.warning("[upstream.mqtt] is valid, but this version sends nothing upstream yet.")
        _Service(config, store, timezone).run(should_stop)


class _Service:
    def __init__(self, config: Config, store: Store, timezone: str) -> None:
        self._device_id = config.device_id
        self._thresholds = config.thresholds
        self._store = store
        self._timezone = timezone
        self._stopping = threading.Event()
        self._receivers = {s.channel: Receiver(s, self._stopping) for s in config.sensors}
        self._monitor = Monitor(
            {s.channel: s.rate_hz for s in config.sensors}, options=config.options
        )
        self._timeline = Timeline(self._receivers)
        self._origin_s = 0.0

    def run(self, should_stop: Callable[[], bool]) -> None:
        for receiver in self._receivers.values():
            receiver.start()
        try:
            while not self._waiting() and not should_stop():
                time.sleep(_IDLE_S)
            if self._waiting():
                self._record(should_stop)
            else:
                _log.info("Stopped. No sample came, so nothing was stored.")
        finally:
            self._stopping.set()

    def _record(self, should_stop: Callable[[], bool]) -> None:
        recorder = self._begin()
        flushed_s = self._now_s()
        try:
            while not should_stop():
                if not self._step(recorder):
                    time.sleep(_IDLE_S)
                if self._now_s() - flushed_s > _FLUSH_S:
                    recorder.flush()
                    flushed_s = self._now_s()
            self._drain(recorder)
            recorder.add(self._monitor.finish())
        finally:
            recorder.finish()
        _log.info("Stopped. All that was received is stored.")

    def _begin(self) -> Recorder:
        """Start the stream at the first sample, so that waiting for a sensor records nothing."""
        self._origin_s = min(self._receivers[c].blocks.queue[0].arrived_s for c in self._waiting())
        start = datetime.now(UTC) - timedelta(seconds=self._now_s())
        return Recorder(
            self._store,
            name=self._device_id,
            key=f"live:{self._device_id}",
            start=start,
            timezone=self._timezone,
            live=True,
            thresholds=self._thresholds,
        )

    def _step(self, recorder: Recorder) -> bool:
        """Handle one block, and say whether there was one to take."""
        now_s, waiting = self._now_s(), self._waiting()
        recorder.add(self._monitor.advance(self._timeline.close(waiting, now_s)))
        channel = self._timeline.next_channel(waiting, now_s)
        if channel is not None:
            self._take(channel, recorder)
        return channel is not None

    def _take(self, channel: str, recorder: Recorder) -> None:
        receiver = self._receivers[channel]
        block = receiver.blocks.get_nowait()
        duration_s = len(block.samples) / receiver.sensor.rate_hz
        arrived_s = block.arrived_s - self._origin_s
        t_s = self._timeline.place(channel, duration_s, arrived_s, block.follows_on)
        recorder.add(self._monitor.push(channel, block.samples, t_s=t_s))

    def _drain(self, recorder: Recorder) -> None:
        self._stopping.set()
        for receiver in self._receivers.values():
            self._take_all(recorder)  # makes room for a receiver that waits at a full queue
            receiver.join(_HANG_UP_S)
        self._take_all(recorder)

    def _take_all(self, recorder: Recorder) -> None:
        while waiting := self._waiting():
            for channel in waiting:
                self._take(channel, recorder)

    def _waiting(self) -> list[str]:
        return [name for name, receiver in self._receivers.items() if not receiver.blocks.empty()]

    def _now_s(self) -> float:
        return time.monotonic() - self._origin_s
