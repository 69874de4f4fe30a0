"""The table `epochs`: a row for each 30 s of a recording, also where nothing is known."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby

from estimators.night.spans import Bounds
from estimators.night.views import NightRow, NoticeRow
from gateway.present.export.epoch_grid import Slot, slots
from gateway.present.export.epoch_values import NightContext, Values, values_of
from gateway.present.export.rows import (
    NIGHT_COLUMNS,
    VERSION_COLUMN,
    Row,
    Table,
    local,
    night_cells,
    utc,
)
from storage.home.detail import DetailedNights, RecordingDetail

_COLUMNS = (
    *(*NIGHT_COLUMNS, "time_utc", "time_local", "t_s"),
    *(*Values._fields, "notices", "notes", VERSION_COLUMN),
)
_ALWAYS = (-math.inf, math.inf)
_DAY_S = 86_400


def epoch_table(
    source: DetailedNights,
    parts: Sequence[tuple[RecordingDetail, Bounds]],
    left_out: Mapping[str, str],
    aside: Sequence[Bounds],
) -> Table:
    """`parts` are recordings, each with the span of it that is wanted.

    The rows of a night in `left_out` hold only the reason that is given for its id there. So do
    those between nights that lie in a span set `aside`.
    """
    notes: dict[date, str] = {
        day: " | ".join(note.text for note in written)
        for day, written in groupby(source.entered.notes(), key=lambda note: note.date)
    }
    rows = (
        row for detail, span in parts for row in _Rows(detail, notes, left_out, aside).within(span)
    )
    return Table.of_text(_COLUMNS, rows, [*notes.values(), *(d.info.name for d, _ in parts)])


def span_of_dates(detail: RecordingDetail, first: str | None, last: str | None) -> Bounds | None:
    """A night goes with the date on which it ends, so the spans of successive dates just meet.

    None if the recording has no time in it.
    """
    start_s, end_s = detail.bounds
    if (first or last) and not detail.info.start_known:
        return None

    def edge_s(day: str, days_later: int) -> float:
        # Kept near the recording, as the calendar's first and last day have no midnight in UTC.
        near = [detail.clock.local(t_s).date() for t_s in (start_s - _DAY_S, end_s + _DAY_S)]
        within = min(max(date.fromisoformat(day), near[0] - timedelta(1)), near[1] + timedelta(1))
        midnight_s = detail.clock.midnight_s(within, timedelta(days_later))
        night = detail.night_at(midnight_s)
        return night.start_unix_s if night else midnight_s

    span = (
        max(start_s, edge_s(first, 0)) if first else start_s,
        min(end_s, edge_s(last, 1)) if last else end_s,
    )
    return span if span[0] < span[1] else None


class _Rows:
    def __init__(
        self,
        detail: RecordingDetail,
        notes: Mapping[date, str],
        left_out: Mapping[str, str],
        aside: Sequence[Bounds],
    ) -> None:
        self._detail, self._left_out = detail, left_out
        self._notes, self._aside = (notes, aside) if detail.info.start_known else ({}, ())
        self._erased = detail.recording.erased(*_ALWAYS)
        self._thinned_until_s = detail.recording.thinned_until_s

    def within(self, span: Bounds) -> Iterator[Row]:
        info, clock = self._detail.info, self._detail.clock
        ahead = sorted(self._detail.notices, key=lambda notice: -notice.start_s)
        current: list[NoticeRow] = []
        last_night, context = None, None
        for slot in slots(self._detail.recording, *span):
            while ahead and ahead[-1].start_s < slot.end_s:
                current.append(ahead.pop())
            current = [notice for notice in current if _reaches(notice, slot.start_s)]
            night = self._detail.night_at(slot.start_s)
            if night is not last_night:
                last_night, context = night, self._context_of(night) if night else None
            if reason := self._why_left_out(slot, night):
                night, values, kinds = None, Values(reason), []
            else:
                values = values_of(slot, context, self._why_unrecorded(slot, night))
                kinds = sorted({notice.kind for notice in current})
            yield (
                *night_cells(self._detail, night),
                *(utc(clock, slot.grid_s), local(clock, slot.grid_s)),
                slot.grid_s - round(info.start_unix_s),
                *values,
                " ".join(kinds) or None,
                self._notes_of(slot, night),
                night.nightbeat_version
                if night
                else self._detail.version(slot.start_s, slot.end_s),
            )

    def _notes_of(self, slot: Slot, night: NightRow | None) -> str | None:
        """A note on a night has the date of its morning, and goes with its evening too."""
        if not self._notes:
            return None
        if night and night.date:
            return self._notes.get(date.fromisoformat(night.date))
        return self._notes.get(self._detail.clock.local(slot.grid_s).date())

    def _context_of(self, night: NightRow) -> NightContext:
        epochs = self._detail.recording.epochs(night.start_unix_s, night.end_unix_s)
        return NightContext(night.figures, not any(epoch.in_bed_s for epoch in epochs))

    def _why_left_out(self, slot: Slot, night: NightRow | None) -> str | None:
        if night:
            return self._left_out.get(night.id)
        return "set_aside" if _holds(self._aside, slot.start_s) else None

    def _why_unrecorded(self, slot: Slot, night: NightRow | None) -> str:
        if _holds(self._erased, slot.start_s):
            return "erased"
        # Thinning keeps the epochs of nights, and few others.
        if not night and slot.start_s < self._thinned_until_s:
            return "thinned"
        return "gateway_off" if self._detail.info.live else "not_recorded"


def _reaches(notice: NoticeRow, start_s: float) -> bool:
    """Whether it lasts until then. One of no length touches the row that it lies in."""
    return notice.end_s is None or notice.end_s > start_s or notice.start_s >= start_s


def _holds(spans: Sequence[Bounds], t_s: float) -> bool:
    return any(start_s <= t_s < end_s for start_s, end_s in spans)
