"""From the dates that were asked for to the stored nights, and to the tables of whole days."""

from datetime import date

from estimators.night.spans import Bounds
from estimators.night.views import NightSource
from gateway.common.errors import NightbeatError
from gateway.present import findings
from gateway.present.export.epoch_rows import epoch_table, span_of_dates
from gateway.present.export.notice_rows import note_table, notice_table, notices_of
from gateway.present.export.rows import Table
from storage.home.detail import DetailedNights, NightDetail, RecordingDetail

Dates = tuple[str | None, str | None]  # the first and the last; None leaves that end open


def read_dates(night: str | None, first: str | None, last: str | None) -> Dates:
    if night is not None:
        if first is not None or last is not None:
            raise NightbeatError("Give either --night DATE, or --from DATE and --to DATE.")
        first = last = night
    first, last = _date(first), _date(last)
    if first and last and first > last:
        raise NightbeatError(f"The range ends ({last}) before it begins ({first}). Swap the dates.")
    return first, last


def nights_of(source: DetailedNights, dates: Dates) -> list[NightDetail]:
    if found := [detail for row in source.rows(*dates) if (detail := source.detail(row.id))]:
        return found
    if set_aside(source, dates):
        raise NightbeatError(
            "Those nights were set aside as somebody else's. Restore them on the page, or "
            "download everything there."
        )
    if source.newest() is None:
        raise NightbeatError("No nights are stored yet. Try again after the first night.")
    raise NightbeatError("No stored night ended on those dates. `nightbeat nights` lists them.")


def set_aside(source: DetailedNights, dates: Dates) -> int:
    """How many nights of these dates are left out as somebody else's."""
    return sum(map(source.is_set_aside, source.rows_with_repeats(*dates)))


def findings_of(source: NightSource, dates: Dates) -> findings.Findings:
    first, last = (date.fromisoformat(text) if text else None for text in dates)
    return findings.of_dates(source, first, last)


def episodes_outside(source: DetailedNights, dates: Dates, details: list[NightDetail]) -> int:
    """How many episodes of these dates lie in none of the nights that are exported."""
    bounds = [(detail.night.summary.start_s, detail.night.summary.end_s) for detail in details]
    return sum(
        not any(start_s < episode.end_s and episode.start_s < end_s for start_s, end_s in bounds)
        for episode in findings_of(source, dates).episodes
    )


def epochs_of(source: DetailedNights, dates: Dates) -> Table:
    counted = {row.id for row in source.rows()}
    left_out = {
        row.id: "set_aside" if source.is_set_aside(row) else "repeat"
        for row in source.rows_with_repeats()
        if row.id not in counted
    }
    if not (parts := _recorded(source.recordings(), dates)):
        raise _nothing_recorded(dates)
    return epoch_table(source, parts, left_out, source.aside.spans)


def listed_notices(source: DetailedNights, dates: Dates) -> Table:
    """Those that `nightbeat notices` lists, and those from the evening of the first night."""
    recordings, listed = source.recordings(), findings_of(source, dates).notices
    if not (parts := _recorded(recordings, dates)) and not listed:
        raise _nothing_recorded(dates)  # an empty table would read as a quiet time
    wanted = {notice.id for notice in listed}
    for detail, span in parts if any(dates) else ():
        wanted |= {n.id for n in source.notices(*span)} & {n.id for n in detail.notices}
    return notice_table([each for each in notices_of(recordings) if each[1].id in wanted])


def notes_of(source: DetailedNights, dates: Dates) -> Table:
    first, last = (date.fromisoformat(text) if text else None for text in dates)
    return note_table(source.entered.notes(first or date.min, last or date.max))


def _recorded(
    recordings: list[RecordingDetail], dates: Dates
) -> list[tuple[RecordingDetail, Bounds]]:
    return [(detail, span) for detail in recordings if (span := span_of_dates(detail, *dates))]


def _nothing_recorded(dates: Dates) -> NightbeatError:
    if any(dates):
        return NightbeatError("Nothing was recorded on those dates. `nightbeat nights` lists some.")
    return NightbeatError("Nothing is stored yet. Try again once something has been recorded.")


def _date(text: str | None) -> str | None:
    try:
        return None if text is None else date.fromisoformat(text).isoformat()
    except ValueError:
        raise NightbeatError(
            f"{text!r:.40} is not a date. Write it as YYYY-MM-DD, such as 2026-02-11."
        ) from None
