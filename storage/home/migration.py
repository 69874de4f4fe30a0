"""Gives a database the tables of this release."""

import sqlite3

from storage.home.schema import MIGRATIONS


def migrate(connection: sqlite3.Connection) -> None:
    """Apply the migrations that a file lacks, all or none."""
    # Loaded late, as it brings numpy along, and pandas if that is installed: up to 50 MB.
    from sqlite_utils import Database, Migrations

    migrations = Migrations("nightbeat")
    for name in MIGRATIONS:
        migrations(name=name)(lambda _, name=name: _apply(connection, name))
    database = Database(connection, execute_plugins=False)
    database.enable_wal()
    # Or their own table would commit first, in a file not yet marked as ours.
    with database.atomic():
        migrations.apply(database)


def create_tables(connection: sqlite3.Connection) -> None:
    """For a new database that is never opened again, and so needs no record of its migrations."""
    for name in MIGRATIONS:
        _apply(connection, name)


def _apply(connection: sqlite3.Connection, name: str) -> None:
    for statement in MIGRATIONS[name]:
        connection.execute(statement)
