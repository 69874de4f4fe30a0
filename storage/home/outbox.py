"""What waits for the clinic. A row outlives its body, so that a later change can be told.

A live record's revision starts from how far it reaches, in ms. What a restored backup knows of a
night therefore ranks below the whole of it, whenever it is sent. A file can be analysed again with
any result, so its records go by the clock. Either only ever rises.

A row's `body` is NULL once the clinic has acknowledged it. `digest` tells whether it has changed,
`sent_as` is the `device_id` that it went under, and `refusal` is why the clinic would not take it.
"""

import hashlib
import json
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from estimators.night.spans import Bounds
from storage.home.store import Store
from storage.records import inventory
from storage.records.record import Held, Record, Version

_LIFE_S = 24 * 3600
_ROUNDING_S = 1
TO_BE_MADE = ""  # the body of a record that is to be sent again, and is made when its turn comes

# What was recorded under an id that is not known to be this sleeper's stays at home.
_IS_SLEEPERS = """(recording_key NOT GLOB 'live:*' OR NOT EXISTS (SELECT 1 FROM device_ids)
    OR substr(recording_key, 6) IN device_ids)"""


@dataclass(frozen=True, slots=True)
class Entry:
    """A record as it should stand at the clinic, and the time that it covers."""

    kind: str
    id: str
    simulated: bool
    start_unix_s: float
    end_unix_s: float
    body: dict[str, Any]
    live: bool = False
    reach_unix_s: float | None = None  # if it says of its last hours only that they are not known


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
    reach_s = entry.end_unix_s if entry.reach_unix_s is None else entry.reach_unix_s
    values = {
        "kind": entry.kind,
        "id": entry.id,
        "key": key,
        "start": entry.start_unix_s,
        "end": entry.end_unix_s,
        "simulated": entry.simulated,
        "live": entry.live,
        "revision": max(int(1000 * reach_s), 0) if entry.live else _now_ms(),
        "now_s": _now_ms() / 1000,
        "digest": hashlib.sha256(body.encode()).digest()[:16],
        "body": body,
        "unmade": TO_BE_MADE,
    }
    store.db.execute(
        """INSERT INTO outbox (kind, id, recording_key, start_unix_s, end_unix_s, simulated, live,
            withdrawn, revision, queued_unix_s, digest, body)
        VALUES (:kind, :id, :key, :start, :end, :simulated, :live, 0, :revision, :now_s, :digest,
            :body)
        ON CONFLICT (kind, id) DO UPDATE SET start_unix_s = :start, end_unix_s = :end,
            recording_key = :key, live = :live,
            simulated = :simulated, withdrawn = 0, revision = max(:revision, revision + 1),
            queued_unix_s = :now_s, digest = :digest, body = :body, refusal = NULL
        WHERE digest IS NOT :digest OR simulated != :simulated""",
        values,
    )
    store.db.execute(
        "UPDATE outbox SET body = :body WHERE kind = :kind AND id = :id AND body = :unmade", values
    )


def holds(store: Store, kind: str, id: str) -> bool:
    """Whether the clinic has such a record, or is to get it."""
    query = "SELECT 1 FROM outbox WHERE kind = ? AND id = ? AND NOT withdrawn"
    return store.db.execute(query, [kind, id]).fetchone() is not None


def withdraw(store: Store, kind: str, id: str) -> None:
    """Call inside `Store.writing`. Even a record with no acknowledgement may have arrived."""
    store.db.execute(
        """UPDATE outbox SET withdrawn = 1, revision = max((NOT live) * :now_ms, revision + 1),
            queued_unix_s = :now_ms / 1e3, digest = NULL, body = '{}', refusal = NULL
        WHERE kind = :kind AND id = :id""",
        {"kind": kind, "id": id, "now_ms": _now_ms()},
    )


def has_reached_a_clinic(store: Store) -> bool:
    """Whether it may have. A sender queues a sign of life even if it never gets an answer."""
    query = "SELECT 1 FROM outbox WHERE kind = 'life' OR body IS NULL OR refusal IS NOT NULL"
    return store.db.execute(query).fetchone() is not None


def was_answered(store: Store) -> bool:
    query = "SELECT 1 FROM outbox WHERE sent_as IS NOT NULL AND body IS NULL"
    return store.db.execute(query).fetchone() is not None


def erase_withdrawn(store: Store, span: Bounds, *, tell_clinic: bool) -> list[str]:
    """Keep no more of the withdrawn records in a span than it takes to keep them withdrawn.

    Call inside `Store.writing`. They go by the clock from now on, so as to outrank also a copy
    that reaches further than a restored backup knows. Gives the `device_id`s that they went under.
    """
    rows = """withdrawn AND recording_key != '' AND start_unix_s <= :end AND end_unix_s >= :start"""
    values = {"start": span[0], "end": span[1], "now_ms": _now_ms()}
    sent_as = store.db.execute(
        f"SELECT DISTINCT sent_as FROM outbox WHERE {rows} AND sent_as IS NOT NULL", values
    ).fetchall()
    if tell_clinic:
        store.db.execute(
            f"""UPDATE outbox SET recording_key = '', live = 0, end_unix_s = start_unix_s,
                revision = max(:now_ms, revision + 1), queued_unix_s = :now_ms / 1e3,
                digest = NULL, body = '{{}}', refusal = NULL WHERE {rows}""",
            values,
        )
    else:
        store.db.execute(f"DELETE FROM outbox WHERE {rows}", values)
    return sorted(name for (name,) in sent_as)


def waiting_withdrawals(store: Store) -> int:
    with store.reading():
        query = "SELECT count(*) FROM outbox WHERE withdrawn AND body IS NOT NULL"
        return int(store.db.execute(query).fetchone()[0])


def waiting(store: Store) -> list[Version]:
    """In the order of sending: after an outage, the clinic needs the newest first."""
    with store.reading():
        return store.db.execute(
            f"""SELECT kind, id, revision FROM outbox INDEXED BY outbox_unsent
            WHERE body IS NOT NULL AND refusal IS NULL AND {_IS_SLEEPERS}
            ORDER BY end_unix_s DESC"""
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


def settle(
    store: Store, answers: Iterable[tuple[Version, str | None]], device_id: str | None = None
) -> None:
    """Each names one revision, and counts for no other. With it comes why it was refused, if so."""
    with store.writing():
        for version, refusal in answers:
            store.db.execute(
                """UPDATE outbox SET refusal = ?, body = CASE WHEN ? THEN body END, sent_as = ?
                WHERE kind = ? AND id = ? AND revision = ? AND body IS NOT NULL""",
                [refusal, refusal is not None, device_id, *version],
            )


def outrank(store: Store, version: Version, held: Held) -> bool:
    """Raise a record above the clinic's higher revision, if it is the better one after all.

    It is if it was made after the clinic's arrived, and if live, reaches as far. A restored backup
    knows nothing of the revisions given since, and those may have come from a wrong clock.
    """
    with store.writing():
        cursor = store.db.execute(
            """UPDATE outbox SET revision = :held + 1
            WHERE kind = :kind AND id = :id AND revision = :revision AND revision < :held
            AND body IS NOT NULL AND (:age IS NULL OR :now - queued_unix_s < :age)
            AND (NOT live
                OR min(end_unix_s, revision / 1e3) + :rounding >= min(:end, :held / 1e3))""",
            dict(zip(("kind", "id", "revision"), version, strict=True))
            | {"held": held.revision, "age": held.age_s, "end": held.end_unix_s}
            | {"now": time.time(), "rounding": _ROUNDING_S},
        )
        return cursor.rowcount > 0


def offer_everything_again(store: Store) -> None:
    with store.writing():
        _offer_again(store, _acknowledged(store, None))


def offer_missing_again(store: Store, device_id: str, held: Mapping[str, list[Version]]) -> int:
    """`held` is all that the clinic has in some weeks. Gives the count of what it lacks in them."""
    revisions = {(kind, id): revision for week in held.values() for kind, id, revision in week}
    with store.writing():
        ours = inventory.by_week(_acknowledged(store, device_id))
        missing = [v for week in held for v in ours[week] if revisions.get(v[:2], -1) < v[2]]
        _offer_again(store, missing)
    return len(missing)


def _acknowledged(store: Store, device_id: str | None) -> list[Version]:
    """With a `device_id`, only what the clinic got under that one."""
    return store.db.execute(
        f"""SELECT kind, id, revision FROM outbox WHERE body IS NULL AND kind != 'life'
        AND coalesce(sent_as = ?, 1) AND {_IS_SLEEPERS}""",
        [device_id],
    ).fetchall()


def _offer_again(store: Store, versions: list[Version]) -> None:
    """The revision stays, so a clinic that has the record sees nothing new in it."""
    store.db.executemany(
        """UPDATE outbox SET body = CASE WHEN withdrawn THEN '{}' ELSE ? END
        WHERE kind = ? AND id = ? AND revision = ?""",
        [(TO_BE_MADE, *version) for version in versions],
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


def queue_life(store: Store, version: str, device_id: str | None = None) -> None:
    now_s = time.time()
    body = {"sent_unix_s": round(now_s, 3), "version": version, "waiting": backlog(store).waiting}
    with store.writing():
        body["weeks"] = inventory.digests(_acknowledged(store, device_id))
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
