"""What waits for the clinic. A row outlives its body, so that a later change can be told."""

import hashlib
import json
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from estimators.night.record import Record
from storage.store import Store

Version = tuple[str, str, int]  # a record's kind, id and revision

_LIFE_S = 24 * 3600


@dataclass(frozen=True, slots=True)
class Entry:
    """A record as it should stand at the clinic, and the time that it covers."""

    kind: str
    id: str
    simulated: bool
    start_unix_s: float
    end_unix_s: float
    body: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Refused:
    kind: str
    id: str
    reason: str


@dataclass(frozen=True, slots=True)
class Backlog:
    waiting: int
    oldest_unix_s: float | None  # since when the one that has waited longest has waited
    refused: list[Refused]


def put(store: Store, key: str, entry: Entry) -> None:
    """Call inside `Store.writing`. A record that has not changed keeps its revision."""
    body = json.dumps(entry.body, separators=(",", ":"), allow_nan=False)
    store.db.execute(
        """INSERT INTO outbox (kind, id, recording_key, start_unix_s, end_unix_s, simulated,
            withdrawn, revision, queued_unix_s, digest, body)
        VALUES (:kind, :id, :key, :start, :end, :simulated, 0, :now_ms, :now_ms / 1e3, :digest,
            :body)
        ON CONFLICT (kind, id) DO UPDATE SET start_unix_s = :start, end_unix_s = :end,
            simulated = :simulated, withdrawn = 0, revision = max(:now_ms, revision + 1),
            queued_unix_s = :now_ms / 1e3, digest = :digest, body = :body, refusal = NULL
        WHERE digest IS NOT :digest OR simulated != :simulated""",
        {
            "kind": entry.kind,
            "id": entry.id,
            "key": key,
            "start": entry.start_unix_s,
            "end": entry.end_unix_s,
            "simulated": entry.simulated,
            "now_ms": _now_ms(),
            "digest": hashlib.sha256(body.encode()).digest()[:16],
            "body": body,
        },
    )


def withdraw(store: Store, kind: str, id: str) -> None:
    """Call inside `Store.writing`. Even a record with no acknowledgement may have arrived."""
    store.db.execute(
        """UPDATE outbox SET withdrawn = 1, revision = max(:now_ms, revision + 1),
            queued_unix_s = :now_ms / 1e3, digest = NULL, body = '{}', refusal = NULL
        WHERE kind = :kind AND id = :id""",
        {"kind": kind, "id": id, "now_ms": _now_ms()},
    )


def waiting(store: Store) -> list[Version]:
    """In the order of sending: after an outage, the clinic needs the newest first."""
    with store.reading():
        return store.db.execute(
            """SELECT kind, id, revision FROM outbox INDEXED BY outbox_unsent
            WHERE body IS NOT NULL AND refusal IS NULL ORDER BY end_unix_s DESC"""
        ).fetchall()


def record(store: Store, version: Version) -> Record | None:
    """None if it has meanwhile been acknowledged or replaced. ValueError if it is not JSON."""
    with store.reading():
        row = store.db.execute(
            """SELECT simulated, withdrawn, body FROM outbox
            WHERE kind = ? AND id = ? AND revision = ? AND body IS NOT NULL""",
            version,
        ).fetchone()
    return Record(*version, bool(row[0]), bool(row[1]), json.loads(row[2])) if row else None


def settle(store: Store, answers: Iterable[tuple[Version, str | None]]) -> None:
    """Each names one revision, and counts for no other. With it comes why it was refused, if so."""
    with store.writing():
        for version, refusal in answers:
            store.db.execute(
                """UPDATE outbox SET refusal = ?, body = CASE WHEN ? THEN body END
                WHERE kind = ? AND id = ? AND revision = ? AND body IS NOT NULL""",
                [refusal, refusal is not None, *version],
            )


def offer_refused_again(store: Store) -> None:
    with store.writing():
        store.db.execute(
            "UPDATE outbox SET refusal = NULL WHERE body IS NOT NULL AND refusal IS NOT NULL"
        )


def is_life_due(store: Store) -> bool:
    """Also after the clock has gone back, which must not silence a home."""
    with store.reading():
        row = store.db.execute("SELECT queued_unix_s FROM outbox WHERE kind = 'life'").fetchone()
    return row is None or not 0 <= time.time() - row[0] < _LIFE_S


def queue_life(store: Store, version: str) -> None:
    now_s = time.time()
    body = {"sent_unix_s": round(now_s, 3), "version": version, "waiting": backlog(store).waiting}
    with store.writing():
        put(store, "", Entry("life", "life", False, now_s, now_s, body))


def backlog(store: Store) -> Backlog:
    """The sign of life is not counted as waiting: it holds nothing that could be lost."""
    with store.reading():
        count, oldest_s = store.db.execute(
            """SELECT count(*) + (SELECT count(*) FROM outbox_changes), min(queued_unix_s)
            FROM outbox WHERE body IS NOT NULL AND refusal IS NULL AND kind != 'life'"""
        ).fetchone()
        refused = store.db.execute(
            """SELECT kind, id, refusal FROM outbox
            WHERE body IS NOT NULL AND refusal IS NOT NULL ORDER BY kind, id"""
        )
        return Backlog(count, oldest_s, [Refused(*row) for row in refused])


def _now_ms() -> int:
    return int(1000 * time.time())
