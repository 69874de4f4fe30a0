"""Keeps what the bed has learned of its sleeper in a small file beside the database.

It is no result, and is learned anew if the file is missing, damaged or of other sensors.
"""

import json
import logging
import math
import time
from dataclasses import asdict
from pathlib import Path

from estimators.bed_memory import BedMemory
from estimators.roles import source_of
from gateway.common.files import replace_text
from gateway.service.config import Config

_REWRITE_S = 300  # unless the sleeper came, went or lost their signs; this spares the memory card

_log = logging.getLogger(__name__)


class BedMemoryFile:
    def __init__(self, config: Config) -> None:
        self.path = Path(f"{config.database}.bed")
        self._sensors = {
            role: str(sensor.link)
            for sensor in config.sensors
            for role in sensor.roles.values()
            if source_of(role) == "bed"
        }
        self._written: BedMemory | None = None
        self._written_s = -math.inf

    def read(self) -> BedMemory | None:
        try:
            stored = json.loads(self.path.read_text())
            if stored["sensors"] != self._sensors:
                return None
            memory = BedMemory.from_fields(stored["memory"], len(self._sensors))
            return memory.after(max(time.time() - stored["unix_s"], 0.0))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, OverflowError):
            _log.warning("%s cannot be read, so the bed learns its sleeper anew.", self.path)
            return None

    def write(self, memory: BedMemory | None, *, stopping: bool) -> None:
        """Raises OSError."""
        if memory is None:
            return
        last, now_s = self._written, time.monotonic()
        same = last and (last.in_bed, last.no_signs) == (memory.in_bed, memory.no_signs)
        if stopping or not same or now_s >= self._written_s + _REWRITE_S:
            stored = {"sensors": self._sensors, "unix_s": time.time(), "memory": asdict(memory)}
            replace_text(self.path, json.dumps(stored), durably=True)
            self._written, self._written_s = memory, now_s
