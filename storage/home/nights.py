"""The rows of the table `nights`. Writes belong inside `Store.writing`."""

from collections.abc import Mapping
from typing import NamedTuple

from estimators.night.night import Night
from storage.figure_columns import FIGURE_COLUMNS
from storage.home.recording import StoredRecording
from storage.home.store import summary_json

# The first release kept only `ended`.
STATE = """CASE WHEN ended THEN 'ended' WHEN NOT json_valid(summary) THEN 'stopped'
    ELSE coalesce(json_extract(summary, '$.state'), 'stopped') END"""


class Outline(NamedTuple):
    """What is known of a stored night even if its summary cannot be read."""

    start_s: int
    end_s: int
    kind: str
    state: str


def outlines(recording: StoredRecording, after_s: float) -> list[Outline]:
    """Of the nights that end after `after_s`, in order."""
    rows = recording.store.db.execute(
        f"""SELECT start_unix_s, end_unix_s, kind, {STATE}
        FROM nights WHERE recording_id = ? AND end_unix_s > ? ORDER BY 1""",
        [recording.id, after_s],
    )
    return [Outline(*row) for row in rows]


def last_night_end_s(recording: StoredRecording, until_s: float) -> int | None:
    """When the last whole night ended that did so by `until_s`."""
    (end_s,) = recording.store.db.execute(
        """SELECT max(end_unix_s) FROM nights WHERE recording_id = ? AND end_unix_s <= ?
        AND ended AND kind IN ('night', 'empty')""",
        [recording.id, until_s],
    ).fetchone()
    return None if end_s is None else int(end_s)


def put_night(recording: StoredRecording, night: Night) -> None:
    """Store or correct a summary. One that is thinned stays as it is, unless removed first."""
    values = {
        "recording_id": recording.id,
        "start_unix_s": night.summary.start_s,
        "end_unix_s": night.summary.end_s,
        **{name: getattr(night, name) for name in ("date", "timezone", "kind", "simulated")},
        "ended": night.state == "ended",
        **{name: night.summary.figures[name].value for name in FIGURE_COLUMNS},
        "summary": summary_json(night),
    }
    recording.store.db.execute(
        f"INSERT OR REPLACE INTO nights ({', '.join(values)}) VALUES (:{', :'.join(values)})",
        values,
    )


def remove_night(recording: StoredRecording, start_s: int) -> None:
    recording.store.db.execute(
        "DELETE FROM nights WHERE recording_id = ? AND start_unix_s = ?", [recording.id, start_s]
    )


def put_revised_stages(recording: StoredRecording, stages: Mapping[int, str]) -> None:
    recording.store.db.executemany(
        "UPDATE sleep_stages SET revised_stage = ? WHERE recording_id = ? AND unix_s = ?",
        [(stage, recording.id, t_s) for t_s, stage in stages.items()],
    )


def remove_revised_stages(recording: StoredRecording, start_s: int, end_s: int) -> None:
    """Within these bounds, and in all of the stored night that has this start."""
    recording.store.db.execute(
        """UPDATE sleep_stages SET revised_stage = NULL
        WHERE recording_id = :id AND revised_stage IS NOT NULL AND unix_s >= :start
        AND unix_s < max(:end, coalesce((SELECT end_unix_s FROM nights
            WHERE recording_id = :id AND start_unix_s = :start), :end))""",
        {"id": recording.id, "start": start_s, "end": end_s},
    )
