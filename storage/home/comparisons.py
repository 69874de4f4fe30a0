"""Keeps each stored night's comparison with its usual range true, in whatever order they come."""

import json
from dataclasses import asdict

from estimators.night.usual import HISTORY_S, changes
from storage.home.store import Store


def compare_again(store: Store, start_s: float, end_s: float) -> None:
    """Nights in this span have come, changed or gone. Call it inside `Store.writing`."""
    stored = store.numbered_nights(start_s - HISTORY_S, end_s + HISTORY_S)
    nights = [night for _, night in stored]
    for recording_id, night in stored:
        if night.summary.end_s > start_s and (found := changes(night, nights)) != night.changes:
            store.db.execute(
                """UPDATE nights SET summary = json_set(summary, '$.changes', json(?))
                WHERE recording_id = ? AND start_unix_s = ?""",
                [json.dumps(list(map(asdict, found))), recording_id, night.summary.start_s],
            )
