"""Chooses the notices and episodes that belong to a night, to some dates, or to the present."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

from estimators.night.disturbed_nights import earlier_dates, is_often_disturbed
from estimators.night.night import WHOLE_KINDS, Night
from estimators.night.notice_catalogue import notices_of
from estimators.night.notices import Notice
from estimators.night.set_aside import tells_of_setting_aside
from estimators.night.spans import Bounds, outside, total_s
from estimators.night.views import EpisodeRow, NightRow, NightSource, NoticeRow
from storage.ids import of_one_recording

Row = NoticeRow | EpisodeRow

_DAY = timedelta(days=1)
_DAY_S = 86_400
_SHOWN_S = {"tell_doctor": 7 * _DAY_S}  # after its end; for any other action, a day
_SPILL_S = 3600  # what reaches no further beyond a night belongs to that night alone
_UP_TO_DATE_S = 2 * _DAY_S  # nights that are older are read as of their own time


@dataclass(frozen=True, slots=True)
class Findings:
    """Each list is in order of time."""

    notices: list[NoticeRow] = field(default_factory=list)
    episodes: list[EpisodeRow] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.notices or self.episodes)

    def __or__(self, other: "Findings") -> "Findings":
        more = other - self
        return Findings(
            sorted([*self.notices, *more.notices], key=lambda row: row.start_s),
            sorted([*self.episodes, *more.episodes], key=lambda row: row.start_s),
        )

    def __sub__(self, other: "Findings") -> "Findings":
        theirs = set(other.rows)
        return self.where(lambda row: row not in theirs)

    @property
    def rows(self) -> list[Row]:
        return [*self.notices, *self.episodes]

    @property
    def af_s(self) -> float:
        return total_s([(episode.start_s, episode.end_s) for episode in self.episodes])

    def where(self, wanted: Callable[[Row], bool]) -> "Findings":
        return Findings(list(filter(wanted, self.notices)), list(filter(wanted, self.episodes)))


def between(source: NightSource, start_s: float = -math.inf, end_s: float = math.inf) -> Findings:
    return Findings(source.notices(start_s, end_s), source.episodes(start_s, end_s))


def of_dates(source: NightSource, first: date | None, last: date | None) -> Findings:
    """All that touches these local dates. What has no date comes only if neither is given."""
    if first is None and last is None:
        return between(source)
    low, high = first or date.min, last or date.max
    start_s, end_s = (datetime(d.year, d.month, d.day, tzinfo=UTC).timestamp() for d in (low, high))

    def touches(row: Row) -> bool:
        began, ended = row.clock.dates(*_bounds(row))
        return row.clock.start_known and began <= high and ended >= low

    return between(source, start_s - _DAY_S, end_s + 2 * _DAY_S).where(touches)


def in_night(source: NightSource, night_id: str, night: Night) -> Findings:
    """With those that only its summary tells of, as when their records are still on their way."""
    summary = night.summary
    of_summary = notices_of(night, _week_before(source, night))
    own = [*night.notices, *(n for n in of_summary if not _told_by(night.notices, n))]

    def belongs(row: Row) -> bool:
        if isinstance(row, NoticeRow) and tells_of_setting_aside(row.subject):
            return False  # it stands in the night's place, not in the night
        if night.start_known:
            return row.clock.start_known and row.simulated == night.simulated
        # Recordings with no date may seem to cover the same hours.
        if isinstance(row, EpisodeRow):
            return of_one_recording(row.id, night_id)
        return row.clock == night.clock and any(n.text == row.text for n in own)

    listed = between(source, summary.start_s, summary.end_s).where(belongs)
    return listed | Findings(
        [
            NoticeRow.of(notice, "", night.clock, simulated=night.simulated)
            for notice in own
            if not _told_by(listed.notices, notice)
        ],
        [
            EpisodeRow("", own.start_s, own.end_s, None, night.clock, night.simulated)
            for own in summary.af_episodes
            if not any(e.start_s < own.end_s and own.start_s < e.end_s for e in listed.episodes)
        ],
    )


def around_night(source: NightSource, night_id: str, night: Night) -> Findings:
    """All of the night's date, and of the evening before, but for what is another night's."""
    if night.kind not in WHOLE_KINDS:
        return Findings()
    if night.date is None:
        near = source.episodes(night.summary.start_s - _DAY_S, night.summary.end_s + _DAY_S)
        return Findings([], [row for row in near if of_one_recording(row.id, night_id)])
    day = date.fromisoformat(night.date)
    nights = source.rows((day - _DAY).isoformat(), (day + _DAY).isoformat())
    whole = [(row.start_unix_s, row.end_unix_s) for row in nights if row.kind in WHOLE_KINDS]

    def belongs(row: Row) -> bool:
        start_s, end_s = _bounds(row)
        in_a_night = any(start_s < b and a < end_s for a, b in whole)
        comparable = row.clock.start_known and row.simulated == night.simulated
        return comparable and (not in_a_night or day in calendar_days(row, nights))

    since_s, until_s = (night.clock.midnight_s(day, later) for later in (-_DAY / 2, _DAY))
    return between(source, since_s, until_s).where(belongs)


def recent(source: NightSource, now_s: float) -> Findings:
    """What the first page still shows, so that a good night cannot hide a bad one."""
    newest = source.newest()
    if newest is None:
        return between(source)
    if abs(now_s - newest.end_unix_s) > _UP_TO_DATE_S:
        now_s = min(now_s, newest.end_unix_s)

    def is_shown(row: Row) -> bool:
        action = row.action if isinstance(row, NoticeRow) else "tell_doctor"
        shown_s = _SHOWN_S.get(action, _DAY_S)
        return row.clock.start_known and (row.end_s is None or row.end_s > now_s - shown_s)

    return _unseen(between(source, now_s - max(_SHOWN_S.values())).where(is_shown))


def _unseen(found: Findings) -> Findings:
    """Less what is over and was marked as seen. An AF notice speaks for its episodes."""
    seen = [n for n in found.notices if n.seen and n.end_s is not None]
    af = [_bounds(notice) for notice in seen if notice.kind == "af"]
    told = [
        e for e in found.episodes if any(a - 1 <= e.start_s and e.end_s <= b + 1 for a, b in af)
    ]
    return found - Findings(seen, told)


def since_last_night(source: NightSource) -> list[NoticeRow]:
    """The notices that are open, or that came after the newest night."""
    newest = source.newest(slept=True)
    return source.notices(newest.end_unix_s if newest else -math.inf)


def calendar_days(row: Row, nights: Iterable[NightRow]) -> set[date]:
    """What falls in a night has that night's date, and the rest its own."""
    start_s, end_s = _bounds(row)
    touched = {
        (night.start_unix_s, night.end_unix_s): date.fromisoformat(night.date)
        for night in nights
        if night.date
        and night.kind in WHOLE_KINDS
        and night.start_unix_s < end_s
        and start_s < night.end_unix_s
    }
    rest = [span for span in outside(touched, start_s, end_s) if span[1] - span[0] > _SPILL_S]
    days = set(touched.values())
    for first, last in (
        row.clock.dates(*span) for span in (rest if touched else [(start_s, end_s)])
    ):
        days.update(first + n * _DAY for n in range((last - first).days + 1))
    return days


def _week_before(source: NightSource, night: Night) -> list[Night]:
    """Read only where it could add a notice, as a report asks this of each night of a year."""
    told = any(notice.kind == "disturbed_breathing" for notice in night.notices)
    if told or not is_often_disturbed(night) or not (dates := earlier_dates(night)):
        return []
    return list(source.readable(row.id for row in source.rows(dates[0], dates[-1])).values())


def _bounds(row: Row) -> Bounds:
    return row.start_s, max(time.time(), row.start_s) if row.end_s is None else row.end_s


def _told_by(others: Iterable[Notice | NoticeRow], notice: Notice) -> bool:
    return any(
        (other.kind, other.subject) == (notice.kind, notice.subject)
        and other.start_s <= (notice.end_s or math.inf)
        and notice.start_s <= (other.end_s or math.inf)
        for other in others
    )
