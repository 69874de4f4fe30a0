import os
import secrets
from contextlib import ExitStack

import pytest

from tests.mosquitto import mosquitto_server
from tests.postgres import postgres_server
from tests.servers import reserved_port

# The filters of pyproject.toml do not reach a command that a test starts.
os.environ.setdefault("PYTHONWARNINGS", "error::RuntimeWarning,error::UserWarning")


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    """A test that needs the broker or PostgreSQL is slow, also if only its parameter says so."""
    for item in items:
        given = item.callspec.params.values() if hasattr(item, "callspec") else ()
        names = {*item.fixturenames, *(value for value in given if isinstance(value, str))}
        if names & {"mosquitto", "postgres"}:
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def free_port():
    """Call it for a loopback port that nothing listens on."""
    with ExitStack() as stack:
        yield lambda: stack.enter_context(reserved_port())


@pytest.fixture
def mosquitto(tmp_path_factory):
    """Not yet running: call its `start`."""
    with mosquitto_server(tmp_path_factory.mktemp("mosquitto")) as broker:
        yield broker


@pytest.fixture(scope="session")
def _postgres_server():
    with postgres_server() as server:
        yield server.url


@pytest.fixture
def postgres(_postgres_server):
    """The URL of an empty database."""
    import psycopg

    name = f"test_{secrets.token_hex(6)}"
    with psycopg.connect(_postgres_server, autocommit=True) as connection:
        connection.execute(f"create database {name}")
    return f"{_postgres_server.rpartition('/')[0]}/{name}"
