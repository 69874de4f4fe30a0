"""The live values, each with its age. Reads no clock: times are those of the stream."""

import math
from dataclasses import replace

from estimators.events import Breath, Event, HeartRate, State
from estimators.monitor import Live
from gateway.recording.status import Status

_OLDEST_BREATH_S = 120
_BREATHS_MISSED_S = 55  # of settled time with no breath: the monitor's own limit, less its lag
_LONGEST_BLINK_S = 10  # a bed that was unknown for longer may have been left and entered again


class Readings:
    """Follows the monitor, to know when each of its live values was measured."""

    def __init__(self) -> None:
        self._live = Live()
        self._live_s = 0
        self._settled_s = self._last_breath_s = -math.inf
        self._breaths_per_min: float | None = None
        self._breaths_s = -math.inf  # the last breath that the rate rests on
        self._in_bed: bool | None = None  # through a blink too
        self._in_bed_since_s = self._in_bed_known_s = 0
        self._change_seen = False

    def note_events(self, start_s: int, events: list[Event]) -> None:
        """Their times count from `start_s`."""
        for event in events:
            if type(event) is Breath:
                self._last_breath_s = start_s + event.t_s
            elif type(event) is HeartRate:
                self._settled_s = start_s + event.t_s

    def note_live(self, live: Live, t_s: int) -> None:
        # A lone breath is left out of the rate, and must not make that look newer.
        if live.breaths_per_min not in (None, self._breaths_per_min):
            self._breaths_per_min, self._breaths_s = live.breaths_per_min, self._last_breath_s
        self._live, self._live_s = live, t_s
        if live.in_bed is None:
            if t_s - self._in_bed_known_s > _LONGEST_BLINK_S:
                self._in_bed = None
            return
        if live.in_bed != self._in_bed:
            self._change_seen = self._in_bed is not None
            self._in_bed, self._in_bed_since_s = live.in_bed, t_s
        self._in_bed_known_s = t_s

    def status(self, now_s: float, now_unix_s: float | None) -> Status:
        """Only the readings are filled in. `now_unix_s` is None while the clock is not set."""
        now_s = max(now_s, self._live_s)  # a replay runs ahead of the clock
        live, age_s, status = self._live, now_s - self._live_s, Status()
        if live.heart_bpm is not None:
            status = replace(status, heart_bpm=live.heart_bpm, heart_age_s=age_s)
        if live.breaths_per_min is not None or self._breaths_are_held_up(now_s):
            status = replace(
                status,
                breaths_per_min=self._breaths_per_min,
                breaths_age_s=now_s - self._breaths_s,
            )
        if live.in_bed is not None:
            for_s = now_s - self._in_bed_since_s
            status = replace(
                status,
                in_bed=live.in_bed,
                in_bed_age_s=age_s,
                in_bed_for_s=for_s,
                in_bed_since_unix_s=None if now_unix_s is None else now_unix_s - for_s,
                in_bed_change_seen=self._change_seen,
            )
        return status

    def _breaths_are_held_up(self, now_s: float) -> bool:
        """Whether newer breaths only wait to be settled.

        A bed sensor that fails or comes back holds up the wrist's breaths for up to a minute.
        """
        return (
            State.READING in self._live.states.values()
            and self._settled_s - self._breaths_s <= _BREATHS_MISSED_S
            and now_s - self._breaths_s <= _OLDEST_BREATH_S
        )
