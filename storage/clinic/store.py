"""Keeps each home's records exactly once, whatever order they arrive in and however often."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import compress
from pathlib import Path
from typing import Any, Self

from storage.clinic import erased, schema
from storage.clinic.engine import Engine, Row
from storage.clinic.rows import TABLES, later_fields, start_of, write_of
from storage.clinic.sqlite import Sqlite
from storage.records import inventory
from storage.records.record import Held, Record, Version

_WIPING_SHARE = 0.05  # of a receiver's time
_WIPING_AT_ONCE_S = 5.0
HEARD = """INSERT INTO homes (device_id, first_heard_unix_s, last_heard_unix_s) VALUES (?, ?, ?)
ON CONFLICT (device_id) DO UPDATE SET last_heard_unix_s = excluded.last_heard_unix_s"""
_IF_NEWER = """INSERT INTO revisions
    (device_id, kind, id, revision, simulated, withdrawn, received_unix_s, later_fields,
    to_forward, forward_offers)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
ON CONFLICT (device_id, kind, id) DO UPDATE SET
    revision = excluded.revision, simulated = excluded.simulated, withdrawn = excluded.withdrawn,
    received_unix_s = excluded.received_unix_s, forward_error = NULL,
    later_fields = excluded.later_fields, forward_offers = revisions.forward_offers + 1,
    to_forward = CASE WHEN excluded.kind = 'night' THEN 1 ELSE 0 END
WHERE excluded.revision > revisions.revision"""


def open_clinic(
    database: Path | str, read_only: bool = False, *, upgrade: bool = True
) -> "ClinicStore":
    """`database` is a file, or a PostgreSQL URL. Raises StorageError.

    A writer makes or upgrades the database, unless told not to `upgrade`.
    """
    engine: Engine
    if isinstance(database, str) and "://" in database:
        from storage.clinic.postgres import Postgres

        engine = Postgres(database)
    else:
        engine = Sqlite(Path(database), read_only, create=upgrade and not read_only)
    try:
        if read_only:
            version = schema.check(engine)
            schema.stand_in(engine, version)
            engine.prepare_to_read()
        else:
            version = (schema.migrate if upgrade else schema.check_current)(engine)
    except BaseException:
        engine.close()
        raise
    return ClinicStore(engine, version)


class ClinicStore:
    """One connection, for one thread at a time. After a StorageError, open another."""

    def __init__(self, engine: Engine, version: int) -> None:
        self._engine = engine
        self.name, self.version = engine.name, version
        self._must_wipe = False
        self._wipes_repaid_s = 0.0  # by then, wiping will have taken no more than its share

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._engine.close()

    def query(self, sql: str, values: Sequence[Any] = ()) -> list[Row]:
        """Each row is a dict by column name."""
        return self._engine.query(sql, values)

    def tuples(self, sql: str, values: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        return self._engine.tuples(sql, values)

    def transaction(self) -> AbstractContextManager[None]:
        """The queries within it commit together. Transactions do not nest."""
        return self._engine.transaction()

    def wipe_deleted(self) -> bool:
        """For an erasure, which is worth a wait. False if copies of deleted rows may be left."""
        return self._engine.wipe_deleted(however_long=True)

    def receiver_group(self) -> str:
        """The name under which this database's receivers share the broker's messages.

        It is random, as Mosquitto lets any home that knows it join and swallow a share.
        """
        return str(self.query("SELECT receiver_group FROM nightbeat_clinic")[0]["receiver_group"])

    def put(
        self, batch: Sequence[tuple[str, Record]], now_unix_s: float | None = None
    ) -> dict[tuple[str, Version], Held]:
        """Commits all or nothing. Raises Unstorable if the fault is a record's.

        Gives the later revisions that kept any of them out, by home and what was sent.
        """
        now_s = time.time() if now_unix_s is None else now_unix_s
        by_age = sorted(batch, key=lambda item: item[1].revision)
        newest = list({(d, r.kind, r.id): (d, r) for d, r in by_age}.values())
        homes = sorted({device_id for device_id, _ in batch})
        with self._engine.transaction():
            # This locks the homes, always in the same order, so receivers cannot deadlock.
            self._engine.each(HEARD, [(d, now_s, now_s) for d in homes])
            spans = erased.spans(self._engine, homes)
            newest = [(d, r) for d, r in newest if not erased.is_erased(r, spans[d], now_s)]
            newer = self._engine.each(_IF_NEWER, [_revision(d, r, now_s) for d, r in newest])
            self._write(list(compress(newest, newer)), now_s)
            later = {
                (device_id, (record.kind, record.id, record.revision)): held
                for (device_id, record), is_newer in zip(newest, newer, strict=True)
                if not is_newer and (held := self._later(device_id, record, now_s))
            }
        # Also after a repeat, as a receiver that was killed here has acknowledged nothing.
        self._must_wipe = self._must_wipe or any(record.withdrawn for _, record in batch)
        if self._must_wipe:
            self._wipe_if_there_is_time()
        return later

    def _write(self, records: Sequence[tuple[str, Record]], now_s: float) -> None:
        from storage.clinic import changed_weeks, roster  # which are built on this class

        writes: dict[str, list[Sequence[Any]]] = defaultdict(list)
        nights_since_s: dict[str, float] = {}
        for device_id, record in records:
            if write := write_of(device_id, record):
                sql, values = write
                writes[sql].append(values)
            if record.kind == "night":
                start_s = start_of(record, otherwise_s=0)
                nights_since_s[device_id] = min(start_s, nights_since_s.get(device_id, start_s))
        for sql, rows in writes.items():
            self._engine.each(sql, rows)
        roster.copy_newest_nights(self, list(nights_since_s))
        changed_weeks.follow_nights(self, nights_since_s, now_s)

    def _wipe_if_there_is_time(self) -> None:
        """Withdrawals are routine, and a run of them must not hold up the other homes."""
        began_s = time.monotonic()
        if self._wipes_repaid_s - began_s <= _WIPING_AT_ONCE_S / _WIPING_SHARE:
            self._must_wipe = not self._engine.wipe_deleted()
            repaid_in_s = (time.monotonic() - began_s) / _WIPING_SHARE
            self._wipes_repaid_s = max(self._wipes_repaid_s, began_s) + repaid_in_s

    def _later(self, device_id: str, record: Record, now_s: float) -> Held | None:
        (held,) = self.query(
            """SELECT revision, received_unix_s FROM revisions
            WHERE device_id = ? AND kind = ? AND id = ?""",
            [device_id, record.kind, record.id],
        )
        if held["revision"] == record.revision:
            return None
        ends: list[Row] = []
        if table := TABLES.get(record.kind):
            ends = self.query(
                f"""SELECT COALESCE(end_unix_s, start_unix_s) AS end_s FROM {table}
                WHERE device_id = ? AND id = ?""",
                [device_id, record.id],
            )
        age_s = now_s - held["received_unix_s"]
        return Held(
            held["revision"], age_s if age_s >= 0 else None, ends[0]["end_s"] if ends else None
        )

    def differing_weeks(
        self, device_id: str, digests: Mapping[str, str]
    ) -> dict[str, list[Version]]:
        """Less the weeks with erased time, which the home would otherwise send again every day."""
        spans = erased.spans(self._engine, [device_id])[device_id]
        kept = {week: d for week, d in digests.items() if not inventory.touches(week, spans)}
        return inventory.differing(kept, self.versions(device_id))

    def versions(self, device_id: str) -> list[Version]:
        """All that a home has sent, withdrawals included, but for its sign of life."""
        rows = self.query(
            "SELECT kind, id, revision FROM revisions WHERE device_id = ? AND kind != 'life'",
            [device_id],
        )
        return [(row["kind"], row["id"], row["revision"]) for row in rows]


def _revision(device_id: str, record: Record, now_s: float) -> Sequence[Any]:
    flags = int(record.simulated), int(record.withdrawn)
    # A night carries its episodes. One that is first seen withdrawn left nothing to take back.
    to_forward = int(record.kind == "night" and not record.withdrawn)
    address = device_id, record.kind, record.id, record.revision
    return *address, *flags, now_s, later_fields(record), to_forward, to_forward
