import secrets
from contextlib import ExitStack

import pytest

from tests.mosquitto import mosquitto_server
from tests.postgres import postgres_server
from tests.servers import reserved_port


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
