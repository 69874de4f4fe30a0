"""Finds a recording's nights in its stored epochs, and keeps their summaries up to date.

It is the same for a file and for live sensors. A file is merely finished without being followed.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from zoneinfo import ZoneInfo

from estimators.events import Epoch, State
from estimators.night.night import Night, Summary
from estimators.night.stays import (
    DAY_ABSENCE_S,
    SHORTEST_NAP_S,
    SHORTEST_NIGHT_S,
    RestFinder,
    Stay,
    StayFinder,
    ends_on_a_nights_date,
    is_outranked,
)
from gateway.recording.summaries import compare_again, summarise_stay
from storage.home.notices import notices_between
from storage.home.recording import StoredRecording

_STAGE_WAIT_S = 900  # longer than a sleep stage can lag
_ONE_NIGHT_S = 14 * 3600  # a shorter recording was started and stopped around its subject
_DAY_S = 25 * 3600  # at its longest, when the clocks go back
_REFRESH_S = 900  # how far a summary made at a restart may fall behind its night
_LEAD_IN_S = 2 * 3600  # such a summary of the time this near to a stay gives way to it


class NightBuilder:
    """`writing` gives a transaction. After a `StorageError`, each method may be called again."""

    def __init__(
        self, recording: StoredRecording, writing: Callable[[], AbstractContextManager[None]]
    ) -> None:
        self._recording, self._writing = recording, writing
        self._zone = ZoneInfo(recording.info.timezone) if recording.info.start_known else None
        self._stays, self._rests = StayFinder(self._zone), RestFinder(self._zone)
        self._ended: list[Stay] = []  # not yet summarised
        with recording.store.reading():
            nights = recording.night_bounds(ended=True)
        self._followed_s = nights[-1][1] if nights else -math.inf

    def follow(self) -> None:
        """Summarise the stays that have ended, and keep up one that was summarised unfinished."""
        self._look_for_ends(wait_s=_STAGE_WAIT_S)
        for stay in filter(None, (self._stays.open, self._rests.lasting)):
            with self._recording.store.reading():
                summarised = self._unfinished_in(stay)
            if summarised and stay[1] - summarised[-1][1] >= _REFRESH_S:
                with self._writing():
                    self._put([self._from_its_first_start(stay)], ended=False)

    def correct(self, since_s: float) -> None:
        """Summarise again the nights that end after `since_s`. Call it inside a transaction."""
        self._put(self._recording.night_bounds(since_s, ended=True))

    def finish(self) -> None:
        """Summarise all there is. The last stay of a live recording may yet go on."""
        recording = self._recording
        with recording.store.reading():
            whole = recording.thinned_until_s == -math.inf
            short = whole and recording.end_s - recording.info.start_unix_s <= _ONE_NIGHT_S
        if not short:
            self._look_for_ends(wait_s=0)
        with self._writing():
            if short:
                found = self._put_by_presence(trust_empty_bed=True)
            else:
                stays = (self._stays.open, self._unless_by_day(self._rests.lasting))
                last = [self._from_its_first_start(stay) for stay in stays if stay]
                self._put(last, ended=not recording.info.live)
                found = recording.last_s("nights") > -math.inf
            # With no sleep, or a bed that stayed empty, a wrist's readings still get a summary.
            if whole and not found:
                self._put_by_presence(trust_empty_bed=False)

    def night_of(self, summary: Summary) -> Night:
        info = self._recording.info
        return Night(
            summary, info.name, info.timezone, info.start_unix_s, info.simulated, info.start_known
        )

    def _look_for_ends(self, *, wait_s: int) -> None:
        """Go through the new epochs, as far as the stages that matter have come."""
        recording = self._recording
        with recording.store.reading():
            stages, end_s = recording.stages(self._followed_s), recording.end_s
            for epoch in recording.epochs(self._followed_s):
                stage = stages.get(epoch.t_s)
                bed_decides = epoch.in_bed_s or ("bed", State.EMPTY) in epoch.sensor_s
                if stage is None and not bed_decides and epoch.t_s > end_s - wait_s:
                    break
                self._take(epoch, stage)
                self._followed_s = epoch.t_s + 1
        if self._ended:
            with self._writing():
                # A stay that has just ended may make a nap of an earlier one of its date.
                earlier = recording.night_bounds(self._ended[0][1] - _DAY_S, ended=True)
                self._put([*earlier, *map(self._from_its_first_start, self._ended)])
            self._ended = []

    def _take(self, epoch: Epoch, stage: str | None) -> None:
        if stay := self._stays.add(epoch, stage):
            self._ended.append(stay)
        in_a_stay = self._stays.open is not None and self._stays.open[1] > epoch.t_s
        rest = self._rests.break_off() if in_a_stay else self._rests.add(epoch)
        if rest := self._unless_by_day(rest):
            self._ended.append(rest)

    def _unless_by_day(self, rest: Stay | None) -> Stay | None:
        """After a night in bed, a long rest beside it is an afternoon in an armchair."""
        if rest is None or self._zone is None:
            return rest
        nights = [*self._recording.night_bounds(rest[0] - _DAY_S, ended=True), *self._ended]
        return None if ends_on_a_nights_date(rest, nights, self._zone) else rest

    def _unfinished_in(self, stay: Stay) -> list[Stay]:
        return [n for n in self._recording.night_bounds(stay[0], ended=False) if n[0] < stay[1]]

    def _from_its_first_start(self, stay: Stay) -> Stay:
        """A night that was summarised unfinished keeps its start, and with that its id."""
        starts_s = [n[0] for n in self._unfinished_in(stay) if n[0] >= stay[0] - _LEAD_IN_S]
        return min([stay[0], *starts_s]), stay[1]

    def _put_by_presence(self, *, trust_empty_bed: bool) -> bool:
        """Summarise wherever somebody was there, asleep or not. False if that was nowhere."""
        recording, finder = self._recording, StayFinder(self._zone, trust_empty_bed=trust_empty_bed)
        ended = [stay for epoch in recording.epochs() if (stay := finder.add(epoch))]
        last = [finder.open] if finder.open else []
        for night in recording.night_bounds(ended=True):
            if any(night[0] < end_s and start_s < night[1] for start_s, end_s in (*ended, *last)):
                recording.reopen_night(night[0])
        found = self._put(ended, rivals=last)
        return self._put(last, ended=not recording.info.live) or found

    def _put(self, stays: list[Stay], *, ended: bool = True, rivals: Sequence[Stay] = ()) -> bool:
        """False if none of them had anything to report."""
        if not stays:
            return False
        recording, found = self._recording, False
        rivals = [*recording.night_bounds(stays[0][0] - _DAY_S, ended=True), *stays, *rivals]
        for stay in stays:
            summary = summarise_stay(recording, *stay)
            if not summary.reason:
                recording.remove_unfinished_nights(stay[0] - _LEAD_IN_S, stay[1])
                recording.put_night(self._complete(self.night_of(summary), rivals), ended=ended)
                found = True
        compare_again(recording.store, min(stays)[0], max(end_s for _, end_s in stays))
        return found

    def _complete(self, night: Night, rivals: Sequence[Stay]) -> Night:
        """Add what depends on more than the stay itself."""
        recording, start_s, end_s = self._recording, night.summary.start_s, night.summary.end_s
        if night.duration_s >= SHORTEST_NIGHT_S:
            nap = self._zone is not None and is_outranked((start_s, end_s), rivals, self._zone)
        else:
            slept = (night.summary.figures["asleep_s"].value or 0) >= SHORTEST_NAP_S
            recorded_s = recording.end_s - recording.info.start_unix_s
            nap = slept and recorded_s >= night.duration_s + DAY_ABSENCE_S
        notices = tuple(
            replace(n, start_s=max(n.start_s, start_s), end_s=min(n.end_s or end_s, end_s))
            for n in notices_between(recording.store, start_s, end_s, recording.id)
        )
        return replace(night, nap=nap, notices=notices)
