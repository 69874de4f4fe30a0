"""Joins the sources' breaths. The bed feels a breath itself, and a wrist only infers it."""

import math
from collections.abc import Mapping

from estimators.events import Breath, Event
from estimators.sensor import Findings

LAG_S = 34  # behind the settled second; a wrist's breaths have all come by then
_BED_TRUSTED_S = 90  # a bed that showed breathing this lately shows a pause, not a fault
_OTHER_WRIST_S = 12


class BreathJoiner:
    def __init__(self, findings: Mapping[str, Findings]) -> None:
        self._waiting = [found.breaths for found in findings.values()]
        self._last: Breath | None = None
        self._bed_blind_s = -math.inf
        self._split_s = -math.inf

    def note(self, second: int, bed_is_blind: bool, is_split: bool) -> None:
        if bed_is_blind:
            self._bed_blind_s = second
        if is_split:
            self._split_s = second

    def take(self, until_s: float, events: list[Event]) -> None:
        while due := [queue for queue in self._waiting if queue and queue[0].t_s < until_s]:
            breath = min(due, key=lambda queue: queue[0].t_s).pop(0)
            if self._is_wanted(breath):
                self._last = breath
                events.append(breath)

    def _is_wanted(self, breath: Breath) -> bool:
        last = self._last
        if breath.source == "bed" and self._split_s > breath.t_s:
            return False
        if last is None or last.source == breath.source:
            return last is None or breath.t_s > last.t_s
        if breath.t_s < (last.exhale_start_s + last.exhale_end_s) / 2:
            return False
        if breath.source == "bed":
            return True
        watching = last.source == "bed" and max(self._bed_blind_s, self._split_s) < last.t_s
        return breath.t_s - last.t_s > (_BED_TRUSTED_S if watching else _OTHER_WRIST_S)
