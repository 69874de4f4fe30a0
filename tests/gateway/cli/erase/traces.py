"""Ways to look for what an erasure should have removed."""

import sqlite3
import struct
from contextlib import closing
from datetime import date

import numpy as np

from estimators.night.entered import Entry
from gateway.service.raw import RawArchive
from storage.home.inbox import hand_in
from tests.gateway.web.lives import ZONE, at

RAW_HZ = 32


def day(number):
    return date(2026, 2, number)


def query(path, sql, *values):
    with closing(sqlite3.connect(path, 60)) as connection, connection:
        return connection.execute(sql, values).fetchall()


def night_dates(path):
    return [int(text[-2:]) for (text,) in query(path, "SELECT date FROM nights ORDER BY 1")]


def rows_between(path, start_s, end_s):
    """By table, however many tables there are. Those with none are left out."""
    counts = {}
    for (table,) in query(path, "SELECT name FROM sqlite_master WHERE type = 'table'"):
        columns = {row[1] for row in query(path, f"PRAGMA table_info({table})")}
        if "unix_s" in columns:
            where = "unix_s >= ? AND unix_s < ?"
        elif "end_unix_s" in columns and table not in ("erased", "told_and_erased"):
            where = "coalesce(end_unix_s, 1e18) > ? AND start_unix_s < ?"
            where += " AND NOT withdrawn" * (table == "outbox")
            where += " AND body IS NOT NULL" * (table == "entries")
        else:
            continue
        counts[table] = query(path, f"SELECT count(*) FROM {table} WHERE {where}", start_s, end_s)
    return {table: count for table, [(count,)] in counts.items() if count}


def plant_beats(path, start_s, count):
    """Out of order, so that SQLite moves them between pages. Gives the bytes of their interval."""
    interval_ms = 1000 + start_s % 86_399 / 86_399
    times_s = start_s + np.random.default_rng(1).permutation(count) * 0.9 + 0.01
    with closing(sqlite3.connect(path, 60)) as connection, connection:
        connection.execute("PRAGMA secure_delete = OFF")  # as most builds have it
        connection.executemany(
            "INSERT INTO beats VALUES ((SELECT max(id) FROM recordings), ?, ?, 'bed', 1, NULL)",
            [(t_s, interval_ms) for t_s in times_s.tolist()],
        )
    return struct.pack(">d", interval_ms)


def enter(path, *entries):
    hand_in(path, entries, after=0)


def note(number, text):
    span = at(day(number), "00:00"), at(day(number + 1), "00:00")
    return Entry("note", f"n{number}", {"date": str(day(number)), "text": text}, span)


def files_with(folder, needle):
    files = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.name for path in files if needle in path.read_bytes())


def raw_archive(folder, start_s):
    return RawArchive(folder, {"bcg": RAW_HZ}, start_s, 99, False, ZONE.key, leave_free_bytes=0)


def feed(archive, from_s, to_s):
    """In whole minutes."""
    for t_s in range(from_s, to_s, 60):
        archive.add("bcg", t_s, np.sin(np.arange(RAW_HZ * t_s, RAW_HZ * (t_s + 60)) / 7))
