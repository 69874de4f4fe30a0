"""The morning message: the sentence of the night that ends on a date, and what goes with it."""

from datetime import date, datetime, time, timedelta

from estimators.night.night import WHOLE_KINDS, Night
from estimators.night.notice_catalogue import label_of, night_kinds
from estimators.night.views import NightRow, NoticeRow
from gateway.outbound.messages.wording import AWAY, SEE_PAGE, Item
from gateway.present import finding_text, findings, wording
from gateway.recording.status import Status
from storage.errors import UnreadableNightError
from storage.home.messages import LiveRecords

_DAY = timedelta(days=1)
_MOST_MISSED = 7
_GRACE = timedelta(minutes=15)  # a new recipient gets a morning that has only just come
_BEHIND = timedelta(days=2)  # a clock that is further behind the last message was ahead then
_MOST_LISTED = 4


def mornings_due(at: time, last_told: str | None, now: datetime) -> tuple[str, list[datetime]]:
    """The date after which they count, and those that have come since, oldest first."""
    latest = datetime.combine(now.date(), at, now.tzinfo)
    if latest.timestamp() > now.timestamp():
        latest -= _DAY
    if last_told is None or date.fromisoformat(last_told) - latest.date() > _BEHIND:
        last_told = (latest - _DAY * (now - latest <= _GRACE)).date().isoformat()
    missed = min((latest.date() - date.fromisoformat(last_told)).days, _MOST_MISSED)
    return last_told, [latest - days * _DAY for days in reversed(range(missed))]


def morning_item(
    live: LiveRecords, due: datetime, status: Status | None, *, health_detail: bool
) -> Item:
    """`status` is None unless it is live, and this is the latest morning."""
    day = due.date().isoformat()
    heading = f"Night ending {wording.short_date(day)}"
    row = max(
        (row for row in live.nights(day, day) if row.kind != "nap"),
        key=lambda r: (not r.simulated, r.kind in WHOLE_KINDS, r.end_unix_s - r.start_unix_s),
        default=None,
    )
    simulated = row.simulated if row else bool(status and status.simulated)
    since_s, until_s = (due - _DAY).timestamp(), due.timestamp()
    if row:
        since_s, until_s = min(since_s, row.start_unix_s), max(until_s, row.end_unix_s)
    notices = [
        notice
        for notice in live.notices(since_s)
        if notice.start_s < until_s and notice.simulated == simulated
        # Yesterday's night may reach past the time of yesterday's message.
        if notice.kind not in night_kinds() or (row and notice.start_s >= row.start_unix_s)
    ]
    night = _own_night(live, row)
    measured = night is not None and not night.summary.reason
    if not health_detail:
        whole = measured and not any(notice.kind == "not_measured" for notice in notices)
        text = "There is a summary." if whole else "It was not measured, or only in part."
        return Item(heading, f"{text} {SEE_PAGE}", "info" if whole else "warning", simulated)
    away = any(live.source.entered.is_away(t_s) for t_s in (until_s, until_s - 6 * 3600))
    lines = [AWAY] if away and not (night and night.away and not measured) else []  # or it says so
    lines += [_sentence(live, row, night, status), *_listed(notices)]
    pressing = any(n.end_s is None or n.action == "tell_doctor" for n in notices)
    needs_a_look = pressing or not (measured or away)
    return Item(heading, "\n".join(lines), "warning" if needs_a_look else "info", simulated)


def _own_night(live: LiveRecords, row: NightRow | None) -> Night | None:
    if row is None or live.source.is_set_aside(row):
        return None
    try:
        return live.source.night(row.id)
    except UnreadableNightError:
        return None


def _sentence(
    live: LiveRecords, row: NightRow | None, night: Night | None, status: Status | None
) -> str:
    if row and night:
        within = findings.in_night(live.source, row.id, night)
        around = findings.around_night(live.source, row.id, night) - within
        sentence = finding_text.headline(night, within, around)
        return f"The night is still going on. {sentence}" if row.state == "ongoing" else sentence
    if row and live.source.is_set_aside(row):
        return "This night was set aside as somebody else’s."
    if row:
        return "The night’s summary cannot be read."
    if status and status.storage_trouble:
        return "Nothing is known of this night, as Nightbeat cannot save what it reads."
    if status and status.in_bed:
        return "Somebody is in bed now, but nothing has been measured of this night yet."
    return "Nothing was measured of this night. That says nothing about how they are."


def _listed(notices: list[NoticeRow]) -> list[str]:
    """All that is open or for the doctor, and a few of the others."""
    lines, others = [], []
    for latest, *earlier in finding_text.by_kind(notices):
        when = wording.notice_time(latest) + (f", and {len(earlier)} more" if earlier else "")
        if latest.action == "tell_doctor":
            lines.append(f"For the doctor: {latest.text} ({when})")
        elif latest.end_s is None:
            lines.append(f"Still open: {latest.text} ({when})")
        elif latest.kind in night_kinds():
            others.append(latest.text)
        else:
            others.append(f"{label_of(latest.kind)}: {when}.")
    more = [f"And {len(others) - _MOST_LISTED} more. {SEE_PAGE}"] * (len(others) > _MOST_LISTED)
    return [*lines, *others[:_MOST_LISTED], *more]
