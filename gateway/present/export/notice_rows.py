"""The tables `notices` and `notes`."""

from collections.abc import Iterable, Sequence

from estimators.night.entered import Note
from estimators.night.views import NoticeRow
from gateway.common.release import running_version
from gateway.present.export.rows import (
    NIGHT_COLUMNS,
    SPAN_COLUMNS,
    VERSION_COLUMN,
    Row,
    Table,
    local,
    night_cells,
    span_cells,
)
from storage.home.detail import RecordingDetail

NOTICE_COLUMNS = (
    *(*NIGHT_COLUMNS, "notice_id", "kind", "subject", "action", "text", "seen"),
    *("start_local", "end_local", *SPAN_COLUMNS, VERSION_COLUMN),
)

Found = tuple[RecordingDetail, NoticeRow]


def notices_of(recordings: Iterable[RecordingDetail]) -> list[Found]:
    """Each with the recording that it began in, oldest first."""
    found = [(detail, notice) for detail in recordings for notice in detail.own_notices]
    return sorted(found, key=lambda each: each[1].start_s)


def notice_table(found: Sequence[Found]) -> Table:
    texts = [text for detail, notice in found for text in (detail.info.name, notice.text)]
    return Table.of_text(NOTICE_COLUMNS, (notice_row(*each) for each in found), texts)


def notice_row(detail: RecordingDetail, notice: NoticeRow) -> Row:
    """Its night is the first that it touches. One that is still going on has no end."""
    span = notice.start_s, notice.end_s
    return (
        *night_cells(detail, detail.first_night(*span)),
        *(notice.id, notice.kind, notice.subject or None, notice.action, notice.text, notice.seen),
        *(local(detail.clock, unix_s) for unix_s in span),
        *span_cells(detail.clock, *span),
        detail.version(*span),
    )


def note_table(notes: Sequence[Note]) -> Table:
    """Nothing analyses a note, so the version is that which writes the table."""
    rows = ((note.date.isoformat(), note.text, running_version()) for note in notes)
    return Table.of_text(("date", "text", VERSION_COLUMN), rows, (note.text for note in notes))
