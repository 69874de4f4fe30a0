"""Keeps one sensor connected, on a thread of its own, so that no sensor can stall another."""

import logging
import threading
import time
from contextlib import closing
from dataclasses import dataclass
from queue import Queue

import numpy as np
from numpy.typing import NDArray

from gateway.config import Sensor

_RETRY_S = 1.0
_SILENCE_S = 10.0  # a sensor that loses power never hangs up, so silence has to end a connection
_QUEUE_BLOCKS = 1200  # two minutes of a live sensor: outlasts a slow disk
_RATE_CHECK_S = 60.0  # long enough that network bursts do not look like a wrong rate
_RATE_TOLERANCE = 0.05

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Block:
    samples: NDArray[np.float64]
    arrived_s: float  # on the monotonic clock
    follows_on: bool  # False for the first block of a connection


class Receiver(threading.Thread):
    """Fills `blocks` until `stopping` is set, and reconnects for ever."""

    def __init__(self, sensor: Sensor, stopping: threading.Event) -> None:
        super().__init__(name=sensor.role, daemon=True)
        self.sensor = sensor
        self.blocks: Queue[Block] = Queue(_QUEUE_BLOCKS)
        self._stopping = stopping
        self._trouble: str | None = None

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                trouble = self._receive()
            except OSError as error:
                trouble = error.strerror or str(error)
            if trouble not in (None, self._trouble):  # an outage is logged once, not each second
                _log.warning("%s: %s. Trying again until it sends.", self._label(), trouble)
            self._trouble = trouble
            self._stopping.wait(_RETRY_S)

    def _receive(self) -> str | None:
        """Read one connection to its end, and say what ended it."""
        first_s = heard_s = time.monotonic()
        count, rate_checked = 0, False
        with closing(self.sensor.link.read()) as reads:
            for samples in reads:
                now_s = time.monotonic()
                if samples:
                    if not count:
                        first_s, self._trouble = now_s, None
                        _log.info("%s: receiving.", self._label())
                    self.blocks.put(Block(np.array(samples), now_s, follows_on=count > 0))
                    heard_s = time.monotonic()  # waiting for the queue is not the sensor's silence
                    count += len(samples)
                    if not rate_checked and now_s - first_s > _RATE_CHECK_S:
                        rate_checked = True
                        self._check_rate(count / (now_s - first_s))
                elif now_s - heard_s > _SILENCE_S:
                    return f"no sample for {_SILENCE_S:g} s"
                if self._stopping.is_set():
                    return None
        return "the sensor hung up"

    def _check_rate(self, measured_hz: float) -> None:
        if abs(measured_hz / self.sensor.rate_hz - 1) > _RATE_TOLERANCE:
            _log.warning(
                "%s: sends %.0f samples a second, but rate_hz is %g. Unless this is a replay, "
                "heart and breathing rates are wrong until you correct rate_hz.",
                *(self._label(), measured_hz, self.sensor.rate_hz),
            )

    def _label(self) -> str:
        return f"{self.sensor.role} sensor at {self.sensor.link}"
