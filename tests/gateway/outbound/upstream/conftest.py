from contextlib import ExitStack

import pytest

from tests.gateway.outbound.upstream.broker import WITH_PASSWORD, ClinicBroker
from tests.gateway.outbound.upstream.processes import LAST_NIGHT, WEEK, Home, Receiver
from tests.gateway.web.homes import record


@pytest.fixture
def broker(mosquitto, free_port):
    return ClinicBroker(mosquitto, free_port()).start()


@pytest.fixture(scope="session")
def _week(tmp_path_factory):
    path = tmp_path_factory.mktemp("week") / "week.db"
    record(path, *WEEK, LAST_NIGHT)
    return path


@pytest.fixture
def _processes():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def enrol(broker, _processes, _week, tmp_path, free_port, monkeypatch):
    """Call it for a home that has a week of nights and an AF episode to send."""
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))

    def enrol(device="bed-01", how=WITH_PASSWORD):
        return Home(_processes, tmp_path, device, broker.enrol(device, how), _week, free_port())

    return enrol


@pytest.fixture
def receiver(request, broker, _processes, tmp_path):
    """Not yet running. Stores in SQLite, unless its parameter is "postgres"."""
    in_postgres = getattr(request, "param", None) == "postgres"
    database = request.getfixturevalue("postgres") if in_postgres else tmp_path / "clinic.db"
    return Receiver(_processes, tmp_path / "clinic.toml", database, broker.receiver_settings())
