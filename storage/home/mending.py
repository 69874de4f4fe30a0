"""The rows that mending a database of the first release reads and changes."""

from dataclasses import replace

from estimators.night.night import Night
from estimators.night.spans import Bounds, outside
from storage.home.recording import StoredRecording
from storage.home.spans import stored_spans
from storage.home.store import Store, read_night

SEAM_S = 0.5  # spans this near to each other touch


def unmended(store: Store) -> list[StoredRecording]:
    with store.reading():
        rows = store.db.execute("SELECT recording_id FROM unmended ORDER BY 1").fetchall()
        return [StoredRecording.numbered(store, number) for (number,) in rows]


def mark_mended(recording: StoredRecording) -> None:
    """Its nights that overlap another recording's are noted as changed, to be sent only once."""
    execute = recording.store.db.execute
    execute("DELETE FROM unmended WHERE recording_id = ?", [recording.id])
    execute(
        """INSERT INTO outbox_changes SELECT ?, start_unix_s, end_unix_s FROM nights AS n
        WHERE recording_id = ? AND EXISTS (SELECT 1 FROM nights WHERE recording_id != n.recording_id
            AND end_unix_s > n.start_unix_s AND start_unix_s < n.end_unix_s)""",
        [recording.info.key, recording.id],
    )


def judged_stretches(recording: StoredRecording) -> list[Bounds]:
    """Its pieces of judged time, joined. There may be a million, so they are read one by one."""
    stretches: list[Bounds] = []
    for start_s, end_s in recording.store.db.execute(
        "SELECT start_unix_s, end_unix_s FROM rhythm_judged WHERE recording_id = ? ORDER BY 1",
        [recording.id],
    ):
        joins = stretches and start_s <= stretches[-1][1] + SEAM_S
        stretches.append((stretches.pop()[0] if joins else start_s, end_s))
    return stretches


def unjudge(recording: StoredRecording, span: Bounds) -> None:
    """Take a span out of the time in which the rhythm was judged."""
    connection = recording.store.db
    for start_s, end_s in stored_spans(recording.store, "rhythm_judged", recording.id, span):
        connection.execute(
            "DELETE FROM rhythm_judged WHERE recording_id = ? AND start_unix_s = ?",
            [recording.id, start_s],
        )
        connection.executemany(
            "INSERT INTO rhythm_judged (recording_id, start_unix_s, end_unix_s) VALUES (?, ?, ?)",
            [(recording.id, *rest) for rest in outside([span], start_s, end_s)],
        )


def nights_in(recording: StoredRecording, span: Bounds) -> list[Night]:
    """Those that can be read. The first release kept only in a column whether one had ended."""
    rows = stored_spans(recording.store, "nights", recording.id, span, "summary, ended")
    return [
        night if ended else replace(night, state="stopped")
        for summary, ended in rows
        if (night := read_night(summary, recording.info.start_unix_s))
    ]
