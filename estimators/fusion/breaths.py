"""Joins the sources' breaths. The bed feels a breath itself, and a wrist only infers it."""

import math
from collections.abc import Mapping

from estimators.events import Breath, Event
from estimators.sensor import Findings

LAG_S = 34  # behind the settled second; a wrist's breaths have all come by then
# How long after the last breath a wrist may take over. A working bed sensor that has just
# shown breathing is more likely showing a pause than missing breaths, so it is waited for longer.
_SWITCH_AFTER_S, _SWITCH_FROM_BED_AFTER_S = 12, 90


class BreathJoiner:
    """Takes breaths out of each source's findings, and passes on those of one source at a time."""

    def __init__(self, findings: Mapping[str, Findings]) -> None:
        self._waiting = [found.breaths for found in findings.values()]
        self._last: Breath | None = None
        self._bed_unavailable_s = -math.inf
        self._disagreement_s = -math.inf

    def note(self, second: int, bed_unavailable: bool, in_disagreement: bool) -> None:
        if bed_unavailable:
            self._bed_unavailable_s = second
        if in_disagreement:
            self._disagreement_s = second

    def take(self, until_s: float, events: list[Event]) -> None:
        while due := [queue for queue in self._waiting if queue and queue[0].t_s < until_s]:
            breath = min(due, key=lambda queue: queue[0].t_s).pop(0)
            if self._is_wanted(breath):
                self._last = breath
                events.append(breath)

    def _is_wanted(self, breath: Breath) -> bool:
        last = self._last
        if breath.source == "bed" and self._disagreement_s > breath.t_s:
            return False
        if last is None or last.source == breath.source:
            return last is None or breath.t_s > last.t_s
        if breath.t_s < (last.exhale_start_s + last.exhale_end_s) / 2:
            return False
        if breath.source == "bed":
            return True
        bed_works = max(self._bed_unavailable_s, self._disagreement_s) < last.t_s
        wait_s = _SWITCH_FROM_BED_AFTER_S if last.source == "bed" and bed_works else _SWITCH_AFTER_S
        return breath.t_s - last.t_s > wait_s
