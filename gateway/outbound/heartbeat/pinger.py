"""Decides whether the gateway is doing its work, and pings for as long as it is."""

import logging
import math
import threading
import time
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from estimators.events import State
from estimators.night.notice_thresholds import Thresholds
from gateway.common.journal import Trouble, describe_fault
from gateway.common.time_of_day import is_between
from gateway.outbound.heartbeat.ping import ping
from gateway.outbound.heartbeat.settings import Heartbeat
from gateway.recording.status import Status, read_status
from storage.errors import StorageError
from storage.home.pages import open_source

# An empty bed is a finding of a sensor that works.
_NOT_READ = (State.NO_SIGNAL, State.FLAT, State.CLIPPED, State.UNDECIDED)
_LONGEST_UNSTORED_S = 600.0  # an epoch is stored every half minute, even with no signal
_LOOK_S = 5.0  # while no ping is deserved
_RETRY_S = 60.0

_log = logging.getLogger(__name__)


def is_reading(status: Status, *, at_night: bool) -> bool:
    """One sensor is enough, since the loss of another gives a notice."""
    not_read = (*_NOT_READ, State.OFF_WRIST) if at_night else _NOT_READ
    return any(sensor.connected and sensor.state not in not_read for sensor in status.sensors)


class Pinger:
    def __init__(
        self, settings: Heartbeat, database: Path, timezone: str, thresholds: Thresholds
    ) -> None:
        self._settings, self._database = settings, database
        self._zone, self._thresholds = ZoneInfo(timezone), thresholds
        self._trouble = Trouble("Heartbeat")
        self._stored_until_s: float | None = -math.inf
        self._advanced_s = -math.inf

    def run(self, stopping: threading.Event) -> None:
        """Trouble is logged and tried again, never raised."""
        every_s, wait_s = self._settings.every_s, 0.0
        while not stopping.wait(wait_s):
            wait_s = min(every_s, _RETRY_S)
            try:
                if not self.is_working(time.time(), time.monotonic()):
                    wait_s = min(every_s, _LOOK_S)
                    continue
                ping(self._settings.url)
            except OSError as error:
                self._trouble.report(str(error))
            except Exception as error:
                self._trouble.report(f"{describe_fault(error)}.")
            else:
                if self._trouble.text:
                    _log.info("Heartbeat: getting through again.")
                self._trouble.clear()
                wait_s = every_s

    def is_working(self, unix_s: float, steady_s: float) -> bool:
        status = read_status(self._database)
        if status is None or not status.is_live or status.storage_trouble:
            return False
        try:
            with open_source(self._database) as source:
                stored_until_s = source.watched_until_s()
                thresholds = source.entered.thresholds(self._thresholds)
        except StorageError:
            return False
        if stored_until_s != self._stored_until_s:
            self._stored_until_s, self._advanced_s = stored_until_s, steady_s
        if steady_s - self._advanced_s > _LONGEST_UNSTORED_S:
            return False  # a writer that hangs reports no trouble
        local = datetime.fromtimestamp(unix_s, self._zone).time()
        at_night = is_between(local, thresholds.night_start, thresholds.night_end)
        excused = not (at_night or self._settings.needs_sensors_by_day)
        return excused or is_reading(status, at_night=at_night)
