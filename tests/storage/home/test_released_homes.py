"""A home's database of every released version opens whole. Never change those files."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from storage.home import Store

EVERY_COLUMN = """SELECT 'SELECT ' || group_concat(c.name) || ' FROM ' || t.name
FROM sqlite_master AS t, pragma_table_xinfo(t.name) AS c
WHERE t.type = 'table' AND t.name != '_sqlite_migrations' GROUP BY t.name"""


def restore(version, path):
    script = Path(__file__).parents[1] / f"version_{version}" / "home.sql"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script.read_text("utf-8"))
    return path


def query(path, sql):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(sql).fetchall()


def schema_of(path):
    Store.open(path).close()
    return query(path, "SELECT name, sql FROM sqlite_master ORDER BY name")


@pytest.fixture(params=[1, 2])
def path(request, tmp_path):
    return restore(request.param, tmp_path / "old.db")


def test_it_is_brought_to_the_same_tables_as_a_new_one(path, tmp_path):
    assert schema_of(path) == schema_of(tmp_path / "new.db")


def test_every_stored_value_is_still_there_once_it_is_opened(path):
    selects = query(path, EVERY_COLUMN)
    before = [set(query(path, select)) for (select,) in selects]
    assert sum(map(len, before)) > 1000
    Store.open(path).close()
    assert [set(query(path, select)) for (select,) in selects] == before
