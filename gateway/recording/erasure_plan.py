"""Works out what an erasure takes, from the dates that were asked for. It only reads."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

from estimators.night.bed_figures import EDGE_S
from estimators.night.clock import Clock
from estimators.night.entered import Entered, Entry
from estimators.night.hours import night_hours
from estimators.night.night import WHOLE_KINDS
from estimators.night.notice_thresholds import Thresholds
from estimators.night.spans import Bounds, outside
from gateway.common.errors import NightbeatError
from storage.home import Store, erase_survey
from storage.home.entries import read_entered
from storage.home.erase_survey import ListedNight
from storage.home.recording import StoredRecording

Dates = tuple[date, date]  # the first and the last
_ALL_TIME = -math.inf, math.inf
_SETTLED_S = 3600  # a running service adds nothing that is older, but to what is still going on


class StillRecordingError(NightbeatError):
    """The service would write some of it again. The message says what."""


@dataclass(frozen=True, slots=True)
class Service:
    """One that is recording to the database."""

    now_s: float
    is_storing: bool  # if not, it holds results that it has yet to write


@dataclass(frozen=True, slots=True)
class Plan:
    dates: Dates | None  # None for everything
    span: Bounds
    clock: Clock
    spans: dict[int, list[Bounds]]  # by recording: `span`, less its own nights that are kept
    nights: list[ListedNight]
    entries: list[Entry]  # each goes, or loses a part
    episodes: int
    notices: int
    recorded_s: float
    undated: int  # recordings with no date, which only an erasure of everything takes
    ends_early: bool  # as the service is recording the rest of the last date


def plan_erasure(
    store: Store, dates: Dates | None, timezone: str, limits: Thresholds, service: Service | None
) -> Plan:
    """`timezone` counts only if no recording has one. Call it inside `reading` or `writing`."""
    recordings, entered = erase_survey.recordings(store), read_entered(store)
    stored = erase_survey.listed_nights(store)
    dated = [each for each in recordings if each.info.start_known]
    nights = [night for night in stored if dates is None or _is_among(night, dates)]
    zones = [timezone, *(each.info.timezone for each in dated), *(n.timezone for n in nights)]
    clock, span, asked_end_s = Clock(zones[-1]), _ALL_TIME, math.inf
    if dates is None:
        if service:
            raise StillRecordingError("It also keeps in its memory what it knows of the sleeper")
        spans = {each.id: [span] for each in recordings}
    else:
        kept = [night for night in stored if night.date and not _is_among(night, dates)]
        span = _span_of(dates, clock, entered.thresholds(limits), nights, kept)
        asked_end_s = span[1]
        if service:
            span = span[0], _settled_end_s(span, clock, nights, recordings, service)
        spans = {each.id: list(outside(_bounds(kept, each), *span)) for each in dated}
    pieces = [(number, piece) for number, own in spans.items() for piece in own]
    return Plan(
        dates,
        span,
        clock,
        spans,
        nights,
        _entries(entered, dates, span),
        episodes=sum(erase_survey.count_touching(store, "af_episodes", *each) for each in pieces),
        notices=sum(erase_survey.count_touching(store, "notices", *each) for each in pieces),
        recorded_s=sum(erase_survey.recorded_s(store, *each) for each in pieces),
        undated=len(recordings) - len(dated),
        ends_early=span[1] < asked_end_s,
    )


def _is_among(night: ListedNight, dates: Dates) -> bool:
    return night.date is not None and str(dates[0]) <= night.date <= str(dates[1])


def _bounds(nights: list[ListedNight], recording: StoredRecording) -> list[Bounds]:
    return [(n.start_s, n.end_s) for n in nights if n.recording_id == recording.id]


def _span_of(
    dates: Dates,
    clock: Clock,
    limits: Thresholds,
    nights: list[ListedNight],
    kept: list[ListedNight],
) -> Bounds:
    """A date begins with its night's hours, the evening before. The edges give way to nights."""
    evening = min(night_hours(limits).start, timedelta())
    start_s = clock.midnight_s(dates[0], evening)
    end_s = clock.midnight_s(dates[1], evening + timedelta(days=1))
    # The minutes on either side show that lying down and getting up were seen.
    start_s = min([start_s, *(night.start_s - EDGE_S for night in nights)])
    end_s = max([end_s, *(night.end_s + EDGE_S for night in nights)])
    for night in kept:
        if str(night.date) < str(dates[0]):
            start_s = max(start_s, night.end_s + EDGE_S)
        else:
            end_s = min(end_s, night.start_s - EDGE_S)
    start_s = min([start_s, *(night.start_s for night in nights)])
    return start_s, max([start_s, end_s, *(night.end_s for night in nights)])


def _settled_end_s(
    span: Bounds,
    clock: Clock,
    nights: list[ListedNight],
    recordings: list[StoredRecording],
    service: Service,
) -> float:
    """The span's own end; or an earlier one, if its last date is today and that night is over."""
    live = [each for each in recordings if each.info.live]
    now_s = max([service.now_s, *(each.end_s for each in live[-1:])])
    if not service.is_storing:
        now_s = live[-1].end_s if live else -math.inf
    settled_s = now_s - _SETTLED_S
    going_on_s = [
        erase_survey.first_going_on_s(each.store, each.id, settled_s)
        for each in live
        if each.info.key == live[-1].info.key
    ]
    until_s = min([settled_s, *going_on_s])
    if live and any(n.state == "ongoing" and n.recording_id == live[-1].id for n in nights):
        raise StillRecordingError("One of these nights is not over")
    if span[1] <= until_s:
        return span[1]
    if not service.is_storing:
        raise StillRecordingError("It holds results that it has not been able to store")
    today = str(clock.local(settled_s).date())
    has_last_night = any(n.date == today and n.kind in WHOLE_KINDS for n in nights)
    if span[1] > settled_s and has_last_night and max(n.end_s for n in nights) <= until_s:
        return math.floor(until_s)
    if until_s < settled_s:
        raise StillRecordingError(
            "An episode, a notice or a stay in bed from that time is going on, or has just ended"
        )
    raise StillRecordingError("These dates reach into the last hour, which it is still working on")


def _entries(entered: Entered, dates: Dates | None, span: Bounds) -> list[Entry]:
    entries = [entry for kind in entered.by_kind for entry in entered.of_kind(kind)]
    if dates is None:
        return entries
    # A note goes by its date: that of the evening before the first night is kept.
    notes = {note.id: dates[0] <= note.date <= dates[1] for note in entered.notes()}

    def goes(entry: Entry) -> bool:
        if entry.kind == "note" and entry.id in notes:
            return notes[entry.id]
        start_s, end_s = entry.span or (math.inf, math.inf)
        return start_s < span[1] and (end_s > span[0] or start_s >= span[0])

    return list(filter(goes, entries))
