from contextlib import ExitStack

import pytest

from tests.gateway.outbound.messages.home import Bedroom
from tests.gateway.outbound.messages.servers import Mail, Web


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def web(stack, free_port):
    """Not yet running: call its `start`."""
    return Web(stack, free_port())


@pytest.fixture
def mail(stack, free_port):
    return Mail(stack, free_port())


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    monkeypatch.setattr("gateway.recording.status.STALE_S", 600)
    return tmp_path / "night.db"


@pytest.fixture
def bedroom(database):
    return Bedroom(database)
