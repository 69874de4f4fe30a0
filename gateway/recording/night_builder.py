"""Finds a recording's nights in its stored epochs, and keeps their summaries up to date.

It is the same for a file, for live sensors and for an upgrade. Each look plans the last day or two
afresh from what is stored, so a restart changes nothing, and a later stay can still join a night.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from zoneinfo import ZoneInfo

from estimators.events import Epoch
from estimators.night.clock import Clock
from estimators.night.epochs import EPOCH_S
from estimators.night.hours import HISTORY_S, Hours, assumed_hours, night_hours, usual_hours
from estimators.night.night import WHOLE_KINDS, Night, Summary
from estimators.night.night_plan import NightPlanner, Planned, plan_as_one_night, plan_by_length
from estimators.night.notice_thresholds import Thresholds
from estimators.night.spans import Bounds
from estimators.night.stays import DAY_ABSENCE_S, SHORTEST_NAP_S, SHORTEST_NIGHT_S, Stay
from estimators.night.versions import joined
from estimators.night.watched import Watched, watch
from gateway.common.release import running_version
from gateway.recording.summaries import compare_again, summarise_stay
from storage.home.analysed_by import Versions
from storage.home.entries import own_nights
from storage.home.nights import (
    Outline,
    last_night_end_s,
    outlines,
    put_night,
    remove_night,
    remove_revised_stages,
)
from storage.home.notices import notices_between
from storage.home.recording import StoredRecording

_STAGE_WAIT_S = 900  # longer than a sleep stage can lag
_ONE_NIGHT_S = 14 * 3600  # a shorter recording was started and stopped around its subject
_DAY_S = 24 * 3600  # after this, a night's bounds are final
_LOOK_EVERY_S = 300
_REFRESH_S = 900  # how far the summary of a night that is going on may fall behind it
_LEAD_IN_S = 2 * 3600  # a night keeps a stored start that is no more than this too early


class NightBuilder:
    """`writing` gives a transaction. After a `StorageError`, each method may be called again."""

    def __init__(
        self,
        recording: StoredRecording,
        writing: Callable[[], AbstractContextManager[None]],
        thresholds: Thresholds,
    ) -> None:
        self._recording, self._writing, self._thresholds = recording, writing, thresholds
        info = recording.info
        self._clock = Clock(info.timezone, info.start_known, info.start_unix_s)
        self._stretches: list[Bounds] = [(info.start_unix_s, math.inf)]
        with recording.store.reading():
            self._looked_until_s = max(recording.last_s("nights"), info.start_unix_s)

    def follow(self) -> None:
        """Keep up with a live recording, the night that is going on included."""
        with self._recording.store.reading():
            end_s = self._recording.end_s
        if end_s >= self._looked_until_s + _LOOK_EVERY_S:
            for until_s in self._steps(end_s):
                self._look(until_s, "ongoing")

    def correct(self, since_s: float) -> None:
        """Summarise again the nights that ended after `since_s`. Call it inside a transaction."""
        ended = [each for each in outlines(self._recording, since_s) if each.state == "ended"]
        self._store(ended, removed=[])

    def finish(self, *, afresh: bool = False, between: Sequence[Bounds] = ()) -> None:
        """Summarise all there is. `afresh` also replaces each summary whose detail is kept.

        The time `between` a file's stretches is no outage: each is planned as if it stood alone.
        """
        recording = self._recording
        if afresh:
            self._looked_until_s = recording.info.start_unix_s
        with recording.store.reading():
            end_s = recording.end_s
        edges_s = [recording.info.start_unix_s, *(s for gap in between for s in gap), end_s]
        if between:
            self._stretches = list(zip(edges_s[::2], edges_s[1::2], strict=True))
        last_state = "stopped" if recording.info.live else "ended"
        for last_s in edges_s[1::2]:
            for until_s in self._steps(last_s):
                self._look(until_s, last_state if until_s == last_s else "ongoing", afresh=afresh)

    def night_of(self, summary: Summary) -> Night:
        info = self._recording.info
        about = info.name, info.timezone, info.start_unix_s, info.simulated, info.start_known
        kind = "empty" if summary.reason else "night"
        return Night(summary, *about, kind=kind, nightbeat_version=running_version())

    def _stretch_at(self, t_s: float) -> Bounds:
        """The last that has begun by then."""
        return max((s for s in self._stretches if s[0] <= t_s), default=self._stretches[0])

    def _steps(self, end_s: float) -> Iterator[float]:
        """A day at a time, so that each night is planned with the hours of those before it."""
        while end_s > -math.inf:
            with self._recording.store.reading():
                resumed_s = self._recording.next_epoch_s(self._looked_until_s)
            until_s = min(resumed_s + _DAY_S, end_s)
            yield until_s
            self._looked_until_s = until_s
            if until_s == end_s:
                return

    def _look(self, until_s: float, open_state: str, *, afresh: bool = False) -> None:
        """`open_state` is that of a night which is not seen to be over by `until_s`."""
        recording = self._recording
        with recording.store.reading():
            start_s, settled = self._settled(min(until_s, self._looked_until_s) - _DAY_S)
            start_s = max(start_s, round(self._stretch_at(until_s)[0]))
            stored = [each for each in outlines(recording, start_s) if each.start_s < until_s]
            erased = recording.erased(start_s, until_s + EPOCH_S)
            planned = self._plan_around(erased, (start_s, round(until_s)), settled, open_state)
        wanted = list(_outlined(planned, stored, open_state))
        starts_s = {each.start_s for each in wanted}
        removed = [each for each in stored if each.start_s not in starts_s]
        changed = [w for w in wanted if afresh or not any(_stands_for(s, w) for s in stored)]
        if changed or removed:
            with self._writing():
                # Another process may have erased some of it since it was read.
                if recording.erased(start_s, until_s + EPOCH_S) == erased:
                    self._store(changed, removed)

    def _plan_around(
        self, erased: list[Bounds], span: Stay, settled: date | None, open_state: str
    ) -> list[Planned]:
        """Erased time is no outage: it gets no night, and no night reaches into it."""
        (start_s, until_s), planned = span, []
        for from_s, to_s in erased:
            if start_s < from_s:
                watched = self._watch(start_s, min(math.ceil(from_s), until_s), is_last=False)
                planned += [replace(p, over=True) for p in self._plan(watched, settled, waits=True)]
            start_s, settled = math.floor(to_s), self._clock.dates(from_s, to_s)[1]
        if start_s < until_s or not erased:
            watched = self._watch(start_s, until_s, is_last=open_state != "ongoing")
            planned += self._plan(watched, settled, waits=open_state == "ongoing")
        return planned

    def _settled(self, before_s: float) -> tuple[int, date | None]:
        """Up to when all is final, and the date of the last night that is."""
        recording = self._recording
        thinned_s = recording.thinned_until_s
        start_s = round(max(recording.info.start_unix_s, thinned_s))
        start_s = max(
            [start_s, *(n.end_s for n in outlines(recording, start_s) if n.start_s < thinned_s)]
        )
        night_s = last_night_end_s(recording, max(before_s, start_s))
        if night_s is None:
            return start_s, None
        return max(start_s, night_s), self._clock.dates(night_s - 1, night_s)[1]

    def _watch(self, start_s: int, until_s: int, *, is_last: bool) -> Watched:
        recording = self._recording
        zone = ZoneInfo(self._clock.timezone) if self._clock.start_known else None
        stages = recording.stages(start_s, until_s)
        epochs = list(recording.epochs(start_s, until_s))
        if not is_last:
            until_s = _staged_until_s(epochs, stages, until_s)
            epochs = [epoch for epoch in epochs if epoch.t_s < until_s]
        span, whole = (start_s, until_s), is_last and start_s <= round(self._stretch_at(until_s)[0])
        short = whole and until_s - start_s <= _ONE_NIGHT_S
        found = watch(span, epochs, None if short else stages, zone)
        # With no sleep, or a bed that stayed empty, a wrist's readings still get a summary.
        if whole and not (found.stays or found.rests):
            return watch(span, epochs, None, zone, trust_empty_bed=False)
        return found

    def _plan(self, watched: Watched, settled: date | None, *, waits: bool) -> list[Planned]:
        recording, thresholds = self._recording, self._thresholds
        recorded_s = watched.end_s - self._stretch_at(watched.end_s)[0]
        if recorded_s < SHORTEST_NIGHT_S - 1:  # the start is rounded to a second
            return plan_by_length(watched)
        if not self._clock.start_known:
            return (plan_as_one_night if recorded_s <= _ONE_NIGHT_S else plan_by_length)(watched)
        history = own_nights(recording.store, watched.start_s - HISTORY_S, watched.end_s)

        def expected(day: date) -> Hours:
            usual = usual_hours(day, history, simulated=recording.info.simulated)
            return usual or assumed_hours(thresholds)

        planner = NightPlanner(self._clock, night_hours(thresholds), expected)
        return planner.plan(watched, settled, waits=waits)

    def _store(self, changed: list[Outline], removed: list[Outline]) -> None:
        recording = self._recording
        for outline in (*removed, *changed):
            remove_revised_stages(recording, outline.start_s, outline.end_s)
        for outline in removed:
            remove_night(recording, outline.start_s)
        touched = list(removed)
        for outline in changed:
            if night := self._summarised(outline):
                put_night(recording, night)
                touched.append(outline)
        if touched:
            span = min(each.start_s for each in touched), max(each.end_s for each in touched)
            compare_again(recording.store, *span, self._thresholds)

    def _summarised(self, outline: Outline) -> Night | None:
        """None for a stay by day with nothing to report."""
        recording, (start_s, end_s, kind, state) = self._recording, outline
        night = self.night_of(summarise_stay(recording, start_s, end_s, revise=state != "ongoing"))
        if night.summary.reason:
            if kind not in WHOLE_KINDS:
                return None
            kind = "empty"
        elif kind == "empty":
            kind = "night"
        elif kind != "night" and night.duration_s < SHORTEST_NIGHT_S:
            slept = (night.summary.figures["asleep_s"].value or 0) >= SHORTEST_NAP_S
            first_s, last_s = self._stretch_at(end_s)
            recorded_s = min(recording.end_s, last_s) - first_s
            kind = "nap" if slept and recorded_s >= night.duration_s + DAY_ABSENCE_S else "short"
        notices = tuple(
            replace(n, start_s=max(n.start_s, start_s), end_s=min(n.end_s or end_s, end_s))
            for n in notices_between(recording.store, start_s, end_s, recording.id)
        )
        analysed_by = Versions(recording.store, recording.id).between(start_s, end_s)
        version = joined(analysed_by, night.nightbeat_version)
        return replace(night, kind=kind, state=state, notices=notices, nightbeat_version=version)


def _staged_until_s(epochs: list[Epoch], stages: dict[int, str], until_s: int) -> int:
    """Without a bed sensor, it takes an epoch's stage to tell whether it is part of a stay."""
    for epoch in epochs:
        bed_decides = epoch.in_bed_s or epoch.out_of_bed_s
        if epoch.t_s > until_s - _STAGE_WAIT_S and epoch.t_s not in stages and not bed_decides:
            return epoch.t_s
    return until_s


def _outlined(planned: list[Planned], stored: list[Outline], open_state: str) -> Iterator[Outline]:
    """A night keeps the start that it was stored with where it can, and with that its id."""
    free_from_s = -math.inf
    for each in planned:
        same = [old for old in stored if old.start_s < each.end_s and each.start_s < old.end_s]
        earliest_s = max(each.start_s - _LEAD_IN_S, free_from_s)
        start_s = min([each.start_s, *(old.start_s for old in same if old.start_s >= earliest_s)])
        state = "ended" if each.over else open_state
        if state != "ongoing" or each.kind == "night" or same:  # a nap can wait for its end
            yield Outline(start_s, each.end_s, each.kind, state)
        free_from_s = each.end_s


def _stands_for(stored: Outline, wanted: Outline) -> bool:
    """Whether a stored summary need not be made again."""
    if (
        stored.start_s != wanted.start_s
        or stored.state != wanted.state
        or wanted.state == "stopped"
    ):
        return False
    if (stored.kind in WHOLE_KINDS) != (wanted.kind == "night"):
        return False
    return abs(wanted.end_s - stored.end_s) < (_REFRESH_S if wanted.state == "ongoing" else 1)
