"""Follows the homes that are over their limit: logs them, stores by how much, and spots a flood."""

import logging
import math
from collections.abc import Mapping

from storage.clinic import ClinicStore, rate_limits
from storage.clinic.rate_limits import Excess

LOOK_S = 0.5
_SAVE_S = 10.0
_FLOOD_MESSAGES, _FLOOD_BYTES = 100, 2_000_000  # between two looks. No gateway has that many out
_FLOOD_OVER_S = 60.0
_LOG_AGAIN_S, _MOST_LOGGED = 3600.0, 50  # homes in that time

_log = logging.getLogger(__name__)


class ExcessWatch:
    def __init__(self) -> None:
        self._unsaved: dict[str, Excess] = {}
        self._saved_s = -math.inf
        self._flooded_s: dict[str, float] = {}
        self._logged_s: dict[tuple[str, bool], float] = {}

    @property
    def flooding(self) -> set[str]:
        return set(self._flooded_s)

    def note(self, excesses: Mapping[str, Excess], steady_s: float) -> None:
        """Call it every `LOOK_S` with what has been over the limit since."""
        self._flooded_s = {d: s for d, s in self._flooded_s.items() if steady_s - s < _FLOOD_OVER_S}
        self._logged_s = {k: s for k, s in self._logged_s.items() if steady_s - s < _LOG_AGAIN_S}
        for device_id, excess in excesses.items():
            total = self._unsaved.setdefault(device_id, Excess())
            total.delayed += excess.delayed
            total.dropped += excess.dropped
            total.bytes += excess.bytes
            is_flood = excess.dropped > 0 and (
                excess.dropped >= _FLOOD_MESSAGES or excess.bytes >= _FLOOD_BYTES
            )
            if is_flood:
                self._flooded_s[device_id] = steady_s
            self._log(device_id, is_flood, steady_s)

    def save(self, store: ClinicStore, now_s: float, steady_s: float) -> None:
        """Writes at most every few seconds. What could not be written is kept for the next time."""
        if self._unsaved and steady_s - self._saved_s >= _SAVE_S:
            rate_limits.add(store, self._unsaved, now_s)
            self._unsaved, self._saved_s = {}, steady_s

    def _log(self, device_id: str, is_flood: bool, steady_s: float) -> None:
        if (device_id, is_flood) in self._logged_s or len(self._logged_s) >= _MOST_LOGGED:
            return
        self._logged_s[device_id, is_flood] = steady_s
        if is_flood:
            _log.warning(
                "%s is flooding the broker. What is over its limit goes unanswered. Check that "
                "gateway, or remove its credential from the broker.",
                device_id,
            )
        elif device_id not in self._flooded_s:
            _log.info("%s is over its limit, and is being slowed down.", device_id)
