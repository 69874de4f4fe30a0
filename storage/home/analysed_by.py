"""Which release analysed each part of a recording. A row holds until the next one's time."""

from estimators.night.versions import FIRST_RELEASE, joined
from storage.home.store import Store


def note_version(store: Store, recording_id: int, since_s: float, version: str) -> None:
    """Call inside `Store.writing`. It changes nothing if that release is the last one noted."""
    rows = _rows(store, recording_id)
    if not rows or rows[-1][1] != version or rows[-1][0] > since_s:
        # A later row can only come from a clock that was ahead.
        store.db.execute(
            "DELETE FROM analysed_by WHERE recording_id = ? AND since_unix_s >= ?",
            [recording_id, since_s],
        )
        store.db.execute(
            "INSERT INTO analysed_by VALUES (?, ?, ?)", [recording_id, since_s, version]
        )


class Versions:
    """Those of one recording, as they stand when this is made."""

    def __init__(self, store: Store, recording_id: int) -> None:
        self._rows = _rows(store, recording_id) or [(0.0, FIRST_RELEASE)]

    def between(self, start_s: float, end_s: float) -> str:
        """The first row also stands for the time before it, in which nothing was analysed."""
        at_start = [version for since_s, version in self._rows if since_s <= start_s]
        later = [version for since_s, version in self._rows if start_s < since_s < end_s]
        return joined(at_start[-1] if at_start else self._rows[0][1], *later)


def _rows(store: Store, recording_id: int) -> list[tuple[float, str]]:
    # A database that is only read may still be of version 1, which has no such table.
    if store.db.execute("PRAGMA user_version").fetchone()[0] < 2:
        return []
    return store.db.execute(
        """SELECT since_unix_s, nightbeat_version FROM analysed_by WHERE recording_id = ?
        ORDER BY 1""",
        [recording_id],
    ).fetchall()
